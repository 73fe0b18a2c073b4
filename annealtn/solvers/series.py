"""A series of anneals on one Hamiltonian, for the solvers that find several states."""

import math
import os
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypedDict

import numpy as np

from annealtn.contract import vectors
from annealtn.core.components import read
from annealtn.core.observables import Projector
from annealtn.core.protocols import CompactState, Objective, Tree
from annealtn.core.traits import ObjectiveTraits
from annealtn.engine.clock import Clock
from annealtn.engine.effort import Effort
from annealtn.engine.problem import Problem
from annealtn.engine.replica import Replica
from annealtn.engine.search import Search, StrategyTraits
from annealtn.errors import AnnealTypeError
from annealtn.objectives import Composable, Overlap
from annealtn.operators.charges import Charge
from annealtn.operators.powers import rounding_allowance, spectral_radius
from annealtn.operators.symmetry import symmetry_of
from annealtn.registry.discovery import installed
from annealtn.results.history import Recorder
from annealtn.results.lazy import built
from annealtn.results.result import Result
from annealtn.results.states import state_from_tree
from annealtn.solvers.dtypes import COMPLEX, REAL, is_complex
from annealtn.solvers.life_cycle import LifeCycle, RunOptions
from annealtn.solvers.minimise import minimise
from annealtn.solvers.setup import Setup, replicas_of
from annealtn.solvers.site_order import annealed_order, anneals_order
from annealtn.solvers.verdict import judged

_SAME_VALUE = 1e-6  # of the objective's scale: a stored state with its old value was sought for it


class Options(TypedDict, total=False):
    """The arguments of `anneal` that these solvers share. The ansatz defaults to an MPS."""

    ansatz: Any
    order: Sequence[Hashable] | str | None
    dtype: Any
    proposal: Any
    steps: int | None
    replicas: int | str
    seed: int | None
    executor: Any
    progbar: bool | None
    logdir: str | os.PathLike[str] | None
    checkpoint_every: int | str | None
    resume: bool
    strategy: Any
    tol: float | None
    sector: Charge | Sequence[Charge] | None


def check_options(options: Options) -> None:
    """Refuse a name that is none of them."""
    if unknown := sorted(set(options) - set(Options.__annotations__)):
        known = ", ".join(Options.__annotations__)
        raise AnnealTypeError(f"Unknown argument {unknown[0]!r}. The options are: {known}.")


class Usual(TypedDict, total=False):
    """The arguments of `Series.anneal` that a solver passes on."""

    replicas: int
    steps: int
    dtype: np.dtype
    reserve: float | None


class Found(NamedTuple):
    """A state that a search found, as an MPS whatever its ansatz, and how it came about."""

    tensors: vectors.Tensors
    energy: float  # without the Hamiltonian's constant
    variance: float
    replica: Replica
    history: Tree

    def stored(self) -> Tree:
        """Return it as a solver's state holds it."""
        return self.replica, self.history


