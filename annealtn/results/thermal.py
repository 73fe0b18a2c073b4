"""What `thermal_average` returns."""

import os
from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy import ndarray

from annealtn.core.protocols import Tree
from annealtn.results import archive
from annealtn.results.curves import plot_thermal
from annealtn.results.plot import Drawing

KIND = "thermal average"
TOTALS = "energy", "free_energy", "entropy", "heat_capacity"


@dataclass(frozen=True, eq=False)
class ThermalAverage:
    """Gibbs averages. Each list among the arguments gives the figures an axis.

    Attributes
    ----------
    value, error
        Numbers, or arrays with the axes (observable, temperature, site). Only a one-site operator
        has the last, and beside other kinds of observable the first is a list. A temperature that
        was not reached has NaN, with an infinite error.
    energies
        The levels that ``method="eigenstates"`` found, ascending. The other methods find none.
    energy, free_energy, entropy, heat_capacity
        Of the whole system, for each temperature, with k_B = 1.
    errors
        Those of the four, by name.
    temperature, method, sites
        As given or chosen. A one-site operator's values follow `sites`.
    settings, versions
        The run's arguments, in words, and the versions of the packages.
    """

    value: Any
    error: Any
    energies: ndarray
    energy: Any = None
    free_energy: Any = None
    entropy: Any = None
    heat_capacity: Any = None
    errors: dict[str, Any] = field(default_factory=dict, repr=False)
    temperature: Any = None
    method: str = "eigenstates"
    sites: tuple[Hashable, ...] = field(default=(), repr=False)
    settings: dict[str, Tree] = field(default_factory=dict, repr=False)
    versions: dict[str, str] = field(default_factory=dict, repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to one file, which `annealtn.load` opens."""
        archive.write(archive.as_path(path), KIND, dict(vars(self)))

    def plot(self) -> Drawing:
        """Draw the four totals and each average against T. Return the figure and its axes."""
        return plot_thermal(np.atleast_1d(self.temperature), self._curves())

    def _curves(self) -> dict[str, tuple[ndarray, ndarray]]:
        """Return values and errors by name, each with the temperature as its first axis."""
        names, values, errors = self.settings["observable"], self.value, self.error
        if isinstance(names, str):
            names, values, errors = [names], [values], [errors]
        curves = {name: (getattr(self, name), self.errors[name]) for name in TOTALS}
        curves = dict(zip(names, zip(values, errors, strict=True), strict=True)) | curves
        axis = slice(None) if np.ndim(self.temperature) else None
        return {k: (np.asarray(v)[axis], np.asarray(e)[axis]) for k, (v, e) in curves.items()}


def thermal_from_tree(content: Tree) -> ThermalAverage:
    """Undo `ThermalAverage.save`."""
    return ThermalAverage(**{each.name: content[each.name] for each in fields(ThermalAverage)})
