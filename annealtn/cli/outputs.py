"""The files that --out and --plot ask for."""

import os
from collections.abc import Sequence
from pathlib import Path

from annealtn.errors import AnnealFileError, AnnealValueError
from annealtn.results.archive import as_path
from annealtn.results.plot import check_plot_path, save_plot
from annealtn.results.result import Result
from annealtn.solvers.checkpoints.logdir import CHECKPOINT, PROGRESS, RESULT

_MOST_CHECKED = 100_000  # numbered files; no run finds so many states


def check_outputs(out: str | None, plot: str | None, observable: str | None) -> None:
    """Refuse, before the work, a file that could not be written after it."""
    if observable is not None and plot is None:
        raise AnnealValueError("--observable says what to draw. Give --plot FILE too.")
    if plot is not None:
        check_plot_path(plot)
    if out is not None:
        path = as_path(out, "--out")
        if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise AnnealFileError(f"Cannot write --out {out}. Name a file in a writable folder.")


def check_distinct(
    inputs: Sequence[str | Path],
    out: str | None,
    plot: str | None,
    states: int | None = None,
    logdir: str | None = None,
) -> None:
    """Refuse an output that is, by any path or link, an input or another output."""
    outputs = [
        (flag, _name(path, number, states is not None))
        for flag, path in (("--out", out), ("--plot", plot))
        if path is not None
        for number in range(min(states or 1, _MOST_CHECKED))
    ]
    kept = [Path(logdir, name) for name in (CHECKPOINT, PROGRESS, RESULT)] if logdir else []
    taken = {_identity(Path(path)): f"the input {path}" for path in inputs}
    for flag, path in [*(("--logdir", path) for path in kept), *outputs]:
        if _identity(path) in taken:
            raise AnnealValueError(
                f"{flag} would write {path}, which is {taken[_identity(path)]}. Name another file."
            )
        if path not in kept[2:]:  # the logdir's result is the same result
            taken[_identity(path)] = f"written by {flag}"


def _identity(path: Path) -> object:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return os.path.abspath(path) if "\0" in str(path) else os.path.realpath(path)
    return status.st_dev, status.st_ino


def _name(path: str, number: int, numbered: bool) -> Path:
    return Path(path).with_stem(f"{Path(path).stem}-{number}") if numbered else Path(path)


def write_outputs(
    results: Sequence[Result],
    out: str | None,
    plot: str | None,
    observable: str | None,
    numbered: bool,
) -> None:
    """Store and draw the results. Numbered, levels.npz becomes levels-0.npz and so on."""
    for number, result in enumerate(results):
        if out is not None:
            result.save(_name(out, number, numbered))
        if plot is not None:
            save_plot(result, _name(plot, number, numbered), result.plot(observable)[0])
