"""Generations of independent families, each with more effort than the last, until two agree."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from annealtn.core.protocols import Tree
from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search import ascent
from annealtn.search.bonds import (
    climbed,
    grows_greedily,
    has_charges,
    next_bond,
    reheated,
    rungs_from,
    shares_of,
)
from annealtn.search.calibration import Calibration, Pilot
from annealtn.search.climber import Climber, refined
from annealtn.search.exploration import Exploration
from annealtn.search.family import Family
from annealtn.search.glance import Glance
from annealtn.search.settings import BRIEF_SEARCH, SETTINGS, Generation, Size


class Generations:
    """Calibrates, sends families out, judges whether they agree, and lets the best ascend."""

    def start(self, search: Search) -> Tree:
        return {
            "phase": "search",
            "generation": 0 if search.request.replicas is None else 1,  # 0 is a glance
            "calibration": None,
            "lowest": [],  # the lowest product minimum that each pilot and family saw
            "pilot": [],  # the last pilot's minimum
            "minima": [],  # the distinct bests of the families and the starts
            "seeds": [],  # of other basins
            "resolution": 0.0,
            "ascent": None,
            "ascended": math.inf,  # the value of the minimum that last began to
            "ascent_seconds": 0.0,
            "more": True,
            "unsure": False,  # whether the last generation was too weak for its disagreement
        }

    def step(self, search: Search, state: Tree) -> bool:
        if state["phase"] == "ascend":
            before = search.time_left
            going = ascent.step(search, state["ascent"])
            state["ascent_seconds"] += before - search.time_left if before < math.inf else 0.0
            if not going and state["more"] and _affords_more(search, state):
                state["phase"] = "search"
            return going or state["phase"] == "search"
        state["more"] = self._send_out(search, state)
        state["generation"] += 1
        # Under a time limit the first minimum ascends at once, in case there is time for no other.
        if not state["more"] or (search.time_left < math.inf and state["ascent"] is None):
            self._begin_ascent(search, state)
        return True

    def finish(self, search: Search, state: Tree) -> None:
        if state["phase"] == "search" and state["minima"]:
            self._begin_ascent(search, state)
            while (
                search.time_left > 0.0
                and not search.stopped
                and ascent.step(search, state["ascent"])
            ):
                pass
        if state["ascent"] is None:
            return
        best, *others = ascent.minima(search, state["ascent"])
        leader, *rest = state["minima"]
        if best.families <= leader.families or leader.families <= best.families:
            best = replace(best, families=best.families | leader.families)
        ascended = frozenset().union(*(each.families for each in (best, *others)))
        rest = [
            each for each in rest if not each.families <= ascended or each.bond_dim == best.bond_dim
        ]
        others += [*rest, *self._other_basins(search, state, best)]
        search.report([best, *others], within=state["resolution"] if others else 0.0)
        if state["unsure"] and not search.stopped:
            search.doubt(BRIEF_SEARCH)

    def _send_out(self, search: Search, state: Tree) -> bool:
        """Run one generation. Return whether to run another."""
        request, generation = search.request, state["generation"]
        limited = search.time_left < math.inf
        if generation <= 1:
            self._calibrate(search, state)
        if not state["minima"]:
            state["minima"] = [ascent.refined_start(search, start) for start in search.starts]
        plan = _planned(search, generation)
        families = self._families(search, state, plan)
        share = SETTINGS.glance_time if request.bond_dim > request.first_bond_dim else 0.5
        if generation and limited:
            ascending = state["ascent_seconds"] / max(search.time_left, 1e-9)
            share = max(SETTINGS.anneal_time[1] - ascending, 0.0)
        if generation == 0 and isinstance(families[-1], Glance) and _explores_cheaply(search):
            ends = search.branch(families[:1], share / 2)
            if ends and self._is_smooth(state, ends):
                ends += search.branch([_confirming(families[-1], ends[0])], share / 2)
        else:
            ends = search.branch(families, share, counted=None if request.steps is None else 1)
        self._gather(search, state, ends)
        if not ends or request.steps is not None:
            return False
        best = state["minima"][0]
        reached = sum(end["minima"][0].value <= best.value + state["resolution"] for end in ends)
        agreed = reached == plan.families if plan.unanimous else best.tries > 1
        if generation == 0:
            agreed = agreed and self._is_smooth(state, ends)
        state["unsure"] = limited and not agreed and generation <= 1 and plan.unanimous
        if limited and generation:
            return _affords_more(search, state)
        more = generation == 0 or (request.replicas is None and generation + 1 < self._most(search))
        return more and not agreed

    def _calibrate(self, search: Search, state: Tree) -> None:
        base = _base(search)
        calibration = Calibration.unmeasured(search.stage(base).melting_temperature)
        if base == 1 and _explores_cheaply(search):
            replicas = SETTINGS.pilot_replicas[state["generation"]]
            pilot = Pilot(replicas if search.stage(1).batched else replicas // 2)
            for end in search.branch([pilot], SETTINGS.pilot_time):
                calibration = end["calibration"]
                state["lowest"].append(end["lowest"].value)
                state["pilot"] = [end["lowest"]]
        state["calibration"] = list(calibration)

    def _families(
        self, search: Search, state: Tree, plan: Generation
    ) -> Sequence[Family | Climber]:
        request, glances, base = search.request, state["generation"] == 0, _base(search)
        steps, widest = None, base
        if request.steps is not None:
            steps = _shares(search)[0]
        elif plan.size.replicas > 1 and not _explores_cheaply(search):
            steps = search.stage(base).default_steps
        if grows_greedily(search):
            brief = glances and search.time_left < math.inf and not has_charges(search)
            widest = request.first_bond_dim * (1 if brief else SETTINGS.family_bonds)
        calibration, widest = Calibration(*state["calibration"]), min(widest, request.bond_dim)
        if has_charges(search):
            return [Climber(base, widest, steps)] * plan.families
        first, *others = (
            Exploration(base, dtype, calibration, plan.size, steps, widest > base)
            for dtype in self._dtypes(search, state, plan.families)
        )
        given, state["pilot"] = tuple(state["pilot"]), []
        if glances:
            return [Glance(first, widest, given, heated=True), *(Glance(e, widest) for e in others)]
        return [Family(first, widest, given), *(Family(each, widest) for each in others)]

    def _dtypes(self, search: Search, state: Tree, count: int) -> list[np.dtype]:
        """At a glance, one family tries the other type: complex may be lower, and real faster."""
        usual, *others = search.request.dtypes
        others = [] if state["generation"] else others
        return [usual] * (count - len(others)) + others

    def _gather(self, search: Search, state: Tree, ends: list[Tree]) -> None:
        """Merge the families' bests, at the resolution of the lowest."""
        if not ends:
            return
        lowest = min(ends, key=lambda end: end["minima"][0].value)
        if not state["resolution"] or lowest["minima"][0].value < state["minima"][0].value:
            state["resolution"], state["seeds"] = lowest["resolution"], lowest["minima"][1:]
        for end in ends:  # one that stopped on a lower rung is less sharp
            best = end["minima"][0]
            if best.bond_dim < lowest["minima"][0].bond_dim and state["generation"] == 0:
                state["resolution"] = max(state["resolution"], end["resolution"])
        resolution = state["resolution"]
        bests = [*state["minima"], *(end["minima"][0] for end in ends)]
        if search.request.bond_dim == _base(search):
            bests += [each for end in ends for each in end["minima"][1:]]
        state["minima"] = minima = search.distinct(bests, resolution)
        state["lowest"] += [end["lowest"] for end in ends]
        minima[0] = _real_if_as_low(search, minima[0], bests, resolution)

    def _is_smooth(self, state: Tree, ends: list[Tree]) -> bool:
        """Whether unrelated minima grow into one state; or, if none grows, all searches met one."""
        if ends[0]["rugged"] is not None:
            return not ends[0]["rugged"]
        lowest = [*state["lowest"], *(end["lowest"] for end in ends)]
        return max(lowest) - min(lowest) <= max(end["resolution"] for end in ends)

    def _most(self, search: Search) -> int:
        """Return the number of generations that a search without `max_time` may take."""
        if search.stage().target.traced:
            return 1
        if has_charges(search):
            return len(SETTINGS.climbers)
        return (
            len(SETTINGS.generations) if _explores_cheaply(search) else SETTINGS.chain_generations
        )

    def _begin_ascent(self, search: Search, state: Tree) -> None:
        """Let the best minima ascend, unless they have."""
        contenders, earlier = state["minima"][: SETTINGS.contenders], state["ascent"]
        state["phase"] = "ascend"
        if not contenders:
            contenders = state["minima"] = search.new(1, _base(search))
        no_news = earlier and contenders[0].value >= state["ascended"] - state["resolution"]
        if no_news and earlier["contenders"][0].value <= contenders[0].value:
            return
        if has_charges(search) and contenders[0].bond_dim == search.request.bond_dim:
            contenders[0] = refined(search, contenders[0], state["resolution"])
        elif state["generation"] > 1:
            contenders[0] = _complex_if_lower(search, contenders[0], state)
        steps = (
            None if search.request.steps is None or grows_greedily(search) else _shares(search)[1]
        )
        state["ascent"] = ascent.begin(contenders, state["resolution"], 0, steps)
        state["ascent"]["dropped"] = earlier["contenders"][:1] if earlier else []
        state["ascended"] = contenders[0].value

    def _other_basins(self, search: Search, state: Tree, best: Replica) -> list[Replica]:
        """Grow the seeds of the leading family's runners-up again, for the result's list."""
        if state["generation"] <= 1 or not grows_greedily(search) or search.request.bond_dim == 1:
            return []
        listed = []
        for replica in state["seeds"][: SETTINGS.listed_rivals]:
            top = min(best.bond_dim, search.request.first_bond_dim)
            while replica.bond_dim < top and search.time_left > 0.0 and not search.stopped:
                bond_dim = min(next_bond(search, replica.bond_dim), top)
                iterations = SETTINGS.rung_iterations[bond_dim == top]
                replica = climbed(search, replica, bond_dim, iterations)
            if replica.value > best.value + state["resolution"]:
                listed.append(replica)
        return listed


