"""Environments of a block-sparse MPS, and products with its effective operator. Compiled.

As for a dense MPS, an environment is (bra, channel, ket), a tensor is (near, level, far), and one
kernel serves both directions. Whatever the number of blocks, a product with H_eff is two matrix
products for each charge, and between them a planned list of block copies that applies the MPO.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.blocks.stacks import (
    COLUMN,
    HEIGHT,
    KEY,
    LEFT_TRANSPOSED,
    OFFSET,
    PARTNER,
    PLAIN,
    RIGHT_TRANSPOSED,
    WIDTH,
    Blocks,
    Matrices,
    conjugate,
    find,
    layout_of,
    mirror,
    mirrored_data,
    mirrored_layout,
    multiply,
    plain_layout,
    product,
    shifted,
    size_of,
    window_of,
)
from annealtn.contract.blocks.threads import by_sector
from annealtn.contract.jit import integer, kernel, subkernel

_SOURCE, _TARGET, _ROWS, _COLUMNS, _STRIDE, _ENTRY = range(6)  # of a block copy
_COPY_COST = 16  # of one number, in multiplications by BLAS


class Site(NamedTuple):
    """One MPO tensor, as seen in a direction of travel. Steps are keys of charges."""

    entries: ndarray  # (left channel, right channel, row, column)
    values: ndarray
    near: int  # which of the two channels is on the side already passed
    onward: ndarray  # each level's step from the near bond to the far one
    back: ndarray
    channels: ndarray  # each far channel's step from the bra to the ket
    moduli: ndarray


class Plan(NamedTuple):
    """How to apply a near environment and a site to kets of one layout, with room to do it.

    For each far charge of the bra, `images` lays out a matrix of (level, near) by (channel, far).
    """

    near: Matrices  # the environment, ket first
    ket_layout: ndarray
    partial: Matrices
    copies: ndarray
    starts: ndarray  # of each far charge's copies
    values: ndarray
    images: ndarray


class BlockOperator(NamedTuple):
    """H_eff, on the data of centres of one layout."""

    plan: Plan
    near_env: Matrices
    site: Site
    far_env: Matrices
    bra_layout: ndarray  # the centre's, far bond first


@subkernel
def planned(
    near_env: Blocks, site: Site, ket_layout: ndarray, bra_layout: ndarray, far_layout: ndarray
) -> Plan:
    """The bra's layout has its far bond first. `far_layout` is that of the far environment."""
    near, entries, dtype = mirror(near_env), site.entries, near_env.data.dtype
    partial = plain_layout(ket_layout, near.layout[:, WIDTH], ket_layout[:, WIDTH])
    images = plain_layout(bra_layout, bra_layout[:, WIDTH], far_layout[:, WIDTH])
    copies = np.empty((len(images) * len(entries), 6), np.int64)
    starts, count = np.zeros(len(images) + 1, np.int64), 0
    for far in range(len(images)):
        for entry in range(len(entries)):
            a, b = 2 * entries[entry, site.near], 2 * entries[entry, 1 - site.near]
            s, t = 2 * entries[entry, 2], 2 * entries[entry, 3]
            bra, far_ket = bra_layout[far, PARTNER + s], far_layout[far, PARTNER + b]
            ket = -1 if min(bra, far_ket) < 0 else near_env.layout[bra, PARTNER + a]
            if ket < 0:
                continue
            stride, first = partial[ket, WIDTH], ket_layout[ket, COLUMN + t]
            last = ket_layout[ket, COLUMN + t + 2] if t + 2 < 2 * len(site.back) else stride
            source = partial[ket, OFFSET] + near.layout[ket, COLUMN + a] * stride + first
            target = bra_layout[far, COLUMN + s] * images[far, WIDTH] + far_layout[far, COLUMN + b]
            copies[count, _SOURCE], copies[count, _TARGET] = source, target
            copies[count, _ROWS], copies[count, _COLUMNS] = (
                near_env.layout[bra, HEIGHT],
                last - first,
            )
            copies[count, _STRIDE], copies[count, _ENTRY] = stride, entry
            count += 1
        starts[far + 1] = count
    return Plan(
        (near.layout, near.data),
        ket_layout,
        (partial, np.empty(size_of(partial), dtype)),
        copies,
        starts,
        site.values,
        images,
    )


@by_sector
def _apply_site(sectors: ndarray, plan: Plan, factor: Matrices, how: int, out: Matrices) -> None:
    """Write factor @ images for each far charge; or with `how` -1, the images themselves."""
    layout, copies, partial, largest = plan.images, plan.copies, plan.partial[1], 0
    for far in sectors:
        largest = max(largest, layout[far, HEIGHT] * layout[far, WIDTH])
    room = np.empty(largest if how >= 0 else 0, partial.dtype)  # reused, so that it stays in cache
    images = room if how >= 0 else out[1]
    for far in sectors:
        height, width = layout[far, HEIGHT], layout[far, WIDTH]
        first = np.uint64(0 if how >= 0 else layout[far, OFFSET])
        for place in range(np.uint64(height * width)):
            images[first + place] = 0.0
        for copy in range(plan.starts[far], plan.starts[far + 1]):
            value, columns = plan.values[copies[copy, _ENTRY]], np.uint64(copies[copy, _COLUMNS])
            source = np.uint64(copies[copy, _SOURCE])
            target = first + np.uint64(copies[copy, _TARGET])
            for _ in range(copies[copy, _ROWS]):
                for column in range(columns):
                    images[target + column] += value * partial[source + column]
                source += np.uint64(copies[copy, _STRIDE])
                target += np.uint64(width)
        if how >= 0:
            left, right = window_of(factor[0], far), (integer(0), height, width)
            product((factor[1], images, out[1]), left, right, how, window_of(out[0], far))


