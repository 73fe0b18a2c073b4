"""The plan for a smooth landscape: anneal at a small bond until chains agree, then climb."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from annealtn.core.protocols import Schedule, Tree
from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search.cooling import MELT, REFINE, Cooling
from annealtn.search.rungs import FIRST_RUNG, SAME_BASIN, is_finished, plans, rungs_from, shares_of

_REAL, _COMPLEX = np.dtype(float), np.dtype(complex)
_SCOUT_BONDS = 12, 16  # a scout has twice the bond dimension, within these limits
_ROUNDS, _SLOWDOWN = 3, 4  # anneals that disagree are repeated, each time this much more slowly
_MAX_SITE_STEPS = 50_000  # no repeat is longer than this many steps times sites
_UNPOLISHED_SLOWDOWN = 4  # without a polish the annealing must do all the work
# In units of `Request.scale`: two values that are one minimum, and a gain from doubling the bond
# that shows the state to be exact.
_SAME_MINIMUM, _NO_GAIN = 1e-7, 1e-10
_NEGLIGIBLE = 1e-5  # of the gain over the last rung: the bond, and not the polish, is the limit
_GLANCE = 5  # greedy sweeps on a middle rung: enough to converge a state that is nearly exact
_FIRST_SHARE, _LAST_SHARE = 0.3, 0.8  # of the remaining time, for early stages and the last


class LoneChains:
    """One chain, or with ``replicas="auto"`` a chain and a scout in each round."""

    def __init__(self, search: Search, state: Tree) -> None:
        self._search, self._request, self._state = search, search.request, state
        self._rungs = rungs_from(search, search.request.first_bond_dim)
        self._shares = shares_of(search.request.steps, len(self._rungs))
        self._compares = plans(search) and search.request.polish
        self._adaptive = self._compares and not self._request.replicas and self._shares[0] is None

    @staticmethod
    def start(repeats: bool) -> Tree:
        """Return the first state. Without `repeats` there is one round."""
        return {"repeats": repeats, "slowdown": 1, "rung": 0, "melted": [], "refined": []}

    def step(self) -> bool:
        """Anneal one round on the first rung, or climb one. Return whether there is more."""
        state = self._state
        if state["rung"] == 0:
            if self._round():
                return True
        else:
            previous = state["leader"]
            state["leader"] = leader = self._climb(previous, self._rungs[state["rung"]])
            state["best"] = leader if leader.value <= state["best"].value else state["best"]
            exact = abs(previous.value - leader.value) <= _NO_GAIN * self._request.scale
            if exact and self._request.polish and self._request.steps is None:
                return False
        state["rung"] += 1
        return state["rung"] < len(self._rungs)

    def minima(self) -> list[Replica]:
        """Return the distinct minima. The best inherits the families of its basin."""
        state = self._state
        reach = state["first"].value + SAME_BASIN * self._request.scale
        melted = [replace(r, families=frozenset({-2 - i})) for i, r in enumerate(state["melted"])]
        families = frozenset().union(*(r.families for r in melted if r.value <= reach))
        others = [replica for replica in melted if replica.value > reach]
        best = replace(state["best"], families=families)
        return self._search.distinct([best, *others, *state["refined"]])

    def _round(self) -> bool:
        """Anneal from the melt, and return whether to do so again."""
        search, request, state = self._search, self._request, self._state
        chains, scouts = self._melts()
        steps = self._steps(chains[0], first=True)
        steps = steps and steps * state["slowdown"]
        refining = []
        if search.starts and request.schedule is None and state["slowdown"] == 1:
            refining = [search.grow(search.starts[0], request.bond_dim)]
        schedules = [MELT] * len(chains) + [REFINE] * len(refining) + [MELT] * len(scouts)
        bests = self._anneal(chains + refining + scouts, schedules, steps)
        state["refined"] += [self._polished(r) for r in bests[len(chains) :][: len(refining)]]
        state["melted"] += [self._polished(replica) for replica in bests[: len(chains)]]
        if scouts and not is_finished(search):
            state["melted"].append(self._polished(search.shrink(bests[-1], self._rungs[0])))

        lowest = min(replica.value for replica in state["melted"])
        agreeing = [r for r in state["melted"] if r.value <= lowest + _SAME_MINIMUM * request.scale]
        state["best"] = state["first"] = state["leader"] = self._leader(agreeing)
        state["slowdown"] *= _SLOWDOWN
        if len(agreeing) > 1 or not (state["repeats"] and self._adaptive):
            return False
        return search.time_left < math.inf or (
            state["slowdown"] < _SLOWDOWN**_ROUNDS
            and not search.stage().target.traced
            and (steps or 0) * _SLOWDOWN * len(request.ham.sites) <= _MAX_SITE_STEPS
        )

    def _melts(self) -> tuple[list[Replica], list[Replica]]:
        """Return the chains of one round, and its scouts.

        A scout has wider bonds and complex tensors, which open ways around barriers, and is
        truncated afterwards. It also shows whether real tensors lose anything.
        """
        search, request, bond_dim = self._search, self._request, self._rungs[0]
        if search.starts and bond_dim == request.bond_dim:
            chains = [search.grow(search.starts[0], bond_dim)]
        else:
            chains = search.new(1, bond_dim)
        if self._compares and len(self._rungs) > 1 and _REAL in request.dtypes[1:]:
            chains += search.new(1, bond_dim, _REAL)  # if it does as well, later rungs can be real
        if not self._compares or request.replicas is not None:
            return chains, []
        dtype = _COMPLEX if _COMPLEX in request.dtypes else _REAL
        if not request.can_shrink or bond_dim > FIRST_RUNG or search.stage().target.traced:
            return chains + search.new(1, bond_dim, dtype), []
        wide = min(max(2 * bond_dim, _SCOUT_BONDS[0]), _SCOUT_BONDS[1])
        return chains, search.new(1, wide, dtype)

    def _leader(self, agreeing: Sequence[Replica]) -> Replica:
        """Return the lowest replica, or a real one that is as good."""
        lowest = min(agreeing, key=lambda replica: replica.value)
        real = [replica for replica in agreeing if replica.dtype == _REAL]
        best_real = min(real, key=lambda replica: replica.value, default=lowest)
        worse = best_real.value > lowest.value + _NO_GAIN * self._request.scale
        return lowest if len(self._rungs) == 1 and worse else best_real

    def _climb(self, leader: Replica, bond_dim: int) -> Replica:
        """Grow the leader's annealed state, reheat it a little, and cool it again."""
        grown = self._search.grow(leader.annealed, bond_dim)
        steps = self._steps(grown, first=False)
        usual = self._search.stage(bond_dim, grown.dtype).default_steps
        # With time to spare, it cools from nearer the melt.
        schedule = Cooling(30.0) if steps is None or steps > usual // 2 else REFINE
        (best,) = self._anneal([grown], [schedule], steps)
        return self._polished(best, None if bond_dim == self._rungs[-1] else _GLANCE, leader.value)

    def _steps(self, replica: Replica, *, first: bool) -> int | None:
        if self._request.steps is not None:
            return self._shares[0 if first else -1]
        if not self._adaptive and self._search.time_left < math.inf:
            return None
        steps = self._search.stage(replica.bond_dim, replica.dtype).default_steps
        if plans(self._search) and not self._request.polish:
            steps *= _UNPOLISHED_SLOWDOWN
        return steps if first else max(steps // 4, 1)

    def _anneal(
        self, replicas: Sequence[Replica], schedules: Sequence[Schedule], steps: int | None
    ) -> list[Replica]:
        request, last = self._request, replicas[0].bond_dim == self._rungs[-1]
        share = (_LAST_SHARE if request.polish else 1.0) if last else _FIRST_SHARE
        schedules = [request.schedule or schedule for schedule in schedules]
        return [replica.best for replica in self._search.anneal(replicas, schedules, steps, share)]

    def _polished(
        self, replica: Replica, limit: int | None = None, rung_below: float = -math.inf
    ) -> Replica:
        def negligible(before: float, after: float) -> bool:
            return 0 < before - after < _NEGLIGIBLE * (rung_below - after)

        return self._search.polish([replica], limit, until=negligible)[0]
