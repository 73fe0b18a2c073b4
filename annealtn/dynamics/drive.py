"""A Hamiltonian whose coefficients may depend on time."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy import ndarray

from annealtn.errors import AnnealValueError
from annealtn.operators import Hamiltonian
from annealtn.operators.powers import spectral_radius

Coefficient = Callable[[float], float] | None  # None is 1

# The commutator-free Magnus rule of order four: its two Gauss nodes, and their mixtures.
_NODES = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
_MIXTURES = 0.25 + np.array([[1, -1], [-1, 1]]) * math.sqrt(3) / 6

# Where in a step a coefficient is sampled, and what a polynomial of degree six leaves of those.
_SAMPLES = (1 - np.cos(np.linspace(0, math.pi, 41))) / 2
_FIT = np.linalg.qr(np.polynomial.chebyshev.chebvander(2 * _SAMPLES - 1, 6))[0]
_MISFIT = np.eye(len(_SAMPLES)) - _FIT @ _FIT.T


class Drive:
    """The sum of each Hamiltonian times its coefficient, from time 0 to `end`.

    `scale` is its local energy scale, and `radius` about the largest of its energies.
    """

    def __init__(
        self, hams: Sequence[Hamiltonian], coefficients: Sequence[Coefficient], end: float
    ) -> None:
        self.hams, self._coefficients = hams, coefficients
        self._radii = np.array([spectral_radius(ham) + abs(ham.constant) for ham in hams])
        self._is_constant = all(each is None for each in coefficients)
        sizes = np.ones(len(hams))
        for k, coefficient in enumerate(coefficients):
            if coefficient is not None:  # a faulty value is refused only when its time has come
                values = [_number(coefficient(time)) for time in (end * _SAMPLES).tolist()]
                sizes[k] = max(map(abs, filter(math.isfinite, values)), default=1.0)
        self.radius = float(sizes @ self._radii)
        self.scale = float(sizes @ [ham.scale for ham in hams]) or 1 / (end or 1.0)

    def at(self, times: Sequence[float] | ndarray) -> ndarray:
        """Return the coefficients, with a row for each time."""
        values = np.ones((len(times), len(self.hams)))
        for k, coefficient in enumerate(self._coefficients):
            for row, time in enumerate(map(float, times) if coefficient else ()):
                assert coefficient is not None
                values[row, k] = _number(value := coefficient(time))
                if not math.isfinite(values[row, k]):
                    raise AnnealValueError(
                        f"A coefficient returned {value!r:.40} at t = {time:.6g}. It must be a "
                        "finite real number at all times; split a complex term into two Hermitian "
                        "ones."
                    )
        return values

    def weights(self, start: float, duration: float) -> ndarray:
        """Return the coefficients times the time, for each of the two sweeps of a step."""
        return duration * _MIXTURES @ self.at(start + duration * _NODES)

    def misfit(self, start: float, end: float) -> float:
        """Return how far a kink, a jump or a pulse between the nodes could move the state."""
        if self._is_constant:
            return 0.0
        inside = np.nextafter([start, end], [end, start])  # a jump at an end does no harm
        values = self.at((start + (end - start) * _SAMPLES).clip(*sorted(inside)))
        return 2 * (end - start) * float(abs(_MISFIT @ (values - values[0])).max(0) @ self._radii)


def _number(value: object) -> float:
    """Return NaN for what is no real number."""
    array = np.asarray(value)
    is_real = array.shape == () and array.dtype.kind in "biufc" and not array.imag
    return float(array.real) if is_real else math.nan
