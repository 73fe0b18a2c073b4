"""A series of anneals on one Hamiltonian, for the solvers that find several states."""

import os
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple, TypedDict

import numpy as np

from annealtn.components import default_proposal
from annealtn.contract import vectors
from annealtn.core.observables import Projector
from annealtn.engine.clock import Clock
from annealtn.engine.driver import Driver
from annealtn.engine.minima import Candidate
from annealtn.engine.polish import Outcome
from annealtn.engine.workers import Workers
from annealtn.errors import AnnealTypeError
from annealtn.objectives import Overlap
from annealtn.operators.powers import spectral_radius
from annealtn.results.result import Result
from annealtn.solvers.checkpoints import Checkpoints
from annealtn.solvers.dtypes import COMPLEX, REAL
from annealtn.solvers.effort import Effort
from annealtn.solvers.plan import search
from annealtn.solvers.problem import Problem
from annealtn.solvers.reporting import result_of, salvage
from annealtn.validation import check_real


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


class Found(NamedTuple):
    """A state that a search found, as an MPS whatever its ansatz, and how it came about."""

    tensors: vectors.Tensors
    energy: float  # without the Hamiltonian's constant
    variance: float
    outcome: Outcome
    driver: Driver


class Series:
    """Anneals one objective after another, all from one seed."""

    def __init__(self, ham: Any, bond_dim: int, options: Options) -> None:
        unknown = sorted(set(options) - set(Options.__annotations__))
        if unknown:
            known = ", ".join(Options.__annotations__)
            raise AnnealTypeError(f"Unknown argument {unknown[0]!r}. The options are: {known}.")
        self._effort = Effort.checked(options.get("steps"), options.get("replicas", "auto"), True)
        self._workers = Workers(options.get("executor"))
        self._own_replicas = "replicas" not in options
        self._progbar = options.get("progbar")
        self._checkpoints = Checkpoints(
            options.get("logdir"), options.get("checkpoint_every"), options.get("resume", False)
        )
        self.problem = Problem(
            ham,
            bond_dim,
            ansatz=options.get("ansatz") or "mps",
            p0=None,
            order=options.get("order"),
            dtype=options.get("dtype"),
            objective="energy",
            proposal=options.get("proposal"),
            schedule=None,
            seed=options.get("seed"),
        )
        self._driver: Driver | None = None
        self.ham = self.problem.ham
        self.radius = spectral_radius(self.ham)
        self.unit = self.ham.scale or 1.0
        self.eigenstate_dtype = REAL if self.ham.is_real else COMPLEX

    @contextmanager
    def running(
        self, solver: str, settings: dict[str, Any], max_time: float | None = None
    ) -> Iterator[Clock]:
        """Hold the `logdir` and catch signals while a solver works. Yield its clock."""
        if max_time is not None:
            max_time = check_real("max_time", max_time, minimum=0.0, strict=True)
        checkpoints = self._checkpoints
        self.problem.settings |= {
            "solver": solver,
            **self._effort.settings(),
            "max_time": max_time,
            **settings,
        }
        with checkpoints.locked():
            clock = Clock(max_time, checkpoints.open(self.problem))
            with checkpoints.running(self._salvage), clock.running():
                yield clock
                checkpoints.finish()

    def _salvage(self) -> Result | None:
        return None if self._driver is None else salvage(self.problem, self._driver)

    def away_from(self, objective: Any, found: Sequence[Found], weight: float) -> Any:
        """Return the objective, with a penalty on the overlap with each found state."""
        return objective + sum(weight * Overlap(Projector(state.tensors)) for state in found)

    def anneal(
        self,
        objective: Any,
        *,
        bond_dim: int | None = None,
        replicas: int | None = None,
        steps: int | None = None,
        dtype: np.dtype | None = None,
        max_time: float | None = None,
    ) -> Found:
        """Anneal and polish. The user's `replicas`, `steps` and `dtype` override these."""
        problem = self.problem.aimed_at(objective, bond_dim, dtype)
        effort = self._effort
        if self._own_replicas:
            effort = replace(effort, replicas=replicas)
        if effort.steps is None:
            effort = replace(effort, steps=steps)
        self._driver = driver = Driver(max_time, None, self._progbar, self._checkpoints.journal)
        with driver.running():
            return self.found(search(problem, driver, self._workers, effort)[0].outcome, driver)

    def descend(self, objective: Any, start: Found, bond_dim: int | None = None) -> Found:
        """Grow a found state if need be, and polish it on another objective."""
        config, driver = start.outcome.config, start.driver
        problem = self.problem.aimed_at(objective, bond_dim)
        target, rng = problem.target(problem.bond_dim, config.space.dtype), problem.new_rng()
        if config.space != target.space:
            config = problem.ansatz.grow(config, target.space, rng)
        outcome = Outcome(target.value(config), config, start.outcome.annealed, target)
        with driver.running():
            return self.found(driver.polish(outcome, default_proposal(target), rng), driver)

    def found(self, outcome: Outcome, driver: Driver) -> Found:
        """Measure an outcome."""
        tensors = vectors.tensors_of(self.problem.ansatz.to_state(outcome.config))
        return Found(tensors, *vectors.moments(tensors, self.ham), outcome, driver)

    def result(self, found: Found) -> Result:
        """Return a found state as users see it."""
        return result_of(self.problem, [Candidate(found.outcome, frozenset({0}))], found.driver)


def gram_matrix(found: Sequence[Found]) -> np.ndarray:
    """Return the overlaps of the found states."""
    states = [state.tensors for state in found]
    return vectors.matrix_elements(states, states)
