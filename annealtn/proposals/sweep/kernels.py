"""One sweep of an MPS's centre, to the right and back, with a greedy or a thermal update.

At rest the state is right-canonical and all its right environments are stored. A sweep's visits
are counted from 0 to 2 `last`, and it can pause before any of them.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.contract.centre.records import Canonical, Effective, Renewal, Tensor
from annealtn.contract.centre.steps import (
    effective_at,
    enter,
    kernels_for,
    leave,
    log_measure,
    weigh,
)
from annealtn.contract.jit import integer, kernel, subkernel
from annealtn.proposals.sweep.updates import greedy_centre, thermal_candidate

# A greedy update ends when its squared residual has fallen by this factor, which takes two or
# three products with H_eff on most problems and many on a stiff one. More barely helps while the
# neighbours move too.
_REDUCTION, _MOST_PRODUCTS = 0.03, 24
_THOROUGH_REDUCTION, _THOROUGH_PRODUCTS = 1e-12, 100  # of one that is to converge
_ENTRIES_A_CALL = 200_000  # of centres, after which Python gets its turn to see a signal


class SweepSettings(NamedTuple):
    """What to do at each site from `first` to `last`. The others are pure gauge."""

    first: int
    last: int
    weights: ndarray  # of the MPO's operators
    penalties: ndarray  # of the projectors
    floor: float  # see Effective
    beta: float  # infinity asks for greedy updates
    step_size: float
    leaps: int
    thorough: bool  # whether the middle site's greedy update goes on until it has converged
    negligible: float  # the gain that the greedy updates may leave, all together
    reweights: bool  # whether to allow for the reference measure


@kernel
def sweep(
    state: Canonical,
    settings: SweepSettings,
    renewal: Renewal,
    visit: int,
    end: int,
    given: ndarray,
    rng: Generator,
) -> tuple[int, float]:
    """Sweep in place, from one visit up to another at most. The first may be `given` its update.

    Return the next visit, and the sum of the acceptance probabilities, or of the gains if greedy.
    """
    kernels, outcome, work = kernels_for(state.mpo), 0.0, 0
    k, centre = _resumed(state, settings, visit)
    while visit < end and work < _ENTRIES_A_CALL:
        near = integer(visit >= settings.last)
        if visit == settings.last:
            centre = kernels.mirror(centre)
        if given.size:
            centre, given = kernels.shaped(given, centre), given[:0]
        elif k >= settings.first:
            effective = effective_at(state, k, near, centre, settings.penalties, settings.floor)
            centre, result = _updated(effective, centre, state, k, near, settings, rng)
            outcome += result
        work += kernels.vector_of(centre).size
        centre = enter(state, k, near, leave(state, k, near, centre, renewal, rng))[0]
        visit, k = visit + 1, k + 1 - 2 * near
    if k >= 0:
        kernels.put(state.tensors, k, centre)
    return visit, outcome


@kernel
def centre_problem(
    state: Canonical, settings: SweepSettings, visit: int, largest: int
) -> tuple[ndarray, ndarray, ndarray]:
    """Return a visit's centre, and its H_eff as a matrix and directions, unless that is large."""
    kernels, near = kernels_for(state.mpo), integer(visit >= settings.last)
    k, centre = _resumed(state, settings, visit)
    if visit == settings.last:
        centre = kernels.mirror(centre)
    vector = kernels.vector_of(centre)
    matrix = directions = np.empty((0, 0), vector.dtype)
    if k >= settings.first and vector.size <= largest:
        effective = effective_at(state, k, near, centre, settings.penalties, settings.floor)
        matrix, directions = kernels.matrix_of(effective.operator, centre), effective.directions
    return vector, matrix, directions


@subkernel
def _resumed(state: Canonical, settings: SweepSettings, visit: int) -> tuple[int, Tensor]:
    """Return the site that holds the centre before a visit, and that centre."""
    if visit == 0:
        weigh(state, settings.weights)
    k = min(visit, 2 * settings.last - visit)
    return k, kernels_for(state.mpo).item(state.tensors, k)


@subkernel
def _updated(
    effective: Effective,
    centre: Tensor,
    state: Canonical,
    k: int,
    near: int,
    settings: SweepSettings,
    rng: Generator,
) -> tuple[Tensor, float]:
    kernels = kernels_for(centre)
    vector = kernels.vector_of(centre)
    if settings.beta == np.inf:
        products, reduction = _MOST_PRODUCTS, _REDUCTION
        least = settings.negligible / (2 * (settings.last - settings.first) + 1)
        if settings.thorough and near and k == (settings.first + settings.last) // 2:
            # Between two levels that are a gain apart, the squared residual is only its square.
            products, reduction = _THOROUGH_PRODUCTS, _THOROUGH_REDUCTION
            least = settings.negligible**2
        diagonal = kernels.diagonal(effective.operator, vector.size)
        lower, gain = greedy_centre(effective, diagonal, vector, products, reduction, least, rng)
        return kernels.shaped(lower, centre), gain
    moved, log_ratio = thermal_candidate(
        effective, vector, settings.beta, settings.step_size, settings.leaps, rng
    )
    candidate = kernels.shaped(moved, centre)
    if settings.reweights:
        for sign, tensor in ((1.0, candidate), (-1.0, centre)):
            log_ratio += sign * log_measure(state, k, near, tensor, settings.first)
    probability = np.exp(min(log_ratio, 0.0))
    return (candidate if rng.random() < probability else centre), probability
