"""The operator that a dense MPS's centre feels, and its products with vectors. Compiled.

A vector is a flattened (near, physical, far) tensor.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.environments import SiteOperator, apply_effective
from annealtn.contract.jit import subkernel
from annealtn.contract.linalg import matmul
from annealtn.proposals.centre.effective import provide_product

# Writing H_eff out pays up to so many rows: always, and for each channel of the MPO.
_SMALL, _SMALL_PER_CHANNEL, _LARGEST_WRITTEN = 32, 10, 160


class DenseOperator(NamedTuple):
    """The MPO's part of H_eff. `matrix` is that written out, or is empty."""

    near_env: ndarray
    site: SiteOperator
    far_env: ndarray
    matrix: ndarray


@subkernel
def written_out(near_env: ndarray, operator: SiteOperator, far_env: ndarray, dim: int) -> ndarray:
    """matrix[(i s j), (l t r)] = near_env[i, a, l] W[a, b, s, t] far_env[j, b, r], if small."""
    near, width, far = near_env.shape[0], near_env.shape[1], far_env.shape[0]
    side = dim * far
    if near * side > max(_SMALL, min(_SMALL_PER_CHANNEL * width, _LARGEST_WRITTEN)):
        return np.empty((0, 0), near_env.dtype)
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
def _product(operator: DenseOperator, vector: ndarray) -> ndarray:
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


provide_product(DenseOperator, _product)


@subkernel
def diagonal_of(effective: DenseOperator, size: int) -> ndarray:
    """Return the diagonal of the operator."""
    diagonal, operator = np.zeros(size), effective.site
    if effective.matrix.size:
        for i in range(size):
            diagonal[i] = effective.matrix[i, i].real
        return diagonal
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
                diagonal[start + j] += (factor * far_diagonal[j]).real
    return diagonal
