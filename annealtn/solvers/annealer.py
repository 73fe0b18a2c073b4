"""`Annealer`: chains that you drive yourself."""

import math
import os
import time
import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from annealtn.contract.names import renamed
from annealtn.core.config import Config
from annealtn.core.proposal import Proposal
from annealtn.core.protocols import Ansatz, Objective, Progress, Schedule, State
from annealtn.engine.chain import Chain
from annealtn.engine.effort import Effort
from annealtn.engine.lockstep import UNLIMITED, Lockstep
from annealtn.engine.polish import Polish
from annealtn.engine.replica import Replica, distinct
from annealtn.engine.search import SAME_BASIN, drawn
from annealtn.errors import AnnealWarning
from annealtn.operators.charges import Charge
from annealtn.registry.discovery import installed
from annealtn.results.result import Result
from annealtn.results.samples import Samples, autocorrelation_time
from annealtn.schedules import Constant
from annealtn.search.cooling import MELT, REFINE
from annealtn.solvers.checkpoints.earlier_setups import as_it_began
from annealtn.solvers.checkpoints.logdir import settings_to_resume
from annealtn.solvers.life_cycle import LifeCycle, RunOptions
from annealtn.solvers.setup import Named, Setup, replicas_of
from annealtn.solvers.site_order import annealed_order, anneals_order
from annealtn.solvers.verdict import judged
from annealtn.validation import check_int

_TRUSTED_LENGTH = 50  # autocorrelation times that a run needs, to estimate one within about 30%


