"""The ladder of bond dimensions, and how the steps are spread over its rungs."""

import math

from annealtn.engine.search import Search

LONGEST_COOLING = 10_000  # steps after a reheat; any more do more good in the first anneal
FIRST_RUNG = 8  # an MPS's sweeps are cheap up to here, and already move domain walls freely
# In units of `Request.scale`: two values that are the same basin. On a rugged landscape a basin's
# own states, which differ in the bonds that they entangle, lie further apart.
SAME_BASIN, _SAME_RUGGED_BASIN, SAME_PRODUCT_STATE = 1e-5, 1e-4, 1e-8


def plans(search: Search) -> bool:
    """Whether the temperatures are ours to choose, and the move good enough to climb with."""
    return search.request.schedule is None and search.stage().descends


def is_finished(search: Search) -> bool:
    """Whether the callback or the clock has ended the run."""
    return search.stopped or search.time_left <= 0.0


def rungs_from(search: Search, first: int) -> list[int]:
    """Return the bond dimensions to pass through, doubling from `first`."""
    top, dims, steps = search.request.bond_dim, search.request.ham.dims, search.request.steps
    rungs = [min(top, first) if plans(search) else top]
    while rungs[-1] < top:
        exact = len(dims) < 100 and (2 * rungs[-1]) ** 2 >= math.prod(dims)
        rungs.append(top if exact else min(2 * rungs[-1], top))
    return rungs if steps is None or steps >= 4 * len(rungs) else [top]


def shares_of(steps: int | None, rungs: int) -> list[int | None]:
    """Return each rung's steps. The first gets four times as many as each later one."""
    if steps is None:
        return [None] * rungs
    share = min(steps // (rungs + 3), LONGEST_COOLING)
    return [steps - share * (rungs - 1), *[share] * (rungs - 1)]


def resolution(search: Search) -> float:
    """Return the difference in value below which a population's minima count as one."""
    product = search.request.bond_dim == 1
    return (SAME_PRODUCT_STATE if product else _SAME_RUGGED_BASIN) * search.request.scale
