"""A picture of a run. matplotlib is imported on first use, and needs no display."""

from __future__ import annotations

import io
import math
import os
import textwrap
from collections.abc import Hashable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np
from numpy import ndarray

from annealtn.contract.interval import Bound
from annealtn.errors import AnnealError, AnnealTypeError, AnnealValueError
from annealtn.results.history import History
from annealtn.results.maps import Maps, draw_maps
from annealtn.results.minimum import Minimum

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


BLUE, ORANGE, _GREY = "#0072b2", "#d55e00", "#777777"  # distinct in colour blindness
_ROUNDING = 1e-14  # of the best value: a smaller gap above it is noise
_LARGEST = 1e100  # matplotlib's logarithmic ticks overflow near the ends of the floats
_MARKED_ROWS = 100  # a longer history is drawn as a bare line


Drawing: TypeAlias = "tuple[Figure, dict[str, Axes]]"


class Drawable(Protocol):
    """As much of a `Result` as its picture shows."""

    @property
    def sites(self) -> tuple[Hashable, ...]: ...
    @property
    def energy(self) -> float: ...
    @property
    def objective_value(self) -> float: ...
    @property
    def bound(self) -> Bound | None: ...
    @property
    def minima(self) -> tuple[Minimum, ...]: ...
    @property
    def history(self) -> History: ...
    @property
    def seed(self) -> int: ...
    @property
    def bond_dim(self) -> int: ...
    @property
    def converged(self) -> bool: ...
    @property
    def verdict(self) -> str: ...


def plot_result(result: Drawable) -> Drawing:
    """Draw the course of a run, and where it ended.

    Returns
    -------
    figure
        A matplotlib figure that pyplot does not track. Call its ``savefig``, or end a notebook's
        cell with it.
    axes
        The panels by name: "objective", "temperature", "acceptance", "bond_dim", "minima" and,
        for a state with a proven interval, "bound".
    """
    figure = new_figure(10, 7)
    from matplotlib.ticker import MaxNLocator

    columns = figure.add_gridspec(1, 2, width_ratios=(2, 1))
    columns[0].subgridspec(4, 1, height_ratios=(3, 2, 1.2, 1.2)).subplots(sharex=True)
    course = figure.axes
    axes = dict(zip(("objective", "temperature", "acceptance", "bond_dim"), course, strict=True))
    if result.bound is None:
        axes["minima"] = figure.add_subplot(columns[1])
    else:
        rows = columns[1].subgridspec(2, 1, height_ratios=(3, 2))
        axes["minima"], axes["bound"] = figure.add_subplot(rows[0]), figure.add_subplot(rows[1])
        _draw_bound(axes["bound"], result)
    _draw_objective(axes["objective"], result)
    _draw_temperature(axes["temperature"], result)
    _draw_acceptance(axes["acceptance"], result)
    _draw_bonds(axes["bond_dim"], result)
    _draw_minima(axes["minima"], result)
    course[-1].set_xlabel("step")
    course[-1].xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    return _titled(figure, result), axes


def plot_minima(result: Drawable, maps: Maps) -> Drawing:
    """Map a one-site observable for the best minima, in panels "minimum 0", "minimum 1", ..."""
    figure = new_figure(max(3.2 * len(maps.values) + 1, 8), 4.5)
    return _titled(figure, result), draw_maps(figure, result.minima, maps)


def new_figure(width: float, height: float) -> Figure:
    """Return a figure that pyplot does not track, and that a notebook shows."""
    _require_matplotlib()
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained")
    # Until pyplot has been used, a notebook does not know how to show a figure.
    vars(figure)["_repr_png_"] = partial(_rendered, figure, "png", dpi=100)
    return figure


def _titled(figure: Figure, result: Drawable) -> Figure:
    heading = (
        f"Energy {result.energy:.12g} on {len(result.sites)} sites, bond dimension "
        f"{result.bond_dim}, seed {result.seed}"
    )
    verdict = f"{'Converged' if result.converged else 'NOT converged'}. {result.verdict}"
    lines = [heading, *textwrap.wrap(verdict, 90, max_lines=3)]
    figure.suptitle("\n".join(lines), parse_math=False, usetex=False, fontsize="medium")
    return figure


