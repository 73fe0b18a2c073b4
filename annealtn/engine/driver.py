"""Runs chains, and keeps what spans a whole run: the clock, history, callback and bar."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from numpy.random import Generator

from annealtn.engine.chain import Chain
from annealtn.engine.clock import Clock
from annealtn.engine.history import Recorder
from annealtn.engine.polish import Outcome, polished
from annealtn.engine.progress_bar import ProgressBar
from annealtn.errors import AnnealTypeError
from annealtn.protocols import Progress

UNLIMITED = 10**15  # steps of a stage that only the clock ends
_NEGLIGIBLE = 1e-5


class Driver:
    """Advances chains in lockstep. `stopped` is set when the callback asks to stop."""

    def __init__(
        self,
        max_time: float | None,
        callback: Callable[[Progress], Any] | None,
        progbar: bool | None,
    ) -> None:
        if callback is not None and not callable(callback):
            raise AnnealTypeError(f"callback must be a function of the progress, not {callback!r}.")
        self.clock, self.recorder = Clock(max_time), Recorder()
        self.step, self.best, self.stopped = 0, math.inf, False
        self._callback, self._bar = callback, ProgressBar(progbar)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Start the clock, and close the bar afterwards."""
        self.stopped = False
        try:
            with self.clock.running():
                yield
        finally:
            self._bar.close()

    @property
    def finished(self) -> bool:
        """Whether the callback or the clock has ended the run."""
        return self.stopped or self.clock.remaining() <= 0.0

    def anneal(
        self,
        chains: Sequence[Chain],
        steps: int,
        *,
        scouts: Sequence[Chain] = (),
        paused: int = 0,
        later: int = 0,
        time_share: float = 1.0,
    ) -> None:
        """Take `steps` steps of each chain.

        Parameters
        ----------
        scouts
            Chains that run alongside, but whose states cannot be the result as they are.
        paused, later
            Steps that are planned to follow: on the same schedules, and in other stages.
        time_share
            The part of the remaining time to use. When the steps do not fit in it, the
            schedules are told how many do, so that they still end cold.
        """
        self.announce(f"anneal, bond {chains[0].target.space.bond_dim}")
        for _, left in self.rounds(steps, steps, time_share):
            for chain in scouts:
                chain.advance(chain.step + left + 1)
            self.take_step(chains, left + 1 + paused, later)

    def rounds(self, steps: int, count: int, time_share: float) -> Iterator[tuple[int, int]]:
        """Split `steps` into about `count` rounds. Yield each one's length, and the steps after it.

        Under a time limit the steps are cut to what fits, at the pace measured so far.
        """
        allowance = self.clock.remaining()
        reserve = (1.0 - time_share) * allowance
        left, taken = steps, 0
        while left > 0 and not self.stopped:
            length = min(left, max((taken + left) // count, 1))
            if self.clock.limited:
                length = min(length, taken + 1)
            yield length, left - length
            taken += length
            left = steps - taken
            if self.clock.limited:
                remaining = self.clock.remaining()
                pace = max(allowance - remaining, 1e-9) / taken
                left = min(left, max(0, int((remaining - reserve) / pace)))

    def take_step(self, chains: Sequence[Chain], left: int, later: int = 0) -> None:
        """Advance each chain once, with `left` steps to go. The first one is reported."""
        lead, best = chains[0], math.inf
        step_size = lead.tuner.step_size
        for chain in chains:
            chain.advance(chain.step + left)
            best = min(best, chain.best_value)
        progress = lead.progress(0, 0, best)
        self.count(1, left - 1 + later, progress, step_size, lead.target.space.bond_dim)

    def count(
        self, steps: int, left: int, progress: Progress, step_size: float, bond_dim: int
    ) -> None:
        """Record steps that were taken, and tell the bar and the callback."""
        self.step, self.best = self.step + steps, min(self.best, progress.best)
        beta, acceptance, value = progress.beta, progress.acceptance, progress.value
        self.recorder.add((self.step, beta, acceptance, step_size, value, self.best, bond_dim))
        self._bar.update(steps, left, self.best)
        if self._callback is not None:
            progress = progress._replace(step=self.step, steps=self.step + left, best=self.best)
            self.stopped = bool(self._callback(progress))

    def announce(self, label: str) -> None:
        """Name the work in hand."""
        self._bar.stage(label)

    def polish(
        self,
        start: Outcome,
        proposal: Any,
        rng: Generator,
        limit: int | None = None,
        rung_below: float = -math.inf,
    ) -> Outcome:
        """Descend until converged, or for `limit` iterations; for one even when time is up.

        It also ends once an iteration adds next to nothing to the gain over `rung_below`, the
        value at half the bond dimension: the bond, and not the polish, then limits the result.
        """
        self.announce(f"polish, bond {start.target.space.bond_dim}")
        previous = math.inf

        def interrupted(value: float) -> bool:
            nonlocal previous
            gain, previous = previous - value, value
            self._bar.update(0, 0, min(self.best, value))
            return self.clock.remaining() <= 0.0 or 0 < gain < _NEGLIGIBLE * (rung_below - value)

        return polished(start, proposal, rng, limit, interrupted)


def best_of(chain: Chain) -> Outcome:
    """Return the lowest point of a chain, unpolished."""
    return Outcome(chain.best_value, chain.best_config, chain.best_config, chain.target)
