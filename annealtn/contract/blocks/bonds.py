"""Moves an MPS's centre over a bond, which keeps its states or is truncated. Compiled.

A centre has its near bond first. An isometry has its far bond first, and orthonormal rows.
"""

import numpy as np
from numpy import ndarray

from annealtn.contract.blocks.environments import Site
from annealtn.contract.blocks.stacks import (
    HEIGHT,
    OFFSET,
    PLAIN,
    RIGHT_TRANSPOSED,
    WIDTH,
    Blocks,
    conjugate,
    layout_of,
    matrix_of,
    mirror,
    multiply,
    product,
    resized,
    size_of,
)
from annealtn.contract.blocks.threads import by_sector
from annealtn.contract.jit import integer, kernel, subkernel
from annealtn.contract.linalg import assign, combine, real_dot, split_rows

_NO_WEIGHT = 1e-26  # a Schmidt weight that is only rounding
_FACTORISING_COST = 8  # of a multiplication by LAPACK, in those by BLAS


@subkernel
def factorising_costs(layout: ndarray) -> ndarray:
    """Return about how many multiplications each matrix takes."""
    costs = np.empty(len(layout), np.int64)
    for i in range(len(layout)):
        costs[i] = _FACTORISING_COST * layout[i, HEIGHT] ** 2 * layout[i, WIDTH]
    return costs


@subkernel
def times(left: ndarray, right: ndarray, how: int) -> ndarray:
    """Return the product of two matrices, the right one transposed if `how` says so."""
    columns = len(right) if how == RIGHT_TRANSPOSED else right.shape[1]
    out, start = np.empty(len(left) * columns, left.dtype), integer(0)
    data = left.reshape(left.size), right.reshape(right.size), out
    first, second = (start, len(left), left.shape[1]), (start, len(right), right.shape[1])
    product(data, first, second, how, (start, len(left), columns))
    return out.reshape(len(left), columns)


@subkernel
def conjugated(matrix: ndarray) -> ndarray:
    """Return a conjugated copy."""
    return conjugate(matrix.reshape(matrix.size)).reshape(matrix.shape)


@by_sector
def _orthonormalise(sectors: ndarray, layout: ndarray, data: ndarray) -> None:
    for i in sectors:
        rows = split_rows(matrix_of(layout, data, i), layout[i, HEIGHT])[1]
        assign(data[layout[i, OFFSET] :], rows)


@subkernel
def orthonormal_rows(blocks: Blocks) -> Blocks:
    """Return an isometry that spans each matrix's rows."""
    heights = np.empty(len(blocks.layout), np.int64)
    for i in range(len(heights)):
        heights[i] = min(blocks.layout[i, HEIGHT], blocks.layout[i, WIDTH])
    isometry = resized(blocks, heights)
    _orthonormalise(factorising_costs(isometry.layout), (isometry.layout, isometry.data))
    return isometry


@subkernel
def turn_to_singular_vectors(matrix: ndarray) -> None:
    """Mix the rows by a unitary, in place, so that they are orthogonal and the longest is first.

    The Gram matrix mixes those below 1e-16 of the first in weight, which no energy can tell apart.
    """
    if len(matrix) > 1 and matrix.size:
        gram = times(conjugated(matrix), matrix, integer(RIGHT_TRANSPOSED))
        vectors = np.linalg.eigh(gram)[1]
        for row in range(len(gram)):
            for column in range(len(gram)):
                gram[row, column] = vectors[column, len(gram) - 1 - row]
        assign(matrix.reshape(matrix.size), times(gram, matrix, integer(PLAIN)))


@by_sector
def _turn_to_schmidt_states(
    sectors: ndarray, layout: ndarray, data: ndarray, weights: ndarray
) -> None:
    for i in sectors:
        matrix = matrix_of(layout, data, i)
        turn_to_singular_vectors(matrix)
        for row in range(min(len(matrix), matrix.shape[1])):
            weights[i, row] = real_dot(matrix[row], matrix[row])


@subkernel
def shares(scores: ndarray, count: int, least: float) -> ndarray:
    """Hand out up to `count` states, each to the charge whose next score is highest."""
    counts = np.zeros(len(scores), np.int64)
    for _ in range(count):
        best, highest = -1, least
        for i in range(len(scores)):
            if scores[i, counts[i]] > highest:
                best, highest = i, scores[i, counts[i]]
        if best < 0:
            break
        counts[best] += 1
    return counts


@subkernel
def no_scores(layout: ndarray) -> ndarray:
    """Return a zero for each row of each matrix, and one more."""
    most = 0
    for i in range(len(layout)):
        most = max(most, layout[i, HEIGHT])
    return np.zeros((len(layout), most + 1))


@subkernel
def schmidt_rows(blocks: Blocks, bond_dim: int) -> Blocks:
    """Return the heaviest Schmidt states, over all charges, of a normalised and mirrored centre.

    They are not normalised.
    """
    layout, data, weights = blocks.layout, blocks.data.copy(), no_scores(blocks.layout)
    _turn_to_schmidt_states(factorising_costs(layout), (layout, data, weights))
    return resized(Blocks(layout, blocks.other, data), shares(weights, bond_dim, _NO_WEIGHT))


@subkernel
def remainder(blocks: Blocks, isometry: Blocks) -> Blocks:
    """Return a mirrored centre in an isometry's states, as a tensor (new, 1, old)."""
    still = np.zeros(1, np.int64)
    layout = layout_of(isometry.layout, blocks.layout, still, still[:0])
    data, bra = np.empty(size_of(layout), blocks.data.dtype), conjugate(isometry.data)
    ket = blocks.layout, blocks.data
    multiply((isometry.layout, bra), ket, integer(RIGHT_TRANSPOSED), (layout, data))
    return Blocks(layout, blocks.layout, data)


@subkernel
def absorbed(rest: Blocks, following: Blocks, site: Site) -> Blocks:
    """Return the next centre: rest[new, 1, old] following[old, s, beyond]."""
    layout = layout_of(rest.layout, following.other, site.onward, site.moduli)
    data, isometry = np.zeros(size_of(layout), rest.data.dtype), (following.layout, following.data)
    multiply((rest.layout, rest.data), isometry, integer(PLAIN), (layout, data))
    return Blocks(layout, following.other, data)


@kernel
def carried(centre: Blocks, following: Blocks, site: Site, bond_dim: int) -> tuple[Blocks, Blocks]:
    """Return an isometry and the next centre, normalised. A `bond_dim` of 0 truncates nothing."""
    turned = mirror(centre)
    isometry = orthonormal_rows(schmidt_rows(turned, bond_dim) if bond_dim else turned)
    centre = absorbed(remainder(turned, isometry), following, site)
    combine(centre.data, 1.0 / np.sqrt(real_dot(centre.data, centre.data)), centre.data, 0.0)
    return isometry, centre
