"""The course of an evolution: the lengths of its steps, and the errors that they add up to."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from annealtn.contract.blocks.mps import BlockMPS
from annealtn.dynamics.drive import Drive
from annealtn.dynamics.propagator import ROUNDING, Half, Propagator

_STEP, _MISFIT = 0.5, 0.05  # their shares of a step's allowance
_OVERDRAFT = 2.5  # times its allowance, that a step may take
_FIRST = 0.1  # the first step, in units of the local time scale
_GROWTH, _SAFETY = 2.5, 0.85
_RECOVERY = 1.1  # by which a length that has failed is raised again at each step
_COARSEST = 0.01  # a step's error over the root of the number of sites, however narrow the bonds
_SHORTEST = 1e-13  # of the time; such a step is accepted with any error


class Point(NamedTuple):
    """A state at a time, with all that the next step depends on."""

    mps: BlockMPS
    time: float = 0.0
    log_norm: float = 0.0
    error: float = 0.0
    spent: float = 0.0  # the part of the error that was allowed
    limited_since: float = math.inf  # when bond_dim first cost more than was allowed
    steps: int = 0
    duration: float = 0.0  # to try next, or 0 before the first
    ceiling: float = math.inf


# The error that a step of some duration may add, from a point.
Allowance = Callable[[Point, float], float]


def spread_until(end: float, tol: float) -> Allowance:
    """Share what is left of `tol` evenly in time. The first steps, which are short, get more."""

    def allowance(point: Point, duration: float) -> float:
        share = duration / (end - point.time) + 4 / (point.steps + 12) ** 2
        return (tol - point.spent) * min(share, 0.9)

    return allowance


def spread_geometrically(scale: float, tol: float) -> Allowance:
    """Allow about `tol` each time that β doubles, and less while the state has hardly moved."""

    def allowance(point: Point, duration: float) -> float:
        end = point.time + duration
        return tol * duration / end * min(scale * end, 1.0)

    return allowance


@dataclass(frozen=True)
class Course:
    """`check` is called often, and may raise to abandon a step. `budget` caps the whole error."""

    propagator: Propagator
    drive: Drive
    bond_dim: int
    allowance: Allowance
    check: Callable[[], None]
    budget: float = math.inf

    def advance(self, point: Point, stops: Sequence[float]) -> list[Point]:
        """Take one step toward the next stop. Return its end, after its middle if that is a stop.

        Its random numbers follow from the count of steps, so an evolution repeats bit for bit.
        """
        rng, start = np.random.default_rng(point.steps), point.time
        duration, ceiling = point.duration or _FIRST / self.drive.scale, point.ceiling
        while True:
            middle, end = self._planned(point, duration, stops)
            taken, allowance = end - start, self.allowance(point, end - start)
            times, weights = (start, middle, end), self.drive.weights
            first, second, distance = self.propagator.step(
                point.mps, times, weights, self.bond_dim, allowance, rng, self.check
            )
            # The whole step is not truncated, and what truncation removes is nearly orthogonal.
            dropped = first.truncation + second.truncation
            excess = math.sqrt(max(distance**2 - dropped**2, 0.0))
            limit = self._limit(first, second, allowance, taken)
            factor = min(_SAFETY * (limit / (excess or 1e-300)) ** 0.25, _GROWTH)
            error = self._error(first, second, distance, start, end)
            # To repeat a step costs more than to make up for it later.
            affordable = min(_OVERDRAFT * allowance, 0.95 * (self.budget - point.spent))
            if excess <= limit or error <= affordable or taken <= _SHORTEST * end:
                break
            duration, ceiling = taken * max(factor, 0.2), _SAFETY * taken
        is_limited = first.forced + second.forced > 0.0 and error > affordable
        ceiling *= _RECOVERY * (end / start if start else _GROWTH)
        after = Point(
            second.mps,
            end,
            point.log_norm + first.log_norm + second.log_norm,
            point.error + error,
            point.spent + (error if error <= affordable else allowance),
            min(point.limited_since, start if is_limited else math.inf),
            point.steps + 1,
            min(max(taken * factor, duration if factor > 1 else 0.0), ceiling),
            ceiling,
        )
        halfway = after._replace(
            mps=first.mps, time=middle, log_norm=point.log_norm + first.log_norm
        )
        return [halfway, after] if middle == stops[0] < end else [after]

    def through(self, point: Point, stops: Sequence[float]) -> list[Point]:
        """Return the point at each stop."""
        reached: list[Point] = []
        while len(reached) < len(stops):
            points = self.advance(point, stops[len(reached) :])
            reached += [each for each in points if each.time in stops[len(reached) :][:2]]
            point = points[-1]
        return reached

    def _planned(
        self, point: Point, duration: float, stops: Sequence[float]
    ) -> tuple[float, float]:
        """Return a step's middle and end. The drive must be smooth from its start to there."""
        start, gap = point.time, stops[0] - point.time

        def is_smooth(end: float) -> bool:
            return self.drive.misfit(start, end) <= _MISFIT * self.allowance(point, end - start)

        both = stops[1] - start if len(stops) > 1 else math.inf
        if both * _SAFETY <= duration and abs(gap / both - 0.5) < 0.1 and is_smooth(stops[1]):
            return stops[0], stops[1]
        count = math.ceil(gap / duration * (1 + _SAFETY) / 2)
        end = stops[0] if count <= 1 else start + gap / count
        if not is_smooth(end):
            smooth, rough = start, end
            while smooth < (end := (smooth + rough) / 2) < rough:
                smooth, rough = (end, rough) if is_smooth(end) else (smooth, end)
            end = smooth if smooth > start else rough
        return (start + end) / 2, end

    def _limit(self, first: Half, second: Half, allowance: float, duration: float) -> float:
        """Where narrow bonds cost more than is allowed, shorter steps would gain nothing."""
        lost = first.truncation + second.truncation
        unavoidable = lost / 2 + first.projection + second.projection
        coarsest = _COARSEST * math.sqrt(len(first.mps.tensors))
        return max(_STEP * allowance, min(unavoidable, coarsest)) + self._rounding(first, duration)

    def _error(self, first: Half, second: Half, distance: float, start: float, end: float) -> float:
        step = math.sqrt(max(distance**2 - first.truncation**2 - second.truncation**2, 0.0))
        # A state that is new in the second half has only 3/4 of its amplitude when it is dropped.
        truncation = 1.5 * (first.truncation + second.truncation)
        # The residual is known at the start and the middle, and may rise as the cube of the time.
        projection = 4 * max(first.projection, second.projection)
        rest = first.lanczos + second.lanczos + self.drive.misfit(start, end)
        rest += self._rounding(first, end - start)
        return truncation + projection + step + rest

    def _rounding(self, half: Half, duration: float) -> float:
        return ROUNDING * len(half.mps.tensors) * (4 + self.drive.radius * duration)
