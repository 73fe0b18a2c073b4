"""`extrapolate`: the energy at zero variance, from results at several bond dimensions.

A state's error in energy is its variance over the mean gap of what it lacks. Wider bonds take in
the lowest excitations first, so that gap grows slowly, and a straight line would overshoot.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.operators import Hamiltonian
from annealtn.results.plot import BLUE, ORANGE, Drawing, new_figure
from annealtn.results.result import Result

_POWER = 1.15  # of the variance. The `extrapolation` benchmark tests it, and the next
_DOUBT = 0.6  # of the distance that is extrapolated
_APART = 1.2  # factor between two variances, below which they give no slope
_ROUNDING = 1e-13  # of the energy's size


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """An estimate of the exact energy. Unlike a result's own, it is no upper bound.

    Attributes
    ----------
    energy, error
        The estimate, and its error. The exact energy is usually within twice that.
    energies, variances, bond_dims
        Those of the results, the lowest energy first.
    """

    energy: float
    error: float
    energies: ndarray
    variances: ndarray
    bond_dims: ndarray

    def plot(self) -> Drawing:
        """Draw the energies against their variances, in the panels "all" and "nearest"."""
        figure = new_figure(9, 4)
        panels = dict(zip(("all", "nearest"), figure.subplots(1, 2), strict=True))
        for axes, count in zip(panels.values(), (len(self.energies), 2), strict=True):
            variances, above = self.variances[:count], self.energies[:count] - self.energy
            curve = np.linspace(0.0, variances.max(), 100)
            if self.variances[0]:
                axes.plot(curve, above[0] * (curve / variances[0]) ** _POWER, color=ORANGE, lw=1)
            axes.errorbar([0.0], [0.0], [self.error], fmt="s", color=ORANGE, capsize=4)
            axes.plot(variances, above, "o", color=BLUE)
            points = list(zip(self.bond_dims, variances, above, strict=False))
            for bond_dim, *point in points[2:] or points:  # the nearest have their own panel
                axes.annotate(
                    f"D = {bond_dim}", (point[0], point[1]), (6, -4), textcoords="offset points"
                )
            axes.set(xlabel="variance", ylabel="energy - estimate")
            axes.margins(x=0.2)
        figure.suptitle(f"Extrapolated energy {self.energy:.12g} ± {self.error:.1e}")
        return figure, panels

    def __repr__(self) -> str:
        bonds = ", ".join(map(str, sorted(self.bond_dims.tolist())))
        return f"Extrapolation(energy={self.energy:.12g} ± {self.error:.1e}; bonds {bonds})"


def extrapolate(results: Iterable[Result]) -> Extrapolation:
    """Estimate the ground energy at zero variance.

    Parameters
    ----------
    results
        Two or more, of one Hamiltonian at different bond dimensions, such as 16, 32 and 64. The
        three lowest in energy decide. They must lie in the basin of the ground state.

    Returns
    -------
    Extrapolation

    Examples
    --------
    >>> ham = atn.models.heisenberg(16, magnetisation=0)
    >>> fit = atn.extrapolate([atn.anneal(ham, bond, seed=0) for bond in (4, 8, 12)])
    >>> abs(fit.energy - -6.9117371456) < 2 * fit.error < 1e-4
    True
    """
    ordered = sorted(_checked(results), key=lambda result: result.energy)
    energies = np.array([result.energy for result in ordered])
    variances = np.array([result.variance for result in ordered])
    size = abs(energies).max()
    shift, error = 0.0, _ROUNDING * size
    wider = np.flatnonzero(variances > _APART * variances[0])[:2]
    if len(wider) and variances[0]:
        rises, ratios = energies[wider] - energies[0], variances[wider] / variances[0]
        shift, straight = (min(rises / (ratios**power - 1)) for power in (_POWER, 1.0))
        error += max(_DOUBT * shift, straight - shift)
    elif math.sqrt(variances[0]) > _ROUNDING**0.5 * size:
        raise AnnealValueError(
            f"The lowest energy, at bond dimension {ordered[0].bond_dim}, has no smaller variance "
            "than the others, so there is no trend. Add a result at a much larger or smaller one."
        )
    bond_dims = np.array([result.bond_dim for result in ordered])
    return Extrapolation(float(energies[0] - shift), float(error), energies, variances, bond_dims)


def _checked(results: Iterable[Result]) -> list[Result]:
    listed = list(results) if isinstance(results, Iterable) else []
    if len(listed) < 2 or not all(isinstance(each, Result) for each in listed):
        raise AnnealTypeError(
            "extrapolate takes a list of two or more results, at different bond dimensions, not "
            f"{listed or results!r:.80}."
        )
    first = listed[0]
    for result in listed:
        if not (set(result.sites) == set(first.sites) and _is_one_problem(first, result)):
            raise AnnealValueError(
                "The results are of different Hamiltonians or sectors. Extrapolate each apart."
            )
        if result.variance is None:
            raise AnnealValueError(
                f"The variance of so large a {type(result.state).__name__} is not known. Use "
                "ansatz='mps'."
            )
    return listed


def _is_one_problem(first: Result, second: Result) -> bool:
    """As far as can be told in any order of the sites."""
    one, other = first._ham, second._ham
    if isinstance(one, Hamiltonian) and isinstance(other, Hamiltonian):
        gaps = one.scale - other.scale, one.constant - other.constant
        if max(map(abs, gaps)) > 1e-9 * (one.scale + abs(one.constant)):
            return False
    return set(first.sector) == set(second.sector)
