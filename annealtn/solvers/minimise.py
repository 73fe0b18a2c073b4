"""One minimisation: a strategy's search, repeated with a heavier penalty if it left the sector."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

from annealtn.core.protocols import Tree
from annealtn.engine.conduct import conduct
from annealtn.engine.effort import Effort
from annealtn.engine.problem import Problem
from annealtn.engine.replica import Replica
from annealtn.engine.run import Run
from annealtn.engine.search import Search, StrategyTraits
from annealtn.errors import AnnealWarning
from annealtn.solvers.reporting import sector_distance, sectors_of
from annealtn.solvers.setup import Setup
from annealtn.solvers.verdict import IN_SECTOR, judged, missed_sector

_SECTOR_TRIES, _STIFFENING = 5, 4.0
_SPENT = 0.5  # of max_time: with less left, a polish that ended early was cut short by it


def minimise(
    setup: Setup,
    problem: Problem,
    strategy: StrategyTraits,
    effort: Effort,
    run: Run,
    starts: Sequence[Replica],
    time_left: Callable[[], float],
    begin: Callable[[], None] = lambda: None,
) -> list[Replica]:
    """Return the distinct minima, the best first. `begin` is called unless the work resumes."""

    allowance = time_left()

    def timed_out() -> bool:
        return allowance < math.inf and time_left() < _SPENT * allowance

    def start() -> Tree:
        begin()
        run.planned = run.step + (effort.steps or 0)
        return {"tries": 0, "minima": [], "distance": 0.0}

    def step(state: Tree) -> bool:
        current, given = problem, starts
        if state["tries"]:
            stiffer = setup.problem(stiffening=_STIFFENING ** state["tries"])
            current, run.best = replace(stiffer, dtypes=problem.dtypes), math.inf
            run.bar.new_objective()
            given = [replace(s, value=current.target_of(s).value(s.config)) for s in starts]
        search = Search(current, effort, run, given, time_left)
        minima = run.journal.call("a search", lambda: conduct(strategy, search))
        state["tries"] += 1
        if sectors_of(current):
            best = current.stage_of(minima[0]).target.state(minima[0].config)
            state["distance"] = sector_distance(current, best) or 0.0
        if state["distance"] > IN_SECTOR:
            run.doubts.insert(0, missed_sector(state["distance"], bool(setup.ham.sector)))
        state["minima"] = judged(current, minima, run, effort.polish, timed_out())
        free = effort.polish and effort.steps is None and not run.stopped and time_left() > 0.0
        free = free and bool(setup.ham.sector)  # a user's own weights are kept
        return state["distance"] > IN_SECTOR and state["tries"] < _SECTOR_TRIES and free

    state = run.journal.iterate(start, step)
    if state["distance"] > IN_SECTOR and (effort.steps is not None or not effort.polish):
        # Other doubts are the user's own choice here. This one may make the energy too low.
        warnings.warn(missed_sector(state["distance"], bool(setup.ham.sector)), AnnealWarning, 3)
    return state["minima"]
