"""Advances chains side by side in this process, and fits their schedules to the time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from annealtn.core.protocols import Tree
from annealtn.engine.chain import Chain
from annealtn.engine.run import Run

UNLIMITED = 10**15  # steps of an anneal that only the clock ends


class Lockstep:
    """The first chain is the one that the history follows. Wider ones cannot be the result."""

    def __init__(self, run: Run, chains: Sequence[Chain], bond_dim: int) -> None:
        self._run, self.chains, self._bond_dim = run, chains, bond_dim
        self._fitting = [chain for chain in chains if chain.target.space.bond_dim <= bond_dim]
        self.extendable = False  # whether `Run.chain` is to follow the first one

    def anneal(
        self, steps: int, time_left: Callable[[], float], *, taken: int = 0, paused: int = 0
    ) -> int:
        """Go on from step `taken` to `steps`, or as far as the time allows. Return that step.

        When the steps do not fit, the schedules are told how many do, so that they still end
        cold. `paused` more are planned for later.
        """
        run, first, allowance, left = self._run, taken, time_left(), steps - taken
        run.bar.stage("anneal", self.chains[0].target.space.bond_dim, self._bond_dim)
        with run.journal.atomic():
            while left > 0 and not run.stopped:
                self.step(left + paused)
                taken += 1
                run.passed(1, partial(self.checkpoint, taken))
                left = steps - taken
                if allowance < math.inf:
                    remaining = time_left()
                    pace = max(allowance - remaining, 1e-9) / (taken - first)
                    left = min(left, max(0, int(remaining / pace)))
            run.journal.mark(self.checkpoint(taken) if run.journal.active else None)
        return taken

    def step(self, left: int) -> None:
        """Advance each chain once, with `left` steps to go."""
        run, lead, best = self._run, self.chains[0], math.inf
        step_size = lead.tuner.step_size
        for chain in self.chains:
            chain.advance(chain.step + left)
        for chain in self._fitting:
            best = min(best, chain.best_value)
            if run.lowest is None or chain.best_value < run.lowest.value:
                run.lowest = chain.best()
        run.count(1, left - 1, lead.progress(0, 0, best), step_size, lead.target.space.bond_dim)

    def checkpoint(self, taken: int) -> Tree:
        """Return the chains' state after so many steps."""
        saved = [chain.checkpoint() for chain in self.chains]
        if self.extendable:
            self._run.chain = replace(self.chains[0].best(), _chain=saved[0])
        return {"taken": taken, "chains": saved}

    def resume(self) -> int:
        """Take up what the journal holds of these chains, if anything. Return their steps."""
        saved = self._run.journal.restored()
        if saved is None:
            return 0
        for chain, state in zip(self.chains, saved["chains"], strict=True):
            chain.restore(state)
        return saved["taken"]
