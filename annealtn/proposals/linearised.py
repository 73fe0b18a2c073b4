"""What the sweeps of an MPS share: they take any objective as linear in its expectation values."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.core.target import Target

# A greedy update ends when its squared residual has fallen by this factor, which takes two or
# three products with H_eff on most problems and many on a stiff one. More barely helps while the
# neighbours move too.
REDUCTION, MOST_PRODUCTS = 0.03, 24
THOROUGH_REDUCTION, THOROUGH_PRODUCTS = 1e-12, 100  # of one that is to converge
_ROUNDING = 1e-12


class LinearisedWalker(ABC):
    """A nonlinear objective f(<O_1>, ...) is linearised for the length of a sweep.

    The sweep is a palindrome, hence reversible, so one Metropolis test of what is left over makes
    it exact. `gain` is what the last greedy sweep's updates gained. A `thorough` one solves the
    middle site to the end.
    """

    def __init__(self, target: Target, values: ndarray, operators: int) -> None:
        self._target, self._values, self._operators = target, values, operators
        self._scales = np.array([observable.scale for observable in target.observables])
        self._slopes, self.value = target.slopes(values), target.combine(values)
        self.gain, self.thorough, self._unit = 0.0, False, 1.0

    def advance(self, beta: float, step_size: float, rng: Generator, sampling: bool) -> float:
        if self._target.linear:
            return self._swept(beta, step_size, rng, sampling)
        if not sampling:
            self._slopes = self._target.slopes(self._values)
        value, values, before = self.value, self._values, self._position()
        acceptance = self._swept(beta, step_size, rng, sampling)
        rise = self.value - value
        excess = rise - self._slopes @ (self._values - values)
        if not sampling:  # a chain that cools is never refused a descent
            excess = min(excess, rise)
        if excess <= 0.0 or rng.random() < math.exp(-beta * excess):
            self.gain = max(-rise, 0.0)
            return acceptance
        self.value, self._values = value, values
        self._return_to(before)
        return 0.0

    def _swept(self, beta: float, step_size: float, rng: Generator, sampling: bool) -> float:
        size = float(abs(self._slopes) @ self._scales)
        unit, count = size or 1.0, self._operators
        self._unit = unit
        weights, floor = self._slopes / unit, size / unit
        outcome, self._values = self._sweep(weights, floor, beta * unit, step_size, rng, sampling)
        self.value, greedy = self._target.combine(self._values), beta * unit == math.inf
        # An overlap can be far larger than its scale, and so can its rounding.
        noise = _ROUNDING * abs(self._slopes[count:]) @ self._values[count:]
        self.gain = outcome * unit if greedy and outcome * unit > noise else 0.0
        return 1.0 if greedy else outcome

    @abstractmethod
    def _sweep(
        self,
        weights: ndarray,
        floor: float,
        beta: float,
        step_size: float,
        rng: Generator,
        sampling: bool,
    ) -> tuple[float, ndarray]:
        """Sweep on the observables' weighted sum, whose scale is `floor`: 1, or else 0.

        Return the mean acceptance, or the gain if greedy; and the new expectation values.
        """

    @abstractmethod
    def _position(self) -> list:
        """Return all that a sweep changes."""

    @abstractmethod
    def _return_to(self, position: list) -> None:
        """Undo a sweep."""
