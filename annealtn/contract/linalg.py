"""Dense linear algebra for the compiled kernels, quick on the tiny matrices that they meet."""

import numpy as np
from numba import types
from numba.extending import overload
from numpy import ndarray

from annealtn.contract.jit import inlined, kernel, subkernel

# Below this many multiplications a plain loop finishes before BLAS has packed its operands.
_BLAS_THRESHOLD = 400
# From this many rows LAPACK's blocked QR overtakes Gram-Schmidt.
_LAPACK_THRESHOLD = 48
# Gram-Schmidt is accurate when a pass leaves at least this share of the squared norm.
_KEPT_SHARE = 0.25


def gaussian(rng: np.random.Generator, like: ndarray) -> ndarray:
    """Return a flat array of `like`'s size and dtype, each real component standard normal."""
    if np.iscomplexobj(like):
        return rng.standard_normal(2 * like.size).view(np.complex128)
    return rng.standard_normal(like.size)


@overload(gaussian)
def _compiled_gaussian(rng, like):  # type: ignore[no-untyped-def]  # numba compares signatures
    if isinstance(like.dtype, types.Complex):
        return lambda rng, like: rng.standard_normal(2 * like.size).view(np.complex128)
    return lambda rng, like: rng.standard_normal(like.size)


@subkernel
def real_dot(first: ndarray, second: ndarray) -> float:
    """Return Re <first|second> for flat arrays."""
    total = 0.0
    for i in range(first.size):
        total += first[i].real * second[i].real + first[i].imag * second[i].imag
    return total


@subkernel
def combine(out: ndarray, keep: float, other: ndarray, add: float) -> None:
    """Set out = keep * out + add * other, for flat arrays."""
    for i in range(out.size):
        out[i] = keep * out[i] + add * other[i]


@subkernel
def assign(out: ndarray, source: ndarray) -> None:
    """Copy `source` into the start of `out`. numba's slice assignment is slow to compile."""
    flat = source.reshape(source.size)
    for i in range(flat.size):
        out[i] = flat[i]


@subkernel
def matmul(left: ndarray, right: ndarray) -> ndarray:
    """Return left @ right."""
    rows, inner = left.shape
    columns = right.shape[1]
    if rows * inner * columns > _BLAS_THRESHOLD:
        return np.dot(left, right)
    out = np.empty((rows, columns), left.dtype)
    for i in range(rows):
        for j in range(columns):
            total = left[i, 0] * right[0, j]
            for k in range(1, inner):
                total += left[i, k] * right[k, j]
            out[i, j] = total
    return out


@subkernel
def mirror(tensor: ndarray) -> ndarray:
    """Return a contiguous copy of a three-axis tensor with its outer axes exchanged."""
    near, dim, far = tensor.shape
    out = np.empty((far, dim, near), tensor.dtype)
    for i in range(near):
        for s in range(dim):
            for j in range(far):
                out[j, s, i] = tensor[i, s, j]
    return out


@kernel
def split_rows(matrix: ndarray, count: int) -> tuple[ndarray, ndarray]:
    """Factor matrix = weights @ isometry, where the isometry has `count` orthonormal rows.

    `count` lies between min(matrix.shape) and the row length. Rows that the matrix does not
    determine are completed from the standard basis. `weights` is lower triangular with a
    non-negative diagonal, so a Gaussian matrix gives a Haar isometry.
    """
    rows, length = matrix.shape
    if rows == count and rows >= _LAPACK_THRESHOLD:
        return _split_rows_lapack(matrix)
    weights = np.zeros((rows, count), matrix.dtype)
    isometry = np.zeros((count, length), matrix.dtype)
    unused = np.zeros(count, matrix.dtype)
    for i in range(max(rows, count)):
        vector = isometry[i] if i < count else np.zeros(length, matrix.dtype)
        norm = 0.0
        if i < rows:
            assign(vector, matrix[i])
            norm = _project_out(vector, isometry, min(i, count), weights[i])
        if i >= count:
            continue
        if norm > 0.0:
            weights[i, i] = norm
        else:
            _least_covered_axis(vector, isometry, i)
            norm = _project_out(vector, isometry, i, unused)
        combine(vector, 1.0 / norm, vector, 0.0)
    return weights, isometry


@subkernel
def _project_out(vector: ndarray, basis: ndarray, count: int, overlaps: ndarray) -> float:
    """Remove the first `count` rows of `basis` from `vector`. Return its norm, 0 if it is lost."""
    before = real_dot(vector, vector)
    for _ in range(3):
        for j in range(count):
            overlap = np.conj(basis[j, 0]) * vector[0]
            for i in range(1, vector.size):
                overlap += np.conj(basis[j, i]) * vector[i]
            for i in range(vector.size):
                vector[i] -= overlap * basis[j, i]
            overlaps[j] += overlap
        after = real_dot(vector, vector)
        if after > _KEPT_SHARE * before and after > 1e-280:  # squares underflow below this
            return np.sqrt(after)
        before = after
    return 0.0


@inlined
def _least_covered_axis(vector: ndarray, basis: ndarray, count: int) -> None:
    """Set `vector` to the standard basis vector farthest from the first `count` rows."""
    best, least = 0, np.inf
    for i in range(vector.size):
        covered = 0.0
        for j in range(count):
            covered += basis[j, i].real ** 2 + basis[j, i].imag ** 2
        if covered < least:
            best, least = i, covered
        vector[i] = 0.0
    vector[best] = 1.0


@inlined
def _split_rows_lapack(matrix: ndarray) -> tuple[ndarray, ndarray]:
    columns, triangle = np.linalg.qr(matrix.T)
    weights = np.empty(triangle.shape, matrix.dtype)
    isometry = np.empty(matrix.shape, matrix.dtype)
    for i in range(matrix.shape[0]):
        sign = -1.0 if triangle[i, i].real < 0.0 else 1.0
        for j in range(matrix.shape[0]):
            weights[j, i] = sign * triangle[i, j]
        for j in range(matrix.shape[1]):
            isometry[i, j] = sign * columns[j, i]
    return weights, isometry
