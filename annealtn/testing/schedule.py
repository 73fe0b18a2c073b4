"""The check of a schedule, on the statistics that chains of every kind can report."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray

from annealtn.core.answers import describe
from annealtn.core.components import read
from annealtn.core.protocols import Progress, Schedule
from annealtn.core.traits import ScheduleTraits
from annealtn.testing.failure import CheckFailed, blamed_on
from annealtn.testing.pickling import check_pickles
from annealtn.testing.randomness import check_repeats, global_generators_kept
from annealtn.validation import check_int

_SCALES = (1.0, 1e-6, 1e6)  # objectives come in any units
_MODES = 20  # of the imagined chain, each of which holds half the temperature
_NO_RANDOMNESS = "Make beta a function of the Progress records that the schedule has seen."


def check_schedule(schedule: Any, *, steps: int = 1000) -> None:
    """Check a schedule on imagined runs: in three units, frozen, and of a single step.

    Parameters
    ----------
    schedule
        An object, a registered name or a ``(name, options)`` pair.
    steps
        The length of the runs.

    Raises
    ------
    CheckFailed
        If it returns anything but a number from 0 to infinity, raises an error, is random or
        cannot be pickled.
    """
    steps = check_int("steps", steps, 1)
    with global_generators_kept():
        schedule = read(ScheduleTraits, schedule).component
        subject = f"The schedule {describe(schedule)}"
        runs = [(steps, scale, False) for scale in _SCALES] + [(steps, 1.0, True), (1, 1.0, False)]
        for length, scale, frozen in runs:
            run = partial(_betas, steps=length, scale=scale, frozen=frozen, subject=subject)
            with blamed_on(subject):
                check_repeats(schedule, run, subject, _NO_RANDOMNESS)
        check_pickles(schedule, subject)


def _betas(schedule: Schedule, *, steps: int, scale: float, frozen: bool, subject: str) -> ndarray:
    """Follow the schedule with a chain in equilibrium, or one that accepts nothing."""
    rng = np.random.default_rng(0)
    floor, betas, traits = -_MODES * scale, [], ScheduleTraits.of(schedule)
    start = floor + _MODES * scale / 2
    progress = Progress(0, steps, scale, mean=start, value=start, best=start)
    for step in range(1, steps + 1):
        beta = _checked_beta(traits, progress, subject)
        betas.append(beta)
        progress = progress._replace(step=step, beta=beta)
        if not frozen:
            temperature = scale / max(1.0, beta * scale)
            value = floor + temperature * float(rng.gamma(_MODES / 2))
            progress = progress._replace(
                acceptance=float(rng.random()),
                mean=floor + _MODES * temperature / 2,
                variance=_MODES * temperature**2 / 2,
                value=value,
                best=min(progress.best, value),
            )
    return np.array(betas)


def _checked_beta(schedule: ScheduleTraits, progress: Progress, subject: str) -> float:
    with blamed_on(f"{subject}, given {progress},"):
        beta = schedule.component.beta(progress)
        if schedule.sampling is not None:
            bool(schedule.sampling(progress))
    try:
        if beta >= 0:
            return float(beta)
        fault = "NaN" if math.isnan(beta) else f"the negative beta {beta}"
    except (TypeError, ValueError, OverflowError):
        fault = repr(beta)
    raise CheckFailed(
        f"{subject} returned {fault} for {progress}. Return one number from 0 to math.inf. The "
        "step, beta, acceptance and variance all start at zero, and the last two can stay there."
    )
