"""The part of H psi that lies outside the states of a bond, on both its sides. Compiled.

Summed over the bonds, its squared norm is that of the part outside the tangent space. The far side
is held as `outside`: an environment whose bra runs over directions that the bond's far states lack.
Every step is a projection, so a tiny residual keeps its digits.
"""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.contract.blocks.bonds import (
    factorising_costs,
    no_scores,
    times,
    turn_to_singular_vectors,
)
from annealtn.contract.blocks.environments import Site, images_of, reachable
from annealtn.contract.blocks.expansion import matrix_at, project_out
from annealtn.contract.blocks.stacks import (
    HEIGHT,
    KEY,
    LEFT_TRANSPOSED,
    OFFSET,
    PLAIN,
    RIGHT_TRANSPOSED,
    WIDTH,
    Blocks,
    find,
    layout_of,
    matrix_of,
    mirror,
    multiply,
    resized,
    size_of,
)
from annealtn.contract.blocks.threads import by_sector
from annealtn.contract.jit import integer, subkernel
from annealtn.contract.linalg import assign, combine, gaussian, real_dot, split_rows

_SKETCH = 32  # directions of a charge that are carried to the next bond, at least
_NOTHING = 1e-28  # of the nearest site's weight: what farther sites add is then only rounding
_SPARE = 8  # new states that a charge may get, beyond half as many as it holds
_RESOLVED = 1e-13  # the least weight that a Gram matrix tells from its rounding, over the largest


