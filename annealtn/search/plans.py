"""What each family of a generation is to do, fitted to the request and to the cost of the move."""

import math
from dataclasses import replace

from annealtn.engine.search import Search
from annealtn.search import settings
from annealtn.search.calibration import Calibration
from annealtn.search.chains import bonds_from, shared_steps
from annealtn.search.cooling import Ladder
from annealtn.search.records import Record
from annealtn.search.settings import Generation, Size
from annealtn.search.starts import RANDOM, explorer_of, first_bond, grows_greedily, is_costly


class Plan(Record):
    """What a family is to do. Its starts have `bond_dim`, and it grows them as far as `widest`.

    `thermal` is the freezing temperature times the sites, and `product_value` the lowest value of
    a product state. A probe sees whether unrelated minima all grow into one state. No value that
    is low `enough` is refined.
    """

    start: int
    is_complex: bool
    size: Size
    steps: int | None
    ladder: Ladder | None
    bond_dim: int
    widest: int
    thermal: float
    product_value: float = -math.inf
    is_probe: bool = False
    enough: float = -math.inf
    known: float = math.inf  # the lowest value so far

    def coarse(self, value: float) -> float:
        """Return a difference that is small beside the freezing, or beside what the bonds gain."""
        return settings.RESOLUTION * max(self.thermal, self.product_value - value)


def generation_of(search: Search, number: int, kinds: list[int]) -> Generation:
    """Return the size and the count of that generation's families."""
    request, table = search.request, settings.GENERATIONS
    if request.replicas is not None:
        search.check_room(request.replicas, search.new(1, starting_bond(search, kinds[0]))[0])
        families = max(request.replicas // settings.THOROUGH.replicas, 2)
        count = max(request.replicas // families, 1)
        size = _afforded(search, settings.THOROUGH, number - 1)
        size = replace(size, replicas=count, candidates=min(size.candidates, count))
        size = replace(size, candidates=1, patience=0) if is_costly(search) else size
        return Generation(size, families)
    if is_costly(search):
        return settings.COSTLY
    size, families = table[min(number, len(table) - 1)]
    if kinds == [RANDOM]:
        return Generation(Size(1, settings.SLOWDOWN**number, 1, 1), 2)
    doublings = max(number + 1 - len(table), 0)
    return Generation(_afforded(search, size, doublings) if number else size, families)


def _afforded(search: Search, size: Size, doublings: int) -> Size:
    size = size.scaled(2.0**doublings)
    fewer = size.scaled(min(settings.USUAL_SITES / len(search.request.ham.sites), 1.0))
    return replace(size, candidates=fewer.candidates, patience=fewer.patience)


def starting_bond(search: Search, kind: int) -> int:
    """Return the bond dimension at which starts of that kind are cooled."""
    first = first_bond(search) if kind == RANDOM else 1
    return first if grows_greedily(search) else bonds_from(search, first)[0]


def fixed_steps(search: Search, kind: int) -> tuple[int | None, int | None]:
    """Return the user's steps for a family, and those left for each doubling that needs heat."""
    if grows_greedily(search):
        return search.request.steps, None
    return shared_steps(search, len(bonds_from(search, starting_bond(search, kind))))


def plan_for(
    search: Search, kind: int, size: Size, calibrations: dict[int, Calibration], is_first: bool
) -> Plan:
    """Return the plan of one family. There is a calibration for each kind that is annealed."""
    request, bond_dim = search.request, starting_bond(search, kind)
    if kind == RANDOM and calibrations:
        size = Size(1, 0, 1, size.patience)
    elif kind == RANDOM and request.replicas is not None:
        size = Size(size.replicas, 1, 1, 1)
    elif kind != RANDOM and not explorer_of(search, kind).stage(1).batched:
        cheaper = size.scaled(1 / settings.UNBATCHED_COST)
        size = replace(size, replicas=min(cheaper.replicas, size.replicas), steps=cheaper.steps)
    is_brief = is_first and search.time_left < math.inf
    widest = request.first_bond_dim * (1 if is_brief else settings.FAMILY_BONDS)
    if is_costly(search):  # only the best go on to the last doubling
        widest = min(widest, max(request.bond_dim // 2, request.first_bond_dim))
    freezings = [each.freezing for each in calibrations.values()]
    freezing = max(freezings or [search.stage(bond_dim).melting_temperature / settings.LEAST_RANGE])
    return Plan(
        kind,
        request.dtypes[0].kind == "c",
        size,
        fixed_steps(search, kind)[0],
        calibrations[kind].ladder if kind != RANDOM else None,
        bond_dim,
        min(widest, request.bond_dim) if grows_greedily(search) else bond_dim,
        freezing * len(request.ham.sites),
        min((each.lowest for each in calibrations.values()), default=-math.inf),
        is_probe=is_first and kind != RANDOM,
    )
