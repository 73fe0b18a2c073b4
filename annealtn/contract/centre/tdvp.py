"""The passes of one-site TDVP over an MPS in blocks. Compiled.

A step `widen`s the bonds going right, `sweep`s left and right, and `truncate`s going left. Between
two passes the centre's tensor is stored with its outer bond first. Weights include the time step,
so nothing here has a unit.
"""

from typing import Any

import numpy as np
from numba.typed import List
from numpy import ndarray
from numpy.random import Generator

from annealtn.contract.blocks.bonds import absorbed, orthonormal_rows, remainder
from annealtn.contract.blocks.environments import extend, images_of, operator_at, reachable
from annealtn.contract.blocks.operators import site_at
from annealtn.contract.blocks.residual import (
    leading_rows,
    new_states,
    outside_of,
    remove_span,
    residual_of,
    stacked,
)
from annealtn.contract.blocks.stacks import (
    HEIGHT,
    WIDTH,
    Blocks,
    layout_of,
    mirror,
    mirrored_layout,
    resized,
    size_of,
)
from annealtn.contract.centre.exponential import exponentiate
from annealtn.contract.centre.records import Bond, Canonical, Renewal
from annealtn.contract.centre.steps import enter, leave, operator_on, weigh
from annealtn.contract.jit import integer, kernel, subkernel
from annealtn.contract.linalg import combine, real_dot

_ROUNDS, _SLACK = 4, 4.0  # of adding states; a sketch may leave more than it aims at


@kernel
def widen(
    state: Canonical, weights: ndarray, most: int, allowed: float, rng: Generator
) -> tuple[float, float]:
    """Add the residual's leading states to each bond, until `allowed` of its weight is left.

    The state must have its right environments, and does not change. Return the weight of
    (H - <H>) psi within the tangent space, and what is still outside.
    """
    tensors, envs, length = state.tensors, state.envs, len(state.tensors)
    outside = List()
    outside.append(resized(envs[length], np.zeros(1, np.int64)))
    for k in range(length - 1, 0, -1):
        site, sides = site_at(state.mpo, k, integer(1)), (envs[k], envs[k + 1])
        outside.append(outside_of(tensors[k], site, sides, outside[length - 1 - k], rng))
    weigh(state, weights)
    centre, within, without = tensors[integer(0)], 0.0, 0.0
    for k in range(length):
        site, turned = site_at(state.mpo, k, integer(0)), mirror(centre)
        kept, span = orthonormal_rows(turned), reachable(centre.layout, site)
        images = images_of(envs[k], site, centre, span)
        within += _weight(residual_of(envs[k + 1], images, span, kept))
        if k + 1 == length:
            tensors[k] = turned
            break
        residual = residual_of(outside.pop(), images, span, kept)
        for _ in range(_ROUNDS):
            if _weight(residual) > allowed and _states(kept) < most:
                new = new_states(residual, kept, most - _states(kept), allowed / _SLACK, rng)
                kept = orthonormal_rows(stacked(kept, new, site.back, site.moduli))
                remove_span(residual, kept)
        tensors[k], envs[k + 1] = kept, extend(envs[k], site, kept)
        without += _weight(residual)
        following = site_at(state.mpo, k + 1, integer(0))
        centre = absorbed(remainder(turned, kept), tensors[k + 1], following)
    return within, without


@kernel
def reweigh(state: Canonical, weights: ndarray) -> None:
    """Make the left environments anew, for other weights."""
    weigh(state, weights)
    for k in range(len(state.tensors) - 1):
        site = site_at(state.mpo, k, integer(0))
        state.envs[k + 1] = extend(state.envs[k], site, state.tensors[k])


