"""One Markov chain: a walker, with its schedule, step size, generator and best state."""

import math
from dataclasses import replace

from numpy.random import Generator

from annealtn.core.answers import describe
from annealtn.core.protocols import Progress, Schedule, Tree
from annealtn.engine.metropolis import restored_walker, start_walker, walker_checkpoint
from annealtn.engine.packing import recalled_config
from annealtn.engine.problem import Problem
from annealtn.engine.replica import Replica
from annealtn.engine.schedule import CheckedSchedule
from annealtn.engine.tuning import StepTuner
from annealtn.errors import AnnealValueError

_WINDOW = 50  # steps, or moves, over which the running averages forget
_TIGHTEN_EVERY = 10  # steps for which an approximate objective stays the same function
_TIGHTEST = 2000  # times the cheapest value's cost: with less time, a chain stays as rough as it is
ANNEALING_TOLERANCE = 1e-5  # its error a site, which need not be far below the heat


class Chain:
    """A chain that sets out from a replica. `best_config` is the lowest point it has visited.

    It has about so many `seconds`.
    """

    def __init__(
        self,
        problem: Problem,
        start: Replica,
        schedule: Schedule,
        rng: Generator,
        seconds: float = math.inf,
    ) -> None:
        slowest = _TIGHTEST * problem.stage_of(start).evaluation_seconds
        self.target, self.proposal = problem.target_of(start), problem.stage_of(start)._proposal
        self.rng, self._start = rng, start
        self._tightens = not (self.target.exact or self.proposal.fills_bonds or seconds < slowest)
        self.follow(schedule)
        self.walker = start_walker(self.proposal, self.target, start.config)
        self.tuner = StepTuner(self.proposal)
        if start._tuner is not None:
            self.tuner.restore(start._tuner)
        self.best_value, self.best_config = self.walker.value, start.config
        self.step, self.beta, self.acceptance = 0, 0.0, 0.0
        self._temperature = self.target.melting_temperature(start.config)
        self._mean = self.walker.value if self.walker.value < math.inf else 0.0
        self._variance = 0.0
        self.last_acceptance = 0.0

    def follow(self, schedule: Schedule) -> None:
        """Take the temperatures from `schedule` from now on."""
        checked = CheckedSchedule(schedule)
        if checked.may_sample and self.proposal.measure is None:
            raise AnnealValueError(
                f"{describe(self.proposal.component)} mixes moves with different reference "
                "measures, so it samples no one distribution. To sample, mix only moves of the "
                "same measure."
            )
        self.schedule = checked

    def progress(self, step: int, steps: int, best: float) -> Progress:
        """Return the chain's statistics, with the given counters."""
        statistics = self._temperature, self.acceptance, self._mean, self._variance
        return Progress(step, steps, *statistics, self.beta, self.walker.value, best)

    def advance(self, steps: int) -> None:
        """Take one step of a run that is planned to last `steps`."""
        progress = self.progress(self.step, steps, self.best_value)
        self.beta, sampling = self.schedule.beta(progress), self.schedule.sampling(progress)
        if self.step % _TIGHTEN_EVERY == 0 and self._tightens and not sampling:
            self._tighten()
        walker = self.walker
        acceptance = walker.advance(self.beta, self.tuner.step_size, self.rng, sampling)
        if not sampling:
            self.tuner.update(acceptance, walker.moves)
        if walker.value < self.best_value:
            self.best_value, self.best_config = walker.value, walker.config()

        self.step, self.last_acceptance = self.step + 1, acceptance
        rate = max(1 / self.step, min(1.0, walker.moves / _WINDOW))
        self.acceptance += rate * (acceptance - self.acceptance)
        if walker.value < math.inf:
            rate, deviation = max(1 / self.step, 1 / _WINDOW), walker.value - self._mean
            self._mean += rate * deviation
            self._variance = (1 - rate) * (self._variance + rate * deviation * deviation)

    def best(self) -> Replica:
        """Return the lowest point that it has visited."""
        return Replica(
            self.best_config,
            self.best_value,
            self._start.families,
            self.acceptance,
            _annealed=self._start._annealed if self.best_config is self._start.config else None,
            _accuracy=self.target.accuracy,
            _tuner=self.tuner.checkpoint(),
        )

    def position(self) -> Replica:
        """Return where it stands."""
        best, value = self.best(), self.walker.value
        if value == best.value:
            return best
        return replace(best, config=self.walker.config(), value=value, _best=best, _annealed=None)

    def checkpoint(self) -> Tree:
        """Return all that `restore` needs to go on with the same bits."""
        return {
            "accuracy": self.target.accuracy,
            "walker": walker_checkpoint(self.walker),
            "generator": self.rng.bit_generator.state,
            "tuner": self.tuner.checkpoint(),
            "at_start": self.best_config is self._start.config,
            "best": [self.best_value, self.best_config],
            "statistics": [self.step, self.beta, self.acceptance, self._mean, self._variance],
        }

    def restore(self, state: Tree) -> None:
        self.target = self.target.with_accuracy(state["accuracy"])
        self.walker = restored_walker(self.proposal, self.target, self.best_config, state["walker"])
        self.rng.bit_generator.state = state["generator"]
        self.tuner.restore(state["tuner"])
        self.best_value, best = state["best"]
        if not state.get("at_start"):
            self.best_config = recalled_config(best, self.best_config)
        self.step, self.beta, self.acceptance, self._mean, self._variance = state["statistics"]

    def _tighten(self) -> None:
        """Let an approximate objective catch up with the state."""
        config = self.walker.config()
        target = self.target.tightened(config, ANNEALING_TOLERANCE)
        if target is not self.target:
            self.target, self.walker = target, start_walker(self.proposal, target, config)
            self.best_value = target.value(self.best_config)
