"""Symmetric matrices of weights between sites, and orders that keep the heavy pairs close."""

import numpy as np
from numpy import ndarray
from numpy.random import Generator
from scipy.sparse import csgraph, csr_array

from annealtn.operators.strings import StringSum
from annealtn.ordering.kernels import anneal_order

_PARTNERS = 24  # of a site: lighter ones count only if it is among theirs
_TEMPERATURES, _COOLING, _MOVES = 30, 300.0, 40  # their number, their range, and moves a site
_PLAINLY = 3.0  # factor in cost


def couplings(terms: StringSum) -> ndarray:
    """Return the squared weight of the terms that each two sites share.

    Between fermions only what moves them counts: hopping, and for a molecule exchange.
    """
    table = terms.table
    lengths, sizes = table.lengths, abs(table.values) / (abs(table.values).max(initial=0.0) or 1.0)
    if terms.is_fermionic:
        sizes = sizes * (np.bincount(table.owners, terms.moving, len(sizes)) == lengths)
    entries = np.repeat(sizes / np.sqrt(lengths - 0.5), lengths), table.positions, table.starts
    members = csr_array(entries, (len(sizes), len(terms.dims)))
    weights = (members.T @ members).toarray()
    np.fill_diagonal(weights, 0.0)
    return weights


def annealed(
    weights: ndarray, start: ndarray, power: float, heat: float, rng: Generator
) -> ndarray:
    """Return an order of low cost. The first temperature is `heat` times the mean bond's cost."""
    length, order = len(start), np.array(start, np.int64)
    kept = weights >= np.sort(weights)[:, -min(_PARTNERS, length), None]
    weights = weights * (kept | kept.T) / (weights.max() or 1.0)
    partners = np.argsort(-weights, kind="stable")[:, : np.count_nonzero(weights, axis=1).max()]
    rows = np.take_along_axis(weights, partners, axis=1)
    shares = np.geomspace(heat, heat / _COOLING, _TEMPERATURES) / length
    anneal_order(order, partners.copy(), rows, power, shares, _MOVES * length, rng)
    return order


def is_plainly_poor(weights: ndarray) -> bool:
    """Whether an order that is quick to find cuts far less weight than the present one."""
    banded = csgraph.reverse_cuthill_mckee(csr_array(weights), symmetric_mode=True)
    smooth = np.argsort(np.linalg.eigh(csgraph.laplacian(weights))[1][:, 1])
    present, *others = (_cost(weights, each) for each in (np.arange(len(weights)), banded, smooth))
    return present > _PLAINLY * min(others)


def _cost(weights: ndarray, order: ndarray) -> float:
    onward = np.triu(weights[np.ix_(order, order)])
    return float((np.cumsum(onward.sum(axis=1) - onward.sum(axis=0)) ** 2).sum())
