"""The state of the work in hand, from which a run resumes with the same bits.

Work nests: a solver runs searches, and a search's step anneals and polishes. Each level keeps a
frame with the state that it last marked, the answers of the calls that it has finished since, and
the frame of the call under way. On resuming, each level takes up its state and repeats one step,
in which the finished calls answer at once.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol, TypeVar

from numpy import ndarray

from annealtn.core.protocols import Tree
from annealtn.engine.signals import Signals
from annealtn.errors import AnnealValueError
from annealtn.results.tree import mapped

Answer = TypeVar("Answer")


class Ambient(Protocol):
    """The state that all levels share, such as the generators."""

    def checkpoint(self) -> Tree: ...

    def restore(self, state: Tree) -> None: ...


def new_frame(mark: Tree = None) -> Tree:
    """Return the frame of a level that has finished no call. A mark is [state, ambient state]."""
    return {"mark": mark, "calls": [], "inner": None}


class Journal:
    """Until it is opened, it keeps nothing and just does the work. `root` is the outer frame."""

    def __init__(self, ambient: Ambient) -> None:
        self.signals, self.root, self._ambient = Signals(), new_frame(), ambient
        self._write: Callable[[], None] | None = None
        self._frame, self._position, self._changed = self.root, 0, False
        self._every, self._steps, self._saved_at = (math.inf, math.inf), 0, 0.0

    def open(self, write: Callable[[], None], every: tuple[float, float], root: Tree) -> None:
        """Call `write` every so many (steps, seconds), and go on from a stored frame, if any."""
        self._write, self._every, self._saved_at = write, every, time.monotonic()
        self._frame = self.root = root or new_frame()

    def close(self) -> None:
        """Record nothing more, since what follows is not what an undisturbed run would do."""
        self._write = None

    @property
    def active(self) -> bool:
        """Whether work is being recorded."""
        return self._write is not None

    @property
    def is_resuming(self) -> bool:
        """Whether the next call of this level was begun before."""
        return self._position < len(self._frame["calls"]) or self._frame["inner"] is not None

    def call(self, name: str, work: Callable[[], Answer]) -> Answer:
        """Return what the work answered before, or else do it, as a level of its own."""
        self.signals.check()
        if not self.active:
            return work()
        frame, position = self._frame, self._position
        if position < len(frame["calls"]):
            stored_name, answer, ambient = frame["calls"][position]
            if stored_name != name:
                raise AnnealValueError(
                    f"The run had called {stored_name} where it now calls {name}, so it cannot "
                    "resume. A strategy must keep all that it knows in its state, and change its "
                    "version when its steps change. A new version goes on from the states found."
                )
            self._position += 1
            self._ambient.restore(ambient)
            return _copied(answer)
        self._frame = frame["inner"] = frame["inner"] or new_frame()
        self._position = 0
        answer = work()
        self._frame, self._position = frame, position + 1
        if self.active:
            with self.atomic():
                frame["calls"].append([name, _copied(answer), self._ambient.checkpoint()])
                frame["inner"], self._changed = None, True
            self.passed(0)
        return answer

    def restored(self) -> Tree:
        """Return the state that this level had marked, or None if it starts afresh."""
        if not self.active or self._frame["mark"] is None:
            return None
        state, ambient = self._frame["mark"]
        if ambient is not None:
            self._ambient.restore(ambient)
        return _copied(state)

    def mark(self, state: Tree) -> None:
        """Record this level's whole state, which makes its finished calls needless."""
        if self.active:
            self._frame.update(new_frame([_copied(state), self._ambient.checkpoint()]))
            self._position, self._changed = 0, True

    def iterate(self, start: Callable[[], Tree], step: Callable[[Tree], bool]) -> Tree:
        """Take steps, which change the state in place, until one returns False. Return it."""
        saved = self.restored()
        state, going = (start(), True) if saved is None else saved
        while True:
            if saved is None:
                self.mark([state, going])
                self.passed(0)
            if not going:
                return state
            going, saved = step(state), None

    @contextmanager
    def atomic(self) -> Iterator[None]:
        """Hold a signal back until the next `passed`, since half a change cannot be saved."""
        before, self.signals.deferred = self.signals.deferred, self.active
        try:
            yield
        finally:
            self.signals.deferred = before

    def passed(
        self, steps: int, state: Callable[[], Tree] | None = None, force: bool = False
    ) -> None:
        """Count steps. If it is time, or a signal has come, mark any `state` and write."""
        self._steps += steps
        if self.active and (force or self.signals.received or self._is_due()):
            if state is not None:
                self.mark(state())
            self.save()
        self.signals.check()

    def save(self) -> None:
        """Write all that has been recorded, if any of it is new."""
        if self._write is not None and self._changed:
            self._write()
            self._steps, self._saved_at, self._changed = 0, time.monotonic(), False

    def _is_due(self) -> bool:
        steps, seconds = self._every
        return self._steps >= steps or time.monotonic() >= self._saved_at + seconds


def _copied(tree: Tree) -> Tree:
    """Copy what can change. Replicas cannot."""
    if isinstance(tree, ndarray):
        return tree.copy() if tree.flags.writeable else tree
    return mapped(_copied, tree)
