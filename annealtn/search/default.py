"""Chooses between lone chains and a population, and decides when an answer is settled."""

import math
from dataclasses import dataclass

from annealtn.core.protocols import Tree
from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search.lone import LoneChains
from annealtn.search.rugged import Population, finds_ruggedness
from annealtn.search.rungs import plans, resolution, rungs_from

_NARROW = 6  # an MPO this narrow is a chain's, whose domain walls a scout removes more cheaply
_REPLICAS = 128
_MAX_SLOWDOWN = 4  # each run of the population is twice as slow as the last
# Families that must reach the best minimum. Product states are cheap, and get no second chance.
_QUORUM, _PRODUCT_QUORUM, _PRODUCT_FACTOR = 2, 4, 2


@dataclass(frozen=True)
class Default:
    """Lone chains on a smooth landscape, and population annealing on a rugged one."""

    version = 1

    def start(self, search: Search) -> Tree:
        request, state = search.request, {"found": [], "may_populate": False}
        if request.replicas == 1 or (request.replicas is None and request.steps is not None):
            return state | {"lone": LoneChains.start(repeats=True)}
        if request.replicas is not None:
            return state | _population(search, 1)
        narrow, product = request.ham.mpo.widths.max() <= _NARROW, request.bond_dim == 1
        cheap = plans(search) and search.stage(rungs_from(search, 1)[0]).batched
        if not cheap or (request.can_shrink and not product and narrow):
            return state | {"lone": LoneChains.start(repeats=True)}
        # Under a wide MPO a scout costs more than a whole population of product states.
        if (product and not narrow) or finds_ruggedness(search):
            return state | _population(search, 1)
        repeats = bool(narrow) or search.time_left < math.inf
        return state | {"lone": LoneChains.start(repeats), "may_populate": request.polish}

    def step(self, search: Search, state: Tree) -> bool:
        if "lone" in state:
            if LoneChains(search, state["lone"]).step():
                return True
            self._collect(search, state)
            going = state["may_populate"] and len(state["found"][0].families) < _QUORUM
            slowdown = 1
        else:
            if Population(search, state["population"]).step():
                return True
            slowdown = 2 * state["population"]["slowdown"]
            self._collect(search, state)
            going = _is_worth_another(search, state["found"][0], slowdown, state["time_left"])
        if going:
            state |= _population(search, slowdown)
        return going

    def finish(self, search: Search, state: Tree) -> None:
        self._collect(search, state)
        search.report(state["found"], within=0.0)

    def _collect(self, search: Search, state: Tree) -> None:
        if "lone" in state:
            state["found"] = LoneChains(search, state.pop("lone")).minima()
        elif "replicas" in state.get("population", ()):
            found = state["found"] + Population(search, state.pop("population")).minima()
            state["found"] = search.distinct(found, resolution(search))


def _population(search: Search, slowdown: int) -> Tree:
    request = search.request
    count = request.replicas or _REPLICAS * (_PRODUCT_FACTOR if request.bond_dim == 1 else 1)
    return {"population": Population.start(count, slowdown), "time_left": search.time_left}


def _is_worth_another(search: Search, best: Replica, slowdown: int, time_before: float) -> bool:
    """Populations run ever more slowly: while `max_time` lasts, or else until one settles."""
    request, time_left = search.request, search.time_left
    if request.steps is not None:
        return False
    if time_left < math.inf:
        return time_left >= 2 * (time_before - time_left)
    quorum = _PRODUCT_QUORUM if request.bond_dim == 1 else _QUORUM
    return not request.replicas and slowdown <= _MAX_SLOWDOWN and len(best.families) < quorum
