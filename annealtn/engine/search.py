"""The handle through which a strategy, ours or a plugin's, does all its work."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from annealtn.core.answers import describe
from annealtn.core.config import Config
from annealtn.core.protocols import Schedule
from annealtn.engine.chain import Chain
from annealtn.engine.dispatch import Dispatch
from annealtn.engine.lockstep import UNLIMITED, Lockstep
from annealtn.engine.polish import Polish
from annealtn.engine.problem import Problem
from annealtn.engine.replica import Replica, distinct
from annealtn.engine.request import Request
from annealtn.engine.rounds import advance_in_rounds, checked_betas
from annealtn.engine.run import Run
from annealtn.engine.stage import Stage
from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.limits import check_memory
from annealtn.validation import check_int

SAME_BASIN = 1e-5  # of `Request.scale`: values this close are one minimum, unless a strategy says
_COPIES = 12  # of a replica that a strategy, the workers and a checkpoint may hold at once


class Search:
    """What a strategy can do. Each call keeps to `max_time`, shows progress and can be resumed.

    Attributes
    ----------
    request
        What the user asked for.
    starts
        The replicas that the run was given, lowest first: `p0`, or what an earlier run found.
        The result is never worse than these.
    """

    def __init__(
        self,
        problem: Problem,
        request: Request,
        run: Run,
        starts: Sequence[Replica],
        time_left: Callable[[], float],
    ) -> None:
        self.request, self.starts = request, tuple(starts)
        self._problem, self._run, self._time_left = problem, run, time_left
        self._dispatch = Dispatch(problem, run, time_left)
        self._limited = time_left() < math.inf
        # A lone chain goes on with the generator that drew or grew it in the same step.
        self._generators: dict[Replica, Generator] = {}

    @property
    def rng(self) -> Generator:
        """The only source of a strategy's own random numbers."""
        return self._run.rng

    @property
    def step(self) -> int:
        """The steps counted so far, including those of a run that this one goes on from."""
        return self._run.step

    @property
    def time_left(self) -> float:
        """The seconds left of `max_time`, or infinity."""
        return self._run.journal.call("time_left", self._time_left) if self._limited else math.inf

    @property
    def stopped(self) -> bool:
        """Whether the callback has ended the run. Replicas then come back unmoved."""
        return self._run.stopped

    @property
    def lowest(self) -> Replica | None:
        """The lowest replica so far whose bonds are within `request.bond_dim`."""
        return self._run.lowest

    def stage(self, bond_dim: int | None = None, dtype: np.dtype | None = None) -> Stage:
        """Return what holds at a bond dimension and number type: by default the request's."""
        return self._problem.stage(bond_dim and check_int("bond_dim", bond_dim, 1), dtype)

    def new(
        self, count: int = 1, bond_dim: int | None = None, dtype: np.dtype | None = None
    ) -> list[Replica]:
        """Return random replicas, each of a family of its own."""
        stage, replicas = self.stage(bond_dim, dtype), []
        for _ in range(check_int("count", count, 1)):
            family, rng = self._run.spawned, self._run.spawn()
            replicas.append(drawn(stage, rng, family))
            self._generators[replicas[-1]] = rng
            if len(replicas) == 1:
                self.check_room(count, replicas[0])
        return replicas

    def check_room(self, count: int, like: Replica) -> None:
        """Refuse so many replicas of that size if they cannot fit in memory."""
        needed = _COPIES * count * like.config.data.nbytes if count > 1 else 0
        check_memory(needed, f"replicas={count}", "Ask for fewer.")

    def grow(self, replica: Replica, bond_dim: int, dtype: np.dtype | None = None) -> Replica:
        """Return the same state with room for larger bonds, or with complex numbers."""
        stage = self.stage(bond_dim, replica.dtype if dtype is None else dtype)
        space, rng = stage.target.space, self._run.spawn()
        if bond_dim < replica.bond_dim or space.dtype.itemsize < replica.dtype.itemsize:
            raise AnnealValueError(
                f"grow() cannot take {replica!r} of {replica.dtype} to bond dimension {bond_dim} "
                f"and {space.dtype}. Use shrink() for smaller bonds; complex stays complex."
            )
        if (bond_dim, space.dtype) == (replica.bond_dim, replica.dtype):
            grown = replace(replica)
        else:
            config = stage.target.ansatz.grow(replica.config, space, rng)
            grown = _evaluated(stage, config, replica.families)
        self._generators[grown] = rng
        return grown

    def shrink(self, replica: Replica, bond_dim: int) -> Replica:
        """Return a nearby state with smaller bonds, if `request.can_shrink`."""
        stage, shrink = self.stage(bond_dim, replica.dtype), self._problem.ansatz.shrink
        if shrink is None:
            raise AnnealValueError(
                f"The strategy narrows bonds, but the ansatz {describe(stage.target.ansatz)} has "
                "no shrink(). Choose another strategy or ansatz."
            )
        return _evaluated(stage, shrink(replica.config, stage.target.space), replica.families)

    def advance(
        self,
        replicas: Sequence[Replica],
        betas: ArrayLike,
        *,
        sampling: bool = False,
        counted: bool = True,
    ) -> list[Replica]:
        """Take steps of many replicas at once: in batches, and on the executor.

        Parameters
        ----------
        betas
            One inverse temperature for each step, or a row of them for each replica.
        sampling
            Whether to freeze the step sizes and keep exact detailed balance.
        counted
            False for work on the side, which enters neither `step` nor the history.
        """
        table = checked_betas(betas, len(replicas))
        work = partial(advance_in_rounds, self._run, self._dispatch, self._problem, self._time_left)
        return self._call("advance", replicas, partial(work, replicas, table, sampling, counted))

    def anneal(
        self,
        replicas: Sequence[Replica],
        schedules: Sequence[Schedule],
        steps: int | None,
        time_share: float = 1.0,
    ) -> list[Replica]:
        """Follow a schedule with each replica, step by step, in this process.

        The history follows the first. If the steps do not fit in `time_share` of the time left,
        the schedules are shortened so that they still end cold. None takes as many as do fit.
        """
        if steps is None and not self._limited:
            raise AnnealValueError("anneal() needs a number of steps when there is no max_time.")
        run, problem = self._run, self._problem
        own = self._generators
        generators = [own.pop(each) if each in own else run.spawn() for each in replicas]

        def work() -> list[Replica]:
            parts = zip(replicas, schedules, generators, strict=True)
            chains = Lockstep(run, [Chain(problem, *each) for each in parts], problem.bond_dim)
            chains.extendable = list(schedules) == [self.request.schedule]
            if chains.extendable and replicas[0]._chain is not None:
                chains.chains[0].restore(replicas[0]._chain)
            reserve = (1.0 - time_share) * self._time_left() if self._limited else 0.0
            chains.anneal(
                UNLIMITED if steps is None else steps,
                lambda: self._time_left() - reserve,
                taken=chains.resume(),
            )
            return [chain.position() for chain in chains.chains]

        return self._call("anneal", replicas, work)

    def polish(
        self,
        replicas: Sequence[Replica],
        iterations: int | None = None,
        *,
        until: Callable[[float, float], bool] | None = None,
    ) -> list[Replica]:
        """Descend greedily until converged, or for so many iterations.

        Several replicas go to the executor. A single one stays here, is saved as it goes, and
        ends when `until(value before, value after)` an iteration is true. With ``polish=False``
        they come back as they are.
        """
        if not self.request.polish:
            return list(replicas)
        limit = None if iterations is None else check_int("iterations", iterations, 0)
        if len(replicas) == 1:
            work = partial(self._polish_here, replicas[0], limit, until)
            return self._call("polish", replicas, work)
        return self._call("polish", replicas, partial(self._dispatch.polish, replicas, limit))

    def distinct(self, replicas: Iterable[Replica], within: float | None = None) -> list[Replica]:
        """Sort replicas by value, and merge the families of those that are `within` a lower one."""
        return distinct(replicas, SAME_BASIN * self.request.scale if within is None else within)

    def report(self, replicas: Iterable[Replica], within: float | None = None) -> None:
        """Add minima to the result, merged as by `distinct`. The lowest is the result itself."""
        replicas = list(replicas)
        if widest := max((each.bond_dim for each in replicas if not self._fits(each)), default=0):
            raise AnnealValueError(
                f"The strategy reported a replica of bond dimension {widest}, above "
                f"bond_dim={self.request.bond_dim}. It must shrink() it first."
            )
        self._run.minima = self.distinct([*self._run.minima, *replicas], within)

    def _fits(self, replica: Replica) -> bool:
        return replica.bond_dim <= self.request.bond_dim

    def _call(
        self, name: str, replicas: Sequence[Replica], work: Callable[[], list[Replica]]
    ) -> list[Replica]:
        if not all(isinstance(replica, Replica) for replica in replicas):
            raise AnnealTypeError(f"{name}() takes a list of replicas, not {replicas!r:.80}.")

        def kept() -> list[Replica]:
            moved = work() if replicas and not self.stopped else list(replicas)
            for replica in filter(self._fits, moved):
                self._run.keep(replica.best)
            if self.stopped:
                self._run.journal.close()
            return moved

        return self._run.journal.call(f"{name}() on {len(replicas)} replicas", kept)

    def _polish_here(
        self, start: Replica, limit: int | None, until: Callable[[float, float], bool] | None
    ) -> list[Replica]:
        run, rng = self._run, self._run.spawn()
        run.bar.stage(f"polish, bond {start.bond_dim}")
        saved, previous = run.journal.restored() or (None, math.inf)
        polish = Polish(self._problem, start, rng, limit, saved)
        while polish.advance():  # once, even when the time is up
            before, previous = previous, polish.best.value
            if self._fits(start):
                run.keep(polish.best)
            run.bar.update(0, 0, min(run.best, previous))
            if (until is not None and until(before, previous)) or self._time_left() <= 0.0:
                break
            if run.journal.active:
                run.journal.mark([polish.checkpoint(), previous])
            run.passed(1)
        return [polish.best]


def drawn(stage: Stage, rng: Generator, family: int) -> Replica:
    """Return a random replica."""
    config = stage.target.ansatz.random(stage.target.space, rng)
    return _evaluated(stage, config, frozenset({family}))


def _evaluated(stage: Stage, config: Config, families: frozenset[int]) -> Replica:
    if not isinstance(config, Config):
        raise AnnealTypeError(f"The ansatz {describe(stage.target.ansatz)} must return a Config.")
    return Replica(config, stage.target.value(config), families)
