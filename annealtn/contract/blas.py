"""How many threads BLAS may use."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


class _SharedLimit:
    """Most BLAS have one limit for the process. So it is lifted when its last holder has left."""

    def __init__(self) -> None:
        self.lock, self.holders = threading.Lock(), 0
        self.before: list[int] = []


_SHARED = _SharedLimit()
if hasattr(os, "register_at_fork"):  # another thread may hold the lock just then
    os.register_at_fork(after_in_child=lambda: setattr(_SHARED, "lock", threading.Lock()))


@contextmanager
def one_thread() -> Iterator[None]:
    """BLAS's sums depend on its thread count, so it is one wherever the bits must not."""
    with _SHARED.lock:
        own = [pool.num_threads for pool in _pools()]
        _SHARED.before = _SHARED.before if _SHARED.holders else own
        _SHARED.holders += 1
    try:
        with _SHARED.lock:
            for pool in _pools():
                _limit(pool, 1)
        yield
    finally:
        with _SHARED.lock:
            _SHARED.holders -= 1
            for pool, ours, first in zip(_pools(), own, _SHARED.before, strict=True):
                if getattr(pool, "threading_layer", None) == "openmp":  # each thread has a limit
                    _limit(pool, ours)
                elif not _SHARED.holders:
                    _limit(pool, first)


def blas_threads() -> int:
    """Return the present limit."""
    return min((pool.num_threads or 1 for pool in _pools()), default=1)


def _limit(pool: Any, threads: int | None) -> None:
    """threadpoolctl may ignore all but the first thread to ask, unless it is told to forget it."""
    if threads and pool.num_threads != threads:
        forget = getattr(pool, "clear_controlling_thread", lambda force: None)
        forget(force=True)
        pool.set_num_threads(threads)
        forget(force=True)


@cache
def _pools() -> list[Any]:
    """PySCF brings a BLAS of its own that has no threads, and says nothing of NumPy's."""
    pools = ThreadpoolController().select(user_api="blas").lib_controllers
    return [each for each in pools if getattr(each, "threading_layer", None) != "disabled"]
