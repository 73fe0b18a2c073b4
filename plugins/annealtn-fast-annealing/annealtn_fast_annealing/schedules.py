"""Schedules. They keep no state, so one object can serve any number of chains and runs."""

import math
from dataclasses import dataclass

import annealtn as atn

_MOLTEN = 0.5  # beta times Progress.scale, where a state forgets its start


@dataclass(frozen=True)
class Logarithmic:
    """The classical slow schedule: beta = beta0 * log(e + step).

    By default it starts at the melting temperature.
    """

    beta0: float | None = None

    def __post_init__(self) -> None:
        if self.beta0 is not None:
            _check_positive("beta0", self.beta0)

    def beta(self, progress: atn.Progress) -> float:
        return (self.beta0 or 1.0 / progress.scale) * math.log(math.e + progress.step)


@dataclass(frozen=True)
class ThermodynamicSpeed:
    """Cools at constant thermodynamic speed: slowly where the objective fluctuates most.

    Each step adds speed / sigma to beta, where sigma is the objective's recent standard deviation.

    Parameters
    ----------
    speed
        How far a step moves the equilibrium mean, in standard deviations.
    beta0
        Where to start. By default molten, or where the previous schedule of a chain ended.
    max_growth
        The largest relative rise of beta in a step. A chain that has just started, or has
        rejected its recent moves, shows no variance, and would otherwise be quenched at once.
    """

    speed: float = 0.1
    beta0: float | None = None
    max_growth: float = 0.05

    def __post_init__(self) -> None:
        _check_positive("speed", self.speed)
        _check_positive("max_growth", self.max_growth)
        if self.beta0 is not None:
            _check_positive("beta0", self.beta0)

    def beta(self, progress: atn.Progress) -> float:
        if progress.step == 0 or progress.beta == 0.0:
            return self.beta0 or progress.beta or _MOLTEN / progress.scale
        rise = self.speed / math.sqrt(progress.variance) if progress.variance > 0.0 else math.inf
        return progress.beta + min(rise, self.max_growth * progress.beta)


def _check_positive(name: str, value: float) -> None:
    if not 0.0 < value < math.inf:
        raise ValueError(f"{name} must be positive and finite, not {value!r}.")