def check_plot_path(path: str | os.PathLike[str]) -> None:
    """Raise whatever would stop `save_plot`, as far as that can be known before a run."""
    if not isinstance(path, str | os.PathLike):
        raise AnnealTypeError(f"The plot's path must be a string or a Path, not {path!r}.")
    _require_matplotlib()
    from matplotlib.backend_bases import FigureCanvasBase

    name, file = os.fspath(path), Path(path)
    formats = FigureCanvasBase.get_supported_filetypes().keys() - {"pgf"}  # that one needs LaTeX
    if _format_of(file) not in formats:
        endings = ", ".join(f".{ending}" for ending in sorted(formats))
        raise AnnealValueError(f"Cannot tell a plot format from {name!r}. Use one of {endings}.")
    if not os.path.isdir(file.parent):
        raise AnnealValueError(
            f"Cannot write {name!r}: there is no folder {str(file.parent)!r}. Create it first."
        )
    if os.path.isdir(file) or name.endswith(os.sep):
        raise AnnealValueError(f"Cannot write {name!r}: it is a folder. Name a file.")
    if not os.access(file if os.path.exists(file) else file.parent, os.W_OK):
        raise AnnealValueError(f"Cannot write {name!r}: it is read-only. Choose another place.")


def save_plot(result: Drawable, path: str | os.PathLike[str], figure: Figure | None = None) -> None:
    """Write a figure, by default `plot_result`'s, in the format that the path's ending names."""
    check_plot_path(path)
    save_figure(figure or plot_result(result)[0], path)


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """The same, for a path that has been checked."""
    # Drawn in memory first, so that a failure to draw leaves an older file whole.
    picture = _rendered(figure, _format_of(Path(path)), dpi=150)
    try:
        Path(path).write_bytes(picture)
    except OSError as error:
        raise AnnealError(f"Cannot write {os.fspath(path)!r}: {error.strerror}.") from error


def _rendered(figure: Figure, file_format: str, dpi: int) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format=file_format, dpi=dpi)
    return picture.getvalue()


def _require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise AnnealError("Plots need matplotlib. Run `pip install matplotlib`.") from error


def _format_of(file: Path) -> str:
    return file.suffix.removeprefix(".").lower()


def _draw_objective(axes: Axes, result: Drawable) -> None:
    history = result.history
    axes.set_ylabel("objective above the best")
    # A run may pass below its result: a PEPS's objective changes with the boundary dimension.
    values = np.concatenate([[result.objective_value], history.value, history.best])
    values = values[np.abs(values) < _LARGEST]
    if not len(history) or not len(values):
        _note(axes, "no finite values" if len(history) else "no annealing steps")
        return
    best = values.min()
    axes.set_title(f"best objective {best:.12g}", loc="left", fontsize="medium")
    noise = _ROUNDING * abs(best)
    gaps, lowest_gaps = (
        _loggable(column - best, noise) for column in (history.value, history.best)
    )
    if np.isnan(gaps).all() and np.isnan(lowest_gaps).all():
        _note(axes, "no finite value above the best")
        return
    _trace(axes, history.step, gaps, "current")
    axes.plot(history.step, lowest_gaps, color=ORANGE, drawstyle="steps-post", label="lowest yet")
    _mark_edge(axes, history.step[np.abs(history.value - best) <= noise], "at the best", top=False)
    _mark_edge(axes, history.step[history.value >= _LARGEST], "infinite", top=True)
    axes.set_yscale("log")
    _legend(axes)


def _draw_temperature(axes: Axes, result: Drawable) -> None:
    step, beta = result.history.step, result.history.beta
    axes.set_ylabel("temperature 1/β")
    temperature = 1.0 / _loggable(beta)
    if np.isnan(temperature).all():
        axes.set_yticks([])
    else:
        _trace(axes, step, temperature)
        axes.set_yscale("log")
    _mark_edge(axes, step[beta >= _LARGEST], "T = 0", top=False)
    _mark_edge(axes, step[beta <= 1.0 / _LARGEST], "T = ∞", top=True)
    _legend(axes)