@kernel
def sweep(
    state: Canonical,
    weights: ndarray,
    near: int,
    factor: complex,
    tolerance: float,
    keep: Renewal,
    rng: Generator,
) -> tuple[float, float]:
    """Apply exp(factor H): forward on each site, and backward on each bond.

    Return the log of the norm, and the sum of the errors of Lanczos. Going left, the weights must
    be those that the left environments were made with. Where a bond holds all the states of a
    site beside it, their two evolutions cancel, and are left out.
    """
    length, log_norm, error = len(state.tensors), 0.0, 0.0
    weigh(state, weights)
    k = near * (length - 1)
    centre = state.tensors[k]
    centre = Blocks(centre.layout, centre.other, centre.data.copy())
    is_due = True  # whether the site's own evolution is still to be done
    for done in range(1, length + 1):
        site, beyond = site_at(state.mpo, k, near), k + 1 - 2 * near
        cancels = is_due and done < length and _is_complete(centre)
        if is_due and not cancels:
            operator = operator_at(state.envs[k + near], site, state.envs[k + 1 - near], centre)
            gain, fault = exponentiate(operator, centre.data, factor, tolerance)
            log_norm, error = log_norm + gain, error + fault
        if done < length:
            bond: Bond = leave(state, k, near, centre, keep, rng)
            is_due = cancels or not _spans_all(bond.centre, state, beyond, near)
            if is_due and not cancels:
                operator = operator_on(state, k, near, bond)  # type: ignore[assignment]
                gain, fault = exponentiate(operator, bond.centre.data, -factor, tolerance)
                log_norm, error = log_norm + gain, error + fault
            centre, k = enter(state, k, near, bond)[0], beyond
    state.tensors[k] = mirror(centre)
    return log_norm, error


@subkernel
def _is_complete(centre: Blocks) -> bool:
    """Whether its far bond has room for all the states of its near bond and its site."""
    layout, count = mirrored_layout(centre.layout, centre.other), 0
    for i in range(len(layout)):
        count += layout[i, HEIGHT] >= layout[i, WIDTH]
    return count == len(layout)


@subkernel
def _spans_all(rest: Blocks, state: Canonical, k: int, near: int) -> bool:
    """Whether a centre on the bond before site k has as many entries as one on that site."""
    site = site_at(state.mpo, k, near)
    layout = layout_of(rest.layout, state.tensors[k].other, site.onward, site.moduli)
    return size_of(layout) == rest.data.size


@kernel
def truncate(state: Canonical, most: int, allowed: float) -> tuple[float, float]:
    """Drop up to `allowed` of the weight on each bond, and any states beyond `most`.

    Return the weight that was dropped, and how much of it was not allowed.
    """
    tensors, total, excess = state.tensors, 0.0, 0.0
    centre = tensors[len(tensors) - 1]
    for k in range(len(tensors) - 1, 0, -1):
        turned = mirror(centre)
        rows, dropped = leading_rows(turned, integer(1), most, allowed)
        tensors[k] = orthonormal_rows(rows)
        total, excess = total + dropped, excess + max(dropped - allowed, 0.0)
        site = site_at(state.mpo, k - 1, integer(1))
        centre = absorbed(remainder(turned, tensors[k]), tensors[k - 1], site)
        combine(centre.data, 1.0 / np.sqrt(_weight(centre)), centre.data, 0.0)
    tensors[integer(0)] = mirror(centre)
    return total, excess


@kernel
def compare(state: Canonical, other: Any) -> tuple[complex, float]:
    """Return <other|state>, and the weight of the state outside the other.

    The state's centre is at its left end, and the other tensors' at their right end.
    """
    bond, still = state.tensors[integer(0)].layout, np.zeros(1, np.int64)
    layout = layout_of(bond, bond, still, still[:0])
    overlap, weight = Blocks(layout, bond, np.ones(1, state.mpo.values.dtype)), 0.0
    for k in range(len(other)):
        turned = mirror(absorbed(overlap, state.tensors[k], site_at(state.mpo, k, integer(0))))
        overlap = remainder(turned, other[k])
        remove_span(turned, other[k])
        weight += _weight(turned)
    return overlap.data[0], weight


@kernel
def copied(tensors: Any) -> Any:
    """Return another list of the same tensors, which no pass writes into."""
    return tensors.copy()


@subkernel
def _weight(blocks: Blocks) -> float:
    return real_dot(blocks.data, blocks.data)


@subkernel
def _states(isometry: Blocks) -> int:
    count = 0
    for i in range(len(isometry.layout)):
        count += isometry.layout[i, HEIGHT]
    return count