@subkernel
def outside_of(
    tensor: Blocks, site: Site, envs: tuple[Blocks, Blocks], beyond: Blocks, rng: Generator
) -> Blocks:
    """Return `outside` for the left bond of a right isometry, given that of its right bond.

    `envs` are the right environments on those two bonds.
    """
    (env, far_env), ket = envs, mirror(tensor)
    own = images_of(far_env, site, ket, reachable(far_env.layout, site))
    inside, how = np.zeros_like(own.data), integer(LEFT_TRANSPOSED)
    multiply((tensor.layout, tensor.data), (env.layout, env.data), how, (own.layout, inside))
    size = real_dot(own.data, own.data)
    combine(own.data, 1.0, inside, -1.0)
    layout, heights = beyond.layout, np.empty(len(beyond.layout), np.int64)
    for i in range(len(layout)):
        heights[i] = min(layout[i, HEIGHT], layout[i, WIDTH], max(layout[i, HEIGHT] // 8, _SKETCH))
    sketch = _sketched(beyond, heights, rng)
    farther = images_of(sketch, site, ket, reachable(sketch.layout, site))
    if real_dot(farther.data, farther.data) <= _NOTHING * size:
        farther = resized(farther, np.zeros(len(farther.layout), np.int64))
    return stacked(own, farther, site.channels, site.moduli)


@subkernel
def _sketched(blocks: Blocks, heights: ndarray, rng: Generator) -> Blocks:
    """Return fewer rows with the same norms: exactly if they can, and else on average."""
    sketch = resized(blocks, heights)
    for new in range(len(sketch.layout)):
        rows, count = matrix_at(blocks, sketch.layout[new, KEY]), sketch.layout[new, HEIGHT]
        if count == len(rows):
            continue
        if count == rows.shape[1]:
            rows = split_rows(rows.T.copy(), count)[0].T.copy()
        else:
            mixer = gaussian(rng, np.empty(count * len(rows), rows.dtype))
            combine(mixer, np.sqrt(len(rows) / real_dot(mixer, mixer)), mixer, 0.0)
            rows = times(mixer.reshape(count, len(rows)), rows, integer(PLAIN))
        assign(sketch.data[sketch.layout[new, OFFSET] :], rows)
    return sketch


@subkernel
def stacked(upper: Blocks, lower: Blocks, steps: ndarray, moduli: ndarray) -> Blocks:
    """Return the rows of both, charge by charge. They share their other bond and their `steps`."""
    first, second = upper.layout, lower.layout
    bond, count, i, j = np.zeros((len(first) + len(second), 2), np.int64), 0, 0, 0
    while i < len(first) or j < len(second):
        is_first = j == len(second) or (i < len(first) and first[i, KEY] <= second[j, KEY])
        row = first[i] if is_first else second[j]
        i, j = i + is_first, j + (not is_first)
        if row[WIDTH]:
            count += count == 0 or bond[count - 1, KEY] != row[KEY]
            bond[count - 1, KEY] = row[KEY]
            bond[count - 1, HEIGHT] += row[HEIGHT]
    layout = layout_of(bond[:count], upper.other, steps, moduli)
    data = np.empty(size_of(layout), upper.data.dtype)
    for i in range(count):
        top = matrix_at(upper, layout[i, KEY])
        assign(data[layout[i, OFFSET] :], top)
        assign(data[layout[i, OFFSET] + top.size :], matrix_at(lower, layout[i, KEY]))
    return Blocks(layout, upper.other, data)


@subkernel
def residual_of(far: Blocks, images: Blocks, span: ndarray, kept: Blocks) -> Blocks:
    """Return H psi, with a row for each bra of a far environment, less its part in `kept`.

    `images` are those of the centre, and `span` is the layout of all that its near side reaches.
    """
    heights = np.zeros(len(span), np.int64)
    for i in range(len(span)):
        j = find(far.layout, span[i, KEY])
        if j >= 0:
            heights[i] = far.layout[j, HEIGHT]
    residual, how = resized(Blocks(span, kept.other, far.data), heights), integer(RIGHT_TRANSPOSED)
    out = residual.layout, residual.data
    multiply((far.layout, far.data), (images.layout, images.data), how, out)
    remove_span(residual, kept)
    return residual


@subkernel
def remove_span(rows: Blocks, isometry: Blocks) -> None:
    """Project each row, in place, out of an isometry's."""
    for i in range(len(rows.layout)):
        project_out(matrix_of(rows.layout, rows.data, i), matrix_at(isometry, rows.layout[i, KEY]))


@subkernel
def new_states(residual: Blocks, kept: Blocks, room: int, allowed: float, rng: Generator) -> Blocks:
    """Return up to `room` of a residual's leading rows, which leave about `allowed` of it."""
    layout, heights = residual.layout, np.empty(len(residual.layout), np.int64)
    for i in range(len(layout)):
        held = len(matrix_at(kept, layout[i, KEY]))
        heights[i] = min(min(held // 2, room) + _SPARE, layout[i, HEIGHT], layout[i, WIDTH])
    return leading_rows(_sketched(residual, heights, rng), integer(0), room, allowed)[0]


@by_sector
def _decompose(
    sectors: ndarray, layout: ndarray, data: ndarray, allowed: float, weights: ndarray
) -> None:
    """Rows that one Gram matrix cannot resolve get another, if they matter."""
    for i in sectors:
        matrix, first = matrix_of(layout, data, i), 0
        while first < len(matrix):
            turn_to_singular_vectors(matrix[first:])
            for row in range(first, len(matrix)):
                weights[i, row] = real_dot(matrix[row], matrix[row])
            resolved = _RESOLVED * weights[i, first]
            first += 1
            while first < len(matrix) and (weights[i, first] > resolved or resolved <= allowed):
                first += 1


@subkernel
def leading_rows(blocks: Blocks, fewest: int, most: int, allowed: float) -> tuple[Blocks, float]:
    """Return the leading singular vectors, not normalised, and the weight of the others.

    That is at most `allowed`, if `most` vectors are enough.
    """
    layout, data, weights = blocks.layout, blocks.data.copy(), no_scores(blocks.layout)
    _decompose(factorising_costs(layout), (layout, data, allowed, weights))
    counts, held, dropped = np.empty(len(layout), np.int64), 0, 0.0
    for i in range(len(layout)):
        counts[i] = min(layout[i, HEIGHT], layout[i, WIDTH])
        held += counts[i]
        for row in range(counts[i], layout[i, HEIGHT]):
            dropped += weights[i, row]
    while held > fewest:
        lightest, least = 0, np.inf
        for i in range(len(layout)):
            if counts[i] and weights[i, counts[i] - 1] < least:
                lightest, least = i, weights[i, counts[i] - 1]
        if held <= most and dropped + least > allowed:
            break
        counts[lightest], held, dropped = counts[lightest] - 1, held - 1, dropped + least
    return resized(Blocks(layout, blocks.other, data), counts), dropped
