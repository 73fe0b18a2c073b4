"""Runs a strategy to its end, and sees that nothing it found is lost."""

import math
from dataclasses import replace

from annealtn.core.answers import describe
from annealtn.engine.replica import Replica
from annealtn.engine.search import SAME_BASIN, Search, StrategyTraits, take_steps
from annealtn.errors import AnnealValueError

_POLISH_SHARE = 0.1  # of max_time, after which no further step begins


def conduct(strategy: StrategyTraits, search: Search) -> list[Replica]:
    """Run a strategy to its end, and return the distinct minima, the lowest first."""
    run, name = search._run, describe(strategy.component)
    allowance = search._time_left()
    reserve = _POLISH_SHARE * allowance if search.request.polish and allowance < math.inf else 0.0

    def begin() -> None:
        run.lowest, run.minima, run.doubts = (search.starts[0] if search.starts else None), [], []

    state = take_steps(strategy.component, search, reserve, begin)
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
    if search.starts and (gap := run.minima[0].value - search.starts[0].value) > 0.0:
        # In the same basin, what lies below a converged state is converged too.
        start = replace(search.starts[0], converged=run.minima[0].converged and gap <= margin)
        search.report([start], within=min(margin, gap))
