"""Derivatives against finite differences."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from annealtn.core.config import Config
from annealtn.testing.cases import moved, random_direction
from annealtn.testing.failure import CheckFailed

# Curvature spoils a long step and rounding a short one, so a slope need match only one of them.
_STEPS = (1e-5, 1e-3, 1e-7)
_AGREEMENT = 1e-4  # relative; a central difference is good to about 1e-8
_ROUNDING = 1e-14  # relative error of one value
_DIRECTIONS = 3


def disagreement(line: Callable[[float], float], slope: float, typical: float) -> float | None:
    """Return the slope of `line` at zero if it is not `slope`, to a share of `typical`."""
    measured = []
    for step in _STEPS:
        ahead, behind = line(step), line(-step)
        if not np.isfinite([ahead, behind]).all():
            return None  # a forbidden state has no slope
        measured.append((ahead - behind) / (2 * step))
        noise = _ROUNDING * max(abs(ahead), abs(behind)) / step
        if abs(measured[-1] - slope) <= _AGREEMENT * max(typical, abs(slope)) + noise:
            return None
    return measured[0]


def check_gradient(
    value: Callable[[Config], float], gradient: Any, config: Config, rng: Generator, source: str
) -> None:
    """Fail unless `gradient` is that of `value` at `config`, along the isometries."""
    if np.shape(gradient) != config.data.shape or not np.isfinite(gradient).all():
        raise CheckFailed(
            f"{source} gave a gradient of shape {np.shape(gradient)}, or one that is not finite. "
            f"Return finite numbers laid out like config.data, of shape {config.data.shape}."
        )
    typical = float(np.linalg.norm(gradient) / np.sqrt(config.data.size))
    for _ in range(_DIRECTIONS):
        direction = random_direction(config, rng)
        slope = float(np.vdot(gradient, direction).real)

        def line(step: float, direction: np.ndarray = direction) -> float:
            return value(moved(config, step * direction))

        measured = disagreement(line, slope, typical)
        if measured is not None:
            raise CheckFailed(
                f"{source} gave a wrong gradient: its slope along a random direction is "
                f"{slope:.6g}, but a finite difference is {measured:.6g}. Return the derivatives "
                "by the real parts of config.data, plus i times those by the imaginary parts. "
                "That is twice the derivative by the conjugate."
            )
