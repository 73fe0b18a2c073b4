"""The polish of a block-sparse MPS: sweeps at zero temperature that at first renew the bonds."""

import math

from numpy.random import Generator

from annealtn.core.config import Config
from annealtn.core.descent import Iterates, ResumableDescent
from annealtn.core.protocols import Tree
from annealtn.core.target import Target
from annealtn.proposals.block_sweep.walker import BlockWalker
from annealtn.proposals.centre.direct import enough_gain
from annealtn.proposals.quasi_newton import QuasiNewton

_MAX_SWEEPS = 1000
_NOISE = 1e-14  # a gain that is rounding, in units of the objective's scale a site
_WORTH_RENEWING = 0.02  # the net gain of a sweep, in units of what its truncations lost


class RenewingSweeps(ResumableDescent):
    """Yields after each sweep. Once truncation takes back nearly all that widening gains, the
    bonds keep their charges, and the sweeps go on until the gain is lost in rounding."""

    def __init__(self, target: Target, config: Config, walker: BlockWalker, rng: Generator) -> None:
        self._target, self._start, self._walker, self._rng = target, config, walker, rng
        self._sweeps, self._converged = 0, False
        self._fallback: QuasiNewton | None = None

    def _iterate(self) -> Iterates:
        target, walker = self._target, self._walker
        scale = target.scale(self._start)
        while self._sweeps < _MAX_SWEEPS and not self._converged and self._fallback is None:
            before, walker.thorough = walker.value, not walker.renews
            accepted = walker.advance(math.inf, 0.0, self._rng, sampling=False)
            if not accepted and not walker.renews:
                # The linearised objective overshot the true one, which needs shorter steps.
                self._fallback = QuasiNewton(target, walker.config())
                break
            gain, noise = before - walker.value, _NOISE * scale * len(target.space.sites)
            if target.stiff:
                noise = max(noise, enough_gain(walker.value, scale))
            self._converged = not walker.renews and min(walker.gain, gain) <= noise
            walker.renews &= gain > max(noise, _WORTH_RENEWING * (walker.gain - gain))
            self._sweeps += 1
            yield walker.value, walker.config()
        if self._fallback is not None:
            return (yield from self._fallback._iterate())
        return self._converged

    def checkpoint(self) -> Tree:
        if self._fallback is not None:
            return {"fallback": self._fallback.checkpoint()}
        return {"counters": [self._sweeps, self._converged, self._walker.renews]}

    def restore(self, state: Tree) -> None:
        if "fallback" in state:
            self._fallback = QuasiNewton(self._target, self._start)
            self._fallback.restore(state["fallback"])
        else:
            self._sweeps, self._converged, self._walker.renews = state["counters"]
