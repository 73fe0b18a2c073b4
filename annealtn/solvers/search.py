"""The plan for a smooth landscape: anneal at a small bond until chains agree, then climb."""

import math
from collections.abc import Sequence

from annealtn.components import default_proposal
from annealtn.engine.chain import Chain
from annealtn.engine.driver import UNLIMITED, Driver, best_of
from annealtn.engine.minima import Candidate, distinct
from annealtn.engine.polish import Outcome
from annealtn.solvers.cooling import MELT, REFINE, Cooling
from annealtn.solvers.dtypes import COMPLEX, REAL
from annealtn.solvers.effort import FIRST_RUNG, P0, SAME_BASIN, Effort
from annealtn.solvers.problem import Problem

_SCOUT_BONDS = 12, 16  # a scout has twice the bond dimension, within these limits
_ROUNDS, _SLOWDOWN = 3, 4  # anneals that disagree are repeated, each time this much more slowly
_MAX_SITE_STEPS = 50_000  # no repeat is longer than this many steps times sites
_UNPOLISHED_SLOWDOWN = 4  # without a polish the annealing must do all the work
# In units of the objective's scale a site: two values that are one minimum, and a gain from
# doubling the bond that shows the state to be exact.
_SAME_MINIMUM, _NO_GAIN = 1e-7, 1e-10
_GLANCE = 5  # greedy sweeps on a middle rung: enough to converge a state that is nearly exact
_FIRST_SHARE, _LAST_SHARE = 0.3, 0.8  # of the remaining time, for early stages and the last


