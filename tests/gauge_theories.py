"""Lattice gauge theories with one Gauss law a vertex, and their energies by other means."""

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import eigsh

import annealtn as atn
from tests.oracles import X, Z

RAISE = np.array([[0.0, 0.0], [1.0, 0.0]])


def z2_ladder(plaquettes, field):
    """H = -sum XXXX - field sum Z on the rungs. Link 3p is a rung, and the next two are legs."""
    links = range(3 * plaquettes + 1)
    terms = {tuple(links[k : k + 4]): [-X, X, X, X] for k in links[:-1:3]}
    terms |= {(rung,): -field * Z for rung in links[::3]}
    stars = [(rung, rung + leg, rung + leg - 3) for rung in links[::3] for leg in (1, 2)]
    laws = [atn.Charge({k: [0, int(k in star)] for k in links}, 0, modulus=2) for star in stars]
    return atn.models.local_terms(terms), laws


def z2_ladder_energy(plaquettes, field):
    """Its dual is an Ising chain with fixed ends, which is one of free fermions."""
    hops = np.diag([field, *[1.0, field] * plaquettes], 1)
    return -abs(np.linalg.eigvalsh(hops + hops.T)).sum() / 2


def link_chain(vertices, mass):
    """The U(1) quantum link model: staggered matter, and a spin 1/2 of flux between neighbours."""
    sites = range(2 * vertices - 1)
    hop = np.kron(np.kron(RAISE, RAISE), RAISE.T)
    terms = {(k, k + 1, k + 2): -(hop + hop.T) for k in sites[:-1:2]}
    terms |= {(2 * v,): (-1) ** v * mass * np.diag([0.0, 1.0]) for v in range(vertices)}
    laws = []
    for v in range(vertices):
        signs = {2 * v - 1: -1, 2 * v: -1, 2 * v + 1: 1}
        in_vacuum = sum(signs.get(k, 0) * (k // 2 % 2) for k in sites)
        laws.append(atn.Charge({k: [0, signs.get(k, 0)] for k in sites}, in_vacuum))
    return atn.models.local_terms(terms), laws


def link_chain_energy(vertices, mass):
    """Diagonalise it on the states that obey the laws: pairs on links, no two of them adjacent."""
    states = np.arange(2 ** (vertices - 1))
    states = states[states & states >> 1 == 0]
    pairs = (states[:, None] >> np.arange(vertices - 1)) & 1
    rows, links = np.nonzero(pairs)
    places = rows, states.searchsorted(states[rows] - 2**links)
    hops = scipy.sparse.coo_array((np.ones(len(rows)), places), (len(states),) * 2)
    masses = scipy.sparse.diags_array(mass * (2.0 * pairs.sum(axis=1) - vertices // 2))
    return eigsh(masses - hops - hops.T, 1, which="SA", v0=np.ones(len(states)))[0][0]
