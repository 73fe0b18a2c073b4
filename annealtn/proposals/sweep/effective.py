"""The operator H_eff that an MPS's centre feels, and its products with vectors. Compiled.

A vector is a flattened (near, physical, far) tensor.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.environments import SiteOperator, apply_effective
from annealtn.contract.jit import subkernel
from annealtn.contract.linalg import matmul

# Writing H_eff out pays up to so many rows: always, and for each channel of the MPO.
_SMALL, _SMALL_PER_CHANNEL, _LARGEST_WRITTEN = 32, 10, 160


class Effective(NamedTuple):
    """The MPO's part, plus weighted projectors on `directions`.

    `matrix` is the MPO's part written out, or is empty. `floor` is the size that rounding is
    judged against: 1, or 0 if there are only projectors.
    """

    near_env: ndarray
    operator: SiteOperator
    far_env: ndarray
    matrix: ndarray
    directions: ndarray
    weights: ndarray
    floor: float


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
def applied(effective: Effective, vector: ndarray) -> ndarray:
    """Return H_eff @ vector."""
    matrix, directions = effective.matrix, effective.directions
    if matrix.size:
        image = np.empty_like(vector)
        for i in range(vector.size):
            total = 0.0 * vector[0]
            for j in range(vector.size):
                total += matrix[i, j] * vector[j]
            image[i] = total
    else:
        image = apply_effective(effective.near_env, effective.operator, effective.far_env, vector)
    for j in range(len(directions)):
        overlap = np.conj(directions[j, 0]) * vector[0]
        for i in range(1, vector.size):
            overlap += np.conj(directions[j, i]) * vector[i]
        overlap *= effective.weights[j]
        for i in range(vector.size):
            image[i] += overlap * directions[j, i]
    return image


@subkernel
def diagonal_of(effective: Effective, size: int) -> ndarray:
    """Return the diagonal of the MPO's part."""
    diagonal, operator = np.zeros(size), effective.operator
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
