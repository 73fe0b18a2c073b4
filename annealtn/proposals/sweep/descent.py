"""The polish of an open MPS: the sweep at zero temperature, which is one-site DMRG."""

import math

from numpy.random import Generator

from annealtn.core.config import Config
from annealtn.core.descent import MAX_SWEEPS, ROUNDING_GAIN, Iterates, ResumableDescent
from annealtn.core.protocols import Tree
from annealtn.core.target import Target
from annealtn.proposals.quasi_newton import QuasiNewton
from annealtn.proposals.sweep.walker import SweepWalker


class GreedySweeps(ResumableDescent):
    """Yields after each sweep, until the gain is lost in rounding.

    From the second sweep on, the middle site is solved to the end. That finds the way between two
    nearly equal levels, which is too flat for a few conjugate-gradient steps.
    """

    def __init__(self, target: Target, config: Config, walker: SweepWalker, rng: Generator) -> None:
        self._target, self._start, self._walker, self._rng = target, config, walker, rng
        self._sweeps, self._converged = 0, False
        self._fallback: QuasiNewton | None = None

    def _iterate(self) -> Iterates:
        walker = self._walker
        noise = ROUNDING_GAIN * self._target.scale(self._start) * len(self._start.shapes)
        while self._sweeps < MAX_SWEEPS and not self._converged and self._fallback is None:
            walker.thorough |= self._sweeps > 0
            if not walker.advance(math.inf, 0.0, self._rng, sampling=False):
                # The linearised objective overshot the true one, which needs shorter steps.
                self._fallback = QuasiNewton(self._target, walker.config())
                break
            self._sweeps, self._converged = (
                self._sweeps + 1,
                walker.thorough and walker.gain <= noise,
            )
            yield walker.value, walker.config()
        if self._fallback is not None:
            return (yield from self._fallback._iterate())
        return self._converged

    def checkpoint(self) -> Tree:
        if self._fallback is not None:
            return {"fallback": self._fallback.checkpoint()}
        counters = [self._sweeps, self._converged]
        return {"counters": counters, "walker": self._walker.checkpoint()}

    def restore(self, state: Tree) -> None:
        if "fallback" in state:
            self._fallback = QuasiNewton(self._target, self._start)
            self._fallback.restore(state["fallback"])
        else:
            self._sweeps, self._converged = state["counters"]
            self._walker.restore(state["walker"])
