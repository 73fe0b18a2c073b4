"""The walker of both sweeps. It takes any objective as linear in its expectation values."""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.contract.centre.records import Renewal
from annealtn.core.config import Config
from annealtn.core.protocols import Tree
from annealtn.core.target import Target
from annealtn.proposals.sweep.direct import LARGEST_CENTRE, lowest_vector
from annealtn.proposals.sweep.kernels import SweepSettings, centre_problem, sweep
from annealtn.proposals.sweep.positions import WIDENING, Position

_ROUNDING = 1e-12


class SweepWalker:
    """A nonlinear objective f(<O_1>, ...) is linearised for the length of a sweep.

    The sweep is a palindrome, hence reversible, so one Metropolis test of what is left over makes
    it exact.

    Attributes
    ----------
    widening
        By how much a sweep that does not sample widens the bonds, along the residual (H - E) psi.
    gain, negligible
        What the last greedy sweep's updates gained, and what they may leave.
    thorough
        Whether a greedy sweep solves the middle site to the end.
    margin
        If not None, greedy updates are solved outright, and this is `lowest_vector`'s.
    """

    def __init__(self, target: Target, position: Position, leaps: int) -> None:
        self._target, self.position, self._leaps = target, position, leaps
        self._scales = np.array([observable.scale for observable in target.observables])
        self._values = position.values()
        self._slopes, self.value = target.slopes(self._values), target.combine(self._values)
        self.moves = 2 * (position.last - position.first) + 1
        self.widening = WIDENING if position.renews else 0.0
        self.gain, self.negligible, self.thorough = 0.0, 0.0, self.moves == 1
        self.margin: float | None = None

    def config(self) -> Config:
        return self.position.config()

    def advance(self, beta: float, step_size: float, rng: Generator, sampling: bool) -> float:
        linear, value, values = self._target.linear, self.value, self._values
        if not (linear or sampling):
            self._slopes = self._target.slopes(values)
        before = self.position.snapshot()
        try:
            acceptance = self.swept(beta, step_size, rng, sampling)
            if linear:
                return acceptance
            rise = self.value - value
            excess = rise - self._slopes @ (self._values - values)
            if not sampling:  # a chain that cools is never refused a descent
                excess = min(excess, rise)
            if excess <= 0.0 or rng.random() < math.exp(-beta * excess):
                self.gain = max(-rise, 0.0)
                return acceptance
        except BaseException:  # Ctrl-C may come between any two sites
            self.value, self._values = value, values
            self.position.return_to(before)
            raise
        self.value, self._values = value, values
        self.position.return_to(before)
        return 0.0

    def swept(self, beta: float, step_size: float, rng: Generator, sampling: bool) -> float:
        """Sweep on the linearised objective, in units of its scale. Return the mean acceptance."""
        position, size = self.position, float(abs(self._slopes) @ self._scales)
        unit, count = size or 1.0, len(position.meter.constants)
        weights = np.zeros(len(position.units), self._target.space.dtype)
        weights[:count] = self._slopes[:count] * (position.units[:count] / unit)
        settings = SweepSettings(
            position.first,
            position.last,
            weights,
            self._slopes[count:] / unit,
            size / unit,
            float(beta * unit),
            float(step_size),
            self._leaps,
            self.thorough,
            self.negligible / unit,
            bool(sampling) and position.reweights,
        )
        renewal = position.prepare(weights, settings.beta, self.widening, bool(sampling), rng)
        position.refresh()
        with position.threads():
            outcome = self._there_and_back(settings, renewal, rng)
        self._values, greedy = position.values(), settings.beta == math.inf
        self.value = self._target.combine(self._values)
        # An overlap can be far larger than its scale, and so can its rounding.
        noise = _ROUNDING * abs(self._slopes[count:]) @ self._values[count:]
        self.gain = outcome * unit if greedy and outcome * unit > noise else 0.0
        return 1.0 if greedy else outcome / self.moves

    def _there_and_back(self, settings: SweepSettings, renewal: Renewal, rng: Generator) -> float:
        state, visits = self.position.state, 2 * settings.last + 1
        visit, total = 0, 0.0
        while visit < visits:
            end, given, gain = visits, settings.weights[:0], 0.0
            if self.margin is not None and settings.beta == math.inf:
                end, (given, gain) = visit + 1, self._solved(settings, visit, self.margin)
            visit, outcome = sweep(state, settings, renewal, visit, end, given, rng)
            total += outcome + gain
        return total

    def _solved(self, settings: SweepSettings, visit: int, margin: float) -> tuple[ndarray, float]:
        """Return the lowest centre and its gain; or nothing, if it is too large."""
        state = self.position.state
        centre, matrix, directions = centre_problem(state, settings, visit, LARGEST_CENTRE)
        if not matrix.size:
            return centre[:0], 0.0
        if len(directions):
            matrix += (directions.T * settings.penalties) @ directions.conj()
        lowest, gain, self.margin = lowest_vector(matrix, centre, margin / 4)
        return lowest, gain

    def checkpoint(self) -> Tree:
        self.position.refresh()
        return [self.value, self._values, self._slopes, list(self.position.buffers())]

    def restore(self, state: Tree) -> None:
        if isinstance(state, ndarray):  # all that a walker in blocks used to keep
            self._slopes = state
            return
        self.value, self._values, self._slopes, saved = state
        for buffer, old in zip(self.position.buffers(), saved, strict=True):
            buffer[:] = old
