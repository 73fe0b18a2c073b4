"""The one way to grow: rivals double their bonds in rounds, and the worse are dropped."""

import math
from dataclasses import field, replace

import numpy as np

from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search import settings, trials
from annealtn.search.cooling import REFINE, REHEAT
from annealtn.search.exploration import recombined
from annealtn.search.records import Record
from annealtn.search.starts import GUIDED, PRODUCT, explorer_of, first_bond, grows_greedily


class Climb(Record):
    """A state on its way up, its value at each bond dimension, and where it began.

    `start` is the kind that it began as, until it has first grown.
    """

    replica: Replica
    values: list[float]
    seed: Replica
    start: int = PRODUCT

    @classmethod
    def of(cls, replica: Replica, start: int = PRODUCT) -> "Climb":
        return cls(replica, [replica.value], replica, start)

    @property
    def value(self) -> float:
        return self.replica.value

    @property
    def gain(self) -> float:
        """What its last doubling gained, or infinity if it has not grown."""
        is_known = len(self.values) > 1 and self.values[-2] < math.inf
        return self.values[-2] - self.values[-1] if is_known else math.inf

    @property
    def expected_gain(self) -> float:
        """What one more doubling should gain."""
        if len(self.values) < 3 or math.inf in self.values:
            return math.inf
        before, last = np.maximum(-np.diff(self.values[-3:]), 0.0).tolist()
        return last * min(last / before, 1.0) if before else last


