"""Solves a centre's problem outright, for stiff objectives.

In the middle of a spectrum, (H - E)^2 is so ill-conditioned that a few conjugate-gradient steps
make no headway. A Cholesky factorisation costs the cube of the centre's size, but finishes.
"""

import numpy as np
import scipy.linalg
from numpy import ndarray

LARGEST_CENTRE = 4096  # entries; its matrix takes 128 MB and a second, if real
MOST_DIRECT_SWEEPS = 40
_ROUNDING = 1e-15  # of the matrix's largest entry
# A sweep is worth another if it gains this share of the value, or of this part of the scale.
_ENOUGH_GAIN, _SMALL = 0.01, 1e-4
_INVERSE_ITERATIONS = 12


def enough_gain(value: float, scale: float) -> float:
    """Return what a sweep of such solutions must gain to be worth another."""
    return _ENOUGH_GAIN * min(abs(value), _SMALL * scale)


def lowest_vector(matrix: ndarray, vector: ndarray, margin: float) -> tuple[ndarray, float, float]:
    """Inverse iteration, shifted `margin` below the start's value, or as far as is needed.

    Unlike an eigensolver, it keeps the start's direction within a degenerate level. Return
    the vector, its gain and the margin that served. The matrix is overwritten.
    """
    value = np.vdot(vector, matrix @ vector).real
    diagonal = matrix.diagonal().copy()
    margin = max(margin, 100 * _ROUNDING * abs(diagonal).max(), np.finfo(float).tiny ** 0.5)
    while True:
        np.fill_diagonal(matrix, diagonal - (value - margin))
        try:
            factor = scipy.linalg.cho_factor(matrix, check_finite=False)
            break
        except np.linalg.LinAlgError:
            margin *= 16
    for _ in range(_INVERSE_ITERATIONS):
        vector = scipy.linalg.cho_solve(factor, vector, check_finite=False)
        vector /= scipy.linalg.norm(vector)
    gain = margin - np.vdot(vector, matrix @ vector).real
    return vector, max(float(gain), 0.0), float(margin)
