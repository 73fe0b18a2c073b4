"""The kernels that the steps call, for an MPS in blocks. Its tensors are in typed lists."""

import math
from typing import Any

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.contract.blocks.bonds import (
    absorbed,
    orthonormal_rows,
    remainder,
    schmidt_rows,
    times,
)
from annealtn.contract.blocks.environments import (
    BlockOperator,
    Site,
    apply_operator,
    diagonal,
    images_of,
    operator_at,
    reachable,
)
from annealtn.contract.blocks.environments import extend as extended
from annealtn.contract.blocks.expansion import enlarged
from annealtn.contract.blocks.operators import site_at
from annealtn.contract.blocks.stacks import (
    HEIGHT,
    OFFSET,
    PLAIN,
    WIDTH,
    Blocks,
    dense_places,
    mirror,
    written_out,
)
from annealtn.contract.blocks.stacks import matrix_of as charge_matrix
from annealtn.contract.centre.records import Canonical, Renewal
from annealtn.contract.jit import integer, subkernel
from annealtn.contract.linalg import assign, gaussian, split_rows

__all__ = ["absorbed", "apply_operator", "diagonal", "extended", "operator_at", "written_out"]

_FEWEST_NEW = 32  # states, times the widening, however small the bond is
_GROWTH = 3  # the most by which a bond is multiplied in a sweep


def most_added(bond_dim: int, widening: float) -> int:
    """Return a bound on the states that `split` adds to a bond."""
    return bond_dim + math.ceil(widening * max(bond_dim, _FEWEST_NEW)) + 1


@subkernel
def item(tensors: Any, k: int) -> Blocks:
    """Return a tensor or an environment."""
    return tensors[k]


@subkernel
def put(tensors: Any, k: int, tensor: Blocks) -> None:
    """Replace one."""
    tensors[k] = tensor


@subkernel
def vector_of(tensor: Blocks) -> ndarray:
    """Return a flat view of a tensor's numbers."""
    return tensor.data


@subkernel
def shaped(vector: ndarray, like: Blocks) -> Blocks:
    """Undo `vector_of`."""
    return Blocks(like.layout, like.other, vector)


@subkernel
def allowed_part(rows: ndarray, like: Blocks) -> ndarray:
    """Return the entries that a tensor holds, of each flattened dense tensor."""
    if not len(rows):
        return rows
    places, out = dense_places(like)[0], np.empty((len(rows), like.data.size), rows.dtype)
    for row in range(len(rows)):
        for i in range(len(places)):
            out[row, i] = rows[row, places[i]]
    return out


@subkernel
def factorised(centre: Blocks) -> tuple[Blocks, Blocks]:
    """Return an isometry (new, level, near), and the triangle (new, 1, far) that is left."""
    turned = mirror(centre)
    isometry = orthonormal_rows(turned)
    return isometry, remainder(turned, isometry)


@subkernel
def split(
    centre: Blocks, state: Canonical, k: int, near: int, renewal: Renewal, rng: Generator
) -> tuple[Blocks, Blocks]:
    """The same on site k, with the new bond's states chosen as `renewal` says."""
    turned, renews = mirror(centre), renewal.widening > 0.0
    rows = schmidt_rows(turned, renewal.bond_dim) if renews and near else turned
    isometry = orthonormal_rows(rows)
    if renews and not near:
        isometry = _widened(isometry, centre, state, k, renewal, rng)
    for i in range(len(isometry.layout) if renewal.random_gauge and near else 0):
        matrix = charge_matrix(isometry.layout, isometry.data, i)
        size = len(matrix)
        noise = gaussian(rng, isometry.data[: size * size]).reshape(size, size)
        turn = times(split_rows(noise, size)[1], matrix, integer(PLAIN))
        assign(isometry.data[isometry.layout[i, OFFSET] :], turn)
    return isometry, remainder(turned, isometry)


@subkernel
def _widened(
    kept: Blocks, centre: Blocks, state: Canonical, k: int, renewal: Renewal, rng: Generator
) -> Blocks:
    held, following = 0, item(state.tensors, k + 1)
    for i in range(len(kept.layout)):
        held += kept.layout[i, HEIGHT]
    room = min(math.ceil((1 + renewal.widening) * renewal.bond_dim), _GROWTH * held)
    room = max(room, held + math.ceil(renewal.widening * _FEWEST_NEW))
    site, far_site = site_at(state.mpo, k, integer(0)), site_at(state.mpo, k + 1, integer(1))
    span, far_span = reachable(centre.layout, site), reachable(following.other, far_site)
    images = images_of(item(state.envs, k), site, centre, span)
    far_images = images_of(item(state.envs, k + 2), far_site, mirror(following), far_span)
    capacity = renewal.capacities[renewal.starts[k + 1] : renewal.starts[k + 2]]
    return enlarged((kept, images), (following, far_images), span, capacity, room, rng)


@subkernel
def log_jacobian(isometry: Blocks, rest: Blocks, following: Blocks) -> float:
    """Return how the log of a uniform centre's measure changes over a bond, for real entries.

    A charge's share is det(rho) to half the difference between the numbers of states on the bond's
    two sides.
    """
    total = 0.0
    for i in range(len(rest.layout)):
        triangle = charge_matrix(rest.layout, rest.data, i)
        power = following.layout[i, WIDTH] - isometry.layout[i, WIDTH]
        for row in range(len(triangle) if power else 0):
            total += power * np.log(abs(triangle[row, row]))
    return total


@subkernel
def passage(site: Site) -> Site:
    """Return a site of one level, which the far channels of this one pass through."""
    entries, still = np.zeros((len(site.channels), 4), np.int64), np.zeros(1, np.int64)
    entries[:, 0] = entries[:, 1] = np.arange(len(entries))
    values = np.ones(len(entries), site.values.dtype)
    return Site(entries, values, site.near, still, still, site.channels, site.moduli)


@subkernel
def matrix_of(operator: BlockOperator, centre: Blocks) -> ndarray:
    """Return an effective operator's matrix."""
    matrix = np.zeros((centre.data.size, centre.data.size), centre.data.dtype)
    for i in range(len(matrix)):
        matrix[i, i] = 1.0
        column = apply_operator(operator, matrix[i])
        for j in range(len(matrix)):
            matrix[i, j] = np.conj(column[j])  # it is Hermitian
    return matrix
