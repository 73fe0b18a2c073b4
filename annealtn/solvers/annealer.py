"""`Annealer`: chains that you drive yourself."""

import os
import time
import warnings
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from annealtn.components import default_proposal
from annealtn.core.config import Config
from annealtn.core.protocols import Ansatz, Objective, Progress, Proposal, Schedule, State
from annealtn.engine.driver import UNLIMITED, Driver, best_of
from annealtn.engine.minima import Candidate, distinct
from annealtn.errors import AnnealWarning
from annealtn.results.result import Result
from annealtn.results.samples import Samples, autocorrelation_time
from annealtn.schedules import Constant
from annealtn.solvers.checkpoints import Checkpoints
from annealtn.solvers.cooling import MELT, REFINE
from annealtn.solvers.effort import SAME_BASIN, Effort
from annealtn.solvers.problem import Problem
from annealtn.solvers.reporting import result_of, salvage
from annealtn.validation import check_int

_TRUSTED_LENGTH = 50  # autocorrelation times that a run needs, to estimate one within about 30%


class Annealer:
    """Chains at one bond dimension, to run in stages, look into, or sample from.

    The arguments are those of `anneal`, but nothing adapts: ``replicas="auto"`` is one chain,
    several are independent and in this process, and the bond dimension is `bond_dim` throughout.
    `steps` is the planned length of the schedule, and `max_time` limits each call of `run` and of
    `result`. With a `logdir`, the chains are saved during and after each `run`.
    """

    def __init__(
        self,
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
        callback: Callable[[Progress], Any] | None = None,
        progbar: bool | None = None,
        logdir: str | os.PathLike[str] | None = None,
        checkpoint_every: int | str | None = None,
        resume: bool = False,
    ) -> None:
        effort = Effort.checked(steps, replicas, polish)
        self._planned, count, self._polish = effort.steps, effort.replicas or 1, effort.polish
        self._max_time, self._progbar = max_time, progbar
        self._checkpoints = Checkpoints(logdir, checkpoint_every, resume)
        self._problem = problem = Problem(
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
        problem.settings |= {"solver": "Annealer", **effort.settings()}
        with self._checkpoints.locked():
            # It goes on for as long as it is told to, and polishes only copies.
            journal = self._checkpoints.open(
                problem, lambda changed: set(changed) <= {"steps", "polish"}
            )
        self._driver = Driver(max_time, callback, progbar, journal)
        target = problem.target(problem.bond_dim, problem.dtypes[0])
        self._chains = [problem.chain(target, MELT, problem.start) for _ in range(count)]
        if problem.start is not None and problem.schedule is None:
            self._chains.append(problem.chain(target, REFINE, problem.start))
        self._default_steps = problem.default_steps(self._chains[0], self.config)
        self._polish_seed = problem.new_rng().integers(2**63)
        if journal.snapshot is not None:
            self._driver.restore(journal.snapshot, self._chains)

    def run(self, steps: int | None = None) -> Self:
        """Take `steps` more steps. By default, what is left of the planned ones."""
        driver = self._driver
        planned = max((self._planned or 0) - driver.step, 0)
        if steps is not None:
            steps = check_int("steps", steps, 0)
        elif self._planned is not None:
            steps = planned
        else:
            steps = UNLIMITED if driver.clock.limited else self._default_steps
        checkpoints, rescue = self._checkpoints, partial(salvage, self._problem, driver)
        with checkpoints.locked(), checkpoints.running(rescue), driver.running():
            driver.extend(self._chains, steps, paused=max(planned - steps, 0))
        return self

    def step(self) -> Progress:
        """Take one step, and return the progress."""
        self._driver.take_step(self._chains, self._steps_left() or 1)
        return self.progress

    def sample(
        self, draws: int, beta: float | None = None, *, thin: int = 1, warmup: int = 200
    ) -> Samples:
        """Draw states from exp(-beta * objective), under the proposal's reference measure.

        Parameters
        ----------
        draws, thin
            How many states, and the steps from one to the next. They come from the first chain.
        beta
            The inverse temperature. By default, the schedule's next one.
        warmup
            Steps to take first, while the step size is tuned. It is then frozen.
        """
        draws, thin = check_int("draws", draws, 1), check_int("thin", thin, 1)
        chain, driver = self._chains[0], self._driver
        schedule = chain.schedule
        if beta is None:
            beta = schedule.beta(self.progress)
        chain.follow(Constant(beta, warmup=chain.step + check_int("warmup", warmup, 0)))
        configs, values, acceptance = [], np.empty(draws * thin), 0.0
        try:
            with driver.running():
                for _ in range(warmup):
                    chain.advance(chain.step + 1)
                start = time.perf_counter()
                for step in range(len(values)):
                    chain.advance(chain.step + 1)
                    values[step], acceptance = (
                        chain.walker.value,
                        acceptance + chain.last_acceptance,
                    )
                    if (step + 1) % thin == 0:
                        configs.append(chain.walker.config())
                seconds = time.perf_counter() - start
        finally:
            chain.follow(schedule)
        correlation = autocorrelation_time(values)
        if len(values) < _TRUSTED_LENGTH * correlation:
            warnings.warn(
                f"{len(values)} steps are too few to trust an autocorrelation time of "
                f"{correlation:.3g}, which may be far longer. Raise draws or thin.",
                AnnealWarning,
                stacklevel=2,
            )
        states = [chain.target.state(config) for config in configs]
        rate = len(values) / correlation / seconds
        return Samples(
            states, values[thin - 1 :: thin], acceptance / len(values), correlation, rate
        )

    def result(self) -> Result:
        """Return the best state so far, polished if asked. The chains are not disturbed."""
        outcomes = [best_of(chain) for chain in self._chains]
        if self._polish and not self._driver.stopped:
            rng = np.random.default_rng(self._polish_seed)
            polisher = Driver(self._max_time, None, self._progbar)  # which keeps no journal
            with polisher.running():
                outcomes = [polisher.polish(o, default_proposal(o.target), rng) for o in outcomes]
        candidates = [Candidate(outcome, frozenset({i})) for i, outcome in enumerate(outcomes)]
        return result_of(
            self._problem, distinct(candidates, SAME_BASIN * self._problem.scale), self._driver
        )

    @property
    def progress(self) -> Progress:
        """The step, temperature, acceptance and value of the first chain."""
        step, best = self._driver.step, min(chain.best_value for chain in self._chains)
        return self._chains[0].progress(step, step + self._steps_left(), best)

    @property
    def config(self) -> Config:
        """The first chain's current config."""
        return self._chains[0].walker.config()

    @property
    def state(self) -> State:
        """The first chain's current state. At a constant temperature, this is the sample."""
        return self._chains[0].target.state(self.config)

    @property
    def step_size(self) -> float:
        """The first chain's step size."""
        return self._chains[0].tuner.step_size

    def _steps_left(self) -> int:
        planned = self._default_steps if self._planned is None else self._planned
        return max(planned - self._driver.step, 0)
