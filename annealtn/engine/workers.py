"""Runs tasks in this process, on a `concurrent.futures.Executor`, or on a Dask `Client`."""

import hashlib
import os
import pickle
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from annealtn.contract.blas import one_thread
from annealtn.engine.clock import Clock
from annealtn.errors import AnnealTypeError

# A function of (problem, time_left, *arguments), and those arguments. All tasks share the problem.
Task: TypeAlias = tuple[Callable, tuple]

_CACHED_PROBLEMS = 8
_problems: dict[bytes, object] = {}  # on a worker, by the hash of their pickles


class Workers:
    """Hands out tasks, one parcel to a worker, and returns their answers in order."""

    def __init__(self, executor: Any) -> None:
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise AnnealTypeError(
                f"executor must be a concurrent.futures.Executor or Dask Client, not {executor!r}."
            )
        self._executor = executor
        self._dask = hasattr(executor, "nthreads")
        self._sent: tuple[object, bytes, bytes] | None = None

    def map(
        self,
        problem: object,
        time_left: Callable[[], float],
        tasks: Sequence[Task],
        one_by_one: bool = False,
    ) -> list:
        """Return each task's answer. Long tasks go `one_by_one`, to whichever worker is free."""
        if self._executor is None or (len(tasks) == 1 and not one_by_one):  # not worth its journey
            return _answers(problem, time_left, tasks)
        is_new = self._sent is None or self._sent[0] is not problem
        if self._sent is None or is_new:
            payload = _pickled(problem)
            self._sent = problem, hashlib.sha256(payload).digest(), payload
        _, key, payload = self._sent
        count = self.count
        cuts = np.linspace(
            0, len(tasks), min(len(tasks), len(tasks) if one_by_one else count) + 1
        ).astype(int)
        seconds = time_left()
        # As bytes, so that Dask neither searches a parcel for tasks of its own nor hashes it.
        parcels = [pickle.dumps((seconds, tasks[start:stop])) for start, stop in pairwise(cuts)]
        futures = [
            self._submit(key, payload if is_new and i < count else None, parcel)
            for i, parcel in enumerate(parcels)
        ]
        try:
            answers = [future.result() for future in futures]
            # A worker that joined late, or was restarted, has to be sent the problem.
            lacking = [i for i, answer in enumerate(answers) if answer is None]
            futures += [self._submit(key, payload, parcels[i]) for i in lacking]
            for i, future in zip(lacking, futures[len(parcels) :], strict=True):
                answers[i] = future.result()
        except BaseException:
            for future in futures:
                future.cancel()
            raise
        return [each for answer in answers for each in answer]

    def _submit(self, key: bytes, payload: bytes | None, parcel: bytes) -> Future:
        options = {"pure": False} if self._dask else {}
        return self._executor.submit(work, key, payload, parcel, **options)

    @property
    def count(self) -> int:
        """How many workers there are: 0 without an executor."""
        if self._executor is None:
            return 0
        if self._dask:
            return max(sum(self._executor.nthreads().values()), 1)
        counts = (getattr(self._executor, name, None) for name in ("num_workers", "_max_workers"))
        return next(filter(None, counts), os.cpu_count() or 1)


def work(key: bytes, payload: bytes | None, parcel: bytes) -> list | None:
    """Run a parcel of tasks on a worker. Return None if it has not been sent the problem."""
    problem = _problems.get(key)
    if problem is None:
        if payload is None:
            return None
        problem = _problems[key] = pickle.loads(payload)
        for old in list(_problems)[:-_CACHED_PROBLEMS]:
            _problems.pop(old, None)
    seconds, tasks = pickle.loads(parcel)
    return _answers(problem, Clock(seconds).remaining, tasks)


def _answers(problem: object, time_left: Callable[[], float], tasks: Sequence[Task]) -> list:
    with one_thread():
        return [function(problem, time_left, *arguments) for function, arguments in tasks]


def _pickled(problem: object) -> bytes:
    try:
        import cloudpickle as pickler  # it can also send a lambda, or a notebook's class
    except ImportError:
        pickler = pickle
    try:
        return pickler.dumps(problem)
    except (pickle.PicklingError, AttributeError, RuntimeError, TypeError) as error:
        raise AnnealTypeError(
            f"A component cannot be sent to the workers: {error}. Define it at the top level of "
            "a module, or run `pip install cloudpickle`."
        ) from error
