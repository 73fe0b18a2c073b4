"""One family: an independent search from random states to a refined minimum, on one worker."""

import math
from dataclasses import dataclass

from annealtn.core.protocols import Tree
from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search.bonds import climbed, expected_gain, grows_greedily, next_bond, reshaped
from annealtn.search.exploration import Exploration
from annealtn.search.settings import SETTINGS

Climb = tuple[Replica, list[float], Replica]  # a state, its values on the rungs, where it began


@dataclass(frozen=True)
class Family:
    """Explores, grows its best minima as far as `widest`, and refines the best of those.

    Its last state holds its "minima", the best first; the "resolution" at which its best can be
    compared with another's; whether that is "limited" by its bonds; and the "lowest" value that
    its exploration met. The `given` minima are candidates too. It does not refine a value that is
    low `enough`.
    """

    exploration: Exploration
    widest: int
    given: tuple[Replica, ...] = ()
    enough: float = -math.inf

    def start(self, search: Search) -> Tree:
        return {
            "phase": "explore",
            "time": search.time_left,
            "explored": self.exploration.start(search),
            "grown": [],  # climbs
            "tries": 0,
            "idle": 0,
            "widening": 0.0,  # the most that wider bonds gained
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
        pool = self.exploration.minima(search, state["explored"])
        grown = state["grown"] or [
            (each, [each.value], each) for each in pool[: SETTINGS.kept_minima]
        ]
        (best, values, _), *others = sorted(grown, key=lambda each: each[0].value)
        resolution = self._resolution(search, values, state["widening"])
        limited = self._is_limited(search, values, resolution)
        if state["grown"] and search.time_left > 0.0 and self._is_worth_settling(state, best):
            (best,) = search.polish([best], SETTINGS.settling_iterations, resolution / 10)
        if self.exploration.base < best.bond_dim < self.widest:  # another may have climbed on
            coarse = self.exploration.coarse(search, values)
            resolution = max(resolution, min(2 * expected_gain(values), coarse))
        # Others travel as the minima that they grew from, which are far smaller.
        distinct = search.distinct([best, *(each[0] for each in others)], resolution)[1:]
        seeds = {each.config: seed for each, _, seed in others}
        listed = [seeds[each.config] for each in distinct if each.config in seeds]
        state.clear()
        state |= {
            "minima": [best, *listed[: SETTINGS.kept_minima]],
            "resolution": resolution,
            "limited": limited,
            "lowest": pool[0].value,
        }

    def _explore(self, search: Search, state: Tree) -> str:
        explored = state["explored"]
        if self.exploration.step(search, explored, self._spent(search, state)):
            return "explore"
        first = [*self.given, *self._first_candidates(explored)]
        state["candidates"] = self.exploration.candidates(search, explored, first)
        state["explored"] = {"pool": explored["pool"][: SETTINGS.kept_minima]}
        return "grow" if self.exploration.grows and grows_greedily(search) else "end"

    def _first_candidates(self, explored: Tree) -> list[Replica]:
        return explored["pool"][: self.exploration.size.candidates // 2 + 1]

    def _grow(self, search: Search, state: Tree) -> str:
        """Grow the next candidate to half the last cheap rung. Its rank below that says little."""
        grown, seed = state["grown"], state["candidates"].pop(0)
        replica, values = seed, [seed.value]
        while (bond_dim := next_bond(search, replica.bond_dim)) < self._cheap(search):
            replica = climbed(search, replica, bond_dim, SETTINGS.rung_iterations[0])
            values.append(replica.value)
        grown.append((replica, values, seed))
        if state["candidates"] and self._spent(search, state) < SETTINGS.screening_time:
            return "grow"
        grown.sort(key=lambda each: each[0].value)
        state["candidates"], state["grown"] = self._screened(search, state, grown), []
        return "promote"

    def _screened(self, search: Search, state: Tree, grown: list[Climb]) -> list[Climb]:
        """Return those that go on. None is dropped before it has grown."""
        return grown[: math.ceil(SETTINGS.promoted * len(grown))] if grown[0][1][1:] else grown

    def _promote(self, search: Search, state: Tree) -> str:
        """Take the next of the better candidates to the last cheap rung."""
        grown, (replica, values, seed) = state["grown"], state["candidates"].pop(0)
        replica = self._promoted(search, state, replica)
        grown.append((replica, [*values, replica.value], seed))
        grown.sort(key=lambda each: each[0].value)
        if state["candidates"] and self._spent(search, state) < SETTINGS.growing_time:
            return "promote"
        state |= {"contenders": math.ceil(SETTINGS.reshaped_share * len(grown)), "next": 0}
        return "refine"

    def _promoted(self, search: Search, state: Tree, replica: Replica) -> Replica:
        return climbed(search, replica, self._cheap(search), SETTINGS.rung_iterations[1])

    def _cheap(self, search: Search) -> int:
        return min(self.widest, max(search.request.first_bond_dim, 2))

    def _refine(self, search: Search, state: Tree) -> str:
        """Give each contender one more rung or one reshaping, and then drop the worse half."""
        grown, place, patience = state["grown"], state["next"], self.exploration.size.patience
        replica, values, seed = grown[place]
        resolution = self._resolution(search, values, state["widening"])
        limited = self._is_limited(search, values, resolution)
        if limited:  # on a small state one bond's choice matters, and tries are cheap
            bond_states = len(search.request.ham.sites) * replica.bond_dim
            patience = max(patience, SETTINGS.least_reshaped // bond_states)
        if replica.value <= self.enough:
            return "end"
        if replica.bond_dim < self.widest:
            if not limited and place == 0:
                return "end"
            bond_dim = min(next_bond(search, replica.bond_dim), self.widest)
            replica = climbed(search, replica, bond_dim, SETTINGS.rung_iterations[1])
            grown[place] = replica, [*values, replica.value], seed
        elif not search.request.can_shrink or not (limited or state["tries"] < patience):
            return "end"
        else:
            how = SETTINGS.reshapings[state["tries"] % len(SETTINGS.reshapings)]
            if replica.bond_dim > 2 * search.request.first_bond_dim:
                how = how._replace(widening=SETTINGS.thrifty_widening)
            other, widening = reshaped(search, replica, how)
            if other.value < replica.value:
                grown[place] = other, values, seed
            if state["contenders"] == 1:
                gained = replica.value - other.value > resolution / 2
                state["idle"] = 0 if gained else state["idle"] + 1
                state["widening"] = max(widening, 0.0)
        state["next"] += 1
        if state["next"] == state["contenders"]:
            state["tries"] += len(values) == len(grown[place][1])
            grown[: state["next"]] = sorted(grown[: state["next"]], key=lambda each: each[0].value)
            state |= {"next": 0, "contenders": math.ceil(state["contenders"] / 2)}
        spent = state["tries"] >= SETTINGS.most_reshapings * patience
        return "end" if spent or state["idle"] >= patience else "refine"

    def _is_limited(self, search: Search, values: list[float], resolution: float) -> bool:
        return expected_gain(values) > max(resolution, self.exploration.coarse(search, values))

    def _is_worth_settling(self, state: Tree, best: Replica) -> bool:
        return best.value > self.enough

    def _resolution(self, search: Search, values: list[float], widening: float) -> float:
        """Differences that matter neither beside the freezing nor beside the bonds' own error."""
        if len(values) > 1:
            last_gain = SETTINGS.rung_resolution * (values[-2] - values[-1])
        else:  # only a product state's minimum is sharp
            last_gain = 0.0 if self.widest == 1 == search.request.bond_dim else math.inf
        return max(
            min(self.exploration.coarse(search, values), last_gain),
            SETTINGS.sharing_noise * widening,
            SETTINGS.finest * search.request.scale,
        )

    def _spent(self, search: Search, state: Tree) -> float:
        """Return the share of its time that is gone."""
        allowance = state["time"]
        return 0.0 if allowance == math.inf else 1.0 - search.time_left / max(allowance, 1e-9)
