"""The default schedules, in units of the melting temperature."""

from dataclasses import dataclass

from annealtn.core.protocols import Progress

_COLD = 1e7  # the heat left is then 1e-7 of the objective's scale a site
_LINGER = 1.5  # above 1, more of the steps go to the hot end, where basins are chosen


@dataclass(frozen=True)
class Cooling:
    """Cools from `start` times the inverse melting temperature, in ever larger factors."""

    start: float

    def beta(self, progress: Progress) -> float:
        fraction = min(progress.step / (progress.steps - 1), 1.0) if progress.steps > 1 else 1.0
        return self.start * (_COLD / self.start) ** fraction**_LINGER / progress.scale

    def betas(self, steps: int, temperature: float) -> tuple[float, ...]:
        """Return the whole schedule, given the melting temperature."""
        return tuple(self.beta(Progress(step, steps, temperature)) for step in range(steps))


MELT = Cooling(0.5)  # forgets the starting state
REHEAT = Cooling(30.0)  # turns small clusters, and entangles distant sites
REFINE = Cooling(1e3)  # stays in its basin, yet fills bonds that are not in use
