"""The polish of an open MPS: the sweep at zero temperature, which is one-site DMRG."""

import math
from collections.abc import Callable
from itertools import islice

from numpy.random import Generator

from annealtn.core.config import Config
from annealtn.core.descent import MAX_SWEEPS, ROUNDING_GAIN, Iterates, ResumableDescent
from annealtn.core.protocols import Tree
from annealtn.core.target import Target
from annealtn.proposals.quasi_newton import QuasiNewton
from annealtn.proposals.sweep.direct import MOST_DIRECT_SWEEPS, enough_gain
from annealtn.proposals.sweep.positions import WIDENING
from annealtn.proposals.sweep.walker import SweepWalker

# Each widening gives way to the next when a sweep's net gain is this share of what its truncations
# lost. The narrower it is, the less they lose, and the more slowly the charges move.
_WIDENINGS = {WIDENING: (0.2, WIDENING / 3), WIDENING / 3: (0.05, 0.0), 0.0: (0.0, 0.0)}
_NEGLIGIBLE = 0.02  # of the tolerance
_ROUND = 4  # batches of gradient steps between two renewals
_SHAKE = 0.002  # the step that gives a renewal's new states some weight


class GreedySweeps(ResumableDescent):
    """Yields after each sweep, until the gain is lost in rounding.

    The first sweeps renew any bonds that can change, and the last ones only descend. From the
    second on, the middle site is solved to the end, which resolves nearly degenerate states. For a
    stiff objective every site is.
    """

    def __init__(
        self, target: Target, config: Config, start: Callable[[Config], SweepWalker], rng: Generator
    ) -> None:
        self._target, self._config, self._start, self._rng = target, config, start, rng
        self._walker, self._sweeps = start(config), 0
        self._walker.margin = 0.0 if target.stiff else None
        self._converged = self._overshoots = False
        self._fallback: QuasiNewton | None = None

    def tolerate(self, gain: float) -> None:
        self._walker.negligible = _NEGLIGIBLE * gain

    def _iterate(self) -> Iterates:
        target, walker = self._target, self._walker
        most = MOST_DIRECT_SWEEPS if target.stiff and not walker.position.renews else MAX_SWEEPS
        while self._sweeps < most and not (self._converged or self._overshoots):
            before = walker.value
            walker.thorough |= self._sweeps > 0 or target.stiff
            if not walker.advance(math.inf, 0.0, self._rng, sampling=False) and not target.stiff:
                self._overshoots, self._config = True, walker.config()
                break
            self._sweeps += 1
            self._judge(before - walker.value)
            yield walker.value, walker.config()
        if self._overshoots:
            return (yield from self._along_the_gradient())
        return self._converged

    def _judge(self, gain: float) -> None:
        """Decide from a sweep's net gain whether to stop, and how far the next one widens."""
        target, walker, scale = self._target, self._walker, self._target.scale(self._config)
        noise = ROUNDING_GAIN * scale * len(target.space.sites)
        if target.stiff:
            noise = max(noise, enough_gain(walker.value, scale))
        # A large constant can hide a gain from the value, but not from the updates.
        stalled = not walker.widening and gain + math.ulp(walker.value) <= noise
        undone = walker.widening and gain < -noise
        settled = walker.gain <= max(noise, walker.negligible) and not undone
        self._converged = walker.thorough and bool(stalled or settled)
        share, narrower = _WIDENINGS[walker.widening]
        if gain <= max(noise, share * (walker.gain - gain)):
            walker.widening = narrower if gain > noise else 0.0

    def _along_the_gradient(self) -> Iterates:
        """Where a sweep overshoots the true objective, gradient steps must descend instead.

        Those cannot change the bonds, so they take turns with renewals for as long as that gains.
        """
        value = self._target.value(self._config)
        while self._fallback is None and self._walker.position.renews:
            walker = self._start(self._config)
            walker.swept(0.0, _SHAKE, self._rng, sampling=False)
            steps = islice(QuasiNewton(self._target, walker.config()), _ROUND)
            *_, (lower, config) = (walker.value, walker.config()), *steps
            if not lower < value - self._walker.negligible:
                break
            value, self._config = lower, config
            yield value, config
        self._fallback = self._fallback or QuasiNewton(self._target, self._config)
        return (yield from self._fallback._iterate())

    def checkpoint(self) -> Tree:
        walker = self._walker
        return {
            "progress": [self._sweeps, self._converged, self._overshoots],
            "walker": None if self._overshoots else walker.checkpoint(),
            "updates": [walker.widening, walker.margin],
            "fallback": self._fallback and self._fallback.checkpoint(),
        }

    def restore(self, state: Tree) -> None:
        if not (isinstance(state, dict) and "progress" in state):
            return  # that of an earlier release, whose descent starts again from its config
        self._sweeps, self._converged, self._overshoots = state["progress"]
        self._walker.widening, self._walker.margin = state["updates"]
        if state["walker"] is not None:
            self._walker.restore(state["walker"])
        if state["fallback"] is not None:
            self._fallback = QuasiNewton(self._target, self._config)
            self._fallback.restore(state["fallback"])
