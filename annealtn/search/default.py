"""The built-in strategy: generations of families, unless the user has fixed the effort."""

from dataclasses import dataclass

from annealtn.core.protocols import Tree
from annealtn.engine.search import Search
from annealtn.search.classical import Classical
from annealtn.search.fixed import LoneChain, ScheduledPopulation, is_ours_to_plan
from annealtn.search.generations import Generations


@dataclass(frozen=True)
class Default:
    """Independent families of replicas at measured temperatures, until two of them agree."""

    version = 6

    def start(self, search: Search) -> Tree:
        return _plan(search).start(search)

    def step(self, search: Search, state: Tree) -> bool:
        return _plan(search).step(search, state)

    def finish(self, search: Search, state: Tree) -> None:
        _plan(search).finish(search, state)


def _plan(search: Search) -> LoneChain | ScheduledPopulation | Generations | Classical:
    request, ours = search.request, is_ours_to_plan(search)
    if request.replicas == 1 or (
        request.replicas is None and (request.steps is not None or not ours)
    ):
        return LoneChain()
    if search.stage().discrete and request.steps is None:
        return Classical()
    return Generations() if ours else ScheduledPopulation()
