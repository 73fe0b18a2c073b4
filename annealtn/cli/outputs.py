"""The files that --out and --plot ask for."""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path

from annealtn.errors import AnnealFileError, AnnealValueError
from annealtn.results.archive import as_path
from annealtn.results.maps import NAMED
from annealtn.results.plot import check_plot_path, save_plot
from annealtn.results.result import Result


def add_plot_arguments(group: argparse._ActionsContainer) -> None:
    group.add_argument("--plot", metavar="FILE", help="draw the run, as .png, .svg or .pdf")
    group.add_argument(
        "--observable", choices=list(NAMED), help="let --plot map this, for the best minima"
    )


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


def write_outputs(
    results: Sequence[Result],
    out: str | None,
    plot: str | None,
    observable: str | None,
    numbered: bool,
) -> None:
    """Store and draw the results. Numbered, levels.npz becomes levels-0.npz and so on."""

    def name(path: str, number: int) -> Path:
        return Path(path).with_stem(f"{Path(path).stem}-{number}") if numbered else Path(path)

    for number, result in enumerate(results):
        if out is not None:
            result.save(name(out, number))
        if plot is not None:
            save_plot(result, name(plot, number), result.plot(observable)[0])
