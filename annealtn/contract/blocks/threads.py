"""Shares a kernel's charge sectors among as many threads as BLAS is allowed.

The blocks are too small for BLAS's own threads to pay. Each sector is worked by one thread, so the
bits do not depend on how many there are.
"""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

import numba
import numpy as np
from numpy import ndarray

from annealtn.contract.blas import blas_threads, one_thread
from annealtn.contract.jit import kernel, subkernel

_WORTH_THREADS = 4_000_000  # multiplications; waking a thread takes as long as a third of these
_PARCELS = 16  # for each thread, at most

_kernels: dict[str, Callable[..., None]] = {}
_helpers: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("helpers", default=None)


def by_sector(function: Callable[..., None]) -> Callable[[ndarray, tuple], None]:
    """Compile ``function(sectors, *arguments)`` into a subkernel of (costs, arguments)."""
    name = function.__name__
    work = _kernels[name] = kernel(function, nogil=True)

    def shared(costs: ndarray, arguments: tuple) -> None:
        total = 0
        for cost in costs:
            total += cost
        if total < _WORTH_THREADS:
            work(np.arange(len(costs)), *arguments)
        else:
            with numba.objmode():
                _share_out(name, costs, arguments)

    shared.__qualname__ = f"shared{name}"  # compiled code is linked by name
    return subkernel(shared)


@contextmanager
def sector_threads() -> Iterator[None]:
    """Take over BLAS's threads for a while."""
    count = blas_threads()
    if count == 1:
        yield
        return
    with one_thread(), ThreadPoolExecutor(count - 1) as pool:
        token = _helpers.set((pool, count))
        try:
            yield
        finally:
            _helpers.reset(token)


def _share_out(name: str, costs: ndarray, arguments: tuple) -> None:
    work, helpers = _kernels[name], _helpers.get()
    if helpers is None:
        return work(np.arange(len(costs)), *arguments)
    pool, count = helpers
    order = np.argsort(-costs, kind="stable")
    # The cheap sectors go together, since each call has its price.
    parts = np.cumsum(costs[order]) * (_PARCELS * count) // (costs.sum() + 1)
    parcels = deque(np.split(order, 1 + np.flatnonzero(np.diff(parts))))

    def take_parcels() -> None:
        while True:
            try:
                parcel = parcels.popleft()
            except IndexError:
                return
            work(parcel, *arguments)

    futures = [pool.submit(take_parcels) for _ in range(min(count, len(parcels)) - 1)]
    take_parcels()
    for future in futures:
        future.result()
