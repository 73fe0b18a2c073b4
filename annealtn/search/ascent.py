"""Takes the best minima up to the requested bond dimension, and polishes the winner."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from annealtn.core.protocols import Tree
from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search import trials
from annealtn.search.bonds import climbed, grows_greedily, has_charges, next_bond
from annealtn.search.cooling import REFINE, REHEAT
from annealtn.search.settings import SETTINGS


def begin(contenders: Sequence[Replica], resolution: float, heated: int, steps: int | None) -> Tree:
    """Return the state of an ascent. Up to the bond dimension `heated`, rungs are reheated.

    They are anyway where a polish cannot fill them. `steps` fixes each reheat's length.
    """
    return {
        "contenders": list(contenders),
        "dropped": [],
        "resolution": resolution,
        "heated": heated,
        "steps": steps,
        "seconds": 0.0,  # of the last rung
        "gain": resolution / SETTINGS.climber_resolution,  # likewise
        "ended": False,
        "short": False,  # of the requested bond dimension, for lack of time
    }


def step(search: Search, state: Tree) -> bool:
    """Climb one rung. Return whether there is another."""
    request, (leader, *rivals) = search.request, state["contenders"]
    if leader.bond_dim >= request.bond_dim or state["ended"]:
        return False
    before, bond_dim = search.time_left, next_bond(search, leader.bond_dim)
    if search.stage(bond_dim).fills_bonds:
        return _fill(search, state)
    if before < math.inf and state["steps"] is None and state["seconds"]:
        fits = (max(before, 0.0) / state["seconds"]) ** (1 / SETTINGS.cost_exponent)
        if fits * leader.bond_dim < bond_dim:
            bond_dim, state["short"] = int(fits * leader.bond_dim), True
        if bond_dim <= leader.bond_dim:
            return False
    if not _fits(search, bond_dim):
        state["short"] = True
        return False
    if bond_dim == request.bond_dim > SETTINGS.rival_bonds:
        state["dropped"] += rivals
        state["contenders"], rivals = [leader], []
    if (
        bond_dim == request.bond_dim
        and has_charges(search)
        and not rivals
        and _is_cold(search, state, bond_dim)
    ):
        state["contenders"] = [search.grow(leader, bond_dim)]  # the last polish fills its bonds
        return False
    best = _climbed(search, state, leader, bond_dim, leads=True)
    state["seconds"] = before - search.time_left if before < math.inf else 0.0
    state["gain"] = gain = leader.value - best.value

    def follow(rival: Replica) -> Replica | None:
        if search.time_left <= len(rivals) * 2**SETTINGS.cost_exponent * state["seconds"]:
            return None
        return _climbed(search, state, rival, max(bond_dim, rival.bond_dim), leads=False)

    _regroup(search, state, best, SETTINGS.catching_up, follow)
    exact = abs(gain) <= SETTINGS.exact * request.scale and request.polish and request.steps is None
    state["ended"] = exact or state["short"]
    state["short"] &= not exact
    return not state["ended"] and bond_dim < request.bond_dim


def _fill(search: Search, state: Tree) -> bool:
    """Climb one rung by one bond state. The heat goes to the last rung that can afford it."""
    request, leader = search.request, state["contenders"][0]
    bond_dim = leader.bond_dim + 1
    if not _fits(search, bond_dim):
        state["short"] = True
        return False
    top = bond_dim == request.bond_dim
    if not state.get("tried") and (top or not trials.affords_heat(search, bond_dim + 1)):
        once = not top and _fits(search, bond_dim + 1)
        best, state["doubt"] = trials.best_of_trials(search, leader, bond_dim, once)
        state["tried"] = True
    else:
        best = climbed(search, leader, bond_dim, SETTINGS.rung_iterations[1])
    gain, iterations = leader.value - best.value, SETTINGS.rung_iterations[1]

    def follow(rival: Replica) -> Replica | None:
        return climbed(search, rival, bond_dim, iterations) if _fits(search, bond_dim) else None

    _regroup(search, state, best, SETTINGS.trial_rivalry, follow)
    if gain < -SETTINGS.same_trial * request.scale and top:
        state["doubt"] = (
            f"No state of bond dimension {bond_dim} could be certified below the best of "
            f"{leader.bond_dim}. Raise max_time if it is set, or else lower bond_dim."
        )
    state["ended"] = abs(gain) <= SETTINGS.exact * request.scale
    return not (state["ended"] or top)


def _regroup(
    search: Search,
    state: Tree,
    best: Replica,
    reach: float,
    follow: Callable[[Replica], Replica | None],
) -> None:
    """Let rivals within `reach` times the leader's gain `follow` it to `best`. Drop the rest."""
    leader, *rivals = state["contenders"]
    gain, arrived = leader.value - best.value, [best]
    for rival in rivals:
        if rival.value <= leader.value + reach * gain and (followed := follow(rival)) is not None:
            arrived.append(followed)
        else:
            state["dropped"].append(rival)
    if gain < 0.0:  # heat alone need not bring it back as low
        state["dropped"].append(leader)
    state["contenders"] = search.distinct(arrived, min(state["resolution"], abs(gain)))


