"""Draws from a Boltzmann distribution, and how correlated they are."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from annealtn.core.protocols import State

_WINDOW = 5  # Sokal's rule: sum the correlations out to this many autocorrelation times


@dataclass(frozen=True, repr=False, eq=False)
class Samples:
    """States drawn at one temperature.

    Attributes
    ----------
    states, values
        The quimb states, and the objective on each.
    acceptance
        The mean probability of accepting a move.
    autocorrelation_time
        The steps that one independent value of the objective takes: 1 + 2 sum of correlations.
    draws_per_second
        Independent values a second, which is the figure by which to compare moves.
    """

    states: list[State]
    values: ndarray
    acceptance: float
    autocorrelation_time: float
    draws_per_second: float

    def __repr__(self) -> str:
        return (
            f"Samples({len(self.values)} states, acceptance={self.acceptance:.2f}, "
            f"autocorrelation_time={self.autocorrelation_time:.3g})"
        )


def autocorrelation_time(series: ndarray) -> float:
    """Return the integrated autocorrelation time. A series that never moves has an infinite one."""
    if not np.isfinite(series).all() or np.ptp(series) == 0.0:
        return np.inf
    deviations = (series - series.mean()) / np.ptp(series)
    spectrum = abs(np.fft.rfft(deviations, 2 * len(series))) ** 2
    correlations = np.fft.irfft(spectrum)[: len(series)]
    times = 2 * np.cumsum(correlations / correlations[0]) - 1
    windows = np.flatnonzero(
        np.arange(len(series) // 2) >= _WINDOW * np.maximum(times[: len(series) // 2], 1)
    )
    return float(max(times[windows[0]], 1 / len(series)) if len(windows) else times.max())
