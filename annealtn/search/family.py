"""One family: an independent search from one kind of start to a refined minimum."""

import math
from dataclasses import field

import numpy as np

from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search import settings
from annealtn.search.cooling import MELT, WARM, Cooling, Geometric, Ladder, molten
from annealtn.search.exploration import Exploration
from annealtn.search.growth import Climb, Growth, grown
from annealtn.search.plans import Plan
from annealtn.search.records import Record
from annealtn.search.refinement import Refinement
from annealtn.search.starts import GUIDED, RANDOM, explorer_of, first_bond, is_costly, settling


class Outcome(Record):
    """A family's `best`, which can be compared with another's at the `resolution`.

    `others` are the seeds of other basins, and `quenches` the values that its last replicas met.
    """

    start: int
    best: Climb
    others: list[Replica]
    resolution: float
    is_limited: bool  # by its bonds
    is_rugged: bool
    quenches: list[float]


class Family(Record):
    """Explores, grows its best minima, and refines the best of those."""

    plan: Plan
    exploration: Exploration | None
    growth: Growth | None = None
    refinement: Refinement | None = None
    is_rugged: bool | None = None
    quenches: list[float] = field(default_factory=list)

    @classmethod
    def begin(cls, plan: Plan, search: Search) -> "Family":
        """Begin a population on the plan's ladder, or else one chain."""
        explorer, request, left = explorer_of(search, plan.start), search.request, search.time_left
        grows, dtype = plan.widest > plan.bond_dim, np.dtype(complex if plan.is_complex else float)
        stage = explorer.stage(plan.bond_dim, dtype)
        replicas, steps = molten(explorer, plan.size.replicas, plan.bond_dim, dtype), plan.steps
        schedule: Geometric | Ladder = plan.ladder or MELT
        if plan.ladder is not None and steps is None:
            steps = math.ceil(plan.size.steps * max(np.ptp(plan.ladder.logarithms), 1.0))
        elif steps is None:
            steps = plan.size.steps * stage.default_steps
            if not steps or (request.polish and not request.melts):
                schedule, steps = WARM, 1
        rounds = math.ceil(math.sqrt(3 * steps)) if request.steps is None else steps
        rounds = min(max(rounds, 1), settings.ROUNDS) if plan.ladder or replicas[1:] else 0
        # Selection would take away the differences that the recombination of spins lives on.
        selects = grows or not stage.discrete
        share = settings.COOLING_TIME if grows else settings.MAIN_TIME
        reserve = (1 - share) * left if left < math.inf else 0.0
        cooling = Cooling(replicas, [schedule], steps, rounds, selects, left, reserve)
        temperatures = max(min(settings.QUENCHES, rounds // 4), 1) if selects else 1
        alike = max(_finest(search), plan.coarse(math.inf) / 10 * grows)
        return cls(plan, Exploration(cooling, temperatures, alike, [], [], []))

    def step(self, search: Search) -> bool:
        plan, growth = self.plan, self.growth
        if self.exploration is not None:
            if not self.exploration.step(explorer_of(search, plan.start)):
                self.growth = self._growth(search, self.exploration)
            return True
        assert growth is not None
        if self.refinement is not None:
            going = self.refinement.step(search, self._resolution(search, self._leader))
            return going and self._leader.value > plan.enough
        going = growth.step(search)
        has_arrived = not going or (not growth.arrived and growth.reached >= first_bond(search))
        if plan.is_probe and self.is_rugged is None and has_arrived:
            self.is_rugged = self._has_rivals(search, growth)
        if self.is_rugged or self._leader.value <= plan.enough:
            return False
        return going or self._begin_refinement(search, growth)

    def finish(self, search: Search) -> Outcome:
        if self.exploration is not None:
            self.growth = self._growth(search, self.exploration)
        assert self.growth is not None
        plan, best = self.plan, self._leader
        if best.start >= GUIDED:
            best = Climb.of(explorer_of(search, best.start).grow(best.replica, plan.bond_dim))
        resolution = self._resolution(search, best)
        is_comparable = best.replica.converged or self.is_rugged or best.value <= plan.enough
        is_hopeless = best.value > plan.known + settings.WITHIN_REACH * best.gain
        if not (is_comparable or (is_hopeless and plan.start == RANDOM)) and search.time_left > 0.0:
            (best.replica,) = search.polish([best.replica], settling(search), resolution / 10)
        if plan.bond_dim < best.replica.bond_dim < plan.widest:  # another may have grown on
            resolution = max(resolution, min(2 * best.expected_gain, plan.coarse(best.value)))
        # The others travel as the minima that they grew from, which are far smaller.
        rivals = [c for c in (*self.growth.climbs, *self.growth.dropped[::-1]) if c.start < GUIDED]
        seeds = {c.replica.config: c.seed for c in rivals if c.seed is not best.seed}
        distinct = search.distinct([best.replica, *(c.replica for c in rivals)], resolution)[1:]
        others = [seeds[each.config] for each in distinct if each.config in seeds]
        return Outcome(
            plan.start,
            Climb(best.replica, best.values, best.replica),
            others[: settings.LISTED],
            resolution,
            self._is_limited(best),
            bool(self.is_rugged),
            self.quenches,
        )

    @property
    def _leader(self) -> Climb:
        assert self.growth is not None
        rivals = self.refinement.rivals if self.refinement else self.growth.climbs
        return min(rivals, key=lambda each: (each.start >= GUIDED, each.value))

    def _growth(self, search: Search, exploration: Exploration) -> Growth:
        plan, self.exploration = self.plan, None
        minima = exploration.minima()[: settings.LISTED]
        if exploration.pool:
            self.quenches = [each.value for each in exploration.quenches[-1]]
            if plan.is_probe or plan.widest > plan.bond_dim:
                is_discrete = explorer_of(search, plan.start).stage(plan.bond_dim).discrete
                minima = exploration.candidates(plan.size.candidates, plan.is_probe, is_discrete)
        climbs = [Climb.of(each, plan.start) for each in minima]
        # One that stopped short of the family that it follows would seem to disagree with it.
        negligible = plan.coarse(minima[0].value) if plan.enough == -math.inf else -math.inf
        return Growth(climbs, plan.widest, negligible, recombines=not plan.is_probe)

    def _has_rivals(self, search: Search, growth: Growth) -> bool:
        """Whether a minimum stays apart from the leader, though it grows as far and is polished."""
        leader, rivals = growth.climbs[0], [*growth.climbs[1:], *growth.dropped]
        spread = max((abs(each.values[0] - leader.values[0]) for each in rivals), default=0.0)
        near = max(settings.DISSOLVED * spread, self.plan.coarse(leader.value))
        for rival in rivals:
            if rival.value > leader.value + near and len(leader.values) > 1:
                replica = grown(search, rival, growth.reached).replica
                if replica.value > leader.value + near:
                    (replica,) = search.polish([replica], settings.SETTLING // 3, near / 10)
                rival = Climb.of(replica)
            if rival.value > leader.value + near:
                return True
        return False

    def _begin_refinement(self, search: Search, growth: Growth) -> bool:
        leader, patience = growth.climbs[0], self.plan.size.patience
        is_small = 1 < growth.reached == self.plan.widest <= 2 * search.request.first_bond_dim
        if not (search.request.can_shrink and is_small and patience):
            return False
        if self._is_limited(leader):  # on a small state one bond's choice matters, and costs little
            bond_states = len(search.request.ham.sites) * growth.reached
            patience = max(patience, settings.LEAST_RESHAPED // bond_states)
        share = settings.SURVIVORS[1 + (growth.reached > first_bond(search))]
        self.refinement = Refinement(
            growth.climbs[: math.ceil(share * len(growth.climbs))], patience, growth.recombines
        )
        return True

    def _is_limited(self, climb: Climb) -> bool:
        return climb.expected_gain > self.plan.coarse(climb.value)

    def _resolution(self, search: Search, climb: Climb) -> float:
        """Differences that matter neither beside the freezing nor beside the bonds' own error."""
        if search.request.bond_dim == 1:  # only a product state's minimum is sharp
            return _finest(search)
        is_rough = is_costly(search) and climb.gain < math.inf  # and a doubling is still to come
        coarse = math.inf if is_rough else self.plan.coarse(climb.value)
        return max(
            min(coarse, settings.DOUBLING_RESOLUTION * climb.gain),
            settings.SCHMIDT_NOISE * (self.refinement.widening if self.refinement else 0.0),
            _finest(search),
        )


def _finest(search: Search) -> float:
    share = settings.ROUNDING if search.stage().discrete else settings.FINEST
    return share * search.request.scale
