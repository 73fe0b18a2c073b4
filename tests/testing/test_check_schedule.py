"""`check_schedule` passes every built-in, and names the fault of each broken schedule."""

import math
import threading
from dataclasses import dataclass
from functools import partial

import pytest

from annealtn.testing import (
    CheckFailed,
    check_schedule,
)
from tests.testing.cases import built_in, cases


@dataclass
class Formula:
    beta: object


class Adaptive:
    """Keeps its own beta, as an adaptive schedule may."""

    current = 0.0

    def beta(self, progress):
        self.current += 0.01 / (math.sqrt(progress.variance) or progress.scale)
        return self.current


@pytest.mark.parametrize("name", built_in("schedule"))
def test_built_in_schedules_pass(name):
    check_schedule(name)


def test_a_schedule_with_a_memory_passes_and_is_left_as_it_was():
    schedule = Adaptive()
    check_schedule(schedule)
    assert schedule.current == 0.0


@cases(
    (Formula(lambda progress: progress.step * math.inf), "returned NaN.*from 0 to math.inf"),
    (Formula(lambda progress: 900.5 - progress.step), "negative beta -0.5.*step=901"),
    (Formula(lambda progress: None), "returned None"),
    (Formula(lambda progress: 1 / progress.variance), r"variance=0\.0.*ZeroDivisionError"),
    (Formula(lambda progress: progress.step / (progress.steps - 1)), "steps=1,.*ZeroDivision"),
    (Formula(lambda progress: 1.0), "cannot be pickled"),
    (Formula(partial(max, threading.Lock())), "cannot be pickled.*locks"),
)
def test_broken_schedules_fail(component, words):
    with pytest.raises(CheckFailed, match=words):
        check_schedule(component)
