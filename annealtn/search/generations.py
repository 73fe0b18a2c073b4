"""Generations of independent families, each with more work than the last, until they agree."""

import math
from dataclasses import field, replace
from functools import partial
from itertools import cycle, islice

from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search import settings
from annealtn.search.calibration import Calibration, Pilot
from annealtn.search.exploration import recombined
from annealtn.search.family import Family, Outcome
from annealtn.search.plans import Plan, generation_of, plan_for, starting_bond
from annealtn.search.records import Record, branched
from annealtn.search.settings import Size
from annealtn.search.spin_effort import SpinEffort, spin_replicas
from annealtn.search.starts import (
    GUIDED,
    PRODUCT,
    RANDOM,
    explorer_of,
    is_costly,
    kinds_of_start,
)
from annealtn.search.votes import Vote, agree, agree_at_once, leading_kinds

_HURRIED = (
    "max_time allowed only a brief search, so a lower minimum may well exist. Raise max_time."
)
_UNCONFIRMED = (
    "Only {} of {} independent tries reached the best minimum, so a lower one may well exist. See "
    "result.minima; a larger max_time searches harder."
)


class Generations(Record):
    """`minima` are the families' distinct bests, and `leader` the outcome that had the lowest."""

    number: int  # of the next; 0 is the probe
    kinds: list[int]
    spin_effort: SpinEffort | None
    calibrations: list[Calibration] = field(default_factory=list)
    minima: list[Replica] = field(default_factory=list)
    leader: Outcome | None = None
    resolution: float = 0.0
    gain: float = math.inf  # the least that a family's last doubling gained
    votes: list[Vote] = field(default_factory=list)
    lineages: list[Replica] = field(default_factory=list)  # all that every other family has found
    doubt: str | None = None  # if the search were to end here

    @classmethod
    def begin(cls, search: Search) -> "Generations":
        request, kinds = search.request, kinds_of_start(search)
        is_classical = search.stage().discrete and request.steps is None
        effort = SpinEffort.begin(search) if is_classical else None
        number = int(request.replicas is not None or is_classical or is_costly(search))
        is_hurried = is_classical and search.time_left < math.inf
        return cls(number, kinds, effort, doubt=_HURRIED if is_hurried else None)

    def step(self, search: Search, time_share: float) -> bool:
        """Run one generation. Return whether another should follow."""
        request, before = search.request, search.time_left
        if self.number <= 1:
            self.calibrations = [self._calibration(search, k) for k in self.kinds if k != RANDOM]
        size, families = generation_of(search, self.number, self.kinds)
        if self.spin_effort is not None:
            size, families = Size(self.spin_effort.replicas, 0, 0, 0), 2
        if self.number and before < math.inf and (self.spin_effort or request.replicas is None):
            families = max(families, search.workers)
        outcomes = self._sent_out(search, size, families, time_share)
        self.number += 1
        if not outcomes or request.steps is not None:
            return False
        if self.spin_effort is not None:
            going = self.spin_effort.adapt(search, outcomes, self.minima[0].value, before)
            self.doubt = None if self.spin_effort.is_settled and outcomes[1:] else self.doubt
            return going
        best = self.minima[0].value + self.resolution
        if self.number == 1:
            is_smooth = len(outcomes) >= len(self.kinds) and not any(o.is_rugged for o in outcomes)
            agreed = is_smooth and agree_at_once(self.votes, best)
        else:  # on many sites no one family is right everywhere, but two lineages can be
            are_alike = sum(each.value <= best for each in self.lineages) > 1
            is_pieced = sum(each.value <= best for each in self.votes) < 2 and self.number > 3
            agreed = agree(self.votes, best) or (are_alike and is_pieced)
        is_limited, is_free = before < math.inf, request.replicas is None
        self.doubt = _HURRIED if is_limited and is_free and self.number <= 2 else None
        # Of a minimum that only one try reached, the verdict speaks anyway.
        if self.number > 1 and not self.doubt and self.minima[0].tries > 1:
            self.doubt = _UNCONFIRMED.format(self.minima[0].tries, len(self.votes))
        self.doubt = None if agreed else self.doubt
        if self.number == 1 or is_limited:
            return self.number > 1 or not agreed
        return is_free and not agreed and self.number < self._most(search)

    def _sent_out(self, search: Search, size: Size, families: int, share: float) -> list[Outcome]:
        """Each kind has one family of some weight before the rest go to the kinds that lead."""
        request = search.request

        def run(kinds: list[int], time_share: float) -> list[Outcome]:
            begin = [partial(Family.begin, self._plan(search, kind, size)) for kind in kinds]
            ends = branched(search, begin, time_share, None if request.steps is None else 1)
            self._gather(search, ends)
            return ends

        kinds = [PRODUCT] if request.replicas and PRODUCT in self.kinds else self.kinds
        every_kind = list(islice(cycle(kinds), max(families, len(kinds))))
        if not self.number:
            return self._probed(search, [self._plan(search, kind, size) for kind in every_kind])
        if self.leader is None or len(kinds) == 1:
            return run(every_kind, share)
        untried = [kind for kind in kinds if kind >= GUIDED and self.number == 1]
        lucky = [RANDOM] * (1 if is_costly(search) else settings.CONFIRMATIONS)  # cheap, as a rule
        part = len(untried) / (len(untried) + families)
        first = run(untried + lucky, share * part) if untried else []
        leading = self._leading_kinds()
        annealed = [kind for kind in leading if kind != RANDOM]
        done = sum(kind in annealed for kind in untried)
        chosen = list(islice(cycle(annealed), done, families if leading[0] != RANDOM else 1))
        chosen += lucky if leading[0] == RANDOM else lucky[: RANDOM in leading]
        return first + run(chosen, share)

    def _leading_kinds(self) -> list[int]:
        return leading_kinds(self.votes, self.kinds, self.resolution, self.gain) or self.kinds

    def _weight(self, search: Search, kind: int) -> int:
        """A family's vote counts for more if it is thorough, or if nothing better is to be had."""
        if self.kinds == [RANDOM] or search.request.replicas is not None or is_costly(search):
            return 2
        return 1 if kind == RANDOM else min(self.number, 2)

    def _most(self, search: Search) -> int:
        """Return the number of generations that a search without `max_time` may take."""
        if search.stage().target.traced:
            return 1
        if self.kinds == [RANDOM] or is_costly(search):
            return settings.CHAIN_GENERATIONS
        return len(settings.GENERATIONS) - (self._leading_kinds()[0] == RANDOM)

    def _calibration(self, search: Search, kind: int) -> Calibration:
        stage, count = explorer_of(search, kind).stage(1), settings.PILOT_REPLICAS[self.number]
        count = spin_replicas(search) if stage.discrete else count // (1 + (not stage.batched))
        share = settings.PILOT_TIME * (2 if self.spin_effort else 1)
        return branched(search, [partial(Pilot.begin, kind, count)], share, counted=0)[0]

    def _plan(self, search: Search, kind: int, size: Size) -> Plan:
        calibrations = {each.start: each for each in self.calibrations}
        plan = plan_for(search, kind, size, calibrations, is_first=not self.number)
        plan.steps = self.spin_effort.steps if self.spin_effort else plan.steps
        plan.known = self.minima[0].value if self.minima else math.inf
        return plan

    def _probed(self, search: Search, plans: list[Plan]) -> list[Outcome]:
        """One family follows another, and need only come as low at the same bond dimension.

        One tries the other number type. Complex tensors gain no more than real ones of twice the
        bond, which hold their real part.
        """
        outcomes: list[Outcome] = []
        for plan in plans:
            if outcomes:
                first = min(outcomes, key=lambda each: each.best.value)
                plan.enough = first.best.value + first.resolution / 2
                plan.widest = min(plan.widest, max(first.best.replica.bond_dim, plan.bond_dim))
                if search.request.dtypes[1:] and (plan.is_complex or first.is_limited):
                    plan.is_complex = not plan.is_complex
            outcomes += branched(search, [partial(Family.begin, plan)], settings.EARLY_TIME / 2)
            if not outcomes or outcomes[-1].is_rugged:
                break
        self._gather(search, outcomes)
        return outcomes

    def _gather(self, search: Search, outcomes: list[Outcome]) -> None:
        """Merge the families' bests, at the resolution of the lowest."""
        if not outcomes:
            return
        lowest = min(outcomes, key=lambda each: each.best.value)
        if self.leader is None or lowest.best.value < self.minima[0].value:
            self.leader, self.resolution = lowest, lowest.resolution
        for each in outcomes:
            self.gain = min(self.gain, each.best.gain)
            self.votes.append(Vote(each.start, each.best.value, self._weight(search, each.start)))
            if each.best.replica.bond_dim < lowest.best.replica.bond_dim and not self.number:
                self.resolution = max(self.resolution, each.resolution)  # it is less sharp
        bests = [*self.minima, *(each.best.replica for each in outcomes)]
        if self.number:
            bests += self._recombined(search, [each.best.replica for each in outcomes])
        if search.request.bond_dim == starting_bond(search, lowest.start):
            bests += [other for each in outcomes for other in each.others]
        self.minima = search.distinct(bests, self.resolution)[: 4 * settings.PARENTS]
        self.minima[0] = real_if_as_low(search, self.minima[0], bests, self.resolution)

    def _recombined(self, search: Search, bests: list[Replica]) -> list[Replica]:
        """Families join two lineages in turn, so that what those piece together is independent."""

        def joined(minima: list[Replica]) -> Replica:
            child = recombined(search, minima, self.resolution / 10)
            if child in minima:
                return child
            return search.polish([child], settings.SETTLING, self.resolution / 10)[0]

        for best in bests:
            earlier, self.lineages = self.lineages[:-1], self.lineages[-1:]
            self.lineages.append(joined([*earlier, best]))
        return [*self.lineages, joined(self.lineages)]


def real_if_as_low(search: Search, best: Replica, bests: list[Replica], within: float) -> Replica:
    """Real tensors are cheaper, and are what other programs expect with a real Hamiltonian."""
    reals = [each for each in bests if each.dtype.kind != "c" and each.value <= best.value + within]
    if best.dtype.kind != "c" or not reals:
        return best
    real = min(reals, key=lambda each: each.value)
    finest = settings.FINEST * search.request.scale
    if best.bond_dim == search.request.bond_dim and real.value > best.value + finest:
        # No later doubling will level them.
        best, real = (search.polish([each], 2 * settings.SETTLING)[0] for each in (best, real))
        if real.value > best.value + finest:
            return best
    return replace(real, families=best.families)
