"""One minimisation: a strategy's search, repeated with a heavier penalty if it left the sector."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

from annealtn.core.protocols import Tree
from annealtn.engine.problem import Problem
from annealtn.engine.replica import Replica
from annealtn.engine.run import Run
from annealtn.engine.search import Search
from annealtn.engine.strategy import StrategyTraits, conduct
from annealtn.errors import AnnealWarning
from annealtn.solvers.effort import Effort
from annealtn.solvers.reporting import sector_distance
from annealtn.solvers.setup import Setup

_IN_SECTOR = 1e-3  # the weight outside the sector is then below 1e-6
_SECTOR_TRIES, _STIFFENING = 5, 4.0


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

    def start() -> Tree:
        begin()
        run.planned = run.step + (effort.steps or 0)
        return {"tries": 0, "minima": [], "distance": 0.0}

    def step(state: Tree) -> bool:
        current, given = problem, starts
        if state["tries"]:
            stiffer = setup.problem(stiffening=_STIFFENING ** state["tries"])
            current, run.best = replace(stiffer, dtypes=problem.dtypes), math.inf
            given = [replace(s, value=current.target_of(s).value(s.config)) for s in starts]
        search = Search(current, effort.request(current), run, given, time_left)
        state["minima"] = minima = run.journal.call("a search", lambda: conduct(strategy, search))
        state["tries"] += 1
        if setup.ham.sector:
            best = current.stage_of(minima[0]).target.state(minima[0].config)
            state["distance"] = sector_distance(current, best) or 0.0
        free = effort.polish and effort.steps is None and not run.stopped and time_left() > 0.0
        return state["distance"] > _IN_SECTOR and state["tries"] < _SECTOR_TRIES and free

    state = run.journal.iterate(start, step)
    if state["distance"] > _IN_SECTOR:
        warnings.warn(
            f"The state is {state['distance']:.2g} away from the Hamiltonian's sector. Check that "
            "H conserves it, and raise bond_dim or the effort.",
            AnnealWarning,
            stacklevel=3,
        )
    return state["minima"]
