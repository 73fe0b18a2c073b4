"""A walker that takes each step with one of several proposals, chosen at random."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from annealtn.core.config import Config
from annealtn.core.proposal import ProposalTraits
from annealtn.core.target import Target
from annealtn.engine.metropolis import restored_walker, start_walker, walker_checkpoint
from annealtn.engine.tuning import StepTuner


class MixedWalker:
    """Each member is accepted on its own terms, and has a step size of its own."""

    def __init__(
        self,
        proposals: Sequence[ProposalTraits],
        weights: Sequence[float],
        target: Target,
        config: Config,
    ) -> None:
        self._proposals, self._target = proposals, target
        self._thresholds = np.cumsum(weights)[:-1] / np.sum(weights)
        self.tuners = [StepTuner(proposal) for proposal in proposals]
        self._member, self._walker = 0, start_walker(proposals[0], target, config)
        self.value, self.moves = self._walker.value, 1

    def advance(self, beta: float, step_size: float, rng: Generator, sampling: bool) -> float:
        member = int(self._thresholds.searchsorted(rng.random()))
        if member != self._member:
            self._member = member
            self._walker = start_walker(self._proposals[member], self._target, self.config())
        tuner = self.tuners[member]
        acceptance = self._walker.advance(beta, tuner.step_size, rng, sampling)
        if not sampling:
            tuner.update(acceptance, self._walker.moves)
        self.value = self._walker.value
        return acceptance

    def config(self) -> Config:
        return self._walker.config()

    def checkpoint(self) -> list:
        tuners = [tuner.checkpoint() for tuner in self.tuners]
        return [self._member, tuners, walker_checkpoint(self._walker)]

    def restore(self, state: list) -> None:
        self._member, tuners, walker = state
        for tuner, saved in zip(self.tuners, tuners, strict=True):
            tuner.restore(saved)
        proposal = self._proposals[self._member]
        self._walker = restored_walker(proposal, self._target, self.config(), walker)
        self.value = self._walker.value