def _planned(search: Search, generation: int) -> Generation:
    """Return the settings' generation, fitted to the request and to the cost of the move."""
    request, table = search.request, SETTINGS.generations
    if has_charges(search):
        count = request.replicas or SETTINGS.climbers[min(generation, len(SETTINGS.climbers) - 1)]
        count = max(count, search.workers) if search.time_left < math.inf else count
        return Generation(Size(1, 0.0, 0, 1, 1), count, generation == 0)
    size, families, unanimous = table[min(generation, len(table) - 1)]
    if request.replicas is not None:
        size, doublings = SETTINGS.thorough, generation - 1
    else:
        doublings = max(generation + 1 - len(table), 0)
    if not _explores_cheaply(search):
        size = Size(1, size.rounds, SETTINGS.first_rung_share**generation, 1, 1)
        families, unanimous = 2, generation == 0
    else:
        size = _afforded(search, size.scaled(2.0**doublings)) if generation else size
        if not search.stage(1).batched:
            cheaper = size.scaled(1 / SETTINGS.unbatched_cost)
            size = size._replace(replicas=cheaper.replicas, sweeps=max(cheaper.sweeps, 2))
        if generation and search.time_left < math.inf:
            families = max(families, search.workers)
    if request.replicas is None:
        return Generation(size, families, unanimous)
    search.check_room(request.replicas, search.new(1, _base(search))[0])
    families = max(request.replicas // SETTINGS.thorough.replicas, 2)
    replicas = max(request.replicas // families, 1)
    size = size._replace(replicas=replicas, candidates=min(size.candidates, replicas))
    return Generation(size, families, False)


def _afforded(search: Search, size: Size) -> Size:
    fewer = size.scaled(min(SETTINGS.usual_sites / len(search.request.ham.sites), 1.0))
    return size._replace(candidates=fewer.candidates, patience=fewer.patience)


def _real_if_as_low(search: Search, best: Replica, bests: list[Replica], within: float) -> Replica:
    """Real tensors are cheaper, and are what other programs expect with a real Hamiltonian."""
    reals = [each for each in bests if each.dtype.kind != "c" and each.value <= best.value + within]
    if best.dtype.kind != "c" or not reals:
        return best
    real = min(reals, key=lambda each: each.value)
    finest = SETTINGS.finest * search.request.scale
    # No later rung will level them.
    if best.bond_dim == search.request.bond_dim and real.value > best.value + finest:
        best, real = (
            search.polish([each], SETTINGS.precise_iterations)[0] for each in (best, real)
        )
        if real.value > best.value + finest:
            return best
    return replace(real, families=best.families)


def _complex_if_lower(search: Search, best: Replica, state: Tree) -> Replica:
    """Real tensors are not known to be as good as complex ones, so try those."""
    request, gain = search.request, min(state["lowest"], default=best.value) - best.value
    may = best.dtype.kind != "c" and len(request.dtypes) > 1 and best.bond_dim > 1
    if not (may and grows_greedily(search) and request.steps is None and search.time_left > 0.0):
        return best
    warm = search.grow(best, best.bond_dim, np.dtype(complex))
    warm = reheated(search, warm, gain, counted=False)
    (other,) = search.polish([warm], SETTINGS.settling_iterations, state["resolution"] / 10)
    return other if other.value < best.value - state["resolution"] else best


def _confirming(family: Family, first: Tree) -> Family:
    """The first family has seen to the rivals, so the second need only come as low.

    Complex tensors gain no more than real ones of twice the bond, which hold their real part.
    """
    best, exploration = first["minima"][0], family.exploration
    is_real_enough = best.dtype.kind != "c" and not first["limited"]
    exploration = replace(
        exploration,
        size=exploration.size._replace(candidates=1),
        dtype=best.dtype if is_real_enough else exploration.dtype,
    )
    return replace(family, exploration=exploration, enough=best.value + first["resolution"] / 2)


def _affords_more(search: Search, state: Tree) -> bool:
    """Whether the time left pays for another generation, and for its ascent."""
    return search.time_left * SETTINGS.anneal_time[1] > 2 * state["ascent_seconds"]


def _explores_cheaply(search: Search) -> bool:
    """Whether many product states can be cooled and quenched. A stiff polish is too dear."""
    if has_charges(search):
        return False
    return search.stage(1).batched or (search.stage().expands and not search.stage().target.stiff)


def _base(search: Search) -> int:
    """Return the bond dimension at which basins are chosen."""
    request = search.request
    first = 1 if _explores_cheaply(search) else min(request.first_bond_dim, request.bond_dim)
    return first if grows_greedily(search) else rungs_from(search, first)[0]


def _shares(search: Search) -> tuple[int, int]:
    rungs = 1 if grows_greedily(search) else len(rungs_from(search, _base(search)))
    return shares_of(search.request.steps or 0, rungs)
