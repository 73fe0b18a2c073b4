"""The search at fixed charges, where a product state says nothing about the best basin.

Particles cannot hop in a product state, and stripes are not ranked rightly until the bonds are
fairly wide. So each family is one chain, which climbs before it is compared.
"""

from dataclasses import dataclass

from annealtn.core.protocols import Tree
from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search.bonds import climbed, next_bond, reheated, reshaped
from annealtn.search.cooling import MELT, REHEAT
from annealtn.search.settings import SETTINGS


@dataclass(frozen=True)
class Climber:
    """Warms a random state at the bond dimension `base`, and grows it as far as `widest`.

    It ends as a `Family` does. `steps` is the length of its anneal, if that is fixed.
    """

    base: int
    widest: int
    steps: int | None

    def start(self, search: Search) -> Tree:
        return {"replica": search.new(1, self.base)[0], "values": []}

    def step(self, search: Search, state: Tree) -> bool:
        replica, iterations = state["replica"], SETTINGS.climber_iterations
        tolerance = SETTINGS.rung_tolerance * _last_gain(state) or None
        if state["values"]:
            bond_dim = min(next_bond(search, replica.bond_dim), self.widest)
            replica = climbed(search, replica, bond_dim, iterations, tolerance)
        else:
            (replica,) = search.polish([warmed(search, replica, self.steps)], iterations, tolerance)
        state |= {"replica": replica, "values": [*state["values"], replica.value]}
        exact = _last_gain(state) <= SETTINGS.exact * search.request.scale
        return replica.bond_dim < self.widest and not (exact and state["values"][1:])

    def finish(self, search: Search, state: Tree) -> None:
        replica, request = state["replica"], search.request
        gain = _last_gain(state) or SETTINGS.first_gain * request.scale
        resolution = max(SETTINGS.climber_resolution * gain, SETTINGS.finest * request.scale)
        if search.time_left > 0.0:
            (replica,) = search.polish([replica], SETTINGS.settling_iterations, resolution / 3)
        state.clear()
        state |= {
            "minima": [replica],
            "resolution": resolution,
            "lowest": replica.value,
            "rugged": False,
        }


def warmed(search: Search, replica: Replica, steps: int | None) -> Replica:
    """Unless it must do more, one step stays below the melt, which would undo the even filling."""
    stage = search.stage(replica.bond_dim, replica.dtype)
    if steps is None and search.request.polish:
        return search.advance([replica], [REHEAT.start / stage.melting_temperature])[0]
    steps = stage.default_steps if steps is None else steps
    return search.anneal([replica], [MELT], steps, SETTINGS.anneal_time[0])[0].best


def refined(search: Search, replica: Replica, resolution: float) -> Replica:
    """Let wider bonds undo a wrong pattern, and then let heat share the narrow ones out anew."""
    if search.request.steps is not None or not search.request.polish or search.time_left <= 0.0:
        return replica
    for _ in range(SETTINGS.most_reshapings):
        other, widening = reshaped(search, replica, SETTINGS.climber_reshaping)
        if not other.value < replica.value - resolution or search.time_left <= 0.0:
            break
        replica = other
    for _ in range(SETTINGS.climber_reheats if search.time_left > 0.0 else 0):
        warm = reheated(search, replica, widening, counted=True)
        (other,) = search.polish([warm], SETTINGS.dissolving, resolution / 30)
        replica = min(replica, other, key=lambda each: each.value)
    return replica


def _last_gain(state: Tree) -> float:
    *earlier, last = state["values"] or [0.0]
    return abs(earlier[-1] - last) if earlier else 0.0
