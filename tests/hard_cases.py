"""Problems on which a search ends wrong unless it has the right move, each with its answer."""

from itertools import combinations

import numpy as np
import quimb.tensor as qtn
from quimb.operator import SparseOperatorBuilder

import annealtn as atn
from annealtn.objectives import Energy, Sector


def cluster_ring(sites):
    """Its terms commute, so its energy is -sites. One of them joins the two ends of the MPS."""
    ham = SparseOperatorBuilder()
    for j in range(sites):
        ham += 1.0, ("z", (j - 1) % sites), ("x", j), ("z", (j + 1) % sites)
    return ham


def stiff_atoms(sites=13):
    """Sum (X - 8 n) + sum 1500 n n / r^6."""
    return atn.models.rydberg(range(sites), 750 ** (1 / 6), detuning=8.0, rabi=2.0)


def kitaev_chain(sites):
    """Return it and its four lowest levels, two doublets, from its Bogoliubov modes."""
    ham = SparseOperatorBuilder(jordan_wigner=True)
    for i in range(sites):
        ham += -1.0, ("n", i)
    for i, j in zip(range(sites), range(1, sites), strict=False):
        for first, second in ((("+", i), ("-", j)), (("+", j), ("-", i))):
            ham += -1.0, first, second
        ham += -1.0, ("+", i), ("+", j)
        ham += -1.0, ("-", j), ("-", i)
    modes = np.sort(np.linalg.svd(np.eye(sites) + 2 * np.eye(sites, k=1), compute_uv=False))
    filled = sorted(sum(some) for count in range(3) for some in combinations(modes[:3], count))
    return ham, (-sites - modes.sum()) / 2 + np.array(filled[:4])


def bosons(sites, most, particles, weight, hopping=0.0, onsite=1.0, neighbour=0.0):
    """Return a Bose-Hubbard chain, and its energy plus a penalty on the wrong filling."""
    lower = np.diag(np.sqrt(np.arange(1.0, most + 1)), 1)
    n = lower.T @ lower
    bond = neighbour * np.kron(n, n) - hopping * (np.kron(lower.T, lower) + np.kron(lower, lower.T))
    ham = qtn.LocalHam1D(sites, H2=bond, H1=onsite * n @ (n - np.eye(most + 1)) / 2)
    number = qtn.LocalHam1D(sites, H2=0 * bond, H1=n)
    return ham, Energy(ham) + weight * Sector(number, particles)
