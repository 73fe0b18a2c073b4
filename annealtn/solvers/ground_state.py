"""`anneal`: the one call."""

import os
import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from annealtn.ansatz import MPS, SymmetricMPS
from annealtn.compilers import ahead
from annealtn.contract.readable import to_mps
from annealtn.core.components import read
from annealtn.core.proposal import Proposal
from annealtn.core.protocols import Ansatz, Objective, Progress, Schedule, State
from annealtn.engine.clock import Clock
from annealtn.engine.effort import Effort
from annealtn.engine.packing import unpacked
from annealtn.engine.problem import Problem
from annealtn.engine.search import Strategy, StrategyTraits
from annealtn.errors import AnnealWarning
from annealtn.operators.charges import Charge
from annealtn.operators.molecules import hartree_fock
from annealtn.registry.discovery import installed
from annealtn.results.history import Recorder
from annealtn.results.lazy import built
from annealtn.results.result import Result
from annealtn.results.states import state_from_tree
from annealtn.search.default import Default
from annealtn.solvers.best_sector import automatic_sector
from annealtn.solvers.checkpoints.keeper import PROBE
from annealtn.solvers.checkpoints.logdir import Differences, settings_to_resume
from annealtn.solvers.checkpoints.record import Checkpoint
from annealtn.solvers.defaults import unsampled_moves
from annealtn.solvers.life_cycle import LifeCycle, RunOptions
from annealtn.solvers.minimise import minimise
from annealtn.solvers.remarks import with_remarks
from annealtn.solvers.setup import Named, Setup, replicas_of
from annealtn.solvers.site_order import annealed_order, anneals_order
from annealtn.solvers.time_limit import checked_time
from annealtn.solvers.verdict import warn_if_unconverged

_COMPARING_TIME, _COMPARING_TOL = 0.6, 1e-6  # its share of max_time, and its `tol`
_COMPARING_REPLICAS = 8
_UNSETTLED = (
    "max_time ran out before the sectors had been compared. Name one, or start afresh with a "
    "larger max_time."
)


