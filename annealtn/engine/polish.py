"""The greedy descent that follows the annealing."""

import math
from collections.abc import Iterator

from numpy.random import Generator

from annealtn.core.config import Config
from annealtn.core.descent import ResumableDescent
from annealtn.core.proposal import Descent, ProposalTraits
from annealtn.core.protocols import Tree
from annealtn.core.target import Target
from annealtn.core.traits import Traits
from annealtn.engine.chain import ANNEALING_TOLERANCE
from annealtn.engine.metropolis import restored_walker, start_walker, walker_checkpoint
from annealtn.engine.problem import Problem
from annealtn.engine.replica import Replica
from annealtn.engine.tuning import StepTuner

FINAL_TOLERANCE = 1e-7  # the error a site that an approximate objective may have in the end
_MAX_STEPS = 5000
_PATIENCE = 200  # steps over which the gain is judged
_TOLERANCE = 1e-9  # that gain, in units of the objective's scale a site


class Polish:
    """Descends from a replica until converged, or for `limit` iterations. `best` is the lowest."""

    def __init__(
        self,
        problem: Problem,
        start: Replica,
        rng: Generator,
        limit: int | None,
        saved: Tree = None,
    ) -> None:
        self._polisher, self._rng, self._limit = problem.stage_of(start)._polisher, rng, limit
        self._annealed, self._iterations = start.annealed, 0
        if saved is None:
            self.best, self._target = start, problem.target_of(start)
            self._aim(self._target.tightened(start.config, ANNEALING_TOLERANCE))
            return
        self.best, self._iterations = saved["best"], saved["iterations"]
        self._target = problem.target_of(self.best)
        self._descend_from(self.best.config.with_data(saved["position"].copy()))
        self._descent_traits.take_up(saved["descent"])
        rng.bit_generator.state = saved["generator"]

    def advance(self) -> bool:
        """Take one iteration. Return False if there was none left to take."""
        while self._iterations != self._limit:
            if (iterate := next(self._descent, None)) is not None:
                value, self._position = iterate
                if value <= self.best.value:
                    self._adopt(value, self._position)
                self._iterations += 1
                return True
            # An approximate objective may have fallen behind the state, and held it back.
            finer = self._target.tightened(self.best.config, FINAL_TOLERANCE)
            if self._limit is not None or finer is self._target:
                break
            self._aim(finer)
        return False

    def checkpoint(self) -> Tree:
        """Return the `saved` from which another goes on."""
        return {
            "best": self.best,
            "iterations": self._iterations,
            "position": self._position.data,
            "descent": self._descent_traits.saved(),
            "generator": self._rng.bit_generator.state,
        }

    def _aim(self, target: Target) -> None:
        if target is not self._target:
            self._target = target
            self._adopt(target.value(self.best.config), self.best.config)
        self._descend_from(self.best.config)

    def _adopt(self, value: float, config: Config) -> None:
        families, accuracy = self.best.families, self._target.accuracy
        self.best = Replica(config, value, families, _annealed=self._annealed, _accuracy=accuracy)

    def _descend_from(self, config: Config) -> None:
        polisher, target, self._position = self._polisher, self._target, config
        self._descent: Descent = (
            _ZeroTemperature(polisher, target, config, self._rng)
            if polisher.descend is None
            else iter(polisher.descend(target, config, self._rng))
        )
        self._descent_traits: Traits[object] = Traits.of(self._descent)


class _ZeroTemperature(ResumableDescent):
    """The polish of a move that has none: its own steps, with none accepted that climb."""

    def __init__(
        self, proposal: ProposalTraits, target: Target, config: Config, rng: Generator
    ) -> None:
        self._proposal, self._target, self._start, self._rng = proposal, target, config, rng
        self._walker, self._tuner = start_walker(proposal, target, config), StepTuner(proposal)
        self._steps, self._milestone = 0, self._walker.value

    def _iterate(self) -> Iterator[tuple[float, Config]]:
        walker, tuner = self._walker, self._tuner
        tolerance = _TOLERANCE * self._target.scale(self._start) * len(self._target.space.sites)
        while self._steps < _MAX_STEPS:
            if self._steps and self._steps % _PATIENCE == 0:
                if not walker.value < self._milestone - tolerance:
                    return
                self._milestone = walker.value
            tuner.update(walker.advance(math.inf, tuner.step_size, self._rng, False), walker.moves)
            self._steps += 1
            yield walker.value, walker.config()

    def checkpoint(self) -> Tree:
        walker, tuner = walker_checkpoint(self._walker), self._tuner.checkpoint()
        return [self._steps, self._milestone, walker, tuner]

    def restore(self, state: Tree) -> None:
        self._steps, self._milestone, walker, tuner = state
        self._walker = restored_walker(self._proposal, self._target, self._start, walker)
        self._tuner.restore(tuner)
