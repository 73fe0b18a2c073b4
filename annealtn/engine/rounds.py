"""Advances or polishes replicas in rounds, after each of which the run can be saved."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike

from annealtn.core.protocols import Progress
from annealtn.engine.dispatch import Dispatch
from annealtn.engine.polish import Polish
from annealtn.engine.problem import Problem
from annealtn.engine.replica import Replica
from annealtn.engine.run import Run
from annealtn.engine.tasks import TimeLeft
from annealtn.errors import AnnealValueError

_LONGEST_ROUND = 1000  # steps


def checked_betas(betas: ArrayLike, count: int) -> ndarray:
    """Return a table with one row, or one for each replica."""
    try:
        table = np.array(betas, float, ndmin=2)
    except (TypeError, ValueError):
        table = np.full((1, 1), math.nan)
    if table.ndim > 2 or len(table) not in (1, count) or not (table >= 0.0).all():
        raise AnnealValueError(
            f"advance() got betas={betas!r:.80} for {count} replicas. Give numbers from 0 to "
            "infinity: one for each step, or a row of them for each replica."
        )
    return table


def advance_in_rounds(
    run: Run,
    dispatch: Dispatch,
    problem: Problem,
    time_left: TimeLeft,
    replicas: Sequence[Replica],
    table: ndarray,
    sampling: bool,
    counted: bool,
) -> list[Replica]:
    """Take a step at each column of the table, while the time lasts."""
    if counted:
        run.bar.stage("population", replicas[0].bond_dim, problem.bond_dim)
    steps = table.shape[1]
    taken, replicas = run.journal.restored() or (0, replicas)
    while taken < steps and not run.stopped and time_left() > 0.0:
        betas = table[:, taken : taken + _LONGEST_ROUND]
        rows = [tuple(row) for row in betas.tolist()] * (len(replicas) // len(betas))
        moved = dispatch.advance(replicas, rows, sampling)
        if taken:
            moved = list(map(_with_earlier_best, moved, replicas))
        taken, replicas = taken + betas.shape[1], moved
        with run.journal.atomic():
            fitting = [each.best for each in replicas if each.bond_dim <= problem.bond_dim]
            if fitting:
                run.keep(min(fitting, key=lambda each: each.value))
            if counted:
                best = min((each.value for each in fitting), default=math.inf)
                _count(run, problem, replicas, betas, best, steps - taken)
            run.journal.mark([taken, replicas])
        run.passed(betas.shape[1])
    return list(replicas)


def _with_earlier_best(replica: Replica, earlier: Replica) -> Replica:
    return (
        replace(replica, _best=earlier.best) if earlier.best.value < replica.best.value else replica
    )


def _count(
    run: Run, problem: Problem, replicas: Sequence[Replica], betas: ndarray, best: float, left: int
) -> None:
    """The history shows the coldest temperature and the lowest value."""
    values = np.array([replica.value for replica in replicas])
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    logarithms = [math.log(each._tuner[0]) for each in replicas if each._tuner is not None]
    progress = Progress(
        step=0,
        steps=0,
        scale=problem.stage_of(replicas[0]).melting_temperature,
        acceptance=sum(replica.acceptance for replica in replicas) / len(replicas),
        mean=float(finite.mean()),
        variance=float(finite.var()),
        beta=float(betas[:, -1].max()),
        value=float(values.min()),
        best=best,
    )
    step_size = math.exp(sum(logarithms) / len(logarithms)) if logarithms else 1.0
    run.count(betas.shape[1], left, progress, step_size, replicas[0].bond_dim)


def polish_here(
    problem: Problem,
    run: Run,
    time_left: TimeLeft,
    start: Replica,
    limit: int | None,
    tolerance: float,
    acceptable: float,
) -> Replica:
    """Polish one replica, for as long as another iteration fits in the time; and at least once."""
    rng = run.spawn()
    run.bar.stage("polish", start.bond_dim, problem.bond_dim)
    polish = Polish(
        problem, start, rng, limit, tolerance, run.journal.restored(), acceptable, time_left
    )
    before = time_left()
    while polish.advance():
        if start.bond_dim <= problem.bond_dim:
            run.keep(polish.best)
        run.bar.update(0, 0)
        if before < math.inf:
            before, earlier = time_left(), before
            if before <= earlier - before:
                break
        if run.journal.active:
            run.journal.mark(polish.checkpoint())
        run.passed(1)
    return polish.best
