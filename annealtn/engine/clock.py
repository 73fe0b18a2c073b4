"""The time limit of a run."""

import math
import time

from numba.core import event


class _Compilation(event.Listener):
    """Adds up the seconds for which numba has compiled, or loaded what it had compiled."""

    def __init__(self) -> None:
        self.seconds, self._depth, self._began = 0.0, 0, 0.0

    def now(self) -> float:
        return (self._began if self._depth else time.perf_counter()) - self.seconds

    def on_start(self, event: object) -> None:
        if self._depth == 0:
            self._began = time.perf_counter()
        self._depth += 1

    def on_end(self, event: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._began


_COMPILATION = _Compilation()
event.register("numba:compiler_lock", _COMPILATION)


class Clock:
    """Counts seconds down from when it is made, but stands still while numba compiles.

    Otherwise a first call would spend its whole allowance before its first step.
    """

    def __init__(self, seconds: float = math.inf) -> None:
        self.reset(seconds)

    def remaining(self) -> float:
        """Return the seconds left, which may be negative or infinite."""
        return self._deadline if self._deadline == math.inf else self._deadline - now()

    def reset(self, seconds: float) -> None:
        """Set the seconds left."""
        self._deadline = now() + seconds


def now() -> float:
    """Return seconds on a clock that stands still while numba compiles."""
    return _COMPILATION.now()
