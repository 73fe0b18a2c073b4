"""Pictures of values against time, or against temperature."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy import ndarray

from annealtn.results.plot import BLUE, ORANGE, Drawing, new_figure

_COLUMNS = 3


def plot_evolution(
    times: ndarray, values: Mapping[str, Any], error: ndarray, bond_dims: ndarray
) -> Drawing:
    """A number is drawn as a curve, and a row of numbers as a map. Larger arrays are left out."""
    drawn = {k: v for k, v in values.items() if isinstance(v, ndarray) and v.ndim < 3 and v.size}
    drawn = {_unused(name, ("error", "bond_dim")): array for name, array in drawn.items()}
    figure, panels = _panels([*drawn, "error", "bond_dim"], "time")
    for name, array in drawn.items():
        if array.ndim == 2:
            places = np.arange(array.shape[1])
            mesh = panels[name].pcolormesh(times, places, array.real.T, rasterized=True)
            figure.colorbar(mesh, ax=panels[name])
            panels[name].set_ylabel("position")
        else:
            panels[name].plot(times, array.real, ".-", color=BLUE, label="real")
            if np.iscomplexobj(array):
                panels[name].plot(times, array.imag, ".-", color=ORANGE, label="imaginary")
                panels[name].legend()
    panels["error"].semilogy(times[error > 0], error[error > 0], ".-", color=BLUE)
    panels["bond_dim"].plot(times, bond_dims, ".-", color=BLUE)
    return figure, panels


def plot_thermal(temperatures: ndarray, curves: Mapping[str, tuple[Any, Any]]) -> Drawing:
    """Each curve is (values, errors). A one-site operator has a line for each site."""
    order, (figure, panels) = temperatures.argsort(), _panels(list(curves), "temperature")
    for name, pair in curves.items():
        values, errors = (np.reshape(each, (len(order), -1))[order].T.real for each in pair)
        for value, error in zip(values, errors, strict=True):
            bars = np.where(np.isfinite(error), error, np.nan)
            color = BLUE if len(values) == 1 else None
            panels[name].errorbar(temperatures[order], value, bars, marker=".", color=color)
        panels[name].set_xscale("log")
    return figure, panels


def _panels(names: Sequence[str], across: str) -> Drawing:
    columns, rows = min(len(names), _COLUMNS), math.ceil(len(names) / _COLUMNS)
    figure, panels = new_figure(3.8 * columns, 3 * rows), {}
    for number, name in enumerate(names, 1):
        panels[name] = figure.add_subplot(rows, columns, number, xlabel=across)
        panels[name].set_title("".join(filter(str.isprintable, name)), parse_math=False)
    return figure, panels


def _unused(name: str, taken: Sequence[str]) -> str:
    return f"measured {name}" if name in taken else name
