"""The cooling that stays in this process: a lone chain, or replicas on the user's schedule."""

import math
from dataclasses import replace

from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search import settings
from annealtn.search.cooling import MELT, REFINE, WARM, Cooling, Geometric, Ladder, molten
from annealtn.search.exploration import Exploration
from annealtn.search.growth import next_bond
from annealtn.search.starts import first_bond, grows_greedily, is_costly

_LEAST_FAMILY = 8  # replicas that are resampled together, and the most such families


def has_families(search: Search) -> bool:
    """Whether the effort and the temperatures are left to us, or a population is asked for."""
    request = search.request
    is_population = request.steps is None if request.replicas is None else request.replicas > 1
    return is_population and _is_ours_to_cool(search)


def polishes_starts(search: Search) -> bool:
    """Whether a given state needs no heat to use all its bonds."""
    is_free = search.request.steps is None and _is_ours_to_cool(search)
    return is_free and grows_greedily(search) and search.request.can_shrink


def _is_ours_to_cool(search: Search) -> bool:
    return search.request.schedule is None and search.stage().descends


def bonds_from(search: Search, first: int) -> list[int]:
    """Return the bond dimensions to pass through. Too few fixed steps leave only the last."""
    bonds, steps = [first], search.request.steps
    if first == 1 and steps is not None and search.stage(1).discrete:
        # The best basis state may be an eigenstate, as the vacuum is, which few steps cannot leave.
        bonds = [next_bond(search, 1)]
    while bonds[-1] < search.request.bond_dim:
        bonds.append(next_bond(search, bonds[-1]))
    return bonds if steps is None or steps >= settings.SLOWDOWN * len(bonds) else bonds[-1:]


def shared_steps(search: Search, bonds: int) -> tuple[int | None, int | None]:
    """Return the fixed steps of the first of so many bond dimensions, and of each later one."""
    if (steps := search.request.steps) is None:
        return None, None
    later = min(steps // (bonds - 1 + settings.SLOWDOWN), settings.LONGEST_REHEAT)
    return steps - later * (bonds - 1), later


def lone_bonds(search: Search) -> list[int]:
    """Return those of a chain, which follows a user's schedule at the last alone."""
    first = first_bond(search) if _is_ours_to_cool(search) else search.request.bond_dim
    return bonds_from(search, first)


def own_exploration(search: Search) -> Exploration:
    """Return the cooling that the request spells out."""
    request, left = search.request, search.time_left
    count, bonds = request.replicas or 1, lone_bonds(search)
    stage, steps = search.stage(bonds[0]), shared_steps(search, len(bonds))[0]
    schedule, starts = None, [] if polishes_starts(search) else list(search.starts[:1])
    if steps is None and _is_ours_to_cool(search) and request.polish and not request.melts:
        schedule, steps = WARM, 1
    if steps is None and (left == math.inf or count > 1):
        is_slow = _is_ours_to_cool(search) and not request.polish
        steps = stage.default_steps * (settings.SLOWDOWN if is_slow else 1)
    share = settings.EARLY_TIME if bonds[1:] else settings.MAIN_TIME if request.polish else 1.0
    reserve = (1 - share) * left if left < math.inf else 0.0
    if count > 1:
        rounds = min(steps or 1, settings.ROUNDS)
        cooling = Cooling(_population(search, count), [None], steps, rounds, True, left, reserve)
        return Exploration(cooling, 0, 0.0, [], [], [])
    chains = [search.grow(each, bonds[0]) for each in starts if not bonds[1:]]
    if not chains and schedule is WARM and is_costly(search) and search.guides:
        chains, schedule = [_guided(search, bonds[0])], REFINE
    chains = chains or search.new(1, bonds[0])
    if bonds[1:] and request.polish and request.dtypes[0].kind == "c":
        # If a real chain does as well, the costly bond dimensions can be real.
        chains += [search.new(1, bonds[0], dtype)[0] for dtype in request.dtypes[1:]]
    schedules: list[Geometric | Ladder | None] = [schedule] * len(chains)
    for start in starts if request.schedule is None else ():
        chains.append(search.grow(start, start.bond_dim))
        schedules.append(REFINE)
    return Exploration(
        Cooling(chains, schedules, steps, 0, False, left, reserve), 0, 0.0, [], [], []
    )


def _guided(search: Search, bond_dim: int) -> Replica:
    """Beside a costly sweep it costs nothing to anneal a start."""
    guide, size = search.guides[0], settings.COSTLY.size
    betas = MELT.betas(settings.SLOWDOWN * size.steps, guide.stage(1).melting_temperature)
    replicas = molten(guide, size.replicas, 1, search.request.dtypes[0])
    minima = guide.polish(guide.advance(replicas, betas, counted=False))
    return guide.grow(min(minima, key=lambda each: each.value), bond_dim)


def _population(search: Search, count: int) -> list[Replica]:
    number = min(max(count // _LEAST_FAMILY, 2), _LEAST_FAMILY, count)
    replicas = search.new(count)
    labels = sorted((each.families for each in replicas[:number]), key=min)
    if search.starts and search.request.schedule is not None:
        replicas = [search.starts[0]] * count
    return [replace(each, families=labels[i * number // count]) for i, each in enumerate(replicas)]
