"""Ctrl-C and SIGTERM. The first ends a run in good order; the second has its usual effect."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from annealtn.errors import Interrupted

_USUAL: dict[int, Callable | signal.Handlers] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}


class Signals:
    """Raises `Interrupted` at once or, while `deferred`, at the next `check`."""

    def __init__(self) -> None:
        self.deferred, self.received = False, 0
        self._taken: list[int] = []

    @contextmanager
    def caught(self) -> Iterator[None]:
        """Take over the signals, unless the program has handlers of its own."""
        self.deferred, self.received = False, 0
        if threading.current_thread() is threading.main_thread():
            self._taken = [n for n, usual in _USUAL.items() if signal.getsignal(n) == usual]
        try:
            for number in self._taken:
                signal.signal(number, self._handle)
            _holding.append(self)
            yield
        except (Exception, KeyboardInterrupt) as error:
            # Workers that got the signal too have failed. A second Ctrl-C has no cause.
            if isinstance(error, Exception) or error.__cause__ is not None:
                self.check()
            raise
        finally:
            self._release()
            with suppress(ValueError):
                _holding.remove(self)
            self.received = 0

    def check(self) -> None:
        """Raise if a signal has come, also one whose first exception some library swallowed."""
        if self.received:
            raise Interrupted(self.received)

    def _handle(self, number: int, _: object) -> None:
        self._release()
        self.received = number
        if not self.deferred:
            self.check()

    def _release(self) -> None:
        while self._taken:
            number = self._taken.pop()
            signal.signal(number, _USUAL[number])


def _release_all() -> None:
    """A process that is forked during a run, as a pool's worker is, has no part in that run."""
    while _holding:
        _holding.pop()._release()


_holding: list[Signals] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_release_all)
