"""The greedy polish for any objective with a gradient: L-BFGS, in a chart around the state."""

from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy import ndarray

from annealtn.core.config import Config
from annealtn.core.stiefel import Batches
from annealtn.core.target import Target

_MEMORY = 30  # curvature pairs kept
_BATCH = 20  # iterations over which the gain is judged
_MAX_BATCHES = 100
_CHART_BATCHES = 4  # after these, the state has left the ansatz's chart behind
# A batch's gain at convergence, in units of the objective's scale a site: for an exact
# objective, and for an estimate, which is itself no more accurate.
_TOLERANCE, _ESTIMATE_TOLERANCE = 1e-11, 1e-7
_SUFFICIENT_DECREASE = 1e-4  # Armijo's constant
_BACKTRACKS = 10


def quasi_newton(target: Target, config: Config) -> Iterator[tuple[float, Config]]:
    """Yield (value, config) downhill, until the gain dies out.

    Where the target steers by an estimate, its true value judges each batch of iterations.
    """
    tolerance = _TOLERANCE if target.exact else _ESTIMATE_TOLERANCE
    tolerance *= target.scale(config) * len(target.space.sites)
    own_chart = getattr(target.ansatz, "chart", None)
    value = target.value(config)
    for count in range(_MAX_BATCHES):
        if count == 0 or (own_chart and count % _CHART_BATCHES == 0):
            chart = own_chart(config) if own_chart else _Isometries(config)
            iterates = _iterates(target, chart, config)
        batch = list(islice(iterates, _BATCH))
        if not batch:
            return
        config = chart.settled(batch[-1])
        previous, value = value, target.value(config)
        yield value, config
        if not value < previous - tolerance:
            return


class _Isometries:
    """The chart that every ansatz has: steps along the isometries, mapped back on them."""

    def __init__(self, config: Config) -> None:
        self._batches = Batches(config)

    def slope(self, config: Config, gradient: ndarray) -> ndarray:
        return self._batches.tangent(config.data, gradient)

    def moved(self, config: Config, step: ndarray) -> Config:
        step = self._batches.tangent(config.data, step)
        return config.with_data(self._batches.nearest_isometries(config.data + step))

    def settled(self, config: Config) -> Config:
        return config


def _iterates(target: Target, chart: Any, config: Config) -> Iterator[Config]:
    scale = target.scale(config)

    def evaluate(point: Config) -> tuple[float, ndarray]:
        value, gradient = target.estimate(point)
        return value / scale, chart.slope(point, gradient / scale)

    value, slope = evaluate(config)
    pairs: deque[tuple[ndarray, ndarray]] = deque(maxlen=_MEMORY)
    while slope.any() and np.isfinite(slope).all():
        step = -_apply_inverse_hessian(pairs, slope)
        step /= max(1.0, abs(step).max())  # no block turns much more than a radian
        for _ in range(_BACKTRACKS):
            moved = chart.moved(config, step)
            new_value, new_slope = evaluate(moved)
            if new_value < value + _SUFFICIENT_DECREASE * _dot(step, slope):
                break
            step *= 0.2
        else:
            if not pairs:
                return
            pairs.clear()
            continue
        if _dot(step, new_slope - slope) > 0.0:
            pairs.append((step, new_slope - slope))
        config, value, slope = moved, new_value, new_slope
        yield config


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
