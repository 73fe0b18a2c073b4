"""The greedy descent that follows the annealing."""

import math
from collections.abc import Callable
from dataclasses import replace

from numpy.random import Generator

from annealtn.core.config import Config
from annealtn.core.descent import Iterates, ResumableDescent
from annealtn.core.proposal import Descent, ProposalTraits
from annealtn.core.protocols import Tree
from annealtn.core.target import Target, sole_evaluator
from annealtn.core.traits import DescentTraits
from annealtn.engine.chain import ANNEALING_TOLERANCE
from annealtn.engine.metropolis import restored_walker, start_walker, walker_checkpoint
from annealtn.engine.packing import recalled_config
from annealtn.engine.problem import FINAL_TOLERANCE, Problem
from annealtn.engine.replica import Replica
from annealtn.engine.tuning import StepTuner
from annealtn.operators.tolerances import DUST

PRECISION = 1e-11  # the gain that a polish leaves by default, relative to the objective's scale
_SOON = 10  # iterations
_MAX_STEPS = 5000
_PATIENCE = 200  # steps over which the gain is judged
_TOLERANCE = 1e-9  # that gain, in units of the objective's scale a site


class Polish:
    """Descends from a replica, and keeps the `best`.

    It ends after `limit` iterations, or when the gain still to come is below `tolerance`; or below
    what is `acceptable`, if at its present rate `tolerance` is far off.
    """

    _value: float  # of the descent's last iterate, which may be above the best
    _descent_traits: DescentTraits

    def __init__(
        self,
        problem: Problem,
        start: Replica,
        rng: Generator,
        limit: int | None,
        tolerance: float,
        saved: Tree = None,
        acceptable: float = 0.0,
        time_left: Callable[[], float] = lambda: math.inf,
    ) -> None:
        self._polisher, self._rng = problem.stage_of(start)._polisher, rng
        self._time_left = time_left
        self._limit, self._tolerance, self._acceptable = limit, tolerance, acceptable
        self._annealed, self._iterations, self._gain = start._before_polish, 0, 0.0
        if saved is None:
            self.best, self._target = replace(start, converged=False), problem.target_of(start)
            self._descend_from(start.config)
            if self._descent_traits.accuracy is None and not self._target.exact:
                self._aim(self._target.tightened(start.config, ANNEALING_TOLERANCE))
            return
        self.best, self._iterations = saved["best"], saved["iterations"]
        self._target = problem.target_of(self.best)
        self._descend_from(recalled_config(saved["position"], self.best.config), saved.get("value"))
        self._descent_traits.take_up(saved["descent"])
        rng.bit_generator.state, self._gain = saved["generator"], saved["gain"]

    def advance(self) -> bool:
        """Take one iteration. Return False if there is none to follow."""
        if self._iterations == self._limit:
            return False
        try:
            value, self._position = next(self._descent)
        except StopIteration as end:
            return self._tightened(converged=end.value is None or bool(end.value))
        if self._descent_traits.accuracy is not None:
            self._target = self._target.with_accuracy(self._descent_traits.accuracy())
        previous, gain, self._value = self._gain, self._value - value, value
        self._iterations, self._gain = self._iterations + 1, gain if gain < math.inf else 0.0
        if value <= self.best.value + DUST * abs(value):  # rounding must not choose among equals
            self._adopt(value, self._position)
        # Gains fall geometrically, by gain / previous, so the rest of the series is known.
        falling = self._polisher.descend is not None and previous > gain > 0.0
        left = max(gain, gain * gain / (previous - gain)) if falling else math.inf
        slow = falling and left * (gain / previous) ** _SOON > self._tolerance
        if left <= self._tolerance or (slow and left <= self._acceptable):
            return self._tightened(converged=True)
        return self._iterations != self._limit

    def checkpoint(self) -> Tree:
        """Return the `saved` from which another goes on."""
        return {
            "best": self.best,
            "iterations": self._iterations,
            "gain": self._gain,
            "position": self._position,
            "value": self._value,
            "descent": self._descent_traits.saved(),
            "generator": self._rng.bit_generator.state,
        }

    def _tightened(self, converged: bool) -> bool:
        """An approximate objective may have fallen behind the state, and held it back."""
        if self._limit is None and self._descent_traits.accuracy is None:
            finer = self._target.tightened(self.best.config, FINAL_TOLERANCE)
            if finer is not self._target:
                self._aim(finer)
                return True
        self.best = replace(self.best, converged=converged)
        return False

    def _aim(self, target: Target) -> None:
        if target is not self._target:
            self._target = target
            self._adopt(target.value(self.best.config), self.best.config)
        self._descend_from(self.best.config)

    def _adopt(self, value: float, config: Config) -> None:
        families, accuracy = self.best.families, self._target.accuracy
        self.best = Replica(config, value, families, _annealed=self._annealed, _accuracy=accuracy)

    def _descend_from(self, config: Config, value: float | None = None) -> None:
        self._value = self.best.value if value is None else value
        polisher, target, self._position, self._gain = self._polisher, self._target, config, 0.0
        evaluator = sole_evaluator(target)
        own = evaluator and evaluator.descend and evaluator.descend(config, self._rng)
        self._descent: Descent = own or (
            _ZeroTemperature(polisher, target, config, self._rng, self._tolerance)
            if polisher.descend is None
            else iter(polisher.descend(target, config, self._rng))
        )
        self._descent_traits = DescentTraits.of(self._descent)
        if self._descent_traits.tolerate is not None:
            self._descent_traits.tolerate(self._tolerance)
        if self._descent_traits.keep_to is not None:
            self._descent_traits.keep_to(self._time_left)


class _ZeroTemperature(ResumableDescent):
    """The polish of a move that has none: its own steps, with none accepted that climb."""

    def __init__(
        self,
        proposal: ProposalTraits,
        target: Target,
        config: Config,
        rng: Generator,
        tolerance: float,
    ) -> None:
        self._tolerance = max(
            tolerance, _TOLERANCE * target.scale(config) * len(target.space.sites)
        )
        self._proposal, self._target, self._start, self._rng = proposal, target, config, rng
        self._walker, self._tuner = start_walker(proposal, target, config), StepTuner(proposal)
        self._steps, self._milestone = 0, self._walker.value

    def _iterate(self) -> Iterates:
        walker, tuner = self._walker, self._tuner
        while self._steps < _MAX_STEPS:
            if self._steps and self._steps % _PATIENCE == 0:
                if not walker.value < self._milestone - self._tolerance:
                    return True
                self._milestone = walker.value
            tuner.update(walker.advance(math.inf, tuner.step_size, self._rng, False), walker.moves)
            self._steps += 1
            yield walker.value, walker.config()
        return False

    def checkpoint(self) -> Tree:
        walker, tuner = walker_checkpoint(self._walker), self._tuner.checkpoint()
        return [self._steps, self._milestone, walker, tuner]

    def restore(self, state: Tree) -> None:
        self._steps, self._milestone, walker, tuner = state
        self._walker = restored_walker(self._proposal, self._target, self._start, walker)
        self._tuner.restore(tuner)
