"""The polish of an open MPS: the sweep at zero temperature, which is one-site DMRG."""

import math
from collections.abc import Iterator

from numpy.random import Generator

from annealtn.core.config import Config
from annealtn.core.descent import ResumableDescent
from annealtn.core.protocols import Tree
from annealtn.core.target import Target
from annealtn.proposals.quasi_newton import QuasiNewton
from annealtn.proposals.sweep.walker import SweepWalker

_MAX_SWEEPS = 300
_TOLERANCE = 1e-11  # the gain still to come, in units of the objective's scale a site
_NOISE = 1e-3  # a gain this far below the tolerance is rounding, and follows no series


class GreedySweeps(ResumableDescent):
    """Yields after each sweep, until the gain still to come is negligible."""

    def __init__(self, target: Target, config: Config, walker: SweepWalker, rng: Generator) -> None:
        self._target, self._start, self._walker, self._rng = target, config, walker, rng
        self._sweeps, self._gain, self._converged = 0, 0.0, False
        self._fallback: QuasiNewton | None = None

    def _iterate(self) -> Iterator[tuple[float, Config]]:
        walker = self._walker
        tolerance = _TOLERANCE * self._target.scale(self._start) * len(self._start.shapes)
        while self._sweeps < _MAX_SWEEPS and not self._converged and self._fallback is None:
            if not walker.advance(math.inf, 0.0, self._rng, sampling=False):
                # The linearised objective overshot the true one, which needs shorter steps.
                self._fallback = QuasiNewton(self._target, walker.config())
                break
            # Gains fall geometrically, by gain / previous, so the rest of the series is known.
            previous, gain = self._gain, walker.gain
            rest = gain / (previous / gain - 1) if previous > gain > 0 else math.inf
            self._converged = max(gain, rest) <= tolerance or gain <= _NOISE * tolerance
            self._sweeps, self._gain = self._sweeps + 1, gain
            yield walker.value, walker.config()
        if self._fallback is not None:
            yield from self._fallback

    def checkpoint(self) -> Tree:
        if self._fallback is not None:
            return {"fallback": self._fallback.checkpoint()}
        counters = [self._sweeps, self._gain, self._converged]
        return {"counters": counters, "walker": self._walker.checkpoint()}

    def restore(self, state: Tree) -> None:
        if "fallback" in state:
            self._fallback = QuasiNewton(self._target, self._start)
            self._fallback.restore(state["fallback"])
        else:
            self._sweeps, self._gain, self._converged = state["counters"]
            self._walker.restore(state["walker"])