class Growth(Record):
    """Takes `climbs` to the bond dimension `top`, unless the next doubling's gain is `negligible`.

    Up to `heated`, and wherever a polish cannot fill new bond states, each doubling is reheated:
    for `steps`, if those are fixed. If it `is_last`, the last polish follows and fills the top.
    """

    climbs: list[Climb]  # the lowest first, between rounds
    top: int
    negligible: float = -math.inf
    heated: int = 0
    steps: int | None = None
    is_last: bool = False
    recombines: bool = False  # the rivals, at the cheap bond dimension
    goal: int = 0  # of this round
    arrived: int = 0  # the climbs that have reached it
    reserve: float = 0.0  # seconds that this round leaves
    seconds: float = 0.0  # that the leader's last doubling took
    dropped: list[Climb] = field(default_factory=list)
    is_complete: bool = False  # rather than short of time
    has_had_trials: bool = False
    doubt: str | None = None

    def step(self, search: Search) -> bool:
        """Grow one climb to this round's goal. Return whether there is more to do."""
        if not self.arrived and not self._begin_round(search):
            return False
        before, climb = search.time_left, self.climbs[self.arrived]
        self.climbs[self.arrived] = self._climbed(search, climb)
        if not self.arrived:
            self.seconds = before - search.time_left if before < math.inf else 0.0
            self._drop_stragglers(search, climb)
        self.arrived += 1
        reserve = max(self.reserve, 2 ** (1 + settings.COST_EXPONENT) * self.seconds)
        if self.arrived < len(self.climbs) and search.time_left > reserve:
            return True
        self._keep(self.arrived)
        self.climbs.sort(key=lambda each: each.value)
        leader, self.arrived, request = self.climbs[0], 0, search.request
        if self.recombines and self.goal == _cheap(search):
            replicas = [each.replica for each in self.climbs]
            leader.replica = recombined(search, replicas, self.negligible / 10)
        is_exact = abs(leader.gain) <= settings.EXACT * request.scale and request.polish
        has_converged = (is_exact and self.steps is None) or leader.expected_gain <= self.negligible
        self.is_complete = self.goal >= self.top or (has_converged and self.goal >= _cheap(search))
        return not self.is_complete

    @property
    def reached(self) -> int:
        """The leader's bond dimension."""
        return self.climbs[0].replica.bond_dim

    def _begin_round(self, search: Search) -> bool:
        """Choose the goal and those who try for it. Return False if there is no more to do."""
        reached, cheap, left = self.reached, _cheap(search), search.time_left
        self.is_complete |= reached >= self.top and self.climbs[0].start < GUIDED
        if self.is_complete:
            return False
        goal = min(next_bond(search, reached), self.top)
        while grows_greedily(search) and next_bond(search, goal) < min(cheap, self.top):
            goal = next_bond(search, goal)  # a rank at less than half the cheap bond says little
        if search.stage(goal).fills_bonds:
            goal = reached + 1
        elif self.seconds and self.steps is None and reached >= cheap:
            fits = (max(left, 0.0) / self.seconds) ** (1 / settings.COST_EXPONENT)
            goal = min(goal, int(fits * reached))
        if (goal <= reached < self.top) or not _fits(search, goal):
            return False
        if self.goal:
            share = settings.SURVIVORS[(reached >= cheap) + (reached > cheap)]
            self._keep(math.ceil(share * len(self.climbs)))
        self.goal, self.reserve = goal, left / 2 if left < math.inf else 0.0
        return True

    def _keep(self, count: int) -> None:
        self.dropped += self.climbs[count:]
        del self.climbs[count:]

    def _drop_stragglers(self, search: Search, leader: Climb) -> None:
        """Beyond the cheap bonds, a rival follows only if it could catch up."""
        gain = leader.value - self.climbs[0].value
        if gain < 0.0 and self.is_last:  # heat alone need not bring it back as low
            self.dropped.append(leader)
        if self.is_last or leader.replica.bond_dim >= _cheap(search):
            fills = search.stage(self.goal).fills_bonds
            reach = gain * (settings.TRIAL_RIVALRY if fills else settings.CATCHING_UP)
            self._keep(1 + sum(each.value <= leader.value + reach for each in self.climbs[1:]))

    def _climbed(self, search: Search, climb: Climb) -> Climb:
        replica, values, seed = climb.replica, list(climb.values), climb.seed
        if climb.start >= GUIDED:
            seed = explorer_of(search, climb.start).grow(replica, self.goal)
            (replica,) = search.polish([seed], 2)
            values.append(replica.value)
        while replica.bond_dim < self.goal:
            bond_dim = min(next_bond(search, replica.bond_dim), self.goal)
            if search.stage(bond_dim).fills_bonds:
                replica = self._filled(search, replica)
            else:
                replica = self._doubled(search, Climb(replica, values, seed), bond_dim)
                if self._leaves_the_top_empty(search, bond_dim):
                    break
            values.append(replica.value)
        return Climb(replica, values, seed)

    def _leaves_the_top_empty(self, search: Search, bond_dim: int) -> bool:
        return self.is_last and bond_dim == self.top and len(self.climbs) == 1

    def _doubled(self, search: Search, climb: Climb, bond_dim: int) -> Replica:
        request, greedy = search.request, grows_greedily(search)
        wide = search.grow(climb.replica, bond_dim, along_residual=True)
        if self.steps is not None or not greedy or bond_dim <= self.heated:
            wide = self._reheated(search, wide)
        if self._leaves_the_top_empty(search, bond_dim):
            return wide
        is_compared = len(self.climbs) > 1 or not (greedy and self.is_last)
        is_screened = bond_dim < min(_cheap(search), self.top) and greedy
        # Far finer gains are lost in the next doubling's.
        tolerance = settings.RESOLUTION * climb.gain if climb.gain < math.inf else 0.0
        tolerance = max(tolerance, request.tolerance(wide.value))
        (wide,) = search.polish([wide], 2 if is_compared and not is_screened else 1, tolerance)
        return replace(wide, converged=False)

    def _reheated(self, search: Search, wide: Replica) -> Replica:
        request, stage, steps = search.request, search.stage(wide.bond_dim, wide.dtype), self.steps
        is_top = wide.bond_dim == self.top
        if steps is None:
            slowdown = 1 if request.polish else settings.SLOWDOWN**2
            steps = max(slowdown * stage.default_steps // settings.SLOWDOWN, 1)
            is_lone = request.replicas == 1 and not grows_greedily(search)
            steps = None if is_top and is_lone and search.time_left < math.inf else steps
        # With steps to spare, it cools from nearer the melt.
        cooling = REHEAT if steps is None or steps > stage.default_steps // 2 else REFINE
        if self.arrived:  # a rival's steps are not the run's
            betas = cooling.betas(steps or stage.default_steps, stage.melting_temperature)
            (warm,) = search.advance([wide], betas, counted=False)
        else:
            share = settings.MAIN_TIME if is_top else settings.EARLY_TIME
            (warm,) = search.anneal([wide], [cooling], steps, share)
        return warm if request.polish else warm.best

    def _filled(self, search: Search, replica: Replica) -> Replica:
        """Add one bond state. The heat goes to the last bond dimension that can afford it."""
        bond_dim = replica.bond_dim + 1
        is_top = bond_dim == self.top
        saves_heat = not is_top and trials.affords_heat(search, bond_dim + 1)
        if self.arrived or self.has_had_trials or saves_heat:
            filled = trials.quench_of(search, replica, bond_dim, 2)
        else:
            once, self.has_had_trials = not is_top and _fits(search, bond_dim + 1), True
            filled, self.doubt = trials.best_of_trials(search, replica, bond_dim, once)
        has_risen = filled.value > replica.value + settings.SAME_TRIAL * search.request.scale
        if has_risen and is_top and not self.arrived:
            self.doubt = (
                f"No state of bond dimension {bond_dim} could be certified below the best of "
                f"{replica.bond_dim}. Raise max_time if it is set, or else lower bond_dim."
            )
        return filled


def grown(search: Search, climb: Climb, bond_dim: int) -> Climb:
    """Return a climb at that bond dimension, unless it is exact sooner."""
    growth = Growth([climb], bond_dim)
    while growth.step(search):
        pass
    return growth.climbs[0]


def next_bond(search: Search, bond_dim: int) -> int:
    """Return twice the bond dimension, or the requested one if that is less or already exact."""
    top, dims = search.request.bond_dim, search.request.ham.dims
    exact = len(dims) < 100 and (2 * bond_dim) ** 2 >= math.prod(dims)
    return top if exact else min(2 * bond_dim, top)


def _cheap(search: Search) -> int:
    return max(first_bond(search), 2)


def _fits(search: Search, bond_dim: int) -> bool:
    needed = settings.EVALUATIONS[1] * search.stage(bond_dim).evaluation_seconds
    return not needed or search.time_left >= needed
