"""`anneal`: the one call."""

import os
import warnings
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

from annealtn.core.protocols import Ansatz, Objective, Progress, Proposal, Schedule, State
from annealtn.engine.driver import Driver
from annealtn.engine.workers import Workers
from annealtn.errors import AnnealWarning
from annealtn.results.result import Result
from annealtn.solvers.checkpoints import Checkpoints
from annealtn.solvers.continuation import continues, ending_of, resumed_effort
from annealtn.solvers.effort import Effort
from annealtn.solvers.plan import is_settled, search
from annealtn.solvers.problem import Problem
from annealtn.solvers.reporting import result_of, salvage
from annealtn.validation import check_real


def anneal(
    ham: Any,
    bond_dim: int,
    *,
    ansatz: str | Ansatz | None = None,
    p0: State | None = None,
    order: Sequence[Hashable] | str | None = None,
    dtype: Any = None,
    objective: str | Objective | None = None,
    proposal: str | Proposal | None = None,
    schedule: str | Schedule | None = None,
    steps: int | None = None,
    max_time: float | None = None,
    replicas: int | str = "auto",
    polish: bool = True,
    seed: int | None = None,
    executor: Any = None,
    callback: Callable[[Progress], Any] | None = None,
    progbar: bool | None = None,
    logdir: str | os.PathLike[str] | None = None,
    checkpoint_every: int | str | None = None,
    resume: bool = False,
) -> Result:
    """Find the state of lowest energy, or of lowest `objective`, by simulated annealing.

    Parameters
    ----------
    ham
        An MPO, `LocalHam1D`, `LocalHam2D`, `LocalHamGen` or `SparseOperatorBuilder` from quimb,
        or a model from `annealtn.models`.
    bond_dim
        The largest bond dimension of the state.
    ansatz
        The family of states, by name or as an object. By default that of `p0`, else
        ``"peps"`` for a `LocalHam2D` or a grid model, else ``"mps"``.
    p0
        A quimb state to start from, which is not modified. The result is never worse. By
        default it is both refined and melted; a `schedule` of your own starts from it.
    order
        The sites in the order that the MPS visits them. By default the Hamiltonian's own;
        ``"auto"`` keeps the MPS narrow.
    dtype
        `float` or `complex`. By default complex, unless real tensors do as well.
    objective
        What to minimise: a name, an object, or a plain function of a normalised quimb state.
    proposal
        The move, by name or as an object. By default the fastest that the objective allows.
    schedule
        The temperatures, by name or as an object. It is followed as given, in absolute units.
    steps
        The number of moves, or sweeps, of each replica before the polish.
    max_time
        Seconds to spend, compilation aside. The schedule is fitted to them, so a run that they
        limit is not reproducible.
    replicas
        The size of the population; 1 is a lone chain. ``"auto"`` probes the landscape, and
        uses a population where it is rugged.
    polish
        Whether a greedy descent follows the annealing.
    seed
        The same seed gives the same bits. No global random state is used.
    executor
        A `concurrent.futures.Executor` or a Dask `Client`, on which a population runs. The
        result does not depend on it.
    callback
        Called with the `Progress` after each annealing step, or each round of a population's
        steps. A true answer ends the run, with no polish.
    progbar
        Whether to show a progress bar. By default, in a terminal or notebook.
    logdir
        A folder for the checkpoint and the result.
    checkpoint_every
        A number of steps, or a duration such as ``"10min"``, the default.
    resume
        Go on from the folder's checkpoint, if it has one. A finished run may be given more
        `steps` or a larger `bond_dim`.

    Raises
    ------
    Interrupted
        On Ctrl-C or SIGTERM, after saving. Its `result` is the best state so far.

    Returns
    -------
    Result
    """
    effort, workers = Effort.checked(steps, replicas, polish), Workers(executor)
    checkpoints = Checkpoints(logdir, checkpoint_every, resume)
    if max_time is not None:
        max_time = check_real("max_time", max_time, minimum=0.0, strict=True)
    problem = Problem(
        ham,
        bond_dim,
        ansatz=ansatz,
        p0=p0,
        order=order,
        dtype=dtype,
        objective=objective,
        proposal=proposal,
        schedule=schedule,
        seed=seed,
    )
    problem.settings |= {"solver": "anneal", **effort.settings(), "max_time": max_time}
    with checkpoints.locked():
        journal = checkpoints.open(problem, partial(continues, checkpoints, problem, effort))
        driver = Driver(max_time, callback, progbar, journal)
        effort = resumed_effort(checkpoints, problem, driver, effort)
        with checkpoints.running(partial(salvage, problem, driver)), driver.running():
            minima = search(problem, driver, workers, effort)
            result = result_of(problem, minima, driver)
            checkpoints.finish(ending_of(result, driver) if journal.active else None, result)
    if effort.polish and effort.replicas != 1 and not driver.stopped and not is_settled(minima):
        warnings.warn(
            "The best minimum was reached only once, so a lower one may well exist. See "
            "result.minima; a larger max_time or replicas searches harder.",
            AnnealWarning,
            stacklevel=2,
        )
    return result
