"""Schedules: the inverse temperature of each step.

A number that you give is in absolute units. One that you leave out follows `Progress.scale`,
so that it suits any multiple of the objective and any bond dimension.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from annealtn.core.protocols import Progress, Schedule
from annealtn.core.traits import ScheduleTraits
from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.validation import check_int, check_real

__all__ = ["Chainable", "Constant", "Exponential", "Linear", "ZeroTemperature"]

# Default ends, in units of 1 / Progress.scale: molten, and cold enough for a polish to finish.
_HOT = 0.5
_COLD = 1e4


class Chainable(Schedule):
    """A base class that gives a schedule `then`."""

    def then(self, schedule: Schedule, *, after: int) -> "_Chain":
        """Follow this schedule for the first `after` steps of a run, and then `schedule`."""
        if isinstance(schedule, type) or not hasattr(schedule, "beta"):
            raise AnnealTypeError(
                f"then() takes a schedule object, such as ZeroTemperature(), not {schedule!r}."
            )
        return _Chain(self, schedule, check_int("after", after, 0))


@dataclass(frozen=True)
class Linear(Chainable):
    """The paper's schedule: beta = beta0 + step * dbeta.

    By default it starts molten and ends cold on the last step.

    Parameters
    ----------
    beta0, dbeta
        The first inverse temperature, and its rise at each step.
    """

    beta0: float | None = None
    dbeta: float | None = None

    def __post_init__(self) -> None:
        _check_optional("beta0", self.beta0, strict=False)
        _check_optional("dbeta", self.dbeta, strict=False)

    def beta(self, progress: Progress) -> float:
        beta0 = _HOT / progress.scale if self.beta0 is None else self.beta0
        if self.dbeta is None:
            return beta0 + _fraction(progress) * _COLD / progress.scale
        return beta0 + progress.step * self.dbeta


@dataclass(frozen=True)
class Exponential(Chainable):
    """Geometric cooling from `beta0`: to `beta1` on the last step, or by `rate` times a step.

    By default it starts molten and ends cold on the last step.

    Parameters
    ----------
    beta0, beta1
        The first and the last inverse temperature.
    rate
        The factor on beta at each step, in place of `beta1`.
    """

    beta0: float | None = None
    beta1: float | None = None
    rate: float | None = None

    def __post_init__(self) -> None:
        for name in ("beta0", "beta1", "rate"):
            _check_optional(name, getattr(self, name), strict=True)
        if self.beta1 is not None and self.rate is not None:
            raise AnnealValueError("Exponential takes beta1 or rate, not both: drop one.")
        if self.rate is not None and self.rate < 1:
            raise AnnealValueError(
                f"rate={self.rate} would heat: it multiplies beta, so pass {1 / self.rate:g}."
            )

    def beta(self, progress: Progress) -> float:
        beta0 = _HOT / progress.scale if self.beta0 is None else self.beta0
        if self.rate is None:
            beta1 = max(beta0, _COLD / progress.scale) if self.beta1 is None else self.beta1
            fraction = _fraction(progress)
            return beta0 ** (1.0 - fraction) * beta1**fraction
        try:
            return beta0 * float(self.rate) ** progress.step
        except OverflowError:
            return math.inf


class Constant(Chainable):
    """One temperature, for sampling. The step size is tuned for `warmup` steps, then frozen.

    Parameters
    ----------
    beta
        The inverse temperature.
    warmup
        In steps.
    """

    def __init__(self, beta: float | None = None, *, warmup: int = 200) -> None:
        _check_optional("beta", beta, strict=False)
        self._beta = beta
        self.warmup = check_int("warmup", warmup, 0)

    def beta(self, progress: Progress) -> float:
        return 1.0 / progress.scale if self._beta is None else self._beta

    def sampling(self, progress: Progress) -> bool:
        return progress.step >= self.warmup

    def __repr__(self) -> str:
        return f"Constant(beta={self._beta}, warmup={self.warmup})"


@dataclass(frozen=True)
class ZeroTemperature(Chainable):
    """Accept only moves that do not climb."""

    def beta(self, progress: Progress) -> float:
        return math.inf


@dataclass(frozen=True)
class _Chain(Chainable):
    """One schedule after another. Each sees its own part as a whole run."""

    first: Schedule
    second: Schedule
    after: int

    def then(self, schedule: Schedule, *, after: int) -> "_Chain":
        chain = super().then(schedule, after=after)
        if after <= self.after:
            raise AnnealValueError(
                f"after={after} counts from the start of the run, so it must exceed {self.after}."
            )
        return chain

    @property
    def members(self) -> tuple[object, ...]:
        """The schedules that are chained."""
        parts = self.first, self.second
        return tuple(each for part in parts for each in ScheduleTraits.of(part).members or [part])

    def _part(self, progress: Progress) -> tuple[Schedule, Progress]:
        if progress.step < self.after:
            return self.first, progress._replace(steps=self.after)
        step, steps = progress.step - self.after, progress.steps - self.after
        return self.second, progress._replace(step=step, steps=steps)

    def beta(self, progress: Progress) -> float:
        schedule, progress = self._part(progress)
        return schedule.beta(progress)

    @property
    def sampling(self) -> Callable[[Progress], bool] | None:
        """None if neither part ever samples."""
        first, second = (ScheduleTraits.of(part).sampling for part in (self.first, self.second))

        def sampling(progress: Progress) -> bool:
            own = first if progress.step < self.after else second
            return own is not None and own(self._part(progress)[1])

        return sampling if first or second else None


def _fraction(progress: Progress) -> float:
    return min(progress.step / (progress.steps - 1), 1.0) if progress.steps > 1 else 1.0


def _check_optional(name: str, value: float | None, *, strict: bool) -> None:
    if value is not None:
        check_real(name, value, minimum=0.0, strict=strict)
