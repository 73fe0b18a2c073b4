"""Runs whole strategies side by side: each on a worker, or else one after another here.

A branch has generators of its own, so it ends with the same bits in either place. Here it is
saved as it goes. From a worker only its last state and its history come back.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from annealtn.contract.blas import one_thread
from annealtn.core.config import Config
from annealtn.core.protocols import Tree
from annealtn.engine.problem import Problem
from annealtn.engine.replica import Replica
from annealtn.engine.run import Run
from annealtn.engine.tasks import TimeLeft
from annealtn.results.tree import mapped

_WAVES = 4  # of branches that each worker is handed between two checkpoints

# Takes a branch's steps on a run, and returns its last state.
Branch = Callable[[Problem, Run, TimeLeft], Tree]


def run_branches(
    problem: Problem,
    run: Run,
    time_left: TimeLeft,
    branches: Sequence[Branch],
    counted: int,
    time_share: float,
) -> list[Tree]:
    """Return each branch's last state. Only the steps of the first `counted` are the run's."""
    saved = run.journal.restored()
    if saved is None:
        reserve = (1.0 - time_share) * max(time_left(), 0.0) if time_left() < math.inf else 0.0
        saved = run.rng.integers(2**32, size=4).tolist(), run.generators(), reserve, []
        run.journal.mark(saved)
    entropy, generators, reserve, states = saved
    while len(states) < len(branches) and not run.stopped:
        first, width = len(states), run.workers.count
        run.bar.tries(first, len(branches))
        waves = math.ceil((len(branches) - first) / (width or 1))
        seconds = (time_left() - reserve) / waves
        if states and seconds <= 0.0:
            break
        if not width or run.journal.is_resuming:  # one that was begun here also ends here
            here = partial(_run_here, problem, run, time_left, seconds, (*entropy, first))
            states.append(
                run.journal.call("a branch", partial(here, branches[first], first < counted))
            )
            answers = []
        else:
            # Without a time limit several waves go at once, so that no worker waits for another.
            last = first + width * (1 if seconds < math.inf else _WAVES)
            tasks = [
                (_run_there, ((*entropy, i), branch, seconds))
                for i, branch in enumerate(branches[first:last], first)
            ]
            answers = run.workers.map(problem, time_left, tasks, one_by_one=True)
        with run.journal.atomic():
            for state, lowest, rows in answers:
                if run.stopped:
                    break
                for row in rows if len(states) < counted else ():
                    if not run.stopped:
                        run.count(*row)
                if lowest is not None:
                    run.keep(lowest)
                states.append(state)
            run.take_up_generators(generators)
            run.counting = True
            if not run.stopped or answers:
                run.journal.mark((entropy, generators, reserve, states))
        run.passed(sum(row[0] for _, _, rows in answers for row in rows))
    run.bar.tries(0, 0)
    return states


def _run_here(
    problem: Problem,
    run: Run,
    time_left: TimeLeft,
    seconds: float,
    entropy: tuple[int, ...],
    branch: Branch,
    counted: bool,
) -> Tree:
    run.take_up_generators([entropy, 0, None])
    run.counting = counted
    reserve = run.journal.call("time", lambda: time_left() - seconds if seconds < math.inf else 0.0)
    minima, doubts = list(run.minima), list(run.doubts)
    with one_thread():
        work = partial(branch, problem, run, lambda: time_left() - reserve)
        state = run.journal.call("its steps", work)
    run.minima, run.doubts = minima, doubts  # as if it had run on a worker
    return _light(state, lambda config: config)


def _run_there(
    problem: Problem, time_left: TimeLeft, entropy: tuple[int, ...], branch: Branch, seconds: float
) -> tuple[Tree, Replica | None, list[tuple]]:
    run, rows = Run(0, progbar=False), []
    run.take_up_generators([entropy, 0, None])
    run.count = lambda *row: rows.append(row)  # type: ignore[method-assign]
    reserve = time_left() - seconds if seconds < math.inf else 0.0
    state = branch(problem, run, lambda: time_left() - reserve)
    state, lowest = _light((state, run.lowest), problem.unpolished_energy)
    return state, lowest, rows


def _light(tree: Tree, summary: Callable[[Config], Config | float]) -> Tree:
    """Keep no replica's earlier states. The one where its annealing ended needs only an energy."""
    lightened: dict[Replica, Replica] = {}

    def light(node: Tree) -> Tree:
        if not isinstance(node, Replica):
            return mapped(light, node)
        if node not in lightened:
            annealed = (
                summary(node._annealed) if isinstance(node._annealed, Config) else node._annealed
            )
            lightened[node] = replace(node, _best=None, _annealed=annealed)
        return lightened[node]

    return light(tree)
