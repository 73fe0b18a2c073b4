"""`extrapolate`: the energy at zero variance, from results at several bond dimensions."""

from dataclasses import dataclass

from numpy import ndarray


@dataclass(frozen=True, eq=False)
class Extrapolation:
    energy: float
    error: float
    variances: ndarray
    energies: ndarray
