"""Objectives that vanish on eigenstates."""

import math
from typing import Any

from numpy import ndarray

from annealtn.contract import vectors
from annealtn.contract.readable import check_dims
from annealtn.core.observables import by_label
from annealtn.core.protocols import State
from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.objectives.algebra import Composable
from annealtn.objectives.expectation import Overlap
from annealtn.operators.powers import Power
from annealtn.registry.discovery import installed
from annealtn.validation import check_real


class Window(Composable):
    """The variance, plus the squared distance of the energy from a window.

    It is zero exactly on the eigenstates inside. It equals the least <(H - c)^2> for c in the
    window, so a sweep at fixed c can only lower it.

    Parameters
    ----------
    ham
        Any Hamiltonian that `anneal` accepts.
    window
        The lowest and highest energy.
    """

    stiff = True  # H^2 has the square of H's condition number

    def __init__(self, ham: Any, window: tuple[float, float]) -> None:
        self._ham = installed().hamiltonian(ham)
        self.window = checked_window(window)
        self._low, self._high = (edge - self._ham.constant for edge in self.window)
        self.observables = (Power(self._ham, 1), Power(self._ham, 2))
        self.scale = self._ham.scale**2

    def __call__(self, state: State) -> float:
        ham = by_label(self._ham, state)
        check_dims(state, ham.dims)
        mean, spread = vectors.moments(vectors.tensors_of(state), ham)
        return spread + (mean - self._nearest(mean)) ** 2

    def combine(self, values: ndarray) -> float:
        mean, square = values
        return float(square - mean**2 + (mean - self._nearest(mean)) ** 2)

    def slopes(self, values: ndarray) -> tuple[float, float]:
        return -2.0 * self._nearest(values[0]), 1.0

    def _nearest(self, mean: float) -> float:
        return min(max(mean, self._low), self._high)

    def __repr__(self) -> str:
        return f"Window({self._ham!r}, {self.window})"


class Variance(Window):
    """The variance <H^2> - <H>^2, which is zero on every eigenstate.

    Parameters
    ----------
    ham
        In any form that `anneal` accepts.
    """

    def __init__(self, ham: Any) -> None:
        super().__init__(ham, (-math.inf, math.inf))

    def __repr__(self) -> str:
        return f"Variance({self._ham!r})"


class SpectralScore(Composable):
    """weight * variance - |<state|psi>|, lowest on the eigenstate that `state` holds most of.

    This is the negative of the paper's score, which is to be maximised.

    Parameters
    ----------
    ham, state
        The Hamiltonian, and the quimb state to decompose.
    weight
        Larger values give purer eigenstates, and more local minima. By default, a variance of
        1% of the squared energy scale costs as much as all the overlap.
    squared
        Whether to use the squared overlap, on which sweeps converge faster.
    """

    def __init__(
        self, ham: Any, state: State, *, weight: float | None = None, squared: bool = False
    ) -> None:
        variance = Variance(ham)
        if weight is None:
            weight = 100.0 / (variance.scale or 1.0)
        weight = check_real("weight", weight, minimum=0.0, strict=True)
        self.parts = ((weight, variance), (-1.0, Overlap(state, squared=squared)))

    def __call__(self, state: State) -> float:
        return sum(weight * part(state) for weight, part in self.parts)


def checked_window(window: Any) -> tuple[float, float]:
    """Return the two ends of an energy window."""
    try:
        low, high = window
    except (TypeError, ValueError):
        raise AnnealTypeError(
            f"window must be two energies, (low, high), not {window!r}."
        ) from None
    low, high = (check_real("each end of window", edge, allow_inf=True) for edge in (low, high))
    if not (low <= high and low < math.inf and high > -math.inf):
        raise AnnealValueError(f"The window ({low}, {high}) is empty. Give its lower end first.")
    return low, high
