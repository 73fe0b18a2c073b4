"""One Markov chain: a walker, with its schedule, step size, generator and best state."""

import math
from typing import Any

from numpy.random import Generator

from annealtn.core.answers import describe
from annealtn.core.config import Config
from annealtn.core.protocols import Progress, Proposal, Schedule
from annealtn.core.target import Target
from annealtn.engine.metropolis import restored_walker, start_walker, walker_checkpoint
from annealtn.engine.tuning import StepTuner
from annealtn.errors import AnnealValueError

_WINDOW = 50  # steps, or moves, over which the running averages forget
_STAGE = 10  # steps for which an approximate objective stays the same function
ANNEALING_TOLERANCE = 1e-5  # its error a site, which need not be far below the heat


class Chain:
    """A chain on one target. `best_config` is the lowest point it has visited."""

    def __init__(
        self, target: Target, proposal: Proposal, schedule: Schedule, config: Config, rng: Generator
    ) -> None:
        self.target, self.proposal, self.rng = target, proposal, rng
        self.follow(schedule)
        self.walker = start_walker(proposal, target, config)
        self.tuner = StepTuner(proposal)
        self.best_value, self.best_config = self.walker.value, config
        self.step, self.beta, self.acceptance = 0, 0.0, 0.0
        self._temperature = target.melting_temperature(config)
        self._mean = self.walker.value if self.walker.value < math.inf else 0.0
        self._variance = 0.0
        self.last_acceptance = 0.0

    def follow(self, schedule: Schedule) -> None:
        """Take the temperatures from `schedule` from now on."""
        samples = getattr(schedule, "sampling", None)
        if samples and getattr(self.proposal, "measure", "haar") is None:
            raise AnnealValueError(
                f"{describe(self.proposal)} mixes moves with different reference measures, so it "
                "samples no one distribution. To sample, mix only moves of the same measure."
            )
        self.schedule, self._sampling = schedule, samples

    def progress(self, step: int, steps: int, best: float) -> Progress:
        """Return the chain's statistics, with the given counters."""
        statistics = self._temperature, self.acceptance, self._mean, self._variance
        return Progress(step, steps, *statistics, self.beta, self.walker.value, best)

    def advance(self, steps: int) -> None:
        """Take one step of a run that is planned to last `steps`."""
        progress = self.progress(self.step, steps, self.best_value)
        self.beta = checked_beta(self.schedule, progress)
        sampling = self._sampling is not None and bool(self._sampling(progress))
        if self.step % _STAGE == 0 and not (sampling or self.target.exact):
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

    def checkpoint(self) -> dict[str, Any]:
        """Return all that `restore` needs to go on with the same bits."""
        return {
            "accuracy": self.target.accuracy,
            "walker": walker_checkpoint(self.walker),
            "generator": self.rng.bit_generator.state,
            "tuner": self.tuner.checkpoint(),
            "best": [self.best_value, self.best_config.data],
            "statistics": [self.step, self.beta, self.acceptance, self._mean, self._variance],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.target = self.target.with_accuracy(state["accuracy"])
        self.walker = restored_walker(self.proposal, self.target, self.best_config, state["walker"])
        self.rng.bit_generator.state = state["generator"]
        self.tuner.restore(state["tuner"])
        self.best_value, data = state["best"]
        self.best_config = self.best_config.with_data(data.copy())
        self.step, self.beta, self.acceptance, self._mean, self._variance = state["statistics"]

    def _tighten(self) -> None:
        """Between stages, let an approximate objective catch up with the state."""
        config = self.walker.config()
        target = self.target.tightened(config, ANNEALING_TOLERANCE)
        if target is not self.target:
            self.target, self.walker = target, start_walker(self.proposal, target, config)
            self.best_value = target.value(self.best_config)


def checked_beta(schedule: Schedule, progress: Progress) -> float:
    """Return the schedule's next inverse temperature."""
    beta = schedule.beta(progress)
    try:
        if beta >= 0:
            return float(beta)
    except TypeError:
        pass
    raise AnnealValueError(
        f"The schedule {describe(schedule)} returned beta={beta!r} at step {progress.step}. "
        "Return a number from 0 to infinity."
    )
