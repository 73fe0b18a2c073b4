"""Lets a run resume: the outcome of each piece of work is kept, and the plan is simply run again.

A plan is deterministic given those outcomes, so on resuming it retraces its own steps without
doing the work, and arrives where it stopped. A piece that is under way keeps a snapshot.
"""

import copy
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from annealtn.engine.signals import Signals

Value = TypeVar("Value")


class Journal:
    """Calls `write(tree)` every so many steps or seconds. Without `write` it keeps nothing."""

    def __init__(
        self,
        write: Callable[[Any], None] | None = None,
        every: tuple[float, float] = (math.inf, math.inf),
        components: Sequence[Any] = (),
    ) -> None:
        self.signals = Signals()
        self.entries: list[Any] = []
        self.snapshot: Any = None
        self._write, (self._step_interval, self._time_interval) = write, every
        self._components = [each for each in components if hasattr(each, "checkpoint")]
        self._component_states = self._states_now()
        self._position, self._busy, self._restore_pending = 0, False, False
        self._steps, self._saved_at = 0, time.monotonic()

    @property
    def active(self) -> bool:
        """Whether work is being recorded."""
        return self._write is not None

    @property
    def replaying(self) -> bool:
        """Whether the plan is still retracing recorded work."""
        return self._position < len(self.entries)

    def load(self, tree: dict[str, Any]) -> None:
        """Take up a stored journal."""
        self.entries, self.snapshot = tree["entries"], tree["snapshot"]
        self._component_states, self._restore_pending = tree["components"], True
        self._restore_if_arrived()

    def remember(
        self,
        work: Callable[[], Value],
        encode: Callable[[Value], Any] = lambda value: value,
        decode: Callable[[Any], Value] = lambda entry: entry,
    ) -> Value:
        """Return what the work gave before, or else do it. Work within work is not recorded."""
        self.signals.check()
        if self._busy or not self.active:
            return work()
        if self.replaying:
            self._position += 1
            value = decode(self.entries[self._position - 1])
            self._restore_if_arrived()
            return value
        with self.unrecorded():
            value = work()
        if self.active:
            self.signals.deferred = True  # the three must change together
            self.entries.append(encode(value))
            self.snapshot, self._component_states = None, self._states_now()
            self._position += 1
            self.signals.deferred = False
            self.passed(0)
        return value

    @contextmanager
    def unrecorded(self) -> Iterator[None]:
        """Within this, work is just done."""
        self._busy = True
        try:
            yield
        finally:
            self._busy = False

    def passed(
        self, steps: int, snapshot: Callable[[], Any] | None = None, force: bool = False
    ) -> None:
        """Count steps, and write if it is time or a signal has come."""
        self._steps += steps
        if self.active and not self.replaying:
            due = (
                self._steps >= self._step_interval
                or time.monotonic() >= self._saved_at + self._time_interval
            )
            if due or force or self.signals.received:
                if snapshot is not None:
                    self.snapshot, self._component_states = snapshot(), self._states_now()
                self.save()
        self.signals.check()

    def save(self) -> None:
        """Write all finished work, and the last snapshot."""
        if self._write is not None:
            self._write(
                {
                    "entries": self.entries,
                    "snapshot": self.snapshot,
                    "components": self._component_states,
                }
            )
            self._steps, self._saved_at = 0, time.monotonic()

    def close(self) -> None:
        """Record nothing more, since what follows is not what an undisturbed run would do."""
        self._write = None

    def reopen_first(self) -> None:
        """Make the first piece of work the one under way, and drop the rest."""
        self.snapshot, self.entries = self.entries[0], []
        self._restore_if_arrived()

    def clear(self) -> None:
        """Drop all work."""
        self.snapshot, self.entries = None, []
        self._restore_if_arrived()

    def _states_now(self) -> list[Any]:
        return copy.deepcopy([component.checkpoint() for component in self._components])

    def _restore_if_arrived(self) -> None:
        if self._restore_pending and not self.replaying:
            self._restore_pending = False
            for component, state in zip(self._components, self._component_states, strict=True):
                component.restore(copy.deepcopy(state))
