"""Measures the temperatures between which a problem's replicas choose their minima.

A pilot population is cooled by halves, and a copy of it is quenched at each temperature. While it
is hot, successive quenches are unrelated. They become correlated when something freezes, and stop
changing when everything has. A problem with several energy scales freezes several times.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from annealtn.core.protocols import Tree
from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search.cooling import Cooling
from annealtn.search.settings import SETTINGS


class Calibration(NamedTuple):
    """Inverse temperatures to anneal between, and the temperature of the main freezing."""

    hot: float
    cold: float
    freezing: float

    @classmethod
    def unmeasured(cls, melting_temperature: float) -> "Calibration":
        """Return the usual range, for a move too dear to run a pilot with."""
        hot = SETTINGS.molten / melting_temperature
        return cls(hot, hot * SETTINGS.least_range**2, melting_temperature / SETTINGS.least_range)


@dataclass(frozen=True)
class Pilot:
    """A strategy whose last state holds the "calibration", and its "lowest" product minimum."""

    replicas: int

    def start(self, search: Search) -> Tree:
        replicas = molten(search, self.replicas, 1, search.request.dtypes[0])
        beta = SETTINGS.molten / search.stage(1).melting_temperature
        return {"replicas": replicas, "betas": [beta / 2], "values": [], "pool": []}

    def step(self, search: Search, state: Tree) -> bool:
        beta = 2 * state["betas"][-1]
        betas = [beta] * SETTINGS.pilot_sweeps
        state["replicas"] = search.advance(state["replicas"], betas, counted=False)
        minima = quenched(search, state["replicas"], beta)
        state["pool"] += minima
        state["betas"].append(beta)
        state["values"].append([minimum.value for minimum in minima])
        changes = _changing(search, state)
        frozen = len(changes) > 0 and changes[-1] <= SETTINGS.frozen_share
        return not frozen and len(changes) < SETTINGS.pilot_levels

    def finish(self, search: Search, state: Tree) -> None:
        betas, values = np.array(state["betas"][1:]), np.array(state["values"])
        # The quenches improve as the temperature falls through the range where basins are chosen.
        means = np.median(values, axis=1)
        with np.errstate(invalid="ignore", divide="ignore"):
            left = np.nan_to_num((means - means.min()) / np.ptp(means))
        freezing = betas[
            min(np.flatnonzero(left > SETTINGS.descent_left).max(initial=-1) + 1, len(betas) - 1)
        ]
        remembers = _correlations(values) > SETTINGS.memory
        first = betas[1:-1][remembers[:-1] & remembers[1:]].min(initial=math.inf)
        hot = min(first / SETTINGS.hot_margin, freezing / SETTINGS.least_range)
        best = search.distinct(state["pool"], 0.0)[: SETTINGS.parents]
        crossed = search.recombine([*best, *state["pool"][: SETTINGS.parents]])
        (lowest,) = quenched(search, [crossed], betas[-1])
        state.clear()
        state |= {"calibration": [hot, betas[-1], 1 / freezing], "lowest": lowest}


def molten(search: Search, count: int, bond_dim: int, dtype: np.dtype) -> list[Replica]:
    """Return random replicas. One batched step at beta = 0 draws them faster than the ansatz."""
    if not search.stage(bond_dim, dtype).batched:
        return search.new(count, bond_dim, dtype)
    (first,) = search.new(1, bond_dim, dtype)
    search.check_room(count, first)
    return search.advance([first] * count, [0.0], counted=False)


def quenched(search: Search, replicas: Sequence[Replica], beta: float) -> list[Replica]:
    """Return the minima below replicas that are at `beta`. Without a polish, cool them quickly."""
    stage = search.stage(replicas[0].bond_dim, replicas[0].dtype)
    if search.request.polish:
        return search.polish(replicas, None if stage.batched else SETTINGS.pilot_sweeps)
    temperature = stage.melting_temperature
    betas = Cooling(beta * temperature).betas(3 * SETTINGS.pilot_sweeps, temperature)
    return [replica.best for replica in search.advance(replicas, betas, counted=False)]


def _changing(search: Search, state: Tree) -> np.ndarray:
    """Return the share of the quenches that changed, at each temperature but the first."""
    values, temperatures = np.array(state["values"]), 1 / np.array(state["betas"][2:])
    thermal = len(search.request.ham.sites) * temperatures[:, None]
    least = np.maximum(SETTINGS.same_quench * thermal, SETTINGS.finest * search.request.scale)
    if not search.stage(1).batched:  # whose short quench leaves some of the heat in soft modes
        least = np.maximum(least, SETTINGS.heat_left * np.ptp(np.nan_to_num(values, posinf=0.0)))
    with np.errstate(invalid="ignore"):  # forbidden states count as changing
        changes = abs(np.diff(values, axis=0))
        # One far above the thermal energy owes nothing to heat: free domain walls meet at any T.
        return np.mean(~((changes <= least) | (changes > thermal)), axis=1)


def _correlations(values: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        scores = (values - values.mean(axis=1, keepdims=True)) / values.std(axis=1, keepdims=True)
    return np.nan_to_num((scores[1:] * scores[:-1]).mean(axis=1))
