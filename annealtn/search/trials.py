"""Fills the new bond states of a PEPS, whose pattern has minima of its own.

The bonds are grown along the residual and quenched. What that gains sets the temperature of the
trials, each of which anneals the quenched state and polishes it. Where a brief trial returns to
the quench's value, there is no trap to escape. Elsewhere longer ones follow, as many as are worth
what is at stake. Where that is little, a small lattice tries random bond states instead.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from annealtn.core.protocols import Progress, Tree
from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search import settings
from annealtn.search.cooling import REHEAT


@dataclass(frozen=True)
class Trial:
    """Cools `quench` from `temperature` in so many `steps`, and polishes it."""

    quench: Replica
    temperature: float
    steps: int
    iterations: int | None

    def start(self, search: Search) -> Tree:
        return {}

    def step(self, search: Search, state: Tree) -> bool:
        warm = search.anneal([self.quench], [self], self.steps, settings.EARLY_TIME)
        (state["replica"],) = search.polish(warm, self.iterations)
        return False

    def beta(self, progress: Progress) -> float:
        return settings.TRIAL_COOLING ** ((progress.step + 1) / progress.steps) / self.temperature


def quench_of(search: Search, seed: Replica, bond_dim: int, iterations: int | None) -> Replica:
    """Grow a state along its residual, and polish it for so many iterations."""
    seeds = [seed]
    if seed.bond_dim == 1 and search.stage(1).discrete:
        # The best basis state knows nothing of the hopping, and may have a trap of a filling.
        drawn = search.new(settings.RANDOM_QUENCHES, 1, seed.dtype)
        seeds += [replace(each, families=seed.families) for each in drawn]
    grown = [search.grow(each, bond_dim, along_residual=True) for each in seeds]
    if not grown[1:]:
        return search.polish(grown, iterations)[0]
    best = min(search.polish(grown, settings.TRIAL_ITERATIONS), key=lambda each: each.value)
    return best if iterations else search.polish([best])[0]


def affords_heat(search: Search, bond_dim: int) -> bool:
    """Whether the time left pays for a trial."""
    return search.time_left >= settings.EVALUATIONS[2] * search.stage(bond_dim).evaluation_seconds


def trial_from(search: Search, start: Replica) -> Replica:
    """Return one trial from a given state, whose bonds' gain is unknown; or the state, if lower."""
    if not affords_heat(search, start.bond_dim):
        return start
    stage = search.stage(start.bond_dim, start.dtype)
    temperature = stage.melting_temperature / REHEAT.start
    found = _run(
        search, [Trial(start, temperature, stage.default_steps, settings.TRIAL_ITERATIONS)]
    )
    return min([*found, start], key=lambda each: each.value)


def best_of_trials(
    search: Search, seed: Replica, bond_dim: int, once: bool
) -> tuple[Replica, str | None]:
    """Return the lowest state that was found, and the doubt about it if there is one."""
    stage, allowance = search.stage(bond_dim, seed.dtype), search.time_left
    limited = allowance < math.inf
    # Heat gets only the time that the polish leaves, unless a wider bond is to have that.
    iterations = settings.TRIAL_ITERATIONS if once or not limited else None
    quench = quench_of(search, seed, bond_dim, iterations)
    if quench.value >= seed.value and not quench.converged:  # its bound is still too wide
        (quench,) = search.polish([quench])
    gain, scale = seed.value - quench.value, search.request.scale
    if gain <= settings.EXACT * scale or (limited and search.time_left <= allowance / 2):
        return quench, None
    same = settings.SAME_TRIAL * scale  # only that ends the trials: a flat valley can be a trap
    resolution = max(settings.RESOLUTION * gain, same)
    temperature = settings.TRIAL_HEAT * gain / len(search.request.ham.sites)
    trial = Trial(quench, temperature, stage.default_steps, settings.TRIAL_ITERATIONS)
    # What a trial can find is of second order in what the bonds have gained.
    worth = round(settings.MOST_TRIALS * min(gain / scale / settings.FULL_STAKE, 1.0) ** 2)
    if once:
        found = _run(search, [trial] * min(worth, 1))
    elif search.request.replicas == 1:
        found = _run(search, [replace(trial, iterations=None)])
    elif limited and worth:
        found = _while_time_lasts(search, trial, same)
    else:
        found = _run(search, [replace(trial, steps=1)])
        if _hits([quench, *found], same) <= len(found):
            affordable = int(settings.TRIAL_WORK / (stage.evaluation_seconds * trial.steps))
            most = 1 + min(max(affordable, 1), worth)
            if worth < settings.RANDOM_QUENCHES and affordable >= settings.CHEAP_TRIALS:
                found += search.polish(
                    [search.grow(seed, bond_dim) for _ in range(settings.RANDOM_QUENCHES)]
                )
            while len(found) < most and _is_open(search, found, same):
                found += _run(search, [trial] * min(settings.CONFIRMATIONS, most - len(found)))
    found.append(quench)
    best = min(found, key=lambda each: each.value)
    if len(found) < 3 or _hits(found, resolution) > 1:
        return best, None
    return best, (
        f"The best minimum at bond dimension {bond_dim} was reached only once in {len(found)} "
        "tries, so a lower one may well exist. A larger max_time searches harder."
    )


def _while_time_lasts(search: Search, trial: Trial, within: float) -> list[Replica]:
    """The first trials are polished to the end, since they may be the only ones."""
    before = search.time_left
    found = _run(search, [replace(trial, iterations=None)] * search.workers)
    while found and _is_open(search, found, within):
        if search.time_left <= 2 * (before - search.time_left):
            break
        before = search.time_left
        found += _run(search, [trial] * search.workers)
    return found


def _run(search: Search, trials: list[Trial]) -> list[Replica]:
    return [end["replica"] for end in search.branch(trials)]


def _is_open(search: Search, found: Sequence[Replica], within: float) -> bool:
    return _hits(found, within) < settings.CONFIRMATIONS and not search.stopped


def _hits(found: Sequence[Replica], within: float) -> int:
    lowest = min((each.value for each in found), default=math.inf)
    return sum(each.value <= lowest + within for each in found)
