"""`Annealer`: chains that you drive yourself."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, Self

import numpy as np

from annealtn.checks import check_flag, check_int
from annealtn.config import Config
from annealtn.engine.driver import UNLIMITED, Driver, best_of
from annealtn.engine.result import Result
from annealtn.protocols import Ansatz, Objective, Progress, Proposal, Schedule, State
from annealtn.solvers.components import default_proposal
from annealtn.solvers.cooling import MELT, REFINE
from annealtn.solvers.problem import Problem, check_replicas


class Annealer:
    """Chains at one bond dimension, to run in stages, look into, or sample from.

    The arguments are those of `anneal`, but nothing adapts: ``replicas="auto"`` is one chain,
    and the bond dimension is `bond_dim` throughout. `steps` is the planned length of the
    schedule, and `max_time` limits each call of `run` and of `result`.
    """

    def __init__(
        self,
        ham: Any,
        bond_dim: int,
        *,
        ansatz: str | Ansatz | None = None,
        p0: State | None = None,
        order: Sequence[Hashable] | None = None,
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
    ) -> None:
        self._planned = None if steps is None else check_int("steps", steps, 0)
        count = check_replicas(replicas) or 1
        self._polish = check_flag("polish", polish)
        self._driver = Driver(max_time, callback, progbar)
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
        target = problem.target(problem.bond_dim, problem.dtypes[0])
        self._chains = [problem.chain(target, MELT, problem.start) for _ in range(count)]
        if problem.start is not None and problem.schedule is None:
            self._chains.append(problem.chain(target, REFINE, problem.start))
        self._default_steps = problem.default_steps(self._chains[0])
        self._polish_seed = problem.new_rng().integers(2**63)

    def run(self, steps: int | None = None) -> Self:
        """Take `steps` more steps. By default, finish the planned ones, or take as many again."""
        driver = self._driver
        planned = max((self._planned or 0) - driver.step, 0)
        if steps is not None:
            steps = check_int("steps", steps, 0)
        elif self._planned is not None:
            steps = planned or self._planned
        else:
            steps = UNLIMITED if driver.clock.limited else self._default_steps
        with driver.running():
            driver.anneal(self._chains, steps, paused=max(planned - steps, 0))
        return self

    def step(self) -> Progress:
        """Take one step, and return the progress."""
        self._driver.take_step(self._chains, self._steps_left() or 1)
        return self.progress

    def result(self) -> Result:
        """Return the best state so far, polished if asked. The chains are not disturbed."""
        outcomes = [best_of(chain) for chain in self._chains]
        if self._polish and not self._driver.stopped:
            rng = np.random.default_rng(self._polish_seed)
            with self._driver.running():
                outcomes = [
                    self._driver.polish(o, default_proposal(o.target), rng) for o in outcomes
                ]
        return self._problem.result(min(outcomes, key=lambda o: o.value), self._driver)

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
        return self._problem.ansatz.to_state(self.config)

    @property
    def step_size(self) -> float:
        """The first chain's step size."""
        return self._chains[0].tuner.step_size

    def _steps_left(self) -> int:
        planned = self._default_steps if self._planned is None else self._planned
        return max(planned - self._driver.step, 0)
