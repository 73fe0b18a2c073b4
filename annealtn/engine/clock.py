"""The time limit of a run."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

from annealtn.engine.journal import Journal
from annealtn.validation import check_real


class Clock(event.Listener):
    """Counts seconds down from `limit`, but stands still while numba compiles.

    Otherwise a first call would spend its whole allowance before its first step.
    """

    def __init__(self, limit: float | None, journal: Journal) -> None:
        self._journal = journal
        if limit is not None:
            limit = check_real("max_time", limit, minimum=0.0, strict=True)
        self.limited = limit is not None
        self._limit = math.inf if limit is None else limit
        self._deadline = math.inf
        self._depth, self._paused_at = 0, 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        """Start a fresh allowance."""
        self._deadline = time.perf_counter() + self._limit
        with event.install_listener("numba:compiler_lock", self):
            yield

    def remaining(self) -> float:
        """Return the seconds left, which may be negative or infinite."""
        if not self.limited:
            return math.inf
        # A resumed run must decide as it did before, and then has the time that it had left.
        return self._journal.remember(self.read, decode=self.reset)

    def read(self) -> float:
        """Return the seconds left, without recording that anyone asked."""
        return self._deadline - time.perf_counter()

    def reset(self, remaining: float) -> float:
        """Set the seconds left, and return them."""
        self._deadline = time.perf_counter() + remaining
        return remaining

    def on_start(self, event: object) -> None:
        if self._depth == 0:
            self._paused_at = time.perf_counter()
        self._depth += 1

    def on_end(self, event: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._deadline += time.perf_counter() - self._paused_at
