"""What every solver does around its work: the lock, checkpoints, signals, the clock and the bar."""

import math
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

from numpy.random import SeedSequence

from annealtn.core.protocols import Progress, Tree
from annealtn.engine.clock import Clock
from annealtn.engine.problem import Problem
from annealtn.engine.replica import Replica
from annealtn.engine.run import Run
from annealtn.engine.search import StrategyTraits
from annealtn.errors import AnnealValueError, AnnealWarning, Interrupted
from annealtn.results.history import History
from annealtn.results.result import Result
from annealtn.solvers.checkpoints.keeper import Keeper
from annealtn.solvers.checkpoints.lock import locked
from annealtn.solvers.checkpoints.logdir import Logdir, MayChange
from annealtn.solvers.checkpoints.record import Origin
from annealtn.solvers.reporting import result_of
from annealtn.solvers.settings import description
from annealtn.solvers.setup import Setup
from annealtn.solvers.time_limit import checked_time
from annealtn.validation import check_flag, check_int


@dataclass(frozen=True)
class RunOptions:
    """The arguments of `anneal` that say how a run is carried out, as they were given."""

    seed: int | None = None
    max_time: float | None = None
    executor: object = None
    callback: Callable[[Progress], object] | None = None
    progbar: bool | None = None
    logdir: str | os.PathLike[str] | None = None
    checkpoint_every: int | str | None = None
    resume: bool = False
    elapsed: Clock | None = None  # counts down from zero since the call began


def checked_seed(seed: object) -> int:
    """Return the seed, or a fresh one for None."""
    return int(SeedSequence().generate_state(1)[0]) if seed is None else check_int("seed", seed, 0)


class LifeCycle:
    """Owns a run. `settings` are the solver's own, and `may_change` may accept other ones."""

    def __init__(
        self,
        setup: Setup,
        problem: Problem,
        strategy: StrategyTraits | None,
        options: RunOptions,
        settings: dict[str, Tree],
        may_change: MayChange = lambda *_: False,
    ) -> None:
        resume = check_flag("resume", options.resume)
        if options.logdir is None and (resume or options.checkpoint_every is not None):
            raise AnnealValueError("resume and checkpoint_every need a folder: pass logdir too.")
        self._problem, self._may_change, self._seeded = (
            problem,
            may_change,
            options.seed is not None,
        )
        self.max_time, self.settings = checked_time(options.max_time), setup.settings() | settings
        if self.max_time < math.inf and self.max_time < (
            needed := problem.stage().evaluation_seconds
        ):
            warnings.warn(
                f"One bound at bond_dim={problem.bond_dim} takes at least {needed:.2g} s, more "
                f"than max_time={self.max_time:g}. Raise that, or the bonds will be smaller.",
                AnnealWarning,
                stacklevel=3,
            )
        if strategy is not None:  # whose run has one allowance of time
            limit = options.max_time and self.max_time
            self.settings |= {"max_time": limit, "strategy": description(strategy)}
        self.run = Run(
            checked_seed(options.seed),
            setup.components(strategy),
            options.callback,
            options.progbar,
            options.executor,
        )
        self._logdir = self._keeper = None
        if options.logdir is not None:
            self._logdir = Logdir(options.logdir, options.checkpoint_every, resume)
            self._keeper = Keeper(self._logdir, setup, problem, strategy, self.settings, self.run)
        self._opened, self._elapsed = False, options.elapsed

    @property
    def origin(self) -> Origin | None:
        """The earlier run whose states this one goes on from, or None."""
        return self._keeper.origin if self._keeper else None

    @property
    def stored_result(self) -> Result | None:
        """The result of a finished run, where only that can be read."""
        return self._keeper.result if self._keeper else None

    @contextmanager
    def running(self) -> Iterator[Run]:
        """Hold the folder, start the clock, and on a signal save and keep the best state."""
        run = self.run
        run.stopped = False
        with ExitStack() as stack:
            if self._logdir is not None:
                stack.enter_context(locked(self._logdir.folder))
            run.clock.reset(self.max_time + (self._elapsed.remaining() if self._elapsed else 0.0))
            if self._keeper is not None and not self._opened:
                self._keeper.open(self._seeded, self._may_change)
            self._opened = True
            stack.callback(run.bar.close)
            stack.enter_context(run.bar.watching())
            try:
                with run.journal.signals.caught():
                    yield run
            except Interrupted as interruption:
                run.journal.save()
                if run.lowest is not None and run.lowest.value < math.inf:
                    best = replace(run.lowest, converged=False, _doubt="The run was interrupted.")
                    interruption.result = self.result([best])
                raise

    def result(self, minima: Sequence[Replica], history: History | None = None) -> Result:
        """Return the minima as users see them, by default with the run's history."""
        history = self.run.recorder.history() if history is None else history
        return result_of(self._problem, minima, history, self.run.seed, self.settings)

    def finish(self, result: Result | None = None) -> None:
        """Leave the result, and the last checkpoint, in the folder."""
        if self._keeper is not None:
            self._keeper.finish(result)
