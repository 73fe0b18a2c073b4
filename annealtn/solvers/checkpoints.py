"""A run's `logdir`: whether it may start there, what it resumes, and what it leaves."""

import math
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np

from annealtn.engine.journal import Journal
from annealtn.errors import AnnealFileError, AnnealValueError, AnnealWarning, Interrupted
from annealtn.results import archive
from annealtn.results.result import Result
from annealtn.solvers.lock import locked
from annealtn.solvers.problem import Problem
from annealtn.solvers.settings import hamiltonian_digest, versions
from annealtn.validation import check_flag, check_int

_CHECKPOINT, _RESULT = "checkpoint.npz", "result.npz"
_DEFAULT_INTERVAL = "10min"
_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_SAME_VALUE = 1e-9  # relative; an objective's value may differ this much between processors
_FIELDS = ("settings", "versions", "journal", "ending", "origin")

Differences = dict[str, tuple[Any, Any]]  # a setting's stored and present value


class Checkpoints:
    """With no `logdir`, it only catches signals.

    Attributes
    ----------
    ending
        What a finished run left for one that continues it, or None.
    origin
        The ending of the run that this one continues, or None.
    """

    def __init__(self, logdir: Any, every: Any, resume: Any) -> None:
        self._resume = check_flag("resume", resume)
        if logdir is None and (self._resume or every is not None):
            raise AnnealValueError("resume and checkpoint_every need a folder: pass logdir too.")
        self._folder = None if logdir is None else archive.as_path(logdir, "logdir")
        self._every = _interval(_DEFAULT_INTERVAL if every is None else every)
        self._settings: dict[str, Any] = {}
        self._started = False
        self.journal = Journal()
        self.ending: Any = None
        self.origin: Any = None

    def locked(self) -> Any:
        """Return a context in which no other run can use the folder."""
        return nullcontext() if self._folder is None else locked(self._folder)

    def open(
        self,
        problem: Problem,
        continues: Callable[[Differences], bool] = lambda _: False,
    ) -> Journal:
        """Start afresh or take up the stored run. `continues` may accept changed settings."""
        if self._folder is None:
            return self.journal
        path = self._folder / _CHECKPOINT
        self.journal = Journal(self._write, self._every, problem.components)
        self._settings = problem.settings | _fingerprints(problem)
        stored = archive.read(path, "checkpoint", _stored) if path.exists() else None
        if stored and (
            stored["journal"]["entries"] or stored["journal"]["snapshot"] or stored["origin"]
        ):
            if not self._resume:
                raise AnnealValueError(
                    f"{self._folder} already holds a checkpoint. Pass resume=True to go on with "
                    "it, or choose another logdir."
                )
            self._take_up(stored, problem, continues)
        self._settings["seed"] = problem.seed
        for draft in self._folder.glob(".*.npz.*.part"):  # left by a run that was killed mid-write
            draft.unlink(missing_ok=True)
        self.journal.save()  # a folder that cannot be written is refused now, and not in an hour
        self._started = True
        return self.journal

    def _take_up(
        self, stored: dict[str, Any], problem: Problem, continues: Callable[[Differences], bool]
    ) -> None:
        if not problem.seeded:
            problem.reseed(stored["settings"]["seed"])
        now, before = self._settings | {"seed": problem.seed}, stored["settings"]
        differences = {
            name: (before.get(name), now.get(name))
            for name in {**now, **before}
            if not _same(before.get(name), now.get(name))
        }
        self.ending, self.origin = stored["ending"], stored["origin"]
        self.journal.load(stored["journal"])
        if differences and not continues(differences):
            listed = "; ".join(
                f"{name} was {a!r}, and is now {b!r}" for name, (a, b) in differences.items()
            )
            raise AnnealValueError(
                f"The checkpoint in {self._folder} belongs to another run: {listed}. Restore "
                "those settings, or choose another logdir."
            )
        if stored["versions"] != versions():
            warnings.warn(
                f"The checkpoint was written with {stored['versions']}, so the run may not end "
                "with the same bits as it would have there.",
                AnnealWarning,
                stacklevel=2,
            )

    @contextmanager
    def running(self, salvage: Callable[[], Any]) -> Iterator[None]:
        """On a signal, save, and give the exception what `salvage` returns."""
        try:
            with self.journal.signals.caught():
                yield
        except Interrupted as interruption:
            self.journal.save()
            interruption.result = salvage()
            raise

    def finish(self, ending: Any = None, result: Result | None = None) -> None:
        """Write the result, and the checkpoint of a run that was not stopped early."""
        if self._folder is not None and result is not None:
            self._tolerantly(partial(result.save, self._folder / _RESULT))
        self.ending = ending
        self.journal.save()

    def _write(self, journal: Any) -> None:
        assert self._folder is not None
        values = self._settings, versions(), journal, self.ending, self.origin
        path, content = self._folder / _CHECKPOINT, dict(zip(_FIELDS, values, strict=True))
        self._tolerantly(lambda: archive.write(path, "checkpoint", content))

    def _tolerantly(self, write: Callable[[], None]) -> None:
        """A full disk must not end a run that is under way."""
        try:
            write()
        except AnnealFileError as error:
            if not self._started:
                raise
            warnings.warn(f"{error} The run goes on.", AnnealWarning, stacklevel=2)


def _stored(content: dict[str, Any]) -> dict[str, Any]:
    journal = {name: content["journal"][name] for name in ("entries", "snapshot", "components")}
    return {name: content[name] for name in _FIELDS} | {"journal": journal}


def _fingerprints(problem: Problem) -> dict[str, Any]:
    """What a component's description does not show."""
    target = problem.target(min(problem.bond_dim, 2), np.dtype(complex))
    probe = target.value(problem.ansatz.random(target.space, np.random.default_rng(0)))
    return {
        "the Hamiltonian's hash": hamiltonian_digest(problem.ham),
        "the objective on a fixed state": probe,
        "p0's hash": problem.p0_digest(),
    }


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=_SAME_VALUE)
    return bool(first == second)


def _interval(every: Any) -> tuple[float, float]:
    """Return (steps, seconds), one of them infinite."""
    if isinstance(every, timedelta):
        every = f"{every.total_seconds():f}s"
    if not isinstance(every, str):
        return check_int("checkpoint_every, unless a duration like '10min',", every, 1), math.inf
    match = re.fullmatch(r"\s*(\d+\.?\d*)\s*([a-z]+)\s*", every.lower())
    if not match or match[2] not in _SECONDS or not float(match[1]):
        raise AnnealValueError(
            f"checkpoint_every={every!r} is no duration. Write '30s', '10min' or '2h', or give a "
            "number of steps as an integer."
        )
    return math.inf, float(match[1]) * _SECONDS[match[2]]
