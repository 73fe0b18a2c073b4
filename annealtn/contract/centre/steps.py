"""The steps that any sweep is made of. `near` is 0 when the centre goes right, and 1 going left.

A sweep updates the centre under `effective_at`, and then it `leave`s the site and `enter`s the
next. In between it may update the bond under `operator_on`.
"""

from typing import Any

import numpy as np
from numba.extending import overload
from numpy import ndarray
from numpy.random import Generator

from annealtn.contract.blocks.environments import BlockOperator
from annealtn.contract.blocks.operators import BlockMPO
from annealtn.contract.blocks.stacks import Blocks
from annealtn.contract.centre import blocks, dense
from annealtn.contract.centre.records import Bond, Canonical, Effective, Renewal, Tensor
from annealtn.contract.jit import integer, kernel, subkernel
from annealtn.contract.linalg import assign, combine, real_dot
from annealtn.contract.overlaps import extend_overlaps, overlap_directions

_IN_BLOCKS = Blocks, BlockMPO, BlockOperator


def kernels_for(part: Any) -> Any:
    """Return the module of kernels for a tensor, an MPO or an effective operator."""
    return blocks if isinstance(part, _IN_BLOCKS) else dense


@overload(kernels_for)
def _compiled_kernels_for(part):  # type: ignore[no-untyped-def]  # numba compares signatures
    if getattr(part, "instance_class", None) in _IN_BLOCKS:
        return lambda part: blocks
    return lambda part: dense


@kernel
def fill_environments(state: Canonical) -> None:
    """Compute every environment of a state whose centre is on its first site."""
    kernels, near = kernels_for(state.mpo), integer(1)
    for k in range(len(state.overlaps.dims) - 1, -1, -1):
        kernels.put(state.envs, k, _taken_in(state, k, near, kernels.item(state.tensors, k)))


@kernel
def fill_gradient(state: Canonical, weights: ndarray, penalties: ndarray, out: ndarray) -> None:
    """Write d<psi|O|psi>/d(conj tensors), for any tensors. This uses the environments up."""
    kernels, near = kernels_for(state.mpo), integer(0)
    weigh(state, weights)
    for k in range(len(state.overlaps.dims)):
        tensor = kernels.item(state.tensors, k)
        vector, turned = kernels.vector_of(tensor), kernels.mirror(tensor)
        assign(out, applied(effective_at(state, k, near, tensor, penalties, 1.0), vector))
        kernels.put(state.envs, k + 1, _taken_in(state, k, near, turned))
        out = out[vector.size :]


@subkernel
def weigh(state: Canonical, weights: ndarray) -> None:
    """Set the left end, so that the centre feels the weighted sum of the MPO's operators."""
    kernels, first = kernels_for(state.mpo), integer(0)
    kernels.put(state.envs, first, kernels.shaped(weights, kernels.item(state.envs, first)))
    for i in range(state.overlaps.states):
        state.overlaps.environments.data[i] = 1.0


@subkernel
def _taken_in(state: Canonical, k: int, near: int, isometry: Tensor) -> Tensor:
    """Extend the overlaps over site k, and return the environment that takes it in."""
    kernels = kernels_for(isometry)
    if state.overlaps.states:
        extend_overlaps(state.overlaps, k, near, kernels.written_out(isometry))
    site = kernels.site_at(state.mpo, k, near)
    return kernels.extended(kernels.item(state.envs, k + near), site, isometry)


@subkernel
def effective_at(
    state: Canonical, k: int, near: int, centre: Tensor, penalties: ndarray, floor: float
) -> Effective:
    """Return the one-site H_eff, for vectors that are laid out as the centre is."""
    kernels = kernels_for(centre)
    near_env, far_env = kernels.item(state.envs, k + near), kernels.item(state.envs, k + 1 - near)
    operator = kernels.operator_at(near_env, kernels.site_at(state.mpo, k, near), far_env, centre)
    directions = kernels.allowed_part(overlap_directions(state.overlaps, k, near), centre)
    return Effective(operator, directions, penalties, floor)


@subkernel
def applied(effective: Effective, vector: ndarray) -> ndarray:
    """Return H_eff @ vector."""
    operator, directions = effective.operator, effective.directions
    image = kernels_for(operator).apply_operator(operator, vector)
    for j in range(len(directions)):
        overlap = np.conj(directions[j, 0]) * vector[0]
        for i in range(1, vector.size):
            overlap += np.conj(directions[j, i]) * vector[i]
        overlap *= effective.penalties[j]
        for i in range(vector.size):
            image[i] += overlap * directions[j, i]
    return image


@subkernel
def leave(
    state: Canonical, k: int, near: int, centre: Tensor, renewal: Renewal, rng: Generator
) -> Bond:
    """Leave an isometry on site k, and return what is left of the centre."""
    kernels = kernels_for(centre)
    isometry, rest = kernels.split(centre, state, k, near, renewal, rng)
    kernels.put(state.tensors, k, isometry)
    return Bond(rest, _taken_in(state, k, near, isometry))


@subkernel
def operator_on(state: Canonical, k: int, near: int, bond: Bond) -> tuple:
    """Return the MPO's zero-site H_eff on the bond beyond site k.

    It is the one-site operator of a site with a single level, which every channel passes through.
    """
    kernels = kernels_for(bond.centre)
    site = kernels.passage(kernels.site_at(state.mpo, k, near))
    far_env = kernels.item(state.envs, k + 1 - near)
    return kernels.operator_at(bond.near_env, site, far_env, bond.centre)


@subkernel
def enter(state: Canonical, k: int, near: int, bond: Bond) -> tuple[Tensor, float]:
    """Return the centre on the site beyond k, normalised, and the norm that it had.

    Beyond an end of the chain that is a single number. The phase is always in the isometries.
    """
    kernels, centre, beyond = kernels_for(bond.centre), bond.centre, k + 1 - 2 * near
    kernels.put(state.envs, k + 1 - near, bond.near_env)
    if 0 <= beyond < len(state.overlaps.dims):
        site = kernels.site_at(state.mpo, beyond, near)
        centre = kernels.absorbed(centre, kernels.item(state.tensors, beyond), site)
    vector = kernels.vector_of(centre)
    norm = np.sqrt(real_dot(vector, vector))
    combine(vector, 1.0 / norm if norm > 0.0 else 0.0, vector, 0.0)
    return centre, norm


@subkernel
def log_measure(state: Canonical, k: int, near: int, centre: Tensor, first: int) -> float:
    """Return the log density of a uniform centre on site `first`, against one on site k.

    Carrying the centre over a bond multiplies its measure by a power of det(rho) for each charge.
    """
    kernels, total = kernels_for(centre), 0.0
    carried = centre if near else kernels.mirror(centre)
    for j in range(k - 1, first - 1, -1):
        isometry, rest = kernels.factorised(carried)
        following = kernels.item(state.tensors, j)
        total += kernels.log_jacobian(isometry, rest, following)
        carried = kernels.absorbed(rest, following, kernels.site_at(state.mpo, j, integer(1)))
    return total * kernels.vector_of(centre).itemsize / 8
