"""A first, small family, which asks whether the landscape is rugged at all."""

from dataclasses import dataclass

from annealtn.core.protocols import Tree
from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search.bonds import climbed, reheated
from annealtn.search.family import Climb, Family
from annealtn.search.settings import SETTINGS


@dataclass(frozen=True)
class Glance(Family):
    """Grows unrelated minima, and ends as "rugged" as soon as one stays apart from the lowest.

    That is None where bonds gain nothing, so that no minimum could dissolve. A `heated` one
    reheats its leader.
    """

    heated: bool = False

    def start(self, search: Search) -> Tree:
        return super().start(search) | {"rugged": None}

    def finish(self, search: Search, state: Tree) -> None:
        rugged = state["rugged"]
        super().finish(search, state)
        state["rugged"] = rugged

    def _first_candidates(self, explored: Tree) -> list[Replica]:
        """Variants of the lowest would grow into it even in a glass."""
        return [explored["pool"][0], *explored["ancestors"]]

    def _screened(self, search: Search, state: Tree, grown: list[Climb]) -> list[Climb]:
        """Rivals go on only to see whether they stay apart."""
        leading = grown[0][1]
        spread = max(abs(values[0] - leading[0]) for _, values, _ in grown)
        state["near"] = max(SETTINGS.dissolved * spread, self.exploration.coarse(search, leading))
        return [grown[0], *_apart(grown, state["near"])] if leading[1:] else grown

    def _promoted(self, search: Search, state: Tree, replica: Replica) -> Replica:
        grown, near = state["grown"], state["near"]
        if self.heated and not grown:
            wide = climbed(search, replica, self._cheap(search), 1)
            warm = reheated(search, wide, replica.value - wide.value, counted=True)
            return search.polish([warm], SETTINGS.rung_iterations[1])[0]
        replica = super()._promoted(search, state, replica)
        if grown and replica.value > grown[0][0].value + near:
            (replica,) = search.polish([replica], SETTINGS.dissolving, near / 10)
        return replica

    def _promote(self, search: Search, state: Tree) -> str:
        phase, values = super()._promote(search, state), state["grown"][0][1]
        if values[0] - values[-1] > self.exploration.coarse(search):
            state["rugged"] = bool(_apart(state["grown"], state["near"]))
        return "end" if state["rugged"] else phase

    def _is_worth_settling(self, state: Tree, best: Replica) -> bool:
        return not state["rugged"] and super()._is_worth_settling(state, best)


def _apart(grown: list[Climb], near: float) -> list[Climb]:
    """Return the climbs that have kept their distance from the first, which is the lowest."""
    return [each for each in grown[1:] if each[0].value > grown[0][0].value + near]
