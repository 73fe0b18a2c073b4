"""The handle through which a strategy, ours or a plugin's, does all its work."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Protocol

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from annealtn.core.answers import describe
from annealtn.core.config import Config
from annealtn.core.protocols import Schedule, Tree
from annealtn.core.traits import Traits
from annealtn.engine.branches import run_branches
from annealtn.engine.chain import Chain
from annealtn.engine.dispatch import Dispatch
from annealtn.engine.effort import Effort
from annealtn.engine.lockstep import UNLIMITED, Lockstep
from annealtn.engine.problem import Problem
from annealtn.engine.replica import Replica, distinct
from annealtn.engine.rounds import advance_in_rounds, checked_betas, polish_here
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
        effort: Effort,
        run: Run,
        starts: Sequence[Replica],
        time_left: Callable[[], float],
    ) -> None:
        self.request, self.starts, self._effort = effort.request(problem), tuple(starts), effort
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

    @property
    def workers(self) -> int:
        """How many branches can run at once. A seed fixes the result only if this is not used."""
        return max(self._run.workers.count, 1)

    @cached_property
    def guides(self) -> tuple["Search", ...]:
        """A handle on each kind of product state that the move offers for choosing the basin.

        Its replicas have bond dimension 1, and are no states of the ansatz until it grows them.
        """
        return tuple(_Guide(self, problem) for problem in self._problem.guides)

    def stage(self, bond_dim: int | None = None, dtype: np.dtype | None = None) -> Stage:
        """Return what holds at a bond dimension and number type: by default the request's."""
        return self._problem.stage(bond_dim and check_int("bond_dim", bond_dim, 1), dtype)

    def new(
        self, count: int = 1, bond_dim: int | None = None, dtype: np.dtype | None = None
    ) -> list[Replica]:
        """Return random replicas, each of a family of its own."""
        stage, replicas = self.stage(bond_dim, dtype), []
        for _ in range(check_int("count", count, 1)):
            rng = self._run.spawn()
            family = self._run.family()
            replicas.append(drawn(stage, rng, family))
            self._generators[replicas[-1]] = rng
            if len(replicas) == 1:
                self.check_room(count, replicas[0])
        return replicas

    def check_room(self, count: int, like: Replica) -> None:
        """Refuse so many replicas of that size if they cannot fit in memory."""
        needed = _COPIES * count * like.config.data.nbytes if count > 1 else 0
        check_memory(needed, f"replicas={count}", "Ask for fewer.")

    def grow(
        self,
        replica: Replica,
        bond_dim: int,
        dtype: np.dtype | None = None,
        *,
        along_residual: bool = False,
    ) -> Replica:
        """Return the state with room for larger bonds, or with complex numbers.

        The new bond states are random, or those that (H - E) psi needs if the stage `expands`. One
        that `fills_bonds` also takes a short step that way.
        """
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
            expand = stage._polisher.expand if along_residual else None
            config = None if expand is None else expand(stage.target, replica.config, rng)
            config = config or stage.target.ansatz.grow(replica.config, space, rng)
            grown = _evaluated(stage, config, replica, same_state=stage.target.exact)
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
        return _evaluated(stage, shrink(replica.config, stage.target.space), replica)

    def recombine(self, replicas: Sequence[Replica]) -> Replica:
        """Return a state pieced together from minima of one stage, or else the lowest of them.

        It counts as of the lowest one's families.
        """
        best, *others = sorted(replicas, key=lambda replica: replica.value)
        stage = self._problem.stage_of(best)
        if not others or stage._polisher.recombine is None:
            return best
        configs = [replica.config for replica in (best, *others)]
        config = stage._polisher.recombine(stage.target, configs, self._run.spawn())
        return best if config is None else _evaluated(stage, config, best)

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
            walkers = [Chain(problem, *each, self._time_left()) for each in parts]
            chains = Lockstep(run, walkers, problem.bond_dim)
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
        tolerance: float | None = None,
        *,
        acceptable: float = 0.0,
    ) -> list[Replica]:
        """Descend greedily, for so many iterations or until the gain to come is below `tolerance`.

        That is by default what `request.tol` asks for, or else 1e-11 of `request.scale`. A slow
        descent may leave a gain that is `acceptable`. Several replicas go to the executor. A single
        one stays here, and is saved as it goes. With ``polish=False`` they come back as they are.
        """
        if not self.request.polish or not replicas:
            return list(replicas)
        limit = None if iterations is None else check_int("iterations", iterations, 0)

        def work() -> list[Replica]:
            enough = self.request.tolerance(replicas[0].value) if tolerance is None else tolerance
            if len(replicas) > 1:
                return self._dispatch.polish(replicas, limit, enough, acceptable)
            here = partial(polish_here, self._problem, self._run, self._time_left)
            return [here(replicas[0], limit, enough, acceptable)]

        return self._call("polish", replicas, work)

    def branch(
        self, strategies: Sequence["Strategy"], time_share: float = 1.0, counted: int | None = None
    ) -> list[Tree]:
        """Run other strategies to their ends, each wholly on one worker. Return their last states.

        They share no random numbers and get no `starts`. Their minima and doubts count only if
        you take them from their states. Together they take `time_share` of the time left; those
        for which none is left are not run. Only the steps of the first `counted` enter `step` and
        the history.
        """
        branches = [partial(_branch, strategy, self._effort) for strategy in strategies]
        work = partial(run_branches, self._problem, self._run, self._time_left, branches)
        number = len(branches) if counted is None else counted

        def kept() -> list[Tree]:
            states = work(number, time_share)
            if self.stopped:
                self._run.journal.close()
            return states

        return self._run.journal.call(f"{len(branches)} branches", kept)

    def doubt(self, reason: str) -> None:
        """Mark the result as not converged. `reason` says why, and what to try, in a sentence."""
        if reason not in self._run.doubts:
            self._run.doubts.append(reason)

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
        return replica.bond_dim <= self._problem.bond_dim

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


