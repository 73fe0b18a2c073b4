"""The greedy polish for any objective with a gradient: L-BFGS, in a chart around the state."""

from collections import deque

import numpy as np
from numpy import ndarray

from annealtn.core.config import Config
from annealtn.core.descent import Iterates, ResumableDescent
from annealtn.core.protocols import Chart, Tree
from annealtn.core.stiefel import Batches
from annealtn.core.target import Target, ansatz_traits

_MEMORY = 30  # curvature pairs kept
_BATCH = 20  # iterations over which the gain is judged
_MAX_BATCHES = 100
_CHART_BATCHES = 4  # after these, the state has left the ansatz's chart behind
# A batch's gain at convergence, in units of the objective's scale a site: for an exact
# objective, and for an estimate, which is itself no more accurate.
_TOLERANCE, _ESTIMATE_TOLERANCE = 1e-11, 1e-7
_SUFFICIENT_DECREASE = 1e-4  # Armijo's constant
_BACKTRACKS = 10


class QuasiNewton(ResumableDescent):
    """Yields after each batch of iterations, until the gain dies out.

    Where the target steers by an estimate, its true value judges each batch.
    """

    def __init__(self, target: Target, config: Config) -> None:
        self._target, self._config = target, config
        self._own_chart = ansatz_traits(target).chart
        self._batches, self._converged = 0, False
        self._path: _Path | None = None

    def _iterate(self) -> Iterates:
        target = self._target
        tolerance = _TOLERANCE if target.exact else _ESTIMATE_TOLERANCE
        tolerance *= target.scale(self._config) * len(target.space.sites)
        value = target.value(self._config)
        while self._batches < _MAX_BATCHES and not self._converged:
            if self._path is None or (self._own_chart and self._batches % _CHART_BATCHES == 0):
                self._path = self._path_from(self._config)
            if not self._path.advance(_BATCH):
                return True
            self._config = self._path.chart.settled(self._path.point)
            previous, value = value, target.value(self._config)
            self._batches, self._converged = self._batches + 1, not value < previous - tolerance
            yield value, self._config
        return self._converged

    def checkpoint(self) -> Tree:
        return [self._batches, self._converged, self._path and self._path.checkpoint()]

    def restore(self, state: Tree) -> None:
        self._batches, self._converged, path = state
        if path is not None:
            self._path = self._path_from(self._config.with_data(path["origin"].copy()))
            self._path.restore(path)

    def _path_from(self, origin: Config) -> "_Path":
        return _Path(self._target, (self._own_chart or _Isometries)(origin), origin)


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


class _Path:
    """The iterates in one chart."""

    def __init__(self, target: Target, chart: Chart, origin: Config) -> None:
        self._target, self.chart, self._origin, self.point = target, chart, origin, origin
        self._scale = target.scale(origin)
        self._value, self._slope = self._evaluate(origin)
        self._pairs: deque[tuple[ndarray, ndarray]] = deque(maxlen=_MEMORY)

    def advance(self, iterations: int) -> int:
        """Return how many iterations found a lower point."""
        taken = 0
        while taken < iterations and self._slope.any() and np.isfinite(self._slope).all():
            if self._line_search():
                taken += 1
            elif self._pairs:
                self._pairs.clear()
            else:
                break
        return taken

    def checkpoint(self) -> Tree:
        return {"origin": self._origin.data, "point": self.point.data, "pairs": list(self._pairs)}

    def restore(self, state: Tree) -> None:
        self.point = self._origin.with_data(state["point"].copy())
        self._value, self._slope = self._evaluate(self.point)
        self._pairs.extend(state["pairs"])

    def _evaluate(self, point: Config) -> tuple[float, ndarray]:
        value, gradient = self._target.estimate(point)
        return value / self._scale, self.chart.slope(point, gradient / self._scale)

    def _line_search(self) -> bool:
        step = -_apply_inverse_hessian(self._pairs, self._slope)
        step /= max(1.0, abs(step).max())  # no block turns much more than a radian
        for _ in range(_BACKTRACKS):
            moved = self.chart.moved(self.point, step)
            value, slope = self._evaluate(moved)
            if value < self._value + _SUFFICIENT_DECREASE * _dot(step, self._slope):
                if _dot(step, slope - self._slope) > 0.0:
                    self._pairs.append((step, slope - self._slope))
                self.point, self._value, self._slope = moved, value, slope
                return True
            step *= 0.2
        return False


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
