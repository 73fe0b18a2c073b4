"""One sweep of an MPS's centre, to the right and back.

At rest the state is right-canonical and all its right environments are stored. Each isometry is
kept with the bond that faces the centre first, so both halves of the sweep are the same code.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.environments import Packed, extend, site_operator, store, tensor_at
from annealtn.contract.jit import inlined, integer, kernel, subkernel
from annealtn.contract.linalg import matmul, mirror, split_rows
from annealtn.contract.overlaps import Overlaps, close_site, open_site
from annealtn.operators import SparseMPO
from annealtn.proposals.centre.effective import Effective
from annealtn.proposals.centre.updates import greedy_centre, thermal_candidate
from annealtn.proposals.linearised import THOROUGH_PRODUCTS, THOROUGH_REDUCTION
from annealtn.proposals.sweep.effective import DenseOperator, diagonal_of, written_out


class SweepSettings(NamedTuple):
    """What to do at each site from `first` to `last`. The others are pure gauge."""

    first: int
    last: int
    beta: float  # infinity asks for greedy updates
    step_size: float
    products: int  # applications of H_eff in one update; when greedy, at most
    reduction: float  # of the squared residual, at which a greedy update ends
    thorough: int  # the site whose greedy update goes on until it has converged, or -1
    floor: float  # see Effective
    measure_powers: ndarray  # see _log_measure


@kernel
def sweep(
    state: Packed,
    environments: Packed,
    mpo: SparseMPO,
    weights: ndarray,
    overlaps: Overlaps,
    overlap_weights: ndarray,
    settings: SweepSettings,
    rng: np.random.Generator,
) -> float:
    """Sweep in place. Return the mean acceptance probability, or the total gain when greedy."""
    store(environments, integer(0), weights.reshape(1, weights.size, 1))
    for i in range(overlap_weights.size):
        overlaps.environments.data[i] = 1.0
    centre = tensor_at(state, integer(0)).copy()
    outcome, updates = 0.0, 0
    for visit in range(2 * settings.last + 1):
        near = integer(visit >= settings.last)  # 0 on the way out, 1 on the way back
        k = 2 * settings.last - visit if near else visit
        if visit == settings.last:
            centre = mirror(centre)
        operator = site_operator(mpo, k, near)
        near_env = tensor_at(environments, k + near)
        opened, directions = open_site(overlaps, k, near, centre)
        if k >= settings.first:
            far_env = tensor_at(environments, k + 1 - near)
            matrix = written_out(near_env, operator, far_env, centre.shape[1])
            dense = DenseOperator(near_env, operator, far_env, matrix)
            effective = Effective(dense, directions, overlap_weights, settings.floor)
            centre, result = _update(effective, dense, centre, state, k, settings, rng)
            outcome += result
            updates += 1

        remainder, isometry = _split_forward(centre)
        store(state, k, isometry)
        tensor = mirror(isometry)
        store(environments, k + 1 - near, extend(near_env, operator, tensor))
        close_site(overlaps, k + 1 - near, opened, tensor)
        if visit < 2 * settings.last:
            centre = _absorb(remainder, tensor_at(state, k + 1 - 2 * near))
    return outcome if settings.beta == np.inf else outcome / updates


@inlined
def _update(
    effective: Effective,
    dense: DenseOperator,
    centre: ndarray,
    state: Packed,
    k: int,
    settings: SweepSettings,
    rng: np.random.Generator,
) -> tuple[ndarray, float]:
    vector = centre.reshape(centre.size)
    if settings.beta == np.inf:
        products, reduction = settings.products, settings.reduction
        if k == settings.thorough:
            products, reduction = max(products, THOROUGH_PRODUCTS), THOROUGH_REDUCTION
        lower, gain = greedy_centre(
            effective, diagonal_of(dense, vector.size), vector, products, reduction, 0.0, rng
        )
        return lower.reshape(centre.shape), gain
    moved, log_ratio = thermal_candidate(
        effective, vector, settings.beta, settings.step_size, settings.products, rng
    )
    candidate = moved.reshape(centre.shape)
    if settings.measure_powers.size:
        near = dense.site.near
        for sign, tensor in ((1.0, candidate), (-1.0, centre)):
            log_ratio += sign * _log_measure(tensor, near, state, k, settings)
    probability = np.exp(min(log_ratio, 0.0))
    return (candidate if rng.random() < probability else centre), probability


@subkernel
def _split_forward(centre: ndarray) -> tuple[ndarray, ndarray]:
    """Split (near, physical, far) into a remainder (far, new) and an isometry (new, s, near)."""
    near, dim, far = centre.shape
    remainder, rows = split_rows(mirror(centre).reshape(far, dim * near), far)
    return remainder, rows.reshape(far, dim, near)


@subkernel
def _absorb(remainder: ndarray, isometry: ndarray) -> ndarray:
    """Return the next centre, remainder[far, new] isometry[far, s, beyond]."""
    inner, dim, outer = isometry.shape
    transposed = mirror(remainder.reshape(inner, 1, inner)).reshape(inner, inner)
    return matmul(transposed, isometry.reshape(inner, dim * outer)).reshape(inner, dim, outer)


@inlined
def _log_measure(
    centre: ndarray, near: int, state: Packed, k: int, settings: SweepSettings
) -> float:
    """Return the log density of the reference measure, relative to a uniform centre at site k.

    The reference has its uniform centre at site `first`. Carrying the centre over the bond
    right of site j multiplies the measure by det(rho_j) ** measure_powers[j].
    """
    if near == 0:
        centre = mirror(centre)
    total = 0.0
    for j in range(k - 1, settings.first - 1, -1):
        remainder, _ = _split_forward(centre)
        for i in range(remainder.shape[0]):
            total -= 2.0 * settings.measure_powers[j] * np.log(remainder[i, i].real)
        centre = _absorb(remainder, tensor_at(state, j))
    return total
