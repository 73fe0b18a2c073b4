"""A run's folder: whether the run may start there, and what it finds and leaves there."""

import math
import re
import warnings
from collections.abc import Callable
from datetime import timedelta
from operator import itemgetter
from pathlib import Path

from annealtn.core.protocols import Tree
from annealtn.engine.problem import Problem
from annealtn.errors import AnnealFileError, AnnealValueError, AnnealWarning
from annealtn.results import archive
from annealtn.results.evolution import Evolution
from annealtn.results.loading import load
from annealtn.results.result import Result
from annealtn.results.thermal import ThermalAverage
from annealtn.solvers.checkpoints import format1
from annealtn.solvers.checkpoints.record import Checkpoint
from annealtn.solvers.settings import SUPERSEDED, versions
from annealtn.validation import check_int

CHECKPOINT, RESULT = "checkpoint.npz", "result.npz"
PROGRESS = "progress.npz"  # the checkpoint of a solver that does not anneal
_DEFAULT_INTERVAL = "10min"
_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_SAME_VALUE = 1e-9  # relative; an objective's value may differ this much between processors

Differences = dict[str, tuple[Tree, Tree]]  # a setting's stored and present value
MayChange = Callable[[Checkpoint, Differences], bool]


class Logdir:
    """`every` is the (steps, seconds) between checkpoints, one of them infinite."""

    def __init__(self, folder: object, every: object, resume: bool) -> None:
        self.folder, self._resume = archive.as_path(folder, "logdir"), resume
        self.every = _interval(_DEFAULT_INTERVAL if every is None else every)
        self._has_written = False

    def stored(
        self, settings: dict[str, Tree], problem: Problem, may_change: MayChange
    ) -> tuple[Checkpoint | None, Differences]:
        """Return the checkpoint that this run may go on from, and how its settings differ."""
        path = self._tidied(CHECKPOINT, PROGRESS)
        content, checkpoint = (
            archive.read(path, "checkpoint", _read) if path.exists() else (0, None)
        )
        if checkpoint is None:
            return None, {}
        differences = self._compared(
            checkpoint.settings, settings, lambda found: may_change(checkpoint, found)
        )
        if checkpoint.strategy is format1.STRATEGY:
            with archive.corruption_named(path):
                format1.complete(checkpoint, content, problem)
        _warn_of_versions(checkpoint.versions)
        return checkpoint, differences

    def stored_progress(self, settings: dict[str, Tree]) -> Tree:
        """Return the state that a solver which does not anneal may go on from, or None."""
        if not (path := self._tidied(PROGRESS, CHECKPOINT)).exists():
            return None
        before, written_with, state = archive.read(
            path, "progress", itemgetter("settings", "versions", "state")
        )
        self._compared(before, settings, lambda _: False)
        _warn_of_versions(written_with)
        return state

    def _tidied(self, name: str, foreign: str) -> Path:
        """Return the path of a run's checkpoint, unless the folder holds another solver's."""
        if (self.folder / foreign).exists():
            raise AnnealValueError(
                f"{self.folder} holds the checkpoint of another solver. Choose another logdir."
            )
        for draft in self.folder.glob(".*.npz.*.part"):  # left by a run that was killed mid-write
            draft.unlink(missing_ok=True)
        return self.folder / name

    def _compared(
        self,
        before: dict[str, Tree],
        settings: dict[str, Tree],
        may_change: Callable[[Differences], bool],
    ) -> Differences:
        if not self._resume:
            raise AnnealValueError(
                f"{self.folder} already holds a checkpoint. Pass resume=True to go on with it, "
                "or choose another logdir."
            )
        now = {"seed": before.get("seed")} | settings
        skipped = {name for pair in SUPERSEDED.items() if pair[0] in before for name in pair}
        differences = {
            name: (before.get(name), now.get(name))
            for name in now | before
            if name not in {"strategy", *skipped} and not _same(before.get(name), now.get(name))
        }
        if differences and not may_change(differences):
            listed = "; ".join(
                f"{name} was {a!r}, and is now {b!r}" for name, (a, b) in differences.items()
            )
            raise AnnealValueError(
                f"The checkpoint in {self.folder} belongs to another run: {listed}. Restore "
                "those settings, or choose another logdir."
            )
        return differences

    def settings(self) -> dict[str, Tree]:
        """Return the settings of the checkpoint to go on from, if there is one."""
        return settings_to_resume(self.folder, self._resume)

    def stored_result(self) -> Result | None:
        """Return the result that a finished run left, if it is still there."""
        return load(self.folder / RESULT) if (self.folder / RESULT).exists() else None

    def write_checkpoint(self, checkpoint: Checkpoint) -> None:
        """The first write must succeed, so that a bad folder is refused now and not in an hour."""
        content = checkpoint.to_tree()
        self._tolerantly(CHECKPOINT, lambda path: archive.write(path, "checkpoint", content))
        self._has_written = True

    def write_progress(self, content: Tree) -> None:
        """The same, for a solver that does not anneal."""
        self._tolerantly(PROGRESS, lambda path: archive.write(path, "progress", content))
        self._has_written = True

    def write_result(self, result: Result | Evolution | ThermalAverage) -> None:
        """Store the result beside the checkpoint."""
        self._tolerantly(RESULT, result.save)

    def _tolerantly(self, name: str, write: Callable[[Path], None]) -> None:
        """A full disk must not end a run that is under way."""
        try:
            write(self.folder / name)
        except AnnealFileError as error:
            if not self._has_written:
                raise
            warnings.warn(f"{error} The run goes on.", AnnealWarning, stacklevel=2)


def settings_to_resume(folder: object, resume: object) -> dict[str, Tree]:
    """Return the settings of the checkpoint that a run will go on from, if there is one."""
    path = archive.as_path(folder, "logdir") / CHECKPOINT if folder is not None and resume else None
    if path is None or not path.exists():
        return {}
    return archive.read(path, "checkpoint", lambda content: dict(content["settings"]))


def _warn_of_versions(written_with: dict[str, str]) -> None:
    if written_with != versions():
        warnings.warn(
            f"The checkpoint was written with {written_with}, so the run may not end with the "
            "same bits as it would have there.",
            AnnealWarning,
            stacklevel=3,
        )


def _read(content: Tree) -> tuple[Tree, Checkpoint | None]:
    """A checkpoint that holds no work counts as none."""
    if "strategy" not in content:
        return content, format1.header(content)
    checkpoint = Checkpoint.from_tree(content)
    return content, checkpoint if checkpoint.journal or checkpoint.origin else None


def _same(first: Tree, second: Tree) -> bool:
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=_SAME_VALUE)
    return bool(first == second)


def _interval(every: object) -> tuple[float, float]:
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
