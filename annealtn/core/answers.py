"""What an objective answers: checked, and differentiated where it gives no slopes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy import ndarray

from annealtn.errors import AnnealTypeError, AnnealValueError

_DIFFERENCE_STEP = 1e-6  # near the cube root of the rounding error, best for central differences


def describe(component: object) -> str:
    """Return a short name for a component, for messages."""
    return getattr(component, "__name__", type(component).__name__)


def checked_value(value: Any, objective: object) -> float:
    """Return an objective's answer as a float. +inf is allowed, and forbids the state."""
    if isinstance(value, float):
        value = float(value)
    else:
        try:
            number = complex(value) if not isinstance(value, str) else None
        except (TypeError, ValueError):
            number = None
        if number is None:
            raise AnnealTypeError(
                f"The objective {describe(objective)} returned {value!r}. Return one real number."
            )
        # quimb gives complex expectation values, with rounding noise in the imaginary part.
        if not abs(number.imag) <= 1e-8 * max(1.0, abs(number.real)) and number == number:
            raise AnnealValueError(
                f"The objective {describe(objective)} returned the complex number {number}. "
                "Return its real part or its modulus."
            )
        value = number.real if number == number else math.nan
    if not value > -math.inf:
        raise AnnealValueError(
            f"The objective {describe(objective)} returned {'NaN' if value != value else '-inf'}. "
            "Return a real number, or +inf to forbid a state."
        )
    return value


def differences(
    combine: Callable[[ndarray], float], values: ndarray, scales: list[float]
) -> ndarray:
    """Return the slopes of an objective's `combine`, by central differences."""
    slopes = np.empty(len(values))
    for i, scale in enumerate(scales):
        shift = np.zeros(len(values))
        shift[i] = _DIFFERENCE_STEP * (max(abs(values[i]), scale) or 1.0)
        rise = combine(values + shift) - combine(values - shift)
        slopes[i] = rise / (2 * shift[i])
    return slopes
