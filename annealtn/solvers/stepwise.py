"""The life of a solver whose whole state is plain data: checkpoints, signals, time and the bar."""

import math
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Generic, TypeVar

from annealtn.contract.blocks.mps import BlockMPS
from annealtn.core.protocols import Tree
from annealtn.dynamics.course import Point
from annealtn.engine.clock import Clock
from annealtn.engine.progress_bar import ProgressBar
from annealtn.engine.signals import Signals
from annealtn.errors import AnnealValueError, AnnealWarning, Interrupted
from annealtn.results.evolution import Evolution
from annealtn.results.states import state_from_tree, state_to_tree
from annealtn.results.thermal import ThermalAverage
from annealtn.solvers.checkpoints.lock import locked
from annealtn.solvers.checkpoints.logdir import Logdir
from annealtn.solvers.life_cycle import RunOptions
from annealtn.solvers.settings import versions
from annealtn.solvers.time_limit import checked_time
from annealtn.validation import check_flag

Answer = TypeVar("Answer", Evolution, ThermalAverage)


class OutOfTime(Exception):
    """`max_time` has passed in the middle of a step."""


@dataclass(frozen=True)
class Recipe(Generic[Answer]):
    """What a solver is made of. A step returns a new state, and leaves the old one as it was."""

    start: Callable[[], Tree]
    step: Callable[[Tree], Tree]
    steps_left: Callable[[Tree], int]  # an estimate, and 0 only at the end
    result: Callable[[Tree], Answer]  # of any state, finished or not
    check_resumed: Callable[[Tree], None] = lambda state: None


class Stepwise:
    """The clock runs from when this is made, or from when the `options` say."""

    def __init__(self, options: RunOptions) -> None:
        resume = check_flag("resume", options.resume)
        if options.logdir is None and (resume or options.checkpoint_every is not None):
            raise AnnealValueError("resume and checkpoint_every need a folder: pass logdir too.")
        spent = -options.elapsed.remaining() if options.elapsed else 0.0
        self.clock = Clock(checked_time(options.max_time) - spent)
        self.bar = ProgressBar(options.progbar, self.clock)
        self._signals, self.logdir = Signals(), None
        if options.logdir is not None:
            self.logdir = Logdir(options.logdir, options.checkpoint_every, resume)

    def check(self) -> None:
        """Raise if a signal has come, or the time is up."""
        self._signals.check()
        if self.clock.remaining() <= 0:
            raise OutOfTime

    def solve(self, settings: dict[str, Tree], recipe: Recipe[Answer]) -> tuple[Tree, Answer]:
        """Return the last state and its result. Whatever ends the work, finished steps are kept."""
        with ExitStack() as stack:
            state = None
            if self.logdir is not None:
                stack.enter_context(locked(self.logdir.folder))
                if (state := self.logdir.stored_progress(settings)) is not None:
                    recipe.check_resumed(state)
            stack.callback(self.bar.close)
            stack.enter_context(self.bar.watching())
            self.bar.stage(settings["solver"])
            self._state = recipe.start() if state is None else state
            self._save(settings)
            try:
                with self._signals.caught():
                    self._take_steps(settings, recipe)
            except OutOfTime:
                pass
            except (Exception, Interrupted) as error:
                self._save(settings)
                error.result = recipe.result(self._state)  # type: ignore[union-attr]
                if isinstance(error, Exception):
                    error.add_note("What was computed until then is in the exception's .result.")
                raise
            self._save(settings)
            result = recipe.result(self._state)
            if self.logdir is not None and not recipe.steps_left(self._state):
                self.logdir.write_result(result)
            return self._state, result

    def _take_steps(self, settings: dict[str, Tree], recipe: Recipe) -> None:
        steps, seconds = self.logdir.every if self.logdir else (math.inf, math.inf)
        taken, saved_at = 0, time.monotonic()
        while recipe.steps_left(self._state):
            self.check()
            self._state, taken = recipe.step(self._state), taken + 1
            self.bar.update(1, recipe.steps_left(self._state))
            if taken >= steps or time.monotonic() >= saved_at + seconds:
                self._save(settings)
                taken, saved_at = 0, time.monotonic()

    def _save(self, settings: dict[str, Tree]) -> None:
        if self.logdir is not None:
            content = {"settings": settings, "versions": versions(), "state": self._state}
            self.logdir.write_progress(content)


def point_to_tree(point: Point) -> Tree:
    """Return it as plain data."""
    return point._asdict() | {"mps": state_to_tree(point.mps)}


def point_from_tree(tree: Tree, like: Point) -> Point:
    """Undo `point_to_tree`, for a state with the same charges as another."""
    return Point(**tree | {"mps": BlockMPS(state_from_tree(tree["mps"]).tensors, like.mps.keys)})


def warn(message: str) -> None:
    """Warn the caller of the solver that calls this."""
    warnings.warn(message, AnnealWarning, stacklevel=3)
