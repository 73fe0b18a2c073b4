"""What becomes of a state that the run was given."""

from dataclasses import replace

from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search import settings, trials
from annealtn.search.chains import polishes_starts
from annealtn.search.cooling import REFINE
from annealtn.search.growth import Climb, grown
from annealtn.search.starts import settling


def contender(search: Search, start: Replica, rival: Replica, resolution: float) -> Replica:
    """Return the state to go on with: `start`, or one of its basin that compares with the `rival`.

    Wide bonds flatter a poor basin, so the two are compared at the rival's bond dimension. If the
    start holds its own there, it keeps its bonds and spares the rival its growth.
    """
    if not polishes_starts(search):
        return _reheated(search, start)
    tight = _without_idle_bonds(search, start)
    narrow = grown(search, Climb.of(tight), rival.bond_dim).replica
    if narrow.bond_dim > rival.bond_dim:
        narrow = search.shrink(tight, rival.bond_dim)
    if narrow.value > rival.value + resolution or tight.bond_dim <= rival.bond_dim:
        (narrow,) = search.polish([narrow], settling(search), resolution / 10)
    if narrow.value > rival.value + resolution or narrow.value <= tight.value:
        return narrow
    is_confirmed = narrow.value >= rival.value - resolution
    return replace(tight, families=tight.families | rival.families) if is_confirmed else tight


def _without_idle_bonds(search: Search, start: Replica) -> Replica:
    """A start fills the run's bond dimension with states of no weight, which are of no use."""
    exact = settings.EXACT * search.request.scale
    while start.bond_dim > 1:
        power_of_two = 2 ** ((start.bond_dim - 1).bit_length() - 1)  # the next below
        narrower = search.shrink(start, power_of_two)
        if not abs(narrower.value - start.value) <= exact:
            break
        start = narrower
    return start


def _reheated(search: Search, start: Replica) -> Replica:
    """Warm it, so that it can use all its bonds, and cool it again."""
    stage = search.stage(start.bond_dim, start.dtype)
    if stage.fills_bonds:
        return trials.trial_from(search, start)
    betas = REFINE.betas(stage.default_steps, stage.melting_temperature)
    (warmed,) = search.advance([start], betas, counted=False)
    (refined,) = search.polish([warmed], settings.SETTLING)
    return min(refined, warmed.best, key=lambda replica: replica.value)
