"""The kernels of `blocks`, for a single sector. A tensor has the axes (near, level, far)."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.contract.centre.records import Canonical, Renewal
from annealtn.contract.environments import (
    SiteOperator,
    apply_effective,
    extend,
    site_operator,
    store,
    tensor_at,
)
from annealtn.contract.jit import subkernel
from annealtn.contract.linalg import matmul, mirror, split_rows

item, put, site_at = tensor_at, store, site_operator

# Writing H_eff out pays up to so many rows: always, and for each channel of the MPO.
_SMALL, _SMALL_PER_CHANNEL, _LARGEST_WRITTEN = 32, 10, 160


class DenseOperator(NamedTuple):
    """The MPO's part of H_eff. `matrix` is that written out, or is empty."""

    near_env: ndarray
    site: SiteOperator
    far_env: ndarray
    matrix: ndarray


@subkernel
def vector_of(tensor: ndarray) -> ndarray:
    return tensor.reshape(tensor.size)


@subkernel
def shaped(vector: ndarray, like: ndarray) -> ndarray:
    return vector.reshape(like.shape)


@subkernel
def written_out(tensor: ndarray) -> ndarray:
    return tensor


@subkernel
def allowed_part(rows: ndarray, like: ndarray) -> ndarray:
    return rows


@subkernel
def extended(near_env: ndarray, site: SiteOperator, isometry: ndarray) -> ndarray:
    return extend(near_env, site, mirror(isometry))


@subkernel
def factorised(centre: ndarray) -> tuple[ndarray, ndarray]:
    near, dim, far = centre.shape
    rest, rows = split_rows(mirror(centre).reshape(far, dim * near), far)
    return rows.reshape(far, dim, near), mirror(rest.reshape(far, 1, far))


@subkernel
def split(
    centre: ndarray, state: Canonical, k: int, near: int, renewal: Renewal, rng: Generator
) -> tuple[ndarray, ndarray]:
    return factorised(centre)


@subkernel
def absorbed(rest: ndarray, isometry: ndarray, site: SiteOperator) -> ndarray:
    inner, dim, outer = isometry.shape
    product = matmul(rest.reshape(inner, inner), isometry.reshape(inner, dim * outer))
    return product.reshape(inner, dim, outer)


@subkernel
def log_jacobian(isometry: ndarray, rest: ndarray, following: ndarray) -> float:
    total, power = 0.0, (following.size - isometry.size) // len(rest)
    for i in range(len(rest) if power else 0):
        total += power * np.log(rest[i, 0, i].real)
    return total


@subkernel
def passage(site: SiteOperator) -> SiteOperator:
    entries = np.zeros((site.far_width, 4), np.int64)
    entries[:, 0] = entries[:, 1] = np.arange(site.far_width)
    return SiteOperator(entries, np.ones(len(entries), site.values.dtype), site.near, len(entries))


@subkernel
def operator_at(
    near_env: ndarray, site: SiteOperator, far_env: ndarray, centre: ndarray
) -> DenseOperator:
    matrix, width = np.empty((0, 0), centre.dtype), near_env.shape[1]
    if centre.size <= max(_SMALL, min(_SMALL_PER_CHANNEL * width, _LARGEST_WRITTEN)):
        matrix = _matrix(near_env, site, far_env, centre.shape[1])
    return DenseOperator(near_env, site, far_env, matrix)


@subkernel
def matrix_of(operator: DenseOperator, centre: ndarray) -> ndarray:
    return _matrix(operator.near_env, operator.site, operator.far_env, centre.shape[1])


@subkernel
def _matrix(near_env: ndarray, operator: SiteOperator, far_env: ndarray, dim: int) -> ndarray:
    """matrix[(i s j), (l t r)] = near_env[i, a, l] W[a, b, s, t] far_env[j, b, r]."""
    near, width, far = near_env.shape[0], near_env.shape[1], far_env.shape[0]
    side = dim * far
    far_side = np.zeros((width, side * side), near_env.dtype)
    for entry in range(operator.values.size):
        a, b = operator.entries[entry, operator.near], operator.entries[entry, 1 - operator.near]
        corner = operator.entries[entry, 2] * far * side + operator.entries[entry, 3] * far
        value = operator.values[entry]
        for j in range(far):
            start = np.uint64(corner + j * side)
            for r in range(np.uint64(far)):
                far_side[a, start + r] += value * far_env[j, b, r]
    near_side = np.empty((near * near, width), near_env.dtype)
    for i in range(near):
        for a in range(width):
            for m in range(near):
                near_side[i * near + m, a] = near_env[i, a, m]
    product = matmul(near_side, far_side)
    matrix = np.empty((near * side, near * side), near_env.dtype)
    for i in range(near):
        for m in range(near):
            for row in range(side):
                source, target = np.uint64(row * side), np.uint64(m * side)
                for column in range(np.uint64(side)):
                    matrix[i * side + row, target + column] = product[i * near + m, source + column]
    return matrix


@subkernel
def apply_operator(operator: DenseOperator, vector: ndarray) -> ndarray:
    matrix = operator.matrix
    if not matrix.size:
        return apply_effective(operator.near_env, operator.site, operator.far_env, vector)
    image = np.empty_like(vector)
    for i in range(vector.size):
        total = 0.0 * vector[0]
        for j in range(vector.size):
            total += matrix[i, j] * vector[j]
        image[i] = total
    return image


@subkernel
def diagonal(effective: DenseOperator, size: int) -> ndarray:
    out, operator = np.zeros(size), effective.site
    if effective.matrix.size:
        for i in range(size):
            out[i] = effective.matrix[i, i].real
        return out
    near_env, far_env = effective.near_env, effective.far_env
    near, far = near_env.shape[0], far_env.shape[0]
    far_diagonal = np.empty(far, far_env.dtype)
    for entry in range(operator.values.size):
        level = operator.entries[entry, 2]
        if level != operator.entries[entry, 3]:
            continue
        for j in range(far):
            far_diagonal[j] = far_env[j, operator.entries[entry, 1 - operator.near], j]
        for i in range(near):
            factor = operator.values[entry] * near_env[i, operator.entries[entry, operator.near], i]
            start = np.uint64(i * (size // near) + level * far)
            for j in range(np.uint64(far)):
                out[start + j] += (factor * far_diagonal[j]).real
    return out
