"""The built-in strategy: find minima where the bonds are narrow, grow the best, and polish it."""

import math
from dataclasses import dataclass, field, replace

from annealtn.core.protocols import Tree
from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search import chains, settings
from annealtn.search.exploration import Exploration
from annealtn.search.generations import Generations, real_if_as_low
from annealtn.search.given import contender
from annealtn.search.growth import Climb, Growth, grown
from annealtn.search.plans import fixed_steps
from annealtn.search.records import Record, Stepping, plain
from annealtn.search.refinement import Refinement, briefly_reshaped, polished, reshaped
from annealtn.search.starts import first_bond, grows_greedily, is_costly


@dataclass(frozen=True)
class Default(Stepping):
    """Independent families of replicas at measured temperatures, until they agree."""

    version = 7

    def start(self, search: Search) -> Tree:
        source = Generations.begin(search) if chains.has_families(search) else None
        return {"work": plain(Course(source))}


class Course(Record):
    """The `minima` come from the `source`, and can be compared at the `resolution`."""

    source: Generations | Exploration | None
    is_searching: bool = True
    is_growing: bool = False
    minima: list[Replica] = field(default_factory=list)
    resolution: float = 0.0
    growth: Growth | None = None
    grown_from: float = math.inf  # the value of the last minimum that was grown
    growth_seconds: float = 0.0

    def step(self, search: Search) -> bool:
        before = search.time_left
        # A chain is drawn in the step that anneals it, so that one generator does both.
        self.source = self.source or chains.own_exploration(search)
        if self.is_growing:
            assert self.growth is not None
            self.is_growing = self.growth.step(search)
            self.growth_seconds += before - search.time_left if before < math.inf else 0.0
        elif isinstance(self.source, Exploration):
            self.is_searching = self.source.step(search)
        else:
            share = 0.95 if self.source.spin_effort else settings.MAIN_TIME
            share = max(share - self.growth_seconds / max(before, 1e-9), 0.0)
            self.is_searching = self.source.step(search, share)
            # Under a time limit the first minimum grows at once, in case there is no other.
            if before < math.inf and self.growth is None and self.source.minima:
                self._begin_growth(search)
        self.is_searching &= search.time_left * settings.MAIN_TIME > 2 * self.growth_seconds
        if not (self.is_searching or self.is_growing) and self._has_news():
            self._begin_growth(search)
        return self.is_searching or self.is_growing

    def finish(self, search: Search) -> None:
        if self._has_news():
            self._begin_growth(search)
            while self.growth and search.time_left > 0.0 and not search.stopped:
                if not self.growth.step(search):
                    break
        assert self.growth is not None
        best, *others = self._grown_minima(search, self.growth)
        found = self.source.minima if isinstance(self.source, Generations) else self.minima
        if found and (best.families & found[0].families):
            best = replace(best, families=best.families | found[0].families)
        have_grown = frozenset().union(*(each.families for each in (best, *others)))
        others += [each for each in found if not each.families <= have_grown]
        others += [each for each in found[1:] if each.bond_dim == best.bond_dim]
        others += self._other_basins(search, best)
        search.report([best, *others], within=self.resolution)
        if isinstance(self.source, Generations) and self.source.doubt and not search.stopped:
            search.doubt(self.source.doubt)

    def _has_news(self) -> bool:
        """Whether the lowest minimum has yet to be grown."""
        if self.growth is None or not isinstance(self.source, Generations):
            return self.growth is None
        lowest = min((each.value for each in self.source.minima), default=math.inf)
        is_lower = lowest < min(self.growth.climbs[0].value, self.grown_from)
        return is_lower or lowest < self.grown_from - self.source.resolution

    def _begin_growth(self, search: Search) -> None:
        """Let the best minima grow to the requested bond dimension."""
        request, source, gain, heated = search.request, self.source, math.inf, 0
        if isinstance(source, Generations):
            minima, self.resolution = source.minima or search.new(1, 1), source.resolution
            self.grown_from, steps = minima[0].value, fixed_steps(search, source.kinds[0])[1]
            if source.leader is not None:
                gain = source.leader.best.gain
                if source.number > 1 and source.leader.is_limited and request.steps is None:
                    minima = [_reshaped(search, minima[0], self.resolution), *minima[1:]]
            starts = search.starts
        else:
            assert source is not None
            minima, bonds = self._settled(search, source), chains.lone_bonds(search)
            steps, heated = chains.shared_steps(search, len(bonds))[1], 2 * bonds[0] * request.melts
            starts = search.starts[:1] if chains.polishes_starts(search) else ()
        given = [contender(search, each, minima[0], self.resolution) for each in starts]
        self.minima = search.distinct([*minima, *given], self.resolution) if given else minima
        leader, *rivals = self.minima
        if isinstance(source, Exploration):  # whose other chains are there only to be compared
            leader, rivals = min([minima[0], *given], key=lambda each: each.value), []
        elif leader.bond_dim > minima[0].bond_dim:  # a start that held its own
            rivals = []
        climbs = [Climb.of(each) for each in (leader, *rivals)[: settings.CONTENDERS]]
        if gain < math.inf:
            climbs[0].values.insert(0, leader.value + gain)
        earlier = self.growth.climbs[:1] if self.growth else []
        self.growth = Growth(climbs, request.bond_dim, -math.inf, heated, steps, True)
        self.growth.dropped, self.is_growing = earlier, True

    def _settled(self, search: Search, exploration: Exploration) -> list[Replica]:
        """Return where the chains ended, the leader first. Rivals are polished, to be compared."""
        request, bests = search.request, exploration.minima()
        target = search.stage(bests[0].bond_dim, bests[0].dtype).target
        thermal = target.melting_temperature(bests[0].config) * len(request.ham.sites)
        self.resolution = settings.RESOLUTION * thermal
        if exploration.cooling.rounds:
            bests, self.resolution = search.distinct(search.polish(bests, 2)), 0.0
        if bests[1:] or (bests[0].bond_dim < request.bond_dim and not grows_greedily(search)):
            leaders = bests[: settings.CONTENDERS]
            bests[: len(leaders)] = (
                search.polish([each], settings.SETTLING)[0] for each in leaders
            )
        # A given state has the wider bonds, so the melted one is grown before they are compared.
        bests.sort(key=lambda each: (each.bond_dim, each.value))
        alike = [each for each in bests if each.bond_dim == bests[0].bond_dim]
        leader = real_if_as_low(search, bests[0], alike, self.resolution)
        others = bests[1:] if exploration.cooling.rounds else bests[len(alike) :]
        return [leader, *others]

    def _grown_minima(self, search: Search, growth: Growth) -> list[Replica]:
        """Polish the winner, and return it with the rest."""
        if not growth.is_complete and growth.reached < search.request.bond_dim:
            search.doubt(
                f"max_time ran out at bond dimension {growth.reached}, below bond_dim="
                f"{search.request.bond_dim}. Raise max_time."
            )
        if growth.doubt:
            search.doubt(growth.doubt)
        climbs = [*growth.climbs, *growth.dropped]
        if isinstance(self.source, Exploration):
            climbs += [Climb.of(each) for each in self.minima if each.bond_dim == growth.top]
        leader, *others = sorted(climbs, key=lambda each: each.value)
        is_limited = growth.reached == growth.top > 1 and search.time_left == math.inf
        if is_limited and isinstance(self.source, Generations) and is_costly(search):
            # Its families stopped a doubling short, and were not reshaped.
            leader.replica = briefly_reshaped(search, leader.replica)
        best = polished(search, leader, self.resolution, growth.seconds)
        replicas = (each.replica for each in others)
        return [best, *(each for each in replicas if not each.families <= best.families)]

    def _other_basins(self, search: Search, best: Replica) -> list[Replica]:
        """Grow the seeds of the leading family's runners-up again, for the result's list."""
        source, listed = self.source, []
        if isinstance(source, Generations) and source.number > 1 and grows_greedily(search):
            for seed in source.leader.others[: settings.CONTENDERS] if source.leader else ():
                if search.time_left > 0.0 and not search.stopped:
                    top = min(best.bond_dim, first_bond(search))
                    listed.append(grown(search, Climb.of(seed), top).replica)
        return [each for each in listed if each.value > best.value + self.resolution]


def _reshaped(search: Search, best: Replica, resolution: float) -> Replica:
    """Reshape a state that was too wide for each family to, and try it with complex tensors.

    Real ones are not known to be as good.
    """
    request = search.request
    can_reshape = request.can_shrink and grows_greedily(search) and best.bond_dim > 1
    if not can_reshape or is_costly(search):
        return best
    if best.bond_dim == request.bond_dim > 2 * request.first_bond_dim:
        refinement = Refinement([Climb.of(best)], 3, False)
        reserve = settings.MAIN_TIME * search.time_left  # for the last polish
        while search.time_left >= max(reserve, 0.0) and refinement.step(search, resolution):
            pass
        best = refinement.rivals[0].replica
    if best.dtype.kind == "c" or not request.dtypes[1:] or search.time_left <= 0.0:
        return best
    promoted = search.grow(best, best.bond_dim, max(request.dtypes, key=lambda each: each.itemsize))
    other, _ = reshaped(search, promoted, settings.RESHAPINGS[-1])
    return other if other.value < best.value - resolution else best