def _draw_acceptance(axes: Axes, result: Drawable) -> None:
    _trace(axes, result.history.step, result.history.acceptance)
    axes.set(ylabel="acceptance", ylim=(-0.08, 1.08))


def _draw_bonds(axes: Axes, result: Drawable) -> None:
    history = result.history
    _trace(axes, history.step, history.bond_dim, drawstyle="steps-mid")
    bonds = np.unique(history.bond_dim)
    axes.set_ylabel("bond dim.")
    if len(bonds):
        axes.set_yscale("log", base=2)
        axes.set_ylim(bonds[0] / 1.5, bonds[-1] * 1.5)
        axes.minorticks_off()
    axes.set_yticks(bonds, [str(bond) for bond in bonds], fontsize="small")


def _draw_minima(axes: Axes, result: Drawable) -> None:
    axes.set_title("minima found", loc="left", fontsize="medium")
    if not result.minima:
        axes.set_xticks([])
        _note(axes, "none recorded")
        return
    lowest, *others = (minimum.objective_value for minimum in result.minima)
    gaps = [f"{value - lowest:+.3g}" if math.isfinite(value) else str(value) for value in others]
    families = [minimum.families for minimum in result.minima]
    rows = range(len(families))
    bars = axes.barh(rows, families, height=0.6, color=[ORANGE] + [BLUE] * len(others))
    axes.bar_label(bars, padding=3)
    axes.set_yticks(rows, ["best", *gaps])
    axes.set(xticks=[], xlim=(0, 1.15 * max(*families, 1)), ylim=(max(len(rows), 8) - 0.4, -0.6))
    axes.set(xlabel="families that ended there", ylabel="objective above the best")


def _draw_bound(axes: Axes, result: Drawable) -> None:
    bound = result.bound
    assert bound is not None
    axes.set_title("proven interval", loc="left", fontsize="medium")
    axes.set(xticks=[], xlabel=f"boundary dimension {bound.max_bond}")
    if not math.isfinite(bound.upper - bound.lower):
        _note(axes, "no finite bound")
        return
    # Offsets, because the interval can be narrower than an axis can resolve at the energy itself.
    below, above = bound.lower - bound.estimate, bound.upper - bound.estimate
    axes.errorbar([0], [0], [[abs(below)], [abs(above)]], fmt="o", color=BLUE, capsize=8)
    marks = {"upper": above, "estimate": 0.0, "lower": below}
    for name, offset in marks.items():
        if offset or name == "estimate":
            label = f"{name} {getattr(bound, name):.15g}"
            axes.annotate(label, (0, offset), (12, -3), textcoords="offset points", size="small")
    axes.set(xlim=(-0.1, 1), ylabel="energy - estimate")
    axes.yaxis.set_major_formatter("{x:.2g}")
    axes.margins(y=0.2)


def _loggable(values: ndarray, floor: float = 0.0) -> ndarray:
    """Replace what a logarithmic axis cannot show by NaN, which leaves a gap in a line."""
    return np.where((values > max(floor, 1.0 / _LARGEST)) & (values < _LARGEST), values, np.nan)


def _trace(
    axes: Axes, step: ndarray, values: ndarray, label: str = "", drawstyle: str = "default"
) -> None:
    marker = "." if len(step) <= _MARKED_ROWS else ""
    axes.plot(step, values, color=BLUE, lw=1, marker=marker, label=label, drawstyle=drawstyle)


def _mark_edge(axes: Axes, step: ndarray, label: str, *, top: bool) -> None:
    """Point off a logarithmic axis, at the steps whose values are infinite or zero."""
    if len(step):
        heights = np.full(len(step), 0.97 if top else 0.03)
        frame = axes.get_xaxis_transform()
        axes.plot(step, heights, "^" if top else "v", c=_GREY, ms=4, transform=frame, label=label)


def _legend(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="best", fontsize="small")


def _note(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, color=_GREY, ha="center", va="center", transform=axes.transAxes)
    axes.set_yticks([])
