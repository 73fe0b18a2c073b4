"""Applies a row to a boundary MPS and truncates it, knowing the error exactly. Compiled.

A boundary is real, normalised and left-canonical, with tensors (left, leg, right). A layer is the
matrix [(up right), (left down)]. Nothing here may reorder its floating-point sums.
"""

import numpy as np
from llvmlite import binding
from numba import extending, types
from numpy import ndarray

from annealtn.contract.environments import Packed, pack, store, tensor_at
from annealtn.contract.jit import integer, strict_kernel, strict_subkernel

# Singular values below this share of the largest are rounding. Dropping them counts as error.
CUTOFF = 1e-15
_BLOCK = 32  # LAPACK's usual panel width

# numba's own QR also builds the isometry, which triples the cost of what is needed here.
binding.add_symbol(
    "annealtn_dgeqrt", extending.get_cython_function_address("scipy.linalg.cython_lapack", "dgeqrt")
)
_dgeqrt = types.ExternalFunction("annealtn_dgeqrt", types.void(*[types.voidptr] * 9))


def edge(columns: int, leg: int) -> Packed:
    """Return the boundary outside the lattice."""
    return pack([np.eye(leg)[:1].reshape(1, leg, 1)] * columns)


@strict_subkernel
def on_middle(matrix: ndarray, vector: ndarray, inner: int) -> ndarray:
    """Apply a square matrix to the middle axis of a flattened (outer, middle, inner) tensor."""
    tensor = vector.reshape(vector.size // (len(matrix) * inner), len(matrix), inner)
    if inner < len(matrix) // 2:  # one wide product is then far faster than many narrow ones
        product = np.dot(matrix, exchanged(tensor).reshape(len(matrix), len(tensor) * inner))
        return exchanged(product.reshape(len(matrix), len(tensor), inner)).reshape(vector.size)
    out = np.empty(tensor.shape)
    for outer in range(len(tensor)):
        np.dot(matrix, tensor[outer], out[outer])
    return out.reshape(vector.size)


@strict_subkernel
def times(vector: ndarray, tensor: ndarray) -> ndarray:
    """Contract the last axis of a flattened tensor with the first axis of `tensor`."""
    shared = len(tensor)
    left = vector.reshape(vector.size // shared, shared)
    product = np.dot(left, tensor.reshape(shared, tensor.size // shared))
    return product.reshape(product.size)


@strict_subkernel
def _triangle(matrix: ndarray) -> ndarray:
    """Return L of matrix = L Q, overwriting the matrix."""
    rows, columns = matrix.shape
    rank = min(rows, columns)
    block = min(rank, _BLOCK)
    sizes = np.empty(4, np.int32)
    sizes[0], sizes[1], sizes[2] = columns, rows, block
    reflectors, work = np.empty(block * rank), np.empty(block * rows)
    m, n, nb, info = sizes[0:].ctypes, sizes[1:].ctypes, sizes[2:].ctypes, sizes[3:].ctypes
    _dgeqrt(m, n, nb, matrix.ctypes, m, reflectors.ctypes, nb, work.ctypes, info)
    lower = np.zeros((rows, rank))
    for i in range(rows):
        for j in range(min(i + 1, rank)):
            lower[i, j] = matrix[i, j]
    return lower


@strict_subkernel
def exchanged(tensor: ndarray) -> ndarray:
    """Exchange the first two of three axes."""
    out = np.empty((tensor.shape[1], tensor.shape[0], tensor.shape[2]))
    for i in range(tensor.shape[0]):
        for j in range(tensor.shape[1]):
            for k in range(tensor.shape[2]):
                out[j, i, k] = tensor[i, j, k]
    return out


@strict_kernel
def _absorb(
    boundary: Packed, row: ndarray, leftward: ndarray, max_bond: int, out: Packed
) -> tuple[float, float]:
    columns, leg = len(row), boundary.shapes[0, 1]
    link = row.shape[1] // leg  # the row's own bond
    # What lies to the right of a bond is an isometry times the triangle (old bond, link, rank).
    triangles = [np.zeros((1, link, 1))]
    triangles[0][0, 0, 0] = 1.0
    for j in range(columns - 1, 0, -1):
        tensor, right = tensor_at(boundary, j), triangles[-1]
        product = on_middle(leftward[j], times(tensor.reshape(tensor.size), right), right.shape[2])
        lower = _triangle(product.reshape(len(tensor) * link, leg * right.shape[2]))
        triangles.append(lower.reshape(len(tensor), link, lower.shape[1]))

    carried = np.zeros(link)  # (new bond, link, old bond)
    carried[0] = 1.0
    kept, discarded = integer(1), 0.0
    for j in range(columns):
        tensor, right = tensor_at(boundary, j), exchanged(triangles[columns - 1 - j])
        product = on_middle(row[j], times(carried, tensor), tensor.shape[2])
        centre = times(product, right.reshape(link * tensor.shape[2], 1, right.shape[2]))
        basis, values, _ = np.linalg.svd(centre.reshape(kept * leg, right.shape[2]), False)
        left, kept = kept, 1
        for k in range(1, len(values)):
            if k < max_bond and values[k] > CUTOFF * values[0]:
                kept += 1
            else:
                discarded += values[k] ** 2
        isometry = np.empty((left * leg, kept))
        for i in range(left * leg):
            for k in range(kept):
                isometry[i, k] = basis[i, k]
        store(out, j, isometry.reshape(left, leg, kept))
        rest = np.dot(isometry.T, product.reshape(left * leg, link * tensor.shape[2]))
        carried = rest.reshape(rest.size)
    if carried[0] < 0.0:
        last = out.data[out.offsets[columns - 1] :]
        for i in range(last.size):
            last[i] = -last[i]
    return abs(carried[0]), np.sqrt(discarded)


def absorb(boundary: Packed, row: ndarray, max_bond: int) -> tuple[Packed, float, float]:
    """Return b', c and ||T b - c b'||, where T is a row of (up, right, left, down) layers.

    Each truncation is an SVD in canonical form. The parts that they discard are orthogonal to
    each other, so their norms add in squares. Rounding adds at most (2 + sqrt(columns)) times the
    row's noise to that error.
    """
    columns, leg, link = row.shape[:3]
    bond = min(max_bond, link * int(boundary.shapes[:, 2].max()))
    size = bond * leg * bond
    out = Packed(
        np.zeros((columns, 3), int), size * np.arange(columns + 1), np.zeros(size * columns)
    )
    matrices = np.ascontiguousarray(row).reshape(columns, leg * link, leg * link)
    leftward = np.ascontiguousarray(row.transpose(0, 3, 1, 4, 2)).reshape(matrices.shape)
    norm, error = _absorb(boundary, matrices, leftward, bond, out)
    return out, norm, error
