"""Widens a bond of a block-sparse MPS without changing the state. Compiled.

The bond gains the leading directions of the two-site residual, as in the controlled bond expansion
of Gleis, Li and von Delft. They are found from random probes, so that residual is never formed.
The states that longer terms lead to count too, for less: without them, distant sites that no
chain of neighbours joins would never become correlated. Random ones fill any room that is left.
"""

import numpy as np
from numpy import ndarray

from annealtn.contract.blocks.bonds import conjugated, no_scores, shares, times
from annealtn.contract.blocks.stacks import (
    HEIGHT,
    KEY,
    OFFSET,
    PLAIN,
    RIGHT_TRANSPOSED,
    WIDTH,
    Blocks,
    find,
    matrix_of,
    plain_layout,
    resized,
    size_of,
)
from annealtn.contract.blocks.threads import by_sector
from annealtn.contract.jit import integer, subkernel
from annealtn.contract.linalg import assign, combine, gaussian, real_dot, split_rows

_LONGER_TERMS, _NOISE = 1e-2, 1e-10  # their weights, each beside what comes before it
_LEAST_NOISE = 1e-50
# A charge is offered this factor times its share of the new states, and a few more.
_OVERSAMPLING, _SPARE = 1.3, 2

# What one side of the bond holds, bond first, and the images of its site and environment.
Side = tuple[Blocks, Blocks]


@subkernel
def matrix_at(blocks: Blocks, key: int) -> ndarray:
    """Return a view of the matrix of one charge, which is empty if there is none."""
    i = find(blocks.layout, key)
    return blocks.data[:0].reshape(0, 0) if i < 0 else matrix_of(blocks.layout, blocks.data, i)


@subkernel
def _add(out: ndarray, keep: float, other: ndarray, add: float) -> None:
    combine(out.reshape(out.size), keep, other.reshape(other.size), add)


@subkernel
def project_out(rows: ndarray, basis: ndarray) -> None:
    """Remove from each row its part in the span of orthonormal ones."""
    if basis.size:
        overlaps = conjugated(times(conjugated(rows), basis, integer(RIGHT_TRANSPOSED)))
        _add(rows, 1.0, times(overlaps, basis, integer(PLAIN)), -1.0)


@by_sector
def _find_new_states(
    sectors: ndarray, near: Side, far: Side, filler: float, probes: Blocks, scores: ndarray
) -> None:
    """One power iteration turns the probes toward the leading directions."""
    plain, transposed = integer(PLAIN), integer(RIGHT_TRANSPOSED)
    for i in sectors:
        rows, key = matrix_of(probes.layout, probes.data, i), probes.layout[i, KEY]
        if not len(rows):
            continue
        basis, images, far_images = (
            matrix_at(near[0], key),
            matrix_at(near[1], key),
            matrix_at(far[1], key),
        )
        project_out(rows, basis)
        sketch = times(conjugated(rows), images, plain)
        guide = conjugated(sketch)
        _add(guide, filler, guide, 0.0)
        if far_images.size:
            residual = times(sketch, far_images, transposed)
            project_out(residual, matrix_at(far[0], key))
            _add(guide, 1.0, times(conjugated(residual), far_images, plain), 1.0)
        new = times(guide, images, transposed)
        flat = new.reshape(new.size)
        _add(new, 1.0, rows, max(_NOISE * np.sqrt(real_dot(flat, flat) / flat.size), _LEAST_NOISE))
        for again in range(2):
            project_out(new, basis)
            triangle, new = split_rows(new, len(new))
            for row in range(0 if again else len(new)):
                scores[i, row] = triangle[row, row].real
        assign(probes.data[probes.layout[i, OFFSET] :], new)
        for row in range(len(new) - 1, 0, -1):  # a row is worth as much as any that it leads to
            scores[i, row - 1] = max(scores[i, row - 1], scores[i, row])


@subkernel
def enlarged(
    near: Side,
    far: Side,
    span: ndarray,
    capacity: ndarray,
    bond_dim: int,
    rng: np.random.Generator,
) -> Blocks:
    """Return an isometry with up to `bond_dim` rows, among them those that `near` holds.

    `span` is the layout of every charge that can be reached. `capacity` is a bond that holds all
    the states of the far side, or is empty if those are too many to matter.
    """
    (kept, images), far_data = near, far[1].data
    filler = _LONGER_TERMS * real_dot(far_data, far_data) / max(far_data.size, 1)
    heights, offered, held = np.zeros(len(span), np.int64), np.zeros(len(span), np.int64), 0
    for i in range(len(kept.layout)):
        heights[find(span, kept.layout[i, KEY])] = kept.layout[i, HEIGHT]
        held += kept.layout[i, HEIGHT]
    costs = np.empty(len(span), np.int64)
    for i in range(len(span)):
        most, beyond = span[i, WIDTH], find(capacity, span[i, KEY])
        if len(capacity):
            most = 0 if beyond < 0 else min(most, capacity[beyond, HEIGHT])
        share = int(_OVERSAMPLING * (bond_dim - held) * heights[i] / held) + _SPARE
        offered[i] = max(min(share, most - heights[i]), 0)
        costs[i] = 4 * offered[i] * images.layout[i, HEIGHT] * images.layout[i, WIDTH]
    layout = plain_layout(span, offered, span[:, WIDTH])
    probes = Blocks(layout, span, gaussian(rng, np.empty(size_of(layout), kept.data.dtype)))
    scores = no_scores(layout)
    _find_new_states(costs, (near, far, filler, probes, scores))
    added = shares(scores, bond_dim - held, 0.0)
    for i in range(len(span)):
        added[i] += heights[i]
    wide = resized(Blocks(span, kept.other, probes.data), added)
    for new in range(len(wide.layout)):
        i, old = find(span, wide.layout[new, KEY]), find(kept.layout, wide.layout[new, KEY])
        target = wide.data[wide.layout[new, OFFSET] :]
        if old >= 0:
            assign(target, matrix_of(kept.layout, kept.data, old))
        fresh = matrix_of(layout, probes.data, i)[: added[i] - heights[i]]
        assign(target[heights[i] * span[i, WIDTH] :], fresh)
    return wide
