"""Population annealing at a small bond dimension, which finds the minima that are worth growing."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from annealtn.core.protocols import Tree
from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search.calibration import Calibration, molten, quenched
from annealtn.search.cooling import MELT
from annealtn.search.population import parents
from annealtn.search.settings import SETTINGS, Size


@dataclass(frozen=True)
class Exploration:
    """Cools one population at the bond dimension `base`, in `steps` if those are fixed.

    Its state holds the "pool" of distinct minima, the lowest first. `grows` says whether they
    will be grown.
    """

    base: int
    dtype: np.dtype
    calibration: Calibration
    size: Size
    steps: int | None
    grows: bool

    def start(self, search: Search) -> Tree:
        replicas = molten(search, self.size.replicas, self.base, self.dtype)
        return {
            "replicas": [replace(each, families=replicas[0].families) for each in replicas],
            "done": 0.0,  # the share of the cooling
            "taken": 0,
            "beta": 0.0,
            "harvests": [],
            "ancestors": [],  # minima from before any selection
            "pool": [],
        }

    def step(self, search: Search, state: Tree, spent: float) -> bool:
        """Take one round, given the share of the family's time that is gone."""
        if self.size.replicas == 1:
            return self._melt(search, state)
        hot, cold, _ = self.calibration
        rounds = max(math.ceil(self.size.rounds * math.log(cold / hot)), 2)
        sweeps, before = self.size.sweeps, state["done"]
        if self.steps is not None:
            rounds = min(rounds, max(self.steps, 1))
            sweeps = math.ceil(self.steps * min(before + 1 / rounds, 1.0) - 1e-9) - state["taken"]
        share = SETTINGS.cooling_time if self.grows else SETTINGS.growing_time
        done = min(max(before + 1 / rounds, spent / share), 1.0)
        done = 1.0 if done > 1 - 1e-9 else done
        beta, replicas = hot * (cold / hot) ** done, state["replicas"]
        if state["beta"]:
            values, one_family = np.array([r.value for r in replicas]), np.zeros(len(replicas), int)
            chosen = parents(values, one_family, beta - state["beta"], search.rng)
            replicas = [replicas[i] for i in chosen]
        state["replicas"] = replicas = search.advance(replicas, [beta] * sweeps)
        state |= {"done": done, "beta": beta, "taken": state["taken"] + sweeps}
        if not before and search.request.polish:  # between them they are right nearly everywhere
            state["ancestors"] = quenched(search, replicas[: SETTINGS.parents], beta)
        # The best product state need not lie in the best basin, and selection would drop the rest.
        harvests = max(min(SETTINGS.harvests, rounds // SETTINGS.harvest_rounds), 1)
        if int(done * harvests) > int(before * harvests):
            self._add(search, state, quenched(search, [each.best for each in replicas], beta))
        if done == 1.0 and search.request.polish:
            crossed = search.recombine([*state["pool"][: SETTINGS.parents], *state["ancestors"]])
            self._add(search, state, quenched(search, [crossed], beta))
        return done < 1.0

    def minima(self, search: Search, state: Tree) -> list[Replica]:
        """Return the pool, or the lowest replicas if it was cut short before any harvest."""
        return state["pool"] or search.distinct(each.best for each in state["replicas"])

    def candidates(self, search: Search, state: Tree, first: Iterable[Replica]) -> list[Replica]:
        """Return distinct minima to grow, beginning with `first`."""
        # The harvests take turns, or variants of the lowest minimum would crowd the warm ones out.
        turns = (each for row in zip_longest(*state["harvests"][::-1]) for each in row if each)
        chosen: list[Replica] = []
        alike, families = self._alike(search), state["pool"][0].families
        for each in (*first, *turns, *state["ancestors"]):
            if len(chosen) == self.size.candidates:
                break
            if all(abs(each.value - other.value) > alike for other in chosen):
                chosen.append(replace(each, families=families))
        return chosen

    def coarse(self, search: Search, values: Sequence[float] = (0.0,)) -> float:
        """Return a difference that is small beside the freezing, or beside what the bonds gain."""
        thermal = self.calibration.freezing * len(search.request.ham.sites)
        return SETTINGS.resolution * max(thermal, values[0] - values[-1])

    def _melt(self, search: Search, state: Tree) -> bool:
        """One chain is all that a costly move affords."""
        steps = self.size.sweeps * search.stage(self.base, self.dtype).default_steps
        steps = steps if self.steps is None else self.steps
        (cooled,) = search.anneal(state["replicas"], [MELT], steps, SETTINGS.growing_time)
        state["pool"] = search.polish([cooled.best])
        return False

    def _add(self, search: Search, state: Tree, minima: list[Replica]) -> None:
        state["harvests"].append(search.distinct(minima, self._alike(search)))
        state["pool"] = search.distinct(state["pool"] + minima, self._alike(search))

    def _alike(self, search: Search) -> float:
        """Return the difference below which two minima need not both be grown."""
        coarse = self.coarse(search) / 10 if self.grows else 0.0
        return max(SETTINGS.finest * search.request.scale, coarse)
