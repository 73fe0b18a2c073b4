"""Runs chains, and keeps what spans a whole run: the clock, history, callback and bar."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from numpy.random import Generator

from annealtn.core.protocols import Progress
from annealtn.engine.chain import Chain
from annealtn.engine.clock import Clock
from annealtn.engine.journal import Journal
from annealtn.engine.polish import Outcome, polished
from annealtn.engine.progress_bar import ProgressBar
from annealtn.errors import AnnealTypeError
from annealtn.results.history import Recorder

UNLIMITED = 10**15  # steps of a stage that only the clock ends
_NEGLIGIBLE = 1e-5
_LONGEST_ROUND = 1000  # steps; a round is neither interrupted nor saved part-way


class Driver:
    """Advances chains in lockstep. `stopped` is set when the callback asks to stop."""

    def __init__(
        self,
        max_time: float | None,
        callback: Callable[[Progress], Any] | None,
        progbar: bool | None,
        journal: Journal | None = None,
    ) -> None:
        if callback is not None and not callable(callback):
            raise AnnealTypeError(f"callback must be a function of the progress, not {callback!r}.")
        self.journal = journal or Journal()
        self.clock, self.recorder = Clock(max_time, self.journal), Recorder()
        self._kept: Outcome | None = None
        self._chains: Sequence[Chain] = ()
        self.step, self.best, self.stopped = 0, math.inf, False
        self._callback, self._bar = callback, ProgressBar(progbar)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Start the clock, and close the bar afterwards."""
        self.stopped = False
        try:
            with self.clock.running(), self._bar.watching():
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
        later: int = 0,
        time_share: float = 1.0,
    ) -> None:
        """Take `steps` steps of each chain.

        Parameters
        ----------
        scouts
            Chains that run alongside, but whose states cannot be the result as they are.
        later
            Steps that are planned to follow, in other stages.
        time_share
            The part of the remaining time to use. When the steps do not fit in it, the
            schedules are told how many do, so that they still end cold.
        """
        self.announce(f"anneal, bond {chains[0].target.space.bond_dim}")
        everyone, journal = [*chains, *scouts], self.journal

        def work() -> int:
            taken = 0 if journal.snapshot is None else self.restore(journal.snapshot, everyone)
            taken = self._advance(chains, scouts, taken, steps, (0, later, time_share))
            if self.stopped:
                journal.close()
            return taken

        journal.remember(work, partial(self._snapshot, everyone), partial(self._skip, everyone))
        for chain in chains:
            self.keep(best_of(chain))

    def extend(self, chains: Sequence[Chain], steps: int, paused: int) -> None:
        """Take more steps of chains that belong to no plan, and whose state is all there is."""
        self.announce(f"anneal, bond {chains[0].target.space.bond_dim}")
        with self.journal.unrecorded():
            taken = self._advance(chains, (), 0, steps, (paused, 0, 1.0))
        self.journal.passed(0, partial(self._snapshot, chains, taken), force=True)

    def _advance(
        self,
        chains: Sequence[Chain],
        scouts: Sequence[Chain],
        taken: int,
        steps: int,
        plan: tuple[int, int, float],
    ) -> int:
        """Go on from step `taken` of a stage, and return the step reached."""
        (paused, later, time_share), journal, self._chains = plan, self.journal, chains
        journal.signals.deferred = journal.active  # half a step cannot be saved
        for _, left in self.rounds(steps - taken, steps, time_share):
            for chain in scouts:
                chain.advance(chain.step + left + 1)
            self.take_step(chains, left + 1 + paused, later)
            taken += 1
            journal.passed(1, partial(self._snapshot, [*chains, *scouts], taken), self.stopped)
        journal.signals.deferred = False
        return taken

    def _snapshot(self, chains: Sequence[Chain], taken: int) -> dict[str, Any]:
        saved = [chain.checkpoint() for chain in chains]
        return self.checkpoint() | {"taken": taken, "time": self.clock.read(), "chains": saved}

    def checkpoint(self) -> dict[str, Any]:
        """Return the driver's own state, for `restore`."""
        return {"step": self.step, "best": self.best, "history": self.recorder.checkpoint()}

    def restore(self, state: dict[str, Any], chains: Sequence[Chain] = ()) -> int:
        """Take up a state, and its chains' if they are given. Return their steps in its stage."""
        self.step, self.best = state["step"], state["best"]
        self.recorder.restore(state["history"])
        if not chains:
            return 0
        for chain, saved in zip(chains, state["chains"], strict=True):
            chain.restore(saved)
        self.clock.reset(state["time"])
        return state["taken"]

    def _skip(self, chains: Sequence[Chain], entry: dict[str, Any]) -> int:
        before, taken = self.step, self.restore(entry, chains)
        self._bar.update(self.step - before, 0, self.best)
        return taken

    def keep(self, outcome: Outcome) -> None:
        """Offer an outcome for `lowest`."""
        if self._kept is None or outcome.value < self._kept.value:
            self._kept = outcome

    def lowest(self) -> Outcome | None:
        """Return the best outcome so far, for a run that is interrupted."""
        for chain in self._chains:
            self.keep(best_of(chain))
        return self._kept

    def rounds(self, steps: int, count: int, time_share: float) -> Iterator[tuple[int, int]]:
        """Split `steps` into about `count` rounds. Yield each one's length, and the steps after it.

        Under a time limit the steps are cut to what fits, at the pace measured so far.
        """
        allowance = self.clock.remaining()
        reserve = (1.0 - time_share) * allowance
        left, taken = steps, 0
        while left > 0 and not self.stopped:
            length = min(left, max((taken + left) // count, 1), _LONGEST_ROUND)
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
        if self._callback is not None and not self.journal.replaying:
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

        def interrupted(best: Outcome) -> bool:
            nonlocal previous
            gain, previous = previous - best.value, best.value
            self.keep(best)
            self._bar.update(0, 0, min(self.best, best.value))
            negligible = 0 < gain < _NEGLIGIBLE * (rung_below - best.value)
            return negligible or self.clock.remaining() <= 0.0

        def recalled(entry: list) -> Outcome:
            config, target = (
                start.config.with_data(entry[1].copy()),
                start.target.with_accuracy(entry[2]),
            )
            return Outcome(entry[0], config, start.annealed, target)

        outcome = self.journal.remember(
            lambda: polished(start, proposal, rng, limit, interrupted),
            lambda outcome: [outcome.value, outcome.config.data, outcome.target.accuracy],
            recalled,
        )
        self.keep(outcome)
        return outcome


def best_of(chain: Chain) -> Outcome:
    """Return the lowest point of a chain, unpolished."""
    return Outcome(chain.best_value, chain.best_config, chain.best_config, chain.target)
