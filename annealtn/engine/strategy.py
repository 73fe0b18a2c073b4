"""What a strategy must have and may have, and the loop that takes its steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from annealtn.core.answers import describe
from annealtn.core.protocols import Tree
from annealtn.core.traits import Traits
from annealtn.engine.replica import Replica
from annealtn.engine.search import SAME_BASIN, Search
from annealtn.errors import AnnealTypeError, AnnealValueError

_POLISH_SHARE = 0.1  # of max_time, after which no further step begins


class Strategy(Protocol):
    """How a search is organised. It keeps nothing itself: all that it knows is in its state."""

    def start(self, search: Search, /) -> Tree:
        """Return the first state: a dict of replicas and plain data, which checkpoints store."""

    def step(self, search: Search, state: Tree, /) -> bool:
        """Do a short piece of the work, changing `state` in place. Return True to go on."""


@dataclass(frozen=True, eq=False)
class StrategyTraits(Traits[Strategy]):
    """What a strategy may have."""

    finish: Callable[[Search, Tree], None] | None = None
    """Called once, however the steps ended. Without a report, the lowest replica is polished."""
    version: int | str = 1
    """Of its steps and its state. A checkpoint of another goes on from the states found."""


def conduct(strategy: StrategyTraits, search: Search) -> list[Replica]:
    """Run a strategy to its end, and return the distinct minima, the lowest first."""
    run, name = search._run, describe(strategy.component)
    allowance = search._time_left()
    reserve = _POLISH_SHARE * allowance if search.request.polish and allowance < math.inf else 0.0

    def start() -> Tree:
        run.lowest, run.minima = (search.starts[0] if search.starts else None), []
        state = strategy.component.start(search)
        search._generators.clear()
        return state

    def step(state: Tree) -> bool:
        going = strategy.component.step(search, state)
        if going is None:
            raise AnnealTypeError(
                f"The strategy {name}'s step() returned None. Return True to go on, or False."
            )
        search._generators.clear()
        return bool(going) and not run.stopped and search._time_left() > reserve

    state = run.journal.iterate(start, step)
    if strategy.finish is not None:
        strategy.finish(search, state)
    if not run.minima:
        if run.lowest is None:
            raise AnnealValueError(
                f"The strategy {name} ended without a state. It must move or report a replica "
                "whose bonds are within bond_dim."
            )
        search.report(search.polish([run.lowest]))
    _rescue(search)
    return run.minima


def _rescue(search: Search) -> None:
    """A lower state that the strategy passed over is not lost, and nor is a better start."""
    run, margin = search._run, SAME_BASIN * search.request.scale
    if run.lowest is not None and run.lowest.value < run.minima[0].value - margin:
        search.report(search.polish([run.lowest]), within=0.0)
    if search.starts and search.starts[0].value < run.minima[0].value:
        search.report(
            search.starts[:1], within=min(margin, run.minima[0].value - search.starts[0].value)
        )
