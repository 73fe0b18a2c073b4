"""Runs chains, and keeps what spans a whole run: the clock, history, callback and bar."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any, NamedTuple

from numpy.random import Generator

from annealtn.config import Config
from annealtn.engine.chain import ANNEALING_TOLERANCE, Chain
from annealtn.engine.clock import Clock
from annealtn.engine.history import Recorder
from annealtn.engine.polish import descend
from annealtn.engine.progress_bar import ProgressBar
from annealtn.errors import AnnealTypeError
from annealtn.protocols import Progress
from annealtn.target import Target

UNLIMITED = 10**15  # steps of a stage that only the clock ends
FINAL_TOLERANCE = 1e-7  # the error a site that an approximate objective may have in the end


class Outcome(NamedTuple):
    """A candidate for the result, and the config that it was polished from."""

    value: float
    config: Config
    annealed: Config
    target: Target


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
        self._bar.stage(f"anneal, bond {chains[0].target.space.bond_dim}")
        allowance = self.clock.remaining()
        reserve = (1.0 - time_share) * allowance
        left, taken = steps, 0
        while left > 0 and not self.stopped:
            for chain in scouts:
                chain.advance(chain.step + left)
            self.take_step(chains, left + paused, later)
            taken += 1
            left = steps - taken
            if self.clock.limited:
                remaining = self.clock.remaining()
                pace = max(allowance - remaining, 1e-9) / taken
                left = min(left, max(0, int((remaining - reserve) / pace)))
            self._bar.update(1, left + later, self.best)

    def take_step(self, chains: Sequence[Chain], left: int, later: int = 0) -> None:
        """Advance each chain once, with `left` steps to go. The first one is reported."""
        lead = chains[0]
        step_size = lead.tuner.step_size
        for chain in chains:
            chain.advance(chain.step + left)
            self.best = min(self.best, chain.best_value)
        self.step += 1
        state = lead.walker.value, self.best, lead.target.space.bond_dim
        self.recorder.add((self.step, lead.beta, lead.acceptance, step_size, *state))
        if self._callback is not None:
            progress = lead.progress(self.step, self.step + left - 1 + later, self.best)
            self.stopped = bool(self._callback(progress))

    def polish(
        self, start: Outcome, proposal: Any, rng: Generator, limit: int | None = None
    ) -> Outcome:
        """Descend until converged, or for `limit` iterations; for one even when time is up."""
        self._bar.stage(f"polish, bond {start.target.space.bond_dim}")
        best, target = start, start.target.tightened(start.config, ANNEALING_TOLERANCE)
        while True:
            if target is not best.target:
                best = best._replace(value=target.value(best.config), target=target)
            for value, config in islice(descend(proposal, target, best.config, rng), limit):
                if value <= best.value:
                    best = best._replace(value=value, config=config)
                    self._bar.update(0, 0, min(self.best, value))
                if self.clock.remaining() <= 0.0:
                    return best
            # An approximate objective may have fallen behind the state, and held it back.
            target = target if limit else target.tightened(best.config, FINAL_TOLERANCE)
            if target is best.target:
                return best


def best_of(chain: Chain) -> Outcome:
    """Return the lowest point of a chain, unpolished."""
    return Outcome(chain.best_value, chain.best_config, chain.best_config, chain.target)
