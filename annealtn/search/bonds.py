"""Moves that change a state's bonds: climbing to the next bond dimension, and reshaping."""

import math

import numpy as np

from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search.settings import SETTINGS, Reshaping


def next_bond(search: Search, bond_dim: int) -> int:
    """Return twice the bond dimension, or the requested one if that is less or already exact."""
    top, dims = search.request.bond_dim, search.request.ham.dims
    exact = len(dims) < 100 and (2 * bond_dim) ** 2 >= math.prod(dims)
    return top if exact else min(2 * bond_dim, top)


def rungs_from(search: Search, first: int) -> list[int]:
    """Return the bond dimensions to pass through. Too few fixed steps leave only the last."""
    rungs, steps = [min(first, search.request.bond_dim)], search.request.steps
    while rungs[-1] < search.request.bond_dim:
        rungs.append(next_bond(search, rungs[-1]))
    return rungs if steps is None or steps >= SETTINGS.first_rung_share * len(rungs) else rungs[-1:]


def shares_of(steps: int, rungs: int) -> tuple[int, int]:
    """Return the steps of the first rung, and of each later one."""
    later = min(steps // (rungs - 1 + SETTINGS.first_rung_share), SETTINGS.longest_reheat)
    return steps - later * (rungs - 1), later


def has_charges(search: Search) -> bool:
    """Whether the ansatz holds a sector exactly."""
    return bool(search.stage().target.space.sector)


def grows_greedily(search: Search) -> bool:
    """Whether a polish can fill new bond states without heat."""
    return search.request.polish and search.stage().expands


def expected_gain(values: list[float]) -> float:
    """Return what one more rung should gain, from the values on the rungs so far."""
    if len(values) < 3 or math.inf in values:
        return math.inf
    gains = np.maximum(-np.diff(values), 0.0)
    return float(gains[-1] * min(gains[-1] / gains[-2], 1.0) if gains[-2] else gains[-1])


def climbed(
    search: Search, replica: Replica, bond_dim: int, iterations: int, tolerance: float | None = None
) -> Replica:
    """Grow a state along its residual, and polish it for so many iterations."""
    grown = search.grow(replica, bond_dim, along_residual=True)
    return search.polish([grown], iterations, tolerance)[0]


def reheated(search: Search, replica: Replica, gain: float, counted: bool) -> Replica:
    """Give a state back a part of what it has gained, as heat, and cool it threefold."""
    cooling = np.geomspace(1.0, 3.0, SETTINGS.reheat_steps)
    return _heated(search, replica, SETTINGS.reheat * gain, cooling, counted)


def reshaped(search: Search, replica: Replica, how: Reshaping) -> tuple[Replica, float]:
    """Widen, relax, heat, truncate and polish. Return the outcome, and what wider bonds gained.

    With room for both, the bond states that the state holds compete with those that it lacks.
    Truncation keeps the heaviest, which need not be the lowest in energy, so heat shuffles them.
    """
    bond_dim = replica.bond_dim
    wider = math.ceil(how.widening * bond_dim)
    wide = search.grow(replica, wider, along_residual=how.along_residual)
    (wide,) = search.polish([wide], how.iterations)
    gain = replica.value - wide.value
    warm = _heated(search, wide, how.heat * gain, np.ones(1), counted=False)
    (narrow,) = search.polish([search.shrink(warm, bond_dim)], SETTINGS.truncated_iterations)
    return narrow, gain


def _heated(
    search: Search, replica: Replica, energy: float, cooling: np.ndarray, counted: bool
) -> Replica:
    """Take a step at each multiple of the beta at which the state holds that thermal energy."""
    if not 0.0 < energy < math.inf:
        return replica
    beta = replica.config.data.view(float).size / (2 * energy)  # T/2 a parameter
    return search.advance([replica], beta * cooling, counted=counted)[0]