def anneal(
    ham: Any,
    bond_dim: int,
    *,
    ansatz: Named | Ansatz | None = None,
    p0: State | Result | None = None,
    order: Sequence[Hashable] | str | None = None,
    dtype: Any = None,
    objective: Named | Objective | None = None,
    proposal: Named | Proposal | None = None,
    schedule: Named | Schedule | None = None,
    steps: int | None = None,
    max_time: float | None = None,
    replicas: int | str = "auto",
    polish: bool = True,
    seed: int | None = None,
    executor: Any = None,
    callback: Callable[[Progress], object] | None = None,
    progbar: bool | None = None,
    logdir: str | os.PathLike[str] | None = None,
    checkpoint_every: int | str | None = None,
    resume: bool = False,
    strategy: Named | Strategy | None = None,
    tol: float | None = None,
    sector: Charge | Sequence[Charge] | str | None = None,
) -> Result:
    """Find the state of lowest energy, or of lowest `objective`, by simulated annealing.

    Parameters
    ----------
    ham
        An MPO, `LocalHam1D`, `LocalHam2D`, `LocalHamGen` or `SparseOperatorBuilder` from quimb;
        one from `annealtn.models` or `read_hamiltonian`; or one of dimod, Qiskit, OpenFermion or
        TeNPy.
    bond_dim
        The largest bond dimension of the state. A diagonal Hamiltonian needs only 1, and gets that.
    ansatz
        The family of states, by name or as an object. By default that of `p0`, else
        ``"peps"`` for a `LocalHam2D` or a grid model that a PEPS can take, else ``"mps"``. In a
        sector, ``"mps"`` is block sparse wherever the objective and the proposal allow.
    p0
        A quimb state to start from, or a `Result`, whose order of sites is then kept. It is not
        modified, and the result is never worse. By default it is refined, and compared with what
        a fresh search finds; a `schedule` of your own starts from it.
    order
        The sites in the order that the MPS visits them. By default the Hamiltonian's own;
        ``"auto"`` keeps the MPS narrow; ``"anneal"``, the default for a molecule, seeks the order
        of the lowest energy.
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
        Seconds for the whole call, compilation aside. The search is fitted to them, so a run that
        they limit is not reproducible.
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
        steps. If it returns True, the run ends with no polish.
    progbar
        Whether to show a progress bar. By default, in a terminal or notebook.
    logdir
        A folder for the checkpoint and the result.
    checkpoint_every
        A number of steps, or a duration such as ``"10min"``, the default.
    resume
        Go on from the folder's checkpoint, if it has one. A finished run may be given more
        `steps` or a larger `bond_dim`.
    strategy
        How the search is organised, by name or as an object.
    tol
        Stop refining when the energy still to be gained is below this, relative to its distance
        from the Hamiltonian's constant. By default about 1e-11, or as near as comes quickly.
    sector
        A `Charge` to hold fixed, or a list of them; by default the Hamiltonian's own. ``"auto"``
        finds the charges that it conserves, and searches over their values.

    Raises
    ------
    Interrupted
        On Ctrl-C or SIGTERM, after saving. Its `result` is the best state so far.

    Returns
    -------
    Result
        If it is not `converged`, a warning says why, unless `steps` or ``polish=False`` was given.

    Examples
    --------
    >>> result = atn.anneal(atn.models.heisenberg(8), bond_dim=16, seed=0)
    >>> round(result.energy, 6), result.converged
    (-3.374933, True)
    """
    elapsed, effort = Clock(0.0), Effort.checked(steps, replicas, polish, tol)
    settings, ham = effort.settings(), installed().hamiltonian(ham)
    options = RunOptions(
        seed, max_time, executor, callback, progbar, logdir, checkpoint_every, resume, elapsed
    )
    may_reorder = order is None and p0 is None
    if anneals_order(ham, order, p0):
        order, options = annealed_order(ham, bond_dim, sector, effort, options)
        ansatz, may_reorder = ansatz or "mps", False
    common: dict[str, Any] = {"order": order, "dtype": dtype, "objective": objective}
    is_settled = True
    if isinstance(sector, str) and sector == "auto":
        resumed = settings_to_resume(logdir, resume)
        solve = partial(_quick_result, partial(anneal, ham, **common), max_time, elapsed)
        sector, is_settled = automatic_sector(ham, bond_dim, solve, resumed.get("totals"))
        settings["totals"] = [charge.total for charge in sector]
        if not (is_settled := is_settled and "unsettled" not in resumed):
            settings["unsettled"] = True
    plan = read(StrategyTraits, "default" if strategy is None else strategy)
    is_ours = isinstance(plan.component, Default) and schedule is None
    setup = Setup.checked(
        ham,
        bond_dim,
        ansatz=ansatz,
        p0=p0,
        proposal=proposal,
        schedule=schedule,
        sector=sector,
        moves=unsampled_moves(effort, bond_dim) if is_ours else (),
        max_time=max_time,
        **common,
    )
    states = [] if setup.p0 is None else [setup.p0]
    if is_ours and not states and setup.ansatz.conserves and (levels := hartree_fock(setup.ham)):
        states = [to_mps(list(np.eye(4)[levels].reshape(-1, 1, 4, 1)))]
    problem = setup.problem(states)
    starts = replicas_of(problem, states)
    life = LifeCycle(setup, problem, plan, options, {"solver": "anneal", **settings}, _extends)
    with life.running() as run, ahead(*_later_kernels(setup, problem) if is_ours else ()):
        if life.stored_result is not None:
            return life.stored_result
        if (origin := life.origin) is not None:
            effort = replace(effort, steps=origin.planned and origin.planned - origin.step)
            if origin.chain is not None:
                starts = [unpacked(origin.chain, problem.space)]
            else:
                states += [built(state_from_tree(saved.state)) for saved in origin.found]
                problem = setup.problem(states)
                starts = replicas_of(problem, states)
        work = partial(minimise, setup, problem, plan, effort, run, starts, run.clock.remaining)
        minima = run.journal.call("anneal", work)
        if not is_settled:
            minima = [replace(minima[0], converged=False, _doubt=_UNSETTLED), *minima[1:]]
        result = with_remarks(life.result(minima), setup, may_reorder)
        life.finish(result)
    warn_if_unconverged([result], effort, run.stopped)
    return result


def _later_kernels(setup: Setup, problem: Problem) -> list[str]:
    """Return the exercise for the sweep that the default search reaches last, if it has one."""
    kind = {MPS: "dense", SymmetricMPS: "block"}.get(type(setup.ansatz.component))
    if kind is None or setup.proposal is not None or problem.bond_dim == 1:
        return []
    return [f"{kind}_sweep:{problem.dtypes[-1 if kind == 'dense' else 0]}"]


def _quick_result(
    solve: Callable[..., Result],
    max_time: float | None,
    elapsed: Clock,
    sector: Sequence[Charge],
    bond_dim: int,
) -> Result | None:
    """Return a quick result in a sector."""
    left = None
    if max_time is not None:
        allowance = _COMPARING_TIME * checked_time(max_time)
        if (left := allowance + elapsed.remaining()) <= 0.0:
            return None
    replicas = _COMPARING_REPLICAS if left is None else 1  # a population takes all its time
    with warnings.catch_warnings(action="ignore", category=AnnealWarning):
        quick = {"replicas": replicas, "max_time": left, "tol": _COMPARING_TOL, "progbar": False}
        result = solve(bond_dim, ansatz="mps", sector=sector, seed=0, **quick)
    is_cut_short = left is not None and not result.converged
    return None if sector and is_cut_short else result


def _extends(stored: Checkpoint, differences: Differences) -> bool:
    """Return whether the changed settings give a finished run more steps, time or bonds."""
    taken, _ = Recorder.restored(stored.history).last()
    allowed = {"max_time"}
    if "steps" in differences and (differences["steps"][1] or 0) > taken:
        allowed.add("steps")
    narrow, wide = differences.get("bond_dim", (1, 1))
    if wide > narrow:
        allowed |= {"bond_dim", "steps", *[PROBE] * (narrow == 1)}
    return stored.finished and set(differences) <= allowed