def _fits(search: Search, bond_dim: int) -> bool:
    needed = SETTINGS.least_evaluations * search.stage(bond_dim).evaluation_seconds
    return not needed or search.time_left >= needed


def minima(search: Search, state: Tree) -> list[Replica]:
    """Polish the winner, and return it with the rest."""
    request, contenders = search.request, state["contenders"]
    best, *others = sorted([*contenders, *state["dropped"]], key=lambda replica: replica.value)
    reached = contenders[0].bond_dim
    if reached < request.bond_dim and (state["short"] or not state["ended"]):
        search.doubt(
            f"max_time ran out at bond dimension {reached}, below bond_dim="
            f"{request.bond_dim}. Raise max_time."
        )
    if state.get("doubt"):
        search.doubt(state["doubt"])
    best = _polished(search, best, state)
    same = [other for other in others if other.families <= best.families]
    return [
        best,
        *(other for other in others if other not in same or other.bond_dim == best.bond_dim),
    ]


def _polished(search: Search, replica: Replica, state: Tree) -> Replica:
    """Polish to `tol`; or else to the last digits if they come soon, and to a fine resolution."""
    request, stage = search.request, search.stage(replica.bond_dim, replica.dtype)
    resolution, seconds = state["resolution"], state["seconds"]
    if stage.evaluation_seconds:  # whose polish keeps to the time by itself
        seconds = SETTINGS.last_evaluations * stage.evaluation_seconds
    if (seconds and search.time_left < seconds) or (stage.fills_bonds and replica.converged):
        return replica
    if request.tol is not None or not (stage.target.exact and stage.expands):
        return search.polish([replica])[0]
    precise = request.tolerance(replica.value)
    if replica.bond_dim > SETTINGS.wide_bonds:
        precise = max(precise, SETTINGS.wide_precision * abs(replica.value - request.constant))
    if has_charges(search):  # a second polish would begin by renewing the bonds again
        acceptable = SETTINGS.truncation_share * state["gain"]
        return search.polish([replica], None, precise, acceptable=acceptable)[0]
    fine = max(precise, SETTINGS.coarse_share * resolution)
    if search.time_left < math.inf:  # the last digits get only what time is left over
        (replica,) = search.polish([replica], None, fine)
        if not replica.converged or search.time_left <= seconds:
            return replica
        (replica,) = search.polish([replica], SETTINGS.precise_iterations, precise)
        return replace(replica, converged=True)
    (replica,) = search.polish([replica], SETTINGS.precise_iterations, precise)
    return replica if replica.converged else search.polish([replica], None, fine)[0]


def refined_start(search: Search, start: Replica, counted: bool = False) -> Replica:
    """Warm a state that the run was given, so that it can use all its bonds, and cool it again."""
    stage = search.stage(start.bond_dim, start.dtype)
    if stage.fills_bonds:
        return trials.trial_from(search, start)
    betas = REFINE.betas(stage.default_steps, stage.melting_temperature)
    (warmed,) = search.advance([start], betas, counted=counted)
    (refined,) = search.polish([warmed], SETTINGS.settling_iterations)
    return min(refined, warmed.best, key=lambda replica: replica.value)


def _is_cold(search: Search, state: Tree, bond_dim: int) -> bool:
    return state["steps"] is None and grows_greedily(search) and bond_dim > state["heated"]


def _climbed(search: Search, state: Tree, replica: Replica, bond_dim: int, leads: bool) -> Replica:
    request, steps, greedy = search.request, state["steps"], grows_greedily(search)
    grown, top = search.grow(replica, bond_dim, along_residual=True), bond_dim == request.bond_dim
    if not _is_cold(search, state, bond_dim):
        stage = search.stage(bond_dim, grown.dtype)
        if steps is None:
            slowdown = 1 if request.polish else SETTINGS.unpolished_slowdown**2
            steps = max(slowdown * stage.default_steps // SETTINGS.first_rung_share, 1)
            if top and not greedy and search.time_left < math.inf and request.replicas == 1:
                steps = None
        # With steps to spare, it cools from nearer the melt.
        cooling = REHEAT if steps is None or steps > stage.default_steps // 2 else REFINE
        if leads:
            (warm,) = search.anneal([grown], [cooling], steps, SETTINGS.anneal_time[top])
        else:
            betas = cooling.betas(steps or stage.default_steps, stage.melting_temperature)
            (warm,) = search.advance([grown], betas, counted=False)
        grown = warm if request.polish else warm.best
    if top and len(state["contenders"]) == 1 and not greedy:
        return grown  # the last polish follows
    iterations = SETTINGS.rung_iterations[not greedy or len(state["contenders"]) > 1]
    tolerance = None
    if has_charges(search):
        tolerance = max(request.tolerance(grown.value), SETTINGS.rung_tolerance * state["gain"])
    return replace(search.polish([grown], iterations, tolerance)[0], converged=False)
