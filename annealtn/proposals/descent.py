"""The greedy polish for any objective with a gradient: L-BFGS on the manifold of isometries."""

from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy import ndarray

from annealtn.config import Config
from annealtn.proposals.stiefel import Batches
from annealtn.target import Target

_MEMORY = 30  # curvature pairs kept
_MAX_ITERATIONS = 2000
_PATIENCE = 20  # iterations over which the gain is judged
_TOLERANCE = 1e-11  # that gain, in units of the objective's scale a site
_SUFFICIENT_DECREASE = 1e-4  # Armijo's constant
_BACKTRACKS = 20


def quasi_newton(target: Target, config: Config) -> Iterator[tuple[float, Config]]:
    """Yield ever lower (value, config) until the gain dies out."""
    batches, scale = Batches(config), target.scale(config)
    tolerance = _TOLERANCE * scale * len(target.space.sites)
    value = target.value(config)
    if value == np.inf:
        return
    gradient = batches.tangent(config.data, target.gradient(config) / scale)
    pairs: deque[tuple[ndarray, ndarray]] = deque(maxlen=_MEMORY)
    recent = deque([value], maxlen=_PATIENCE)
    for _ in range(_MAX_ITERATIONS):
        direction = batches.tangent(config.data, -_apply_inverse_hessian(pairs, gradient))
        slope = scale * _dot(direction, gradient)
        lower = _line_search(target, batches, config, value, direction, slope)
        if lower is None:
            if not pairs:
                return
            pairs.clear()
            continue
        value, moved = lower
        new_gradient = batches.tangent(moved.data, target.gradient(moved) / scale)
        shift, change = moved.data - config.data, new_gradient - gradient
        if _dot(shift, change) > 0.0:
            pairs.append((shift, change))
        config, gradient = moved, new_gradient
        yield value, config
        recent.append(value)
        if len(recent) == _PATIENCE and recent[0] - value <= tolerance:
            return


def _line_search(
    target: Target, batches: Batches, config: Config, value: float, direction: ndarray, slope: float
) -> tuple[float, Config] | None:
    if not slope < 0.0:
        return None
    length = min(1.0, 1.0 / abs(direction).max())  # no block turns much more than a radian
    for _ in range(_BACKTRACKS):
        moved = config.with_data(batches.nearest_isometries(config.data + length * direction))
        moved_value = target.value(moved)
        if moved_value < value + _SUFFICIENT_DECREASE * length * slope:
            return moved_value, moved
        length *= 0.3
    return None


def _apply_inverse_hessian(pairs: deque[tuple[ndarray, ndarray]], gradient: ndarray) -> ndarray:
    """The two-loop recursion."""
    if not pairs:
        return 0.1 * gradient
    vector, coefficients = gradient.copy(), []
    for shift, change in reversed(pairs):
        coefficients.append(_dot(shift, vector) / _dot(shift, change))
        vector -= coefficients[-1] * change
    shift, change = pairs[-1]
    vector *= _dot(shift, change) / _dot(change, change)
    for (shift, change), coefficient in zip(pairs, reversed(coefficients), strict=True):
        vector += (coefficient - _dot(change, vector) / _dot(shift, change)) * shift
    return vector


def _dot(first: ndarray, second: ndarray) -> float:
    return float(np.vdot(first, second).real)
