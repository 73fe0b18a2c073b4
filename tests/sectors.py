"""Random charge-conserving Hamiltonians, and dense references in a sector."""

from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np
import quimb.tensor as qtn

import annealtn as atn
from tests.oracles import random_hermitian


class Case(NamedTuple):
    ham: object
    charges: list
    matrix: np.ndarray
    inside: np.ndarray  # whether each basis state is in the sector

    @property
    def levels(self):
        return np.linalg.eigvalsh(self.matrix[np.ix_(self.inside, self.inside)])


def totals(levels, modulus=None):
    """Return the charge of each basis state, given each site's levels."""
    sums = np.ravel(reduce(np.add.outer, levels))
    return sums % modulus if modulus else sums


def in_sector(charges, sites):
    """Return whether each basis state has all the charges."""
    tables = [
        [c.levels[site] if isinstance(c.levels, dict) else c.levels for site in sites]
        for c in charges
    ]
    matches = [totals(t, c.modulus) == c.total for t, c in zip(tables, charges, strict=True)]
    return np.all(matches, axis=0)


def case_of(ham):
    """Return the case of one of our models."""
    return Case(ham, ham.charges, ham.to_dense(), in_sector(ham.charges, ham.sites))


def embedded(term, sites, dims):
    """Return a matrix on some sites as one on all."""
    rest = [k for k in range(len(dims)) if k not in sites]
    order, size = [*sites, *rest], int(np.prod(dims))
    whole = np.kron(term, np.eye(size // len(term))).reshape([dims[k] for k in order] * 2)
    back = np.argsort(order)
    return whole.transpose(*back, *(back + len(dims))).reshape(size, size)


def random_case(seed, moduli, real):
    """Unequal sites, with terms on any two or three, as an MPO in the gauge of its SVDs."""
    rng = np.random.default_rng(seed)
    dims = rng.integers(2, 5, rng.integers(2, 6)).tolist()
    levels = [[rng.integers(-1, 3, dim) for dim in dims] for _ in moduli]
    matrix = 0
    for sites in [*combinations(range(len(dims)), 2), *combinations(range(len(dims)), 3)]:
        term = random_hermitian(rng, int(np.prod([dims[k] for k in sites])), real)
        for own, modulus in zip(levels, moduli, strict=True):
            charge = totals([own[k] for k in sites], modulus)
            term = term * (charge[:, None] == charge)
        matrix = matrix + embedded(term, sites, dims) * (len(sites) == 2 or rng.random() < 0.3)
    state = rng.integers(len(matrix))
    charges = [
        atn.Charge(dict(enumerate(own)), totals(own)[state], modulus)
        for own, modulus in zip(levels, moduli, strict=True)
    ]
    mpo = qtn.MatrixProductOperator.from_dense(matrix, dims, cutoff=0.0)
    return Case(mpo, charges, matrix, in_sector(charges, range(len(dims))))
