"""Lowers a state at its own bond dimension: by reshaping its bonds, and by the last polish."""

import math
from dataclasses import replace

from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search import settings
from annealtn.search.exploration import recombined
from annealtn.search.growth import Climb
from annealtn.search.records import Record
from annealtn.search.starts import costliness


class Refinement(Record):
    """Reshapes its `rivals` in turn and halves them, until `patience` tries gain nothing."""

    rivals: list[Climb]
    patience: int
    recombines: bool
    tries: int = 0  # of each
    idle: int = 0
    place: int = 0
    widening: float = 0.0  # what wider bonds last gained

    def step(self, search: Search, resolution: float) -> bool:
        rival = self.rivals[self.place]
        how = settings.RESHAPINGS[self.tries % len(settings.RESHAPINGS)]
        other, widening = reshaped(search, rival.replica, how)
        if self.recombines:  # some stretches gain, and others lose
            other = recombined(search, [rival.replica, other], resolution / 10)
        if len(self.rivals) == 1:
            self.idle = 0 if other.value < rival.value - resolution / 2 else self.idle + 1
            self.widening = max(widening, 0.0)
        rival.replica = min(rival.replica, other, key=lambda each: each.value)
        self.place += 1
        if self.place == len(self.rivals):
            self.rivals.sort(key=lambda each: each.value)
            kept = math.ceil(len(self.rivals) / 2)
            for winner, loser in zip(self.rivals, self.rivals[kept:], strict=False):
                winner.replica = recombined(
                    search, [winner.replica, loser.replica], resolution / 10
                )
            del self.rivals[kept:]
            self.tries, self.place = self.tries + 1, 0
        return self.idle < self.patience and self.tries < len(settings.RESHAPINGS) * self.patience


def reshaped(search: Search, replica: Replica, how: settings.Reshaping) -> tuple[Replica, float]:
    """Widen, relax, truncate and polish. Return the outcome, and what wider bonds gained.

    With room for both, the bond states that the state holds compete with those that it lacks.
    """
    bond_dim = replica.bond_dim
    is_small = bond_dim <= 2 * search.request.first_bond_dim
    wider = math.ceil((how if is_small else settings.RESHAPINGS[0]).widening * bond_dim)
    wide = search.grow(replica, wider, along_residual=how.along_residual)
    (wide,) = search.polish([wide], 2)
    return search.polish([search.shrink(wide, bond_dim)], 3)[0], replica.value - wide.value


def briefly_reshaped(search: Search, replica: Replica) -> Replica:
    """Reshape a costly state, and again only if it kept much of what the wider bonds gained."""
    for how in settings.RESHAPINGS:
        other, widening = reshaped(search, replica, how)
        enough = max(settings.WITHIN_REACH * widening, search.request.tolerance(other.value))
        if other.value > replica.value - enough:
            return min(replica, other, key=lambda each: each.value)
        replica = other
    return replica


def polished(search: Search, climb: Climb, resolution: float, seconds: float) -> Replica:
    """Polish to `tol`; or else to the last digits if they come soon, and to a fine resolution.

    One iteration takes about so many `seconds`.
    """
    request, replica = search.request, climb.replica
    stage = search.stage(replica.bond_dim, replica.dtype)
    if stage.evaluation_seconds:  # whose polish keeps to the time by itself
        seconds = settings.EVALUATIONS[0] * stage.evaluation_seconds
    if (seconds and search.time_left < seconds) or (stage.fills_bonds and replica.converged):
        return replica
    if request.tol is not None or not (stage.target.exact and stage.expands):
        return search.polish([replica])[0]
    precise, iterations = request.tolerance(replica.value), 2 * settings.SETTLING
    fine = max(precise, 0.02 * resolution)
    if replica.bond_dim > settings.WIDE_BONDS:
        precise = max(precise, settings.WIDE_PRECISION * abs(replica.value - request.constant))
    if replica.bond_dim >= settings.WIDE_BONDS and climb.gain < math.inf:
        acceptable = settings.TRUNCATION_SHARE * costliness(search) * climb.gain
        return search.polish([replica], None, precise, acceptable=acceptable)[0]
    if search.time_left < math.inf:  # the last digits get only what time is left over
        (replica,) = search.polish([replica], None, fine)
        if not replica.converged or search.time_left <= seconds:
            return replica
        return replace(search.polish([replica], iterations, precise)[0], converged=True)
    (replica,) = search.polish([replica], iterations, precise)
    return replica if replica.converged else search.polish([replica], None, fine)[0]