class _Guide(Search):
    _guided: Problem

    def __init__(self, search: Search, problem: Problem) -> None:
        vars(self).update(vars(search), _problem=problem, _guided=search._problem)
        self._dispatch = Dispatch(problem, self._run, self._time_left)

    def grow(
        self,
        replica: Replica,
        bond_dim: int,
        dtype: np.dtype | None = None,
        *,
        along_residual: bool = False,
    ) -> Replica:
        stage = self._guided.stage(bond_dim, replica.dtype if dtype is None else dtype)
        guide = self._problem.ansatz.component
        config = guide.grow(replica.config, stage.target.space, self._run.spawn())
        return _evaluated(stage, config, replace(replica, _annealed=None))


def drawn(stage: Stage, rng: Generator, family: int) -> Replica:
    """Return a random replica."""
    config = _checked(stage, stage.target.ansatz.random(stage.target.space, rng))
    return Replica(config, stage.target.value(config), frozenset({family}))


def _evaluated(stage: Stage, config: Config, parent: Replica, same_state: bool = False) -> Replica:
    value = parent.value if same_state else stage.target.value(_checked(stage, config))
    return Replica(_checked(stage, config), value, parent.families, _annealed=parent._annealed)


def _checked(stage: Stage, config: Config) -> Config:
    if not isinstance(config, Config):
        raise AnnealTypeError(f"The ansatz {describe(stage.target.ansatz)} must return a Config.")
    return config


class Strategy(Protocol):
    """How a search is organised. It keeps nothing itself: all that it knows is in its state."""

    def start(self, search: Search, /) -> Tree:
        """Return the first state: a dict of replicas and plain data, which checkpoints store."""

    def step(self, search: Search, state: Tree, /) -> bool:
        """Do a short piece of the work, changing `state` in place. Return True to go on."""


@dataclass(frozen=True, eq=False)
class StrategyTraits(Traits[Strategy]):
    """What a strategy may have."""

    finish: Callable[[Search, Tree], None] | None = None
    """Called once, however the steps ended. Without a report, the lowest replica is polished."""
    version: int | str = 1
    """Of its steps and its state. A checkpoint of another goes on from the states found."""


def take_steps(
    strategy: Strategy,
    search: Search,
    reserve: float = 0.0,
    begin: Callable[[], None] = lambda: None,
) -> Tree:
    """Take a strategy's steps while more than `reserve` seconds are left. Return its last state."""

    def start() -> Tree:
        begin()
        state = strategy.start(search)
        search._generators.clear()
        return state

    def step(state: Tree) -> bool:
        going = strategy.step(search, state)
        if going is None:
            raise AnnealTypeError(
                f"The strategy {describe(strategy)}'s step() returned None. Return True to go on, "
                "or False."
            )
        search._generators.clear()
        return bool(going) and not search.stopped and search._time_left() > reserve

    return search._run.journal.iterate(start, step)


def _branch(
    strategy: Strategy, effort: Effort, problem: Problem, run: Run, time_left: Callable[[], float]
) -> Tree:
    search = Search(problem, effort, run, (), time_left)
    state = take_steps(strategy, search)
    if (finish := StrategyTraits.of(strategy).finish) is not None:
        finish(search, state)
    return state