class Series:
    """Anneals one objective after another, all from one seed."""

    def __init__(
        self,
        ham: object,
        bond_dim: int,
        options: Options,
        max_time: float | None = None,
        given: object = None,
    ) -> None:
        """A `given` state ties the sites to their order."""
        self._clock = Clock(0.0)
        check_options(options)
        self._options = options
        self.effort = Effort.checked(
            options.get("steps"), options.get("replicas", "auto"), True, options.get("tol")
        )
        ham, order = installed().hamiltonian(ham), options.get("order")
        shared = {k: v for k, v in options.items() if k in RunOptions.__annotations__}
        self._run_options = replace(RunOptions(elapsed=self._clock), **shared)  # type: ignore[arg-type]
        if anneals_order(ham, order, given):
            limited = replace(self._run_options, max_time=max_time)
            order, limited = annealed_order(
                ham, bond_dim, options.get("sector"), self.effort, limited
            )
            self._run_options = replace(self._run_options, seed=limited.seed)
        self.setup = Setup.checked(
            ham,
            bond_dim,
            ansatz=options.get("ansatz") or "mps",
            order=order,
            dtype=options.get("dtype"),
            objective="energy",
            proposal=options.get("proposal"),
            sector=options.get("sector"),
            max_time=max_time,
        )
        self._strategy = read(StrategyTraits, options.get("strategy") or "default")
        self.problem, self.ham = self.setup.problem(), self.setup.ham
        self.radius = spectral_radius(self.ham)
        ham = self.ham
        self.rounding = rounding_allowance(ham, self.radius)
        self.penalty = 2.5 * self.radius or 1.0  # more than the spectrum's width
        self.dimension: float = math.prod(ham.dims)  # of the space that is searched
        if ham.charges:
            self.dimension = symmetry_of(ham.charges, ham.sites, ham.dims).dimension
        self.unit = self.ham.scale or 1.0
        self.eigenstate_dtype = REAL if self.ham.is_real else COMPLEX
        self.inherits = True  # whether a search may start from the states of an earlier run
        self._measured: dict[Replica, Found] = {}

    def solve(
        self,
        solver: str,
        settings: dict[str, Tree],
        max_time: float | None,
        start: Callable[[], Tree],
        step: Callable[[Tree], bool],
    ) -> Tree:
        """Take a solver's steps, and return its last state, in which "found" lists its states."""
        self._life = LifeCycle(
            self.setup,
            self.problem,
            self._strategy,
            replace(self._run_options, max_time=max_time),
            {"solver": solver, **self.effort.settings(), **settings},
        )

        def watched_step(state: Tree) -> bool:
            self.run.earlier = list(state["found"])
            going = step(state)
            self.run.earlier = list(state["found"])
            return going

        with self._life.running() as self.run:
            state = self.run.journal.call(
                solver, partial(self.run.journal.iterate, start, watched_step)
            )
            self.run.earlier = state["found"]
            self._life.finish()
        return state

    def aimed_at(
        self, objective: Objective, bond_dim: int | None = None, dtype: np.dtype | None = None
    ) -> Setup:
        """Return the same setup with another objective, and a `dtype` if the user chose none."""
        setup = self.setup
        if setup.dtype is None and self.problem.stage(dtype=COMPLEX)._proposal.real:
            setup = replace(setup, dtype=dtype)
        bond_dim = bond_dim or setup.bond_dim
        return replace(setup, objective=ObjectiveTraits.of(objective), bond_dim=bond_dim)

    def away_from(self, objective: Composable, found: Sequence[Found], weight: float) -> Composable:
        """Return the objective, with a penalty on the overlap with each found state."""
        return sum((weight * Overlap(Projector(state.tensors)) for state in found), objective)

    def anneal(
        self,
        objective: Objective,
        *,
        bond_dim: int | None = None,
        replicas: int | None = None,
        steps: int | None = None,
        dtype: np.dtype | None = None,
        reserve: float | None = None,
        whole: bool = False,
    ) -> Found:
        """Anneal and polish. The user's `replicas`, `steps` and `dtype` override these.

        With a `reserve`, the search keeps to `max_time`, and leaves so many seconds of it. A
        `whole` search is the default one, whatever effort the user chose.
        """
        run, effort = self.run, self.effort
        if "replicas" not in self._options:
            effort = replace(effort, replicas=replicas)
        if effort.steps is None:
            effort = replace(effort, steps=steps)
        if whole:
            effort = replace(effort, steps=None, replicas=None)

        time_left = self.time_left(reserve)

        def work() -> Tree:
            setup = self.aimed_at(objective, bond_dim, dtype)
            problem = setup.problem()
            run.bar.new_objective(f"state {len(run.earlier) + 1}, ")
            starts, history = self._inherited(problem)
            begin = partial(run.take_up_history, history)
            minima = minimise(setup, problem, self._strategy, effort, run, starts, time_left, begin)
            return minima[0], run.recorder.checkpoint()

        return self.recalled(run.journal.call("anneal", work))

    def time_left(self, reserve: float | None) -> Callable[[], float]:
        """Return a clock that leaves so many seconds of `max_time`. For None it never runs out."""
        return lambda: math.inf if reserve is None else self.run.clock.remaining() - reserve

    def descend(
        self,
        objective: Objective,
        start: Found,
        bond_dim: int | None = None,
        time_left: Callable[[], float] = lambda: math.inf,
    ) -> Found:
        """Grow a found state if need be, and polish it on another objective."""
        problem, old = self.aimed_at(objective, bond_dim).problem(), start.replica
        search = Search(problem, self.effort, self.run, (), time_left)
        self.run.bar.new_objective()
        replica = Replica(old.config, problem.stage_of(old).target.value(old.config), old.families)
        if old.bond_dim < problem.bond_dim:
            replica = search.grow(replica, problem.bond_dim)
        replica = min([replica, *self._inherited(problem)[0]], key=lambda each: each.value)
        self.run.doubts = []
        (polished,) = search.polish([replace(replica, _annealed=old._before_polish)])
        (polished,) = judged(problem, [polished], self.run, True, time_left() <= 0.0)
        return self.recalled((polished, start.history))

    def recalled(self, stored: Tree) -> Found:
        """Measure a state as `Found.stored` gives it."""
        replica, history = stored
        if replica not in self._measured:
            state = self.problem.kept_state(replica.config)
            tensors = vectors.tensors_of(built(state))
            is_compact = isinstance(state, CompactState)
            mean, variance = (
                state.moments(self.ham) if is_compact else vectors.moments(tensors, self.ham)
            )
            kept = {each for each, _ in self.run.earlier}
            self._measured = {r: found for r, found in self._measured.items() if r in kept}
            self._measured[replica] = Found(tensors, mean, variance, replica, history)
        return self._measured[replica]

    def found_in(self, state: Tree) -> list[Found]:
        """Return the states that a solver's state lists."""
        return [self.recalled(stored) for stored in state["found"]]

    def result(self, found: Found) -> Result:
        """Return a found state as users see it."""
        return self._life.result([found.replica], Recorder.restored(found.history).history())

    def _inherited(self, problem: Problem) -> tuple[list[Replica], Tree]:
        """Return the state of an earlier run that suits the problem best, and its history."""
        origin = self._life.origin
        options = []
        for saved in origin.found if origin and self.inherits else ():
            state = built(state_from_tree(saved.state))
            dtype = COMPLEX if is_complex(state) else problem.dtypes[0]
            if saved.bond_dim <= problem.bond_dim and dtype in problem.dtypes:
                options.append((replicas_of(problem, [state], dtype)[0], saved))
        if not options:
            return [], None
        replica, saved = min(options, key=lambda option: option[0].value)
        same = abs(replica.value - saved.value) <= _SAME_VALUE * problem.site_scale
        return [replica], saved.history if same else None


def gram_matrix(found: Sequence[Found]) -> np.ndarray:
    """Return the overlaps of the found states."""
    states = [state.tensors for state in found]
    return vectors.matrix_elements(states, states)
