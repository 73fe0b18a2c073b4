"""Ctrl-C and SIGTERM. The first ends a run in good order; the second has its usual effect."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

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
            yield
        finally:
            self._release()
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
