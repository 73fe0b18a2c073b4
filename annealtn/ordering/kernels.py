"""Anneals an order on the sum, over its bonds, of a power of the weight across each. Compiled."""

import numpy as np
from numpy import ndarray

from annealtn.contract.jit import integer, kernel, subkernel

_LONGEST = 100  # stretch, so that the cost stays in proportion to the sites


@subkernel
def _cuts(
    order: ndarray,
    places: ndarray,
    partners: ndarray,
    weights: ndarray,
    start: int,
    stop: int,
    cuts: ndarray,
) -> None:
    """Write the weight that crosses the bond after each position of a stretch."""
    for k in range(start, stop):
        places[order[k]] = k
    for k in range(start, stop):
        cut, site = cuts[k], order[k]
        for j in range(partners.shape[1]):
            cut += weights[site, j] if places[partners[site, j]] > k else -weights[site, j]
        cuts[k + 1] = cut


@kernel
def anneal_order(
    order: ndarray,
    partners: ndarray,
    weights: ndarray,
    power: float,
    temperatures: ndarray,
    moves: int,
    rng: np.random.Generator,
) -> float:
    """Reverse and rotate stretches, in place, so many times at each temperature. Return the cost.

    Each site has a row of `partners` with their `weights`, which are symmetric. A temperature is a
    share of the cost so far.
    """
    length, cost = len(order), 0.0
    places, before = np.empty_like(order), np.empty_like(order)
    cuts, costs, trial = np.zeros(length + 1), np.zeros(length + 1), np.zeros(length + 1)
    _cuts(order, places, partners, weights, integer(0), length, cuts)
    for k in range(length):
        costs[k] = abs(cuts[k]) ** power
        cost += costs[k]
    for share in temperatures:
        for _ in range(moves):
            size = min(int(2.0 * (0.5 * min(length, _LONGEST) + 0.5) ** rng.random()), length)
            start = int(rng.random() * (length - size + 1))
            shift = (1, size - 1, 1 + int(rng.random() * (size - 1)), 0)[int(4 * rng.random())]
            for i in range(size):
                before[i] = order[start + i]
            for i in range(size):
                order[start + i] = before[(i + shift) % size if shift else size - 1 - i]
            trial[start], rise = cuts[start], 0.0
            _cuts(order, places, partners, weights, start, start + size, trial)
            for k in range(start + 1, start + size):
                rise += abs(trial[k]) ** power - costs[k]
            if rise <= -share * cost * np.log1p(-rng.random()):
                cost += rise
                for k in range(start + 1, start + size):
                    cuts[k], costs[k] = trial[k], abs(trial[k]) ** power
            else:
                for i in range(size):
                    order[start + i], places[before[i]] = before[i], start + i
    return cost
