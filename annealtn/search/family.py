"""One family: an independent search from random states to a refined minimum, on one worker."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from annealtn.core.protocols import Tree
from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search.bonds import expected_gain, grows_greedily, next_bond, reheated, reshaped
from annealtn.search.calibration import Calibration, molten, quenched
from annealtn.search.cooling import MELT
from annealtn.search.population import parents
from annealtn.search.settings import SETTINGS, Size

_LISTED = 10  # minima that a result lists

Climb = tuple[Replica, list[float], Replica]  # a state, its values on the rungs, where it began


@dataclass(frozen=True)
class Family:
    """Explores at the bond dimension `base`, grows its best minima, and refines the best of those.

    Its last state holds its "minima", the best first; the "resolution" at which its best can be
    compared with another's; its "values" on the way up; and its "lowest" value at `base`. `steps`
    is the length of the exploration, if that is fixed. The `given` minima are candidates too. A
    `heated` one reheats its leader, and none refines a value that is low `enough`. One that
    `glances` asks whether unrelated minima grow into one state, and ends as "rugged" if not. That
    is None where bonds gain nothing, so that no minimum could dissolve.
    """

    base: int
    widest: int
    dtype: np.dtype
    calibration: Calibration
    size: Size
    steps: int | None = None
    heated: bool = False
    glances: bool = False
    given: tuple[Replica, ...] = ()
    enough: float = -math.inf

    def start(self, search: Search) -> Tree:
        replicas = molten(search, self.size.replicas, self.base, self.dtype)
        return {
            "phase": "explore",
            "replicas": [replace(each, families=replicas[0].families) for each in replicas],
            "done": 0.0,  # the share of the cooling
            "taken": 0,
            "beta": 0.0,
            "harvests": [],
            "ancestors": [],
            "pool": [],  # distinct minima at `base`
            "grown": [],  # climbs
            "rugged": None,
            "tries": 0,
            "idle": 0,
            "widening": 0.0,  # the most that wider bonds gained
            "time": search.time_left,
        }

    def step(self, search: Search, state: Tree) -> bool:
        phases = {
            "explore": self._explore,
            "grow": self._grow,
            "promote": self._promote,
            "refine": self._refine,
        }
        state["phase"] = phases[state["phase"]](search, state)
        return state["phase"] != "end"

    def finish(self, search: Search, state: Tree) -> None:
        pool = state["pool"] or search.distinct(each.best for each in state["replicas"])
        grown = state["grown"] or [(each, [each.value], each) for each in pool[:_LISTED]]
        (best, values, _), *others = sorted(grown, key=lambda each: each[0].value)
        resolution = self._resolution(search, values, state["widening"])
        needless = best.value <= self.enough or state["rugged"]
        if state["grown"] and search.time_left > 0.0 and not needless:
            (best,) = search.polish([best], SETTINGS.settling_iterations, resolution / 10)
        if self.base < best.bond_dim < self.widest:  # another family may have climbed on
            resolution = max(
                resolution, min(2 * expected_gain(values), self._coarse(search, values))
            )
        # Others travel as the minima that they grew from, which are far smaller.
        distinct = search.distinct([best, *(each[0] for each in others)], resolution)[1:]
        seeds = {each.config: seed for each, _, seed in others}
        listed = [seeds[each.config] for each in distinct if each.config in seeds]
        rugged = state["rugged"]
        state.clear()
        state |= {
            "minima": [best, *listed[:_LISTED]],
            "resolution": resolution,
            "values": [*values[:-1], best.value],
            "lowest": pool[0].value,
            "rugged": rugged,
        }

    def _explore(self, search: Search, state: Tree) -> str:
        """Take one round of population annealing, and harvest the minima below the replicas."""
        if self.size.replicas == 1:
            return self._melt(search, state)
        hot, cold, _ = self.calibration
        rounds = max(math.ceil(self.size.rounds * math.log(cold / hot)), 2)
        sweeps, before = self.size.sweeps, state["done"]
        if self.steps is not None:
            rounds = min(rounds, max(self.steps, 1))
            sweeps = math.ceil(self.steps * min(before + 1 / rounds, 1.0) - 1e-9) - state["taken"]
        share = SETTINGS.cooling_time if self.widest > self.base else SETTINGS.growing_time
        done = min(max(before + 1 / rounds, self._spent(search, state) / share), 1.0)
        done = 1.0 if done > 1 - 1e-9 else done
        beta, replicas = hot * (cold / hot) ** done, state["replicas"]
        if state["beta"]:
            values, one_family = np.array([r.value for r in replicas]), np.zeros(len(replicas), int)
            replicas = [
                replicas[i] for i in parents(values, one_family, beta - state["beta"], search.rng)
            ]
        state["replicas"] = replicas = search.advance(replicas, [beta] * sweeps)
        state |= {"done": done, "beta": beta, "taken": state["taken"] + sweeps}
        if not before:  # unrelated as yet, so between them they are right nearly everywhere
            state["ancestors"] = quenched(search, replicas[: SETTINGS.parents], beta)
        # The best product state need not lie in the best basin, and selection would drop the rest.
        harvests = max(min(SETTINGS.harvests, rounds // SETTINGS.harvest_rounds), 1)
        if int(done * harvests) > int(before * harvests):
            self._add(search, state, quenched(search, [each.best for each in replicas], beta))
        if done < 1.0:
            return "explore"
        if search.request.polish:
            crossed = search.recombine([*state["pool"][: SETTINGS.parents], *state["ancestors"]])
            self._add(search, state, quenched(search, [crossed], beta))
        return self._after_exploring(search, state)

    def _melt(self, search: Search, state: Tree) -> str:
        """One chain is all that a costly move affords."""
        steps = self.size.sweeps * search.stage(self.base, self.dtype).default_steps
        steps = steps if self.steps is None else self.steps
        (cooled,) = search.anneal(state["replicas"], [MELT], steps, SETTINGS.growing_time)
        state["pool"] = search.polish([cooled.best])
        return self._after_exploring(search, state)

    def _after_exploring(self, search: Search, state: Tree) -> str:
        # The harvests take turns, or variants of the lowest minimum would crowd the warm ones out.
        turns = (each for row in zip_longest(*state["harvests"][::-1]) for each in row if each)
        chosen: list[Replica] = []
        given = [replace(each, families=state["pool"][0].families) for each in self.given]
        lowest = state["pool"][: self.size.candidates // 2 + 1]
        if self.glances:  # variants of the lowest would grow into it even in a glass
            lowest[1:] = state["ancestors"]
        for each in (*given, *lowest, *turns, *state["ancestors"]):
            if all(abs(each.value - other.value) > self._alike(search) for other in chosen):
                chosen.append(each)
        state |= {"replicas": [], "harvests": [], "ancestors": []}
        state["candidates"] = chosen[: self.size.candidates]
        return "grow" if self.widest > self.base and grows_greedily(search) else "end"

    def _add(self, search: Search, state: Tree, minima: list[Replica]) -> None:
        state["harvests"].append(search.distinct(minima, self._alike(search)))
        state["pool"] = search.distinct(state["pool"] + minima, self._alike(search))

    def _alike(self, search: Search) -> float:
        """Return the difference below which two product minima need not both be grown."""
        coarse = self._coarse(search) / 10 if self.widest > self.base else 0.0
        return max(SETTINGS.finest * search.request.scale, coarse)

    def _grow(self, search: Search, state: Tree) -> str:
        """Grow the next candidate to half the last cheap rung. Its rank below that says little."""
        grown, seed = state["grown"], state["candidates"].pop(0)
        replica, values, cheap = seed, [seed.value], self._cheap(search)
        while (bond_dim := next_bond(search, replica.bond_dim)) < cheap:
            replica = self._climbed(search, replica, bond_dim, SETTINGS.rung_iterations[0], False)
            values.append(replica.value)
        grown.append((replica, values, seed))
        if state["candidates"] and self._spent(search, state) < SETTINGS.screening_time:
            return "grow"
        grown.sort(key=lambda each: each[0].value)
        spread = max(abs(values[0] - grown[0][1][0]) for _, values, _ in grown)
        state["near"] = max(SETTINGS.dissolved * spread, self._coarse(search, grown[0][1]))
        if len(values) > 1 and self.glances:  # only to see whether they stay apart
            grown = [grown[0], *_apart(grown, state["near"])]
        elif len(values) > 1:
            grown = grown[: math.ceil(SETTINGS.promoted * len(grown))]
        state["candidates"], state["grown"] = grown, []
        return "promote"

    def _promote(self, search: Search, state: Tree) -> str:
        """Take the next of the better candidates to the last cheap rung."""
        grown, (replica, values, seed) = state["grown"], state["candidates"].pop(0)
        iterations = SETTINGS.rung_iterations[1]
        replica = self._climbed(search, replica, self._cheap(search), iterations, not grown)
        if self.glances and grown and replica.value > grown[0][0].value + state["near"]:
            (replica,) = search.polish([replica], SETTINGS.dissolving, state["near"] / 10)
        grown.append((replica, [*values, replica.value], seed))
        grown.sort(key=lambda each: each[0].value)
        values = grown[0][1]
        if self.glances and values[0] - values[-1] > self._coarse(search):
            state["rugged"] = bool(_apart(grown, state["near"]))
            if state["rugged"]:
                return "end"
        if state["candidates"] and self._spent(search, state) < SETTINGS.growing_time:
            return "promote"
        state |= {"contenders": math.ceil(SETTINGS.reshaped_share * len(grown)), "next": 0}
        return "refine"

    def _cheap(self, search: Search) -> int:
        return min(self.widest, max(search.request.first_bond_dim, 2))

    def _climbed(
        self, search: Search, replica: Replica, bond_dim: int, iterations: int, leads: bool
    ) -> Replica:
        grown = search.grow(replica, bond_dim, along_residual=True)
        if self.heated and leads:
            gain = replica.value - (grown := search.polish([grown], 1)[0]).value
            grown = reheated(search, grown, SETTINGS.rung_heat * gain, SETTINGS.rung_steps, True)
        return search.polish([grown], iterations)[0]

    def _refine(self, search: Search, state: Tree) -> str:
        """Give each contender one more rung or one reshaping, and then drop the worse half."""
        grown, place = state["grown"], state["next"]
        replica, values, seed = grown[place]
        resolution = self._resolution(search, values, state["widening"])
        limited = expected_gain(values) > max(resolution, self._coarse(search, values))
        if replica.value <= self.enough:
            return "end"
        if replica.bond_dim < self.widest:
            if not limited and place == 0:
                return "end"
            bond_dim = min(next_bond(search, replica.bond_dim), self.widest)
            replica = self._climbed(search, replica, bond_dim, SETTINGS.rung_iterations[1], False)
            grown[place] = replica, [*values, replica.value], seed
        elif not search.request.can_shrink or not (limited or state["tries"] < self.size.patience):
            return "end"
        else:
            how = SETTINGS.reshapings[state["tries"] % len(SETTINGS.reshapings)]
            if replica.bond_dim > 2 * search.request.first_bond_dim:
                how = how._replace(widening=SETTINGS.reshapings[0].widening)
            alone = state["contenders"] == 1
            other, widening = reshaped(search, replica, how, values[0] - replica.value, alone)
            if other.value < replica.value:
                grown[place] = other, values, seed
            if alone:
                gained = replica.value - other.value > resolution / 2
                state |= {
                    "idle": 0 if gained else state["idle"] + 1,
                    "widening": max(widening, 0.0),
                }
        state["next"] += 1
        if state["next"] == state["contenders"]:
            state["tries"] += len(values) == len(grown[place][1])
            grown[: state["next"]] = sorted(grown[: state["next"]], key=lambda each: each[0].value)
            state |= {"next": 0, "contenders": math.ceil(state["contenders"] / 2)}
        spent = state["tries"] >= SETTINGS.most_reshapings * self.size.patience
        return "end" if spent or state["idle"] >= self.size.patience else "refine"

    def _coarse(self, search: Search, values: Sequence[float] = (0.0,)) -> float:
        """Return a difference that is small beside the freezing, or beside what the bonds gain."""
        thermal = self.calibration.freezing * len(search.request.ham.sites)
        return SETTINGS.resolution * max(thermal, values[0] - values[-1])

    def _resolution(self, search: Search, values: list[float], widening: float) -> float:
        """Differences that matter neither beside the freezing nor beside the bonds' own error."""
        if len(values) > 1:
            last_gain = SETTINGS.rung_resolution * (values[-2] - values[-1])
        else:  # only a product state's minimum is sharp
            last_gain = 0.0 if self.widest == 1 == search.request.bond_dim else math.inf
        noise = SETTINGS.sharing_noise * widening
        return max(
            min(self._coarse(search, values), last_gain),
            noise,
            SETTINGS.finest * search.request.scale,
        )

    def _spent(self, search: Search, state: Tree) -> float:
        """Return the share of its time that is gone."""
        allowance = state["time"]
        return 0.0 if allowance == math.inf else 1.0 - search.time_left / max(allowance, 1e-9)


def _apart(grown: list[Climb], near: float) -> list[Climb]:
    """Return the climbs that have kept their distance from the first, which is the lowest."""
    return [each for each in grown[1:] if each[0].value > grown[0][0].value + near]
