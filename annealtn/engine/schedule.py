"""A schedule as the engine and the strategies use it: with its answers checked."""

from annealtn.core.answers import describe
from annealtn.core.protocols import Progress, Schedule
from annealtn.core.traits import ScheduleTraits
from annealtn.errors import AnnealValueError


class CheckedSchedule:
    """Any schedule, with both of the methods that one may have."""

    def __init__(self, schedule: "Schedule | ScheduleTraits | CheckedSchedule") -> None:
        if isinstance(schedule, CheckedSchedule):
            schedule = schedule._traits
        self._traits: ScheduleTraits = ScheduleTraits.of(schedule)
        self.may_sample = self._traits.sampling is not None

    def beta(self, progress: Progress) -> float:
        """Return the next inverse temperature."""
        beta = self._traits.component.beta(progress)
        try:
            if beta >= 0:
                return float(beta)
        except TypeError:
            pass
        raise AnnealValueError(
            f"The schedule {describe(self._traits.component)} returned beta={beta!r} at step "
            f"{progress.step}. Return a number from 0 to infinity."
        )

    def sampling(self, progress: Progress) -> bool:
        """Return whether the next step must keep exact detailed balance."""
        return self._traits.sampling is not None and bool(self._traits.sampling(progress))
