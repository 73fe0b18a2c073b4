"""Runs replicas in this process, on a `concurrent.futures.Executor`, or on a Dask `Client`."""

import hashlib
import os
import pickle
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from threadpoolctl import ThreadpoolController

from annealtn.core.config import Config
from annealtn.engine.stage import Orders, Report, Stage, run_chunk
from annealtn.errors import AnnealTypeError

_CACHED_STAGES = 8
_stages: dict[bytes, tuple[Stage, Config]] = {}  # on a worker, by the hash of their pickles


class Chunk(NamedTuple):
    """Replicas that share a generator, and what they are to do."""

    orders: Orders
    rows: ndarray
    seed: tuple[int, ...]


class Workers:
    """Hands out chunks, a few batches to a worker, and returns the reports in order."""

    def __init__(self, executor: Any) -> None:
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise AnnealTypeError(
                f"executor must be a concurrent.futures.Executor or Dask Client, not {executor!r}."
            )
        self._executor = executor
        self._dask = hasattr(executor, "nthreads")
        self._sent: tuple[Stage, bytes, bytes] | None = None

    def run(self, stage: Stage, template: Config, chunks: Sequence[Chunk]) -> list[Report]:
        """Return one report for each replica."""
        with _thread_pools().limit(limits=1):
            if self._executor is None:
                return _run_chunks(stage, template, chunks)
            return self._run_remotely(stage, template, chunks)

    def _run_remotely(
        self, stage: Stage, template: Config, chunks: Sequence[Chunk]
    ) -> list[Report]:
        is_new = self._sent is None or self._sent[0] is not stage
        if self._sent is None or is_new:
            payload = _pickled((stage, template))
            self._sent = stage, hashlib.sha256(payload).digest(), payload
        _, key, payload = self._sent
        cuts = np.linspace(0, len(chunks), min(len(chunks), self._count()) + 1).astype(int)
        batches = [tuple(chunks[start:stop]) for start, stop in pairwise(cuts)]
        futures = [self._submit(key, payload if is_new else None, batch) for batch in batches]
        try:
            answers = [future.result() for future in futures]
            # A worker that joined late, or was restarted, has to be sent the stage.
            again = {
                i: self._submit(key, payload, batches[i])
                for i, a in enumerate(answers)
                if a is None
            }
            futures += again.values()
            answers = [again[i].result() if a is None else a for i, a in enumerate(answers)]
        except BaseException:
            for future in futures:
                future.cancel()
            raise
        return [report for answer in answers for report in answer]

    def _submit(self, key: bytes, payload: bytes | None, batch: tuple[Chunk, ...]) -> Any:
        # As bytes, so that Dask neither searches the batch for tasks nor hashes it.
        options = {"pure": False} if self._dask else {}
        return self._executor.submit(work, key, payload, pickle.dumps(batch), **options)

    def _count(self) -> int:
        if self._dask:
            return max(sum(self._executor.nthreads().values()), 1)
        counts = (getattr(self._executor, name, None) for name in ("num_workers", "_max_workers"))
        return next(filter(None, counts), os.cpu_count() or 1)


def work(key: bytes, payload: bytes | None, batch: bytes) -> list[Report] | None:
    """Run a batch on a worker. Return None if it has not been sent the stage."""
    cached = _stages.get(key)
    if cached is None:
        if payload is None:
            return None
        cached = _stages[key] = pickle.loads(payload)
        for old in list(_stages)[:-_CACHED_STAGES]:
            _stages.pop(old, None)
    with _thread_pools().limit(limits=1):
        return _run_chunks(cached[0], cached[1], pickle.loads(batch))


def _run_chunks(stage: Stage, template: Config, chunks: Sequence[Chunk]) -> list[Report]:
    return [
        report
        for orders, rows, seed in chunks
        for report in run_chunk(stage, orders, template, rows, seed)
    ]


@cache
def _thread_pools() -> ThreadpoolController:
    """BLAS's sums depend on its thread count, so it is one everywhere."""
    return ThreadpoolController()


def _pickled(work_in_hand: Any) -> bytes:
    try:
        import cloudpickle as pickler  # it can also send a lambda, or a notebook's class
    except ImportError:
        pickler = pickle
    try:
        return pickler.dumps(work_in_hand)
    except (pickle.PicklingError, AttributeError, RuntimeError, TypeError) as error:
        raise AnnealTypeError(
            f"A component cannot be sent to the workers: {error}. Define it at the top level of "
            "a module, or run `pip install cloudpickle`."
        ) from error