class Search:
    """Lone chains: one, or with ``replicas="auto"`` a chain and a scout in each round."""

    def __init__(self, problem: Problem, driver: Driver, effort: Effort) -> None:
        self._problem, self._driver = problem, driver
        self._steps, self._replicas, self._polish = effort.steps, effort.replicas, effort.polish
        self._ours = effort.plans(problem)
        self._rungs = effort.rungs(problem, getattr(problem.ansatz, "first_bond_dim", FIRST_RUNG))
        self._shares = effort.shares(len(self._rungs))
        self._melted: list[Outcome] = []
        self._refined: list[Outcome] = []
        self._scale = problem.scale

    def run(self, *, repeats: bool = True) -> list[Candidate]:
        """Return the distinct minima, the best first. Without `repeats` there is one round."""
        best = first = leader = self._first_rung(repeats)
        for bond_dim in self._rungs[1:]:
            if self._driver.finished:
                break
            leader, previous = self._climb(leader, bond_dim), leader
            best = leader if leader.value <= best.value else best
            gain = previous.value - leader.value
            if self._polish and self._steps is None and abs(gain) <= _NO_GAIN * self._scale:
                break
        # The best inherits the families of the basin that it grew from.
        reach = first.value + SAME_BASIN * self._scale
        families = frozenset(i for i, outcome in enumerate(self._melted) if outcome.value <= reach)
        others: list[tuple] = [
            (o, frozenset({i})) for i, o in enumerate(self._melted) if i not in families
        ]
        others += [(outcome, frozenset({P0})) for outcome in self._refined]
        return distinct(map(Candidate._make, [(best, families), *others]), SAME_BASIN * self._scale)

    def _first_rung(self, repeats: bool) -> Outcome:
        """Anneal from the melt, in rounds if the number of replicas is ours to choose."""
        problem, driver = self._problem, self._driver
        outcomes = self._melted
        slowdown = 1
        while True:
            chains, scouts = self._melts()
            steps = self._stage_steps(chains[0], first=True) * slowdown
            refining = self._refining() if slowdown == 1 else []
            self._anneal(chains + refining, steps, scouts)
            self._refined += [self._finish(best_of(chain)) for chain in refining]
            outcomes += [self._finish(best_of(chain)) for chain in chains]
            if not driver.finished:
                outcomes += [self._finish(self._narrowed(scout)) for scout in scouts]

            lowest = min(outcome.value for outcome in outcomes)
            agreeing = [o for o in outcomes if o.value <= lowest + _SAME_MINIMUM * self._scale]
            slowdown *= _SLOWDOWN
            affordable = driver.clock.limited or (
                slowdown < _SLOWDOWN**_ROUNDS
                and not chains[0].target.traced
                and steps * _SLOWDOWN * len(problem.ham.sites) <= _MAX_SITE_STEPS
            )
            again = repeats and self._adaptive and affordable and not driver.finished
            if len(agreeing) > 1 or not again:
                return self._leader(agreeing)

    @property
    def _compares(self) -> bool:
        return self._ours and self._polish

    @property
    def _adaptive(self) -> bool:
        return self._compares and self._replicas is None and self._steps is None

    def _melts(self) -> tuple[list[Chain], list[Chain]]:
        """Return the chains of one round, and its scouts.

        A scout has wider bonds and complex tensors, which open ways around barriers, and is
        truncated afterwards. It also shows whether real tensors lose anything.
        """
        problem, bond_dim = self._problem, self._rungs[0]
        origin = problem.start if bond_dim == problem.bond_dim else None
        dtypes = [problem.dtypes[0]]
        if self._compares and len(self._rungs) > 1 and REAL in problem.dtypes[1:]:
            dtypes.append(REAL)  # if it does as well, the costly rungs can be real
        chains = [problem.chain(problem.target(bond_dim, dtype), MELT, origin) for dtype in dtypes]
        if not self._compares or self._replicas is not None:
            return chains, []
        dtype = COMPLEX if COMPLEX in problem.dtypes else REAL
        if (
            not hasattr(problem.ansatz, "shrink")
            or bond_dim > FIRST_RUNG
            or chains[0].target.traced
        ):
            return [*chains, problem.chain(problem.target(bond_dim, dtype), MELT)], []
        wide = min(max(2 * bond_dim, _SCOUT_BONDS[0]), _SCOUT_BONDS[1])
        return chains, [problem.chain(problem.target(wide, dtype), MELT)]

    def _refining(self) -> list[Chain]:
        problem = self._problem
        if problem.start is None or problem.schedule is not None:
            return []
        return [
            problem.chain(
                problem.target(problem.bond_dim, problem.dtypes[0]), REFINE, problem.start
            )
        ]

    def _narrowed(self, scout: Chain) -> Outcome:
        target = self._problem.target(self._rungs[0], scout.target.space.dtype)
        config = self._problem.ansatz.shrink(scout.best_config, target.space)
        return Outcome(target.value(config), config, config, target)

    def _leader(self, agreeing: Sequence[Outcome]) -> Outcome:
        """Return the lowest outcome, or a real one that is as good."""
        lowest = min(agreeing, key=lambda outcome: outcome.value)
        real = [outcome for outcome in agreeing if outcome.target.space.dtype == REAL]
        best_real = min(real, key=lambda outcome: outcome.value, default=lowest)
        final = len(self._rungs) == 1
        return (
            lowest
            if final and best_real.value > lowest.value + _NO_GAIN * self._scale
            else best_real
        )

    def _climb(self, leader: Outcome, bond_dim: int) -> Outcome:
        """Grow the leader's annealed state, reheat it a little, and cool it again."""
        target = self._problem.target(bond_dim, leader.target.space.dtype)
        chain = self._problem.chain(target, REFINE, leader.annealed)
        steps = self._stage_steps(chain, first=False)
        if steps > self._problem.default_steps(chain, chain.best_config) // 2:
            chain.follow(Cooling(30.0))  # there is time to cool from nearer the melt
        self._anneal([chain], steps)
        limit = None if bond_dim == self._rungs[-1] else _GLANCE
        return self._finish(best_of(chain), limit, leader.value)

    def _stage_steps(self, chain: Chain, *, first: bool) -> int:
        share = self._shares[0 if first else -1]
        if share is not None:
            return share
        if self._driver.clock.limited and not self._adaptive:
            return UNLIMITED
        steps = self._problem.default_steps(chain, chain.best_config)
        if self._ours and not self._polish:
            steps *= _UNPOLISHED_SLOWDOWN
        return steps if first else max(steps // 4, 1)

    def _anneal(self, chains: Sequence[Chain], steps: int, scouts: Sequence[Chain] = ()) -> None:
        last = chains[0].target.space.bond_dim == self._rungs[-1]
        share = (_LAST_SHARE if self._polish else 1.0) if last else _FIRST_SHARE
        rung = self._rungs.index(chains[0].target.space.bond_dim)
        later = sum(filter(None, self._shares[rung + 1 :]))
        self._driver.anneal(chains, steps, scouts=scouts, later=later, time_share=share)

    def _finish(
        self, outcome: Outcome, limit: int | None = None, below: float = -math.inf
    ) -> Outcome:
        if not self._polish or self._driver.stopped:
            return outcome
        return self._driver.polish(
            outcome, default_proposal(outcome.target), self._problem.new_rng(), limit, below
        )