class Annealer:
    """Chains at one bond dimension, to run in stages, look into, or sample from.

    The arguments are those of `anneal`, but nothing adapts: ``replicas="auto"`` is one chain,
    several are independent and in this process, and the bond dimension is `bond_dim` throughout.
    `steps` is the planned length of the schedule, and `max_time` limits each call of `run` and of
    `result`. With a `logdir`, the chains are saved during and after each `run`.

    Parameters
    ----------
    ham, bond_dim, ansatz, p0, order, dtype, objective, proposal, schedule, sector
        What to minimise, and how, as for `anneal`.
    steps, max_time, replicas, polish
        The effort, as above.
    seed, callback, progbar, logdir, checkpoint_every, resume
        As for `anneal`.

    Examples
    --------
    >>> annealer = atn.Annealer(atn.models.heisenberg(2), bond_dim=2, steps=20, seed=0)
    >>> round(annealer.run().result().energy, 6)
    -0.75
    """

    def __init__(
        self,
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
        callback: Callable[[Progress], object] | None = None,
        progbar: bool | None = None,
        logdir: str | os.PathLike[str] | None = None,
        checkpoint_every: int | str | None = None,
        resume: bool = False,
        sector: Charge | Sequence[Charge] | None = None,
    ) -> None:
        effort = Effort.checked(steps, replicas, polish)
        self._planned, self._polish = effort.steps, effort.polish
        ham = installed().hamiltonian(ham)
        options = RunOptions(
            seed, max_time, None, callback, progbar, logdir, checkpoint_every, resume
        )
        if anneals_order(ham, order, p0):
            order, options = annealed_order(ham, bond_dim, sector, effort, options)
            ansatz = ansatz or "mps"
        setup = Setup.checked(
            ham,
            bond_dim,
            ansatz=ansatz,
            p0=p0,
            order=order,
            dtype=dtype,
            objective=objective,
            proposal=proposal,
            schedule=schedule,
            sector=sector,
            max_time=max_time,
        )
        setup = as_it_began(setup, settings_to_resume(logdir, resume))  # its very chains go on
        states = [] if setup.p0 is None else [setup.p0]
        self._problem = problem = setup.problem(states)
        starts, self._request = replicas_of(problem, states), effort.request(problem)
        self._life = LifeCycle(
            setup,
            problem,
            None,
            options,
            {"solver": "Annealer", **effort.settings()},
            # It goes on for as long as it is told to, and polishes only copies.
            lambda _, changed: set(changed) <= {"steps", "polish"},
        )
        schedules: list[Schedule] = [MELT] * (effort.replicas or 1)
        if problem.schedule is not None:
            schedules = [problem.schedule.component] * len(schedules)
        elif starts:
            schedules.append(REFINE)
        with self._life.running() as run:
            self._run, self._chains = run, []
            for family, cooling in enumerate(schedules):
                rng = run.spawn()
                start = starts[0] if starts else drawn(problem.stage(), rng, family)
                start = replace(start, families=frozenset({family}))
                self._chains.append(Chain(problem, start, cooling, rng))
            self._polish_seed = run.spawn().integers(2**63)
            self._lockstep = Lockstep(run, self._chains, problem.bond_dim)
            self._lockstep.resume()
        self._default_steps = problem.stage().default_steps

    def run(self, steps: int | None = None) -> Self:
        """Take `steps` more steps. By default, what is left of the planned ones."""
        planned = max((self._planned or 0) - self._run.step, 0)
        if steps is not None:
            steps = check_int("steps", steps, 0)
        elif self._planned is not None:
            steps = planned
        else:
            steps = UNLIMITED if self._life.max_time < math.inf else self._default_steps
        with self._life.running() as run:
            self._lockstep.anneal(steps, run.clock.remaining, paused=max(planned - steps, 0))
            run.journal.save()
        return self

    def step(self) -> Progress:
        """Take one step, and return the progress."""
        self._lockstep.step(self._steps_left() or 1)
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
        chain = self._chains[0]
        schedule = chain.schedule
        if beta is None:
            beta = schedule.beta(self.progress)
        chain.follow(Constant(beta, warmup=chain.step + check_int("warmup", warmup, 0)))
        configs, values, acceptance = [], np.empty(draws * thin), 0.0
        try:
            with self._life.running():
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
        states = [renamed(chain.target.state(each), self._problem.names) for each in configs]
        rate = len(values) / correlation / seconds
        return Samples(
            states, values[thin - 1 :: thin], acceptance / len(values), correlation, rate
        )

    def result(self) -> Result:
        """Return the best state so far, polished if asked. The chains are not disturbed."""
        replicas = [chain.best() for chain in self._chains]
        if self._polish and not self._run.stopped:
            rng = np.random.default_rng(self._polish_seed)
            with self._life.running():
                replicas = [self._polished(replica, rng) for replica in replicas]
        minima = distinct(replicas, SAME_BASIN * self._request.scale)
        timed_out = self._run.clock.remaining() <= 0.0
        return self._life.result(judged(self._problem, minima, self._run, self._polish, timed_out))

    @property
    def progress(self) -> Progress:
        """The step, temperature, acceptance and value of the first chain."""
        step, best = self._run.step, min(chain.best_value for chain in self._chains)
        return self._chains[0].progress(step, step + self._steps_left(), best)

    @property
    def config(self) -> Config:
        """The first chain's current config."""
        return self._chains[0].walker.config()

    @property
    def state(self) -> State:
        """The first chain's current state. At a constant temperature, this is the sample."""
        return renamed(self._chains[0].target.state(self.config), self._problem.names)

    @property
    def step_size(self) -> float:
        """The first chain's step size."""
        return self._chains[0].tuner.step_size

    def _polished(self, replica: Replica, rng: np.random.Generator) -> Replica:
        run, tolerance = self._run, self._request.tolerance(replica.value)
        polish = Polish(self._problem, replica, rng, None, tolerance, time_left=run.clock.remaining)
        run.bar.stage("polish", replica.bond_dim)
        while polish.advance() and run.clock.remaining() > 0.0:
            run.bar.update(0, 0, polish.best.value)
        return polish.best

    def _steps_left(self) -> int:
        planned = self._default_steps if self._planned is None else self._planned
        return max(planned - self._run.step, 0)
