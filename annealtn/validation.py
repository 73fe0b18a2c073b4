"""Validators for numeric arguments. Each refuses by name what cannot be used."""

import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from annealtn.errors import AnnealTypeError, AnnealValueError


def check_int(name: str, value: object, minimum: int) -> int:
    """Return the argument called ``name`` as an int of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise AnnealTypeError(
            f"{name} must be an integer, but got {value!r} ({type(value).__name__})."
        )
    number = int(value)
    if number < minimum:
        raise AnnealValueError(f"{name} must be at least {minimum}, but got {number}.")
    return number


def check_real(
    name: str,
    value: object,
    *,
    minimum: float = -math.inf,
    strict: bool = False,
    allow_inf: bool = False,
) -> float:
    """Return the argument called ``name`` as a float of at least ``minimum``.

    ``strict`` excludes ``minimum`` itself. NaN is always refused.
    """
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise AnnealTypeError(
            f"{name} must be a real number, but got {value!r} ({type(value).__name__})."
        )
    try:
        number = float(value)
    except OverflowError:
        raise AnnealValueError(f"{name} must fit in a float, but is too large.") from None
    if math.isnan(number):
        raise AnnealValueError(f"{name} must be a number, but got NaN.")
    if math.isinf(number) and not allow_inf:
        raise AnnealValueError(f"{name} must be finite, but got {number}.")
    if number < minimum or (strict and number == minimum):
        relation = "greater than" if strict else "at least"
        raise AnnealValueError(f"{name} must be {relation} {minimum:g}, but got {number:g}.")
    return number


def check_complex(name: str, value: object) -> complex:
    """Return the argument called ``name`` as a finite float, or as a complex if it is not real."""
    if isinstance(value, numbers.Real) or not isinstance(value, numbers.Complex):
        return check_real(name, value)
    real, imaginary = check_real(name, value.real), check_real(name, value.imag)
    return complex(real, imaginary) if imaginary else real


def check_flag(name: str, value: object) -> bool:
    """Return `value` if it is True or False, so that polish="no" is not read as yes."""
    if not isinstance(value, bool | np.bool_):
        raise AnnealTypeError(f"{name} must be True or False, but got {value!r}.")
    return bool(value)


def check_finite_state(name: str, *arrays: np.ndarray) -> None:
    """Refuse a state that these arrays belong to, unless they are finite."""
    if not all(np.isfinite(array).all() for array in arrays):
        raise AnnealValueError(f"{name} holds NaN or infinite numbers. Pass a finite state.")


def no_norm(name: str) -> AnnealValueError:
    """Return the error for a state that vanishes."""
    return AnnealValueError(f"{name} has norm zero. Pass a state that can be normalised.")


def sorted_labels(labels: Iterable[Any]) -> list[Any]:
    """Return the labels in order, or as they were given if they cannot be compared."""
    given = list(labels)
    try:
        return sorted(given)
    except TypeError:
        return given
