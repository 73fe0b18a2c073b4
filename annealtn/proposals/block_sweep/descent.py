"""The polish of a block-sparse MPS: sweeps at zero temperature that at first renew the bonds."""

import math
from collections.abc import Callable
from itertools import islice

from numpy.random import Generator

from annealtn.core.config import Config
from annealtn.core.descent import MAX_SWEEPS, ROUNDING_GAIN, Iterates, ResumableDescent
from annealtn.core.protocols import Tree
from annealtn.core.target import Target
from annealtn.proposals.block_sweep.walker import WIDENING, BlockWalker
from annealtn.proposals.centre.direct import enough_gain
from annealtn.proposals.quasi_newton import QuasiNewton

# Each widening gives way to the next when a sweep's net gain is this share of what its truncations
# lost. The narrower it is, the less they lose, and the more slowly the charges move.
_WIDENINGS = {WIDENING: (0.2, WIDENING / 3), WIDENING / 3: (0.05, 0.0), 0.0: (0.0, 0.0)}
_NEGLIGIBLE = 0.02  # of the tolerance
_ROUND = 4  # batches of gradient steps between two renewals


class RenewingSweeps(ResumableDescent):
    """Yields after each sweep. The last ones keep the bonds' charges, and so only descend."""

    def __init__(
        self, target: Target, config: Config, start: Callable[[Config], BlockWalker], rng: Generator
    ) -> None:
        self._target, self._config, self._start, self._rng = target, config, start, rng
        self._walker, self._sweeps, self._converged = start(config), 0, False
        self._overshoots = False
        self._fallback: QuasiNewton | None = None

    def tolerate(self, gain: float) -> None:
        self._walker.negligible = _NEGLIGIBLE * gain

    def _iterate(self) -> Iterates:
        target, walker = self._target, self._walker
        scale = target.scale(self._config)
        while self._sweeps < MAX_SWEEPS and not (self._converged or self._overshoots):
            before, walker.thorough = walker.value, True
            if not walker.advance(math.inf, 0.0, self._rng, sampling=False) and not target.stiff:
                self._overshoots, self._config = True, walker.config()
                break
            gain, noise = before - walker.value, ROUNDING_GAIN * scale * len(target.space.sites)
            if target.stiff:
                noise = max(noise, enough_gain(walker.value, scale))
            stalled = not walker.widening and gain <= noise
            self._converged = stalled or (
                walker.gain <= max(noise, walker.negligible) and gain >= -noise
            )
            share, narrower = _WIDENINGS[walker.widening]
            if gain <= max(noise, share * (walker.gain - gain)):
                walker.widening = narrower if gain > noise else 0.0
            self._sweeps += 1
            yield walker.value, walker.config()
        if self._overshoots:
            return (yield from self._along_the_gradient())
        return self._converged

    def _along_the_gradient(self) -> Iterates:
        """Where a sweep overshoots the true objective, gradient steps must descend instead.

        Those cannot change the bonds, so they take turns with renewals for as long as that gains.
        """
        value = self._target.value(self._config)
        while self._fallback is None:
            walker = self._start(self._config)
            walker.shake(self._rng)
            steps = islice(QuasiNewton(self._target, walker.config()), _ROUND)
            *_, (lower, config) = (walker.value, walker.config()), *steps
            if lower < value - self._walker.negligible:
                value, self._config = lower, config
                yield value, config
            else:
                self._fallback = QuasiNewton(self._target, self._config)
        return (yield from self._fallback._iterate())

    def checkpoint(self) -> Tree:
        counters = [self._sweeps, self._converged, self._overshoots, self._walker.widening]
        return [counters, self._fallback and self._fallback.checkpoint()]

    def restore(self, state: Tree) -> None:
        (self._sweeps, self._converged, self._overshoots, self._walker.widening), fallback = state
        if fallback is not None:
            self._fallback = QuasiNewton(self._target, self._config)
            self._fallback.restore(fallback)