@subkernel
def _contract(plan: Plan, ket: ndarray, factor: Matrices, how: int, out: Matrices) -> None:
    multiply(plan.near, (plan.ket_layout, ket), integer(LEFT_TRANSPOSED), plan.partial)
    costs = np.empty(len(plan.images), np.int64)
    for far in range(len(costs)):
        rows = factor[0][far, HEIGHT] if how >= 0 else 0
        costs[far] = (_COPY_COST + rows) * plan.images[far, HEIGHT] * plan.images[far, WIDTH]
    _apply_site(costs, (plan, factor, integer(how), out))


@kernel
def extend(near_env: Blocks, site: Site, isometry: Blocks) -> Blocks:
    """Return the environment that takes in one more site. The isometry has its far bond first."""
    bra, ket = isometry.layout, mirror(isometry)
    layout = layout_of(bra, bra, site.channels, site.moduli)
    plan = planned(near_env, site, ket.layout, bra, layout)
    data = np.empty(size_of(layout), ket.data.dtype)
    _contract(plan, ket.data, (bra, conjugate(isometry.data)), integer(PLAIN), (layout, data))
    return Blocks(layout, bra, data)


@kernel
def reachable(bond: ndarray, site: Site) -> ndarray:
    """Return the layout, far bond first, of all that a near bond and a site span, with no rows."""
    far, count = np.zeros((len(bond) * len(site.onward), 2), np.int64), 0
    for i in range(len(bond)):
        for step in site.onward:
            key = shifted(bond[i, KEY], step, site.moduli)
            if find(far[:count], key) < 0:
                place = count
                while place > 0 and far[place - 1, KEY] > key:
                    far[place, KEY], place = far[place - 1, KEY], place - 1
                far[place, KEY], count = key, count + 1
    return layout_of(far[:count], bond, site.back, site.moduli)


@kernel
def images_of(near_env: Blocks, site: Site, ket: Blocks, bra_layout: ndarray) -> Blocks:
    """Return the images, under the layout of an environment with a row for each of theirs."""
    layout = layout_of(bra_layout, ket.other, site.channels, site.moduli)
    plan = planned(near_env, site, ket.layout, bra_layout, layout)
    out = plan.images, np.empty(size_of(plan.images), ket.data.dtype)
    _contract(plan, ket.data, out, integer(-1), out)
    for far in range(len(layout)):
        layout[far, HEIGHT] = plan.images[far, HEIGHT]
        layout[far, OFFSET] = plan.images[far, OFFSET]
    return Blocks(layout, ket.other, out[1])


@subkernel
def operator_at(near_env: Blocks, site: Site, far_env: Blocks, centre: Blocks) -> BlockOperator:
    """Return the operator that a centre feels."""
    bra_layout = mirrored_layout(centre.layout, centre.other)
    plan = planned(near_env, site, centre.layout, bra_layout, far_env.layout)
    near, far = (near_env.layout, near_env.data), (far_env.layout, far_env.data)
    return BlockOperator(plan, near, site, far, bra_layout)


@subkernel
def apply_operator(operator: BlockOperator, vector: ndarray) -> ndarray:
    """Return H_eff @ vector."""
    plan, image = operator.plan, np.empty_like(vector)
    _contract(
        plan, vector, operator.far_env, integer(RIGHT_TRANSPOSED), (operator.bra_layout, image)
    )
    return mirrored_data(operator.bra_layout, image, plan.ket_layout)


@subkernel
def diagonal(operator: BlockOperator, size: int) -> ndarray:
    """Return the diagonal of H_eff."""
    (near, near_data), (far, far_data) = operator.near_env, operator.far_env
    layout, site = operator.plan.ket_layout, operator.site
    out, far_diagonal = np.zeros(size), np.empty(size, far_data.dtype)
    for entry in range(len(site.entries)):
        a, b = 2 * site.entries[entry, site.near], 2 * site.entries[entry, 1 - site.near]
        s = 2 * site.entries[entry, 2]
        for i in range(len(layout) if s == 2 * site.entries[entry, 3] else 0):
            j = layout[i, PARTNER + s]
            if j < 0 or near[i, PARTNER + a] != i:
                continue
            for column in range(far[j, HEIGHT]):
                place = far[j, OFFSET] + far[j, COLUMN + b] + column * (far[j, WIDTH] + 1)
                far_diagonal[column] = far_data[place]
            for row in range(layout[i, HEIGHT]):
                place = near[i, OFFSET] + near[i, COLUMN + a] + row * (near[i, WIDTH] + 1)
                factor = site.values[entry] * near_data[place]
                first = np.uint64(
                    layout[i, OFFSET] + layout[i, COLUMN + s] + row * layout[i, WIDTH]
                )
                for column in range(np.uint64(far[j, HEIGHT])):
                    out[first + column] += (factor * far_diagonal[column]).real
    return out
