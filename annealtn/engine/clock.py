"""The time limit of a run."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event


class Clock(event.Listener):
    """Counts seconds down, but stands still while numba compiles.

    Otherwise a first call would spend its whole allowance before its first step.
    """

    def __init__(self) -> None:
        self._deadline = math.inf
        self._depth, self._paused_at = 0, 0.0

    @contextmanager
    def running(self, seconds: float) -> Iterator["Clock"]:
        """Start an allowance, which may be infinite."""
        self.reset(seconds)
        with event.install_listener("numba:compiler_lock", self):
            yield self

    def remaining(self) -> float:
        """Return the seconds left, which may be negative or infinite."""
        return (
            self._deadline if self._deadline == math.inf else self._deadline - time.perf_counter()
        )

    def reset(self, seconds: float) -> None:
        """Set the seconds left."""
        self._deadline = time.perf_counter() + seconds

    def on_start(self, event: object) -> None:
        if self._depth == 0:
            self._paused_at = time.perf_counter()
        self._depth += 1

    def on_end(self, event: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._deadline += time.perf_counter() - self._paused_at
