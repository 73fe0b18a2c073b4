"""Random PEPS and Hamiltonians, with their exact energies by quimb's own contraction."""

import itertools
from typing import NamedTuple

import numpy as np
import quimb.tensor as qtn

from tests.oracles import random_hermitian

SHAPES = [
    (1, 4),
    (3, 1),
    (2, 2),
    (2, 3),
    (3, 3),
    (4, 2),
    (3, 4),
    (4, 3),
    (5, 2),
    (4, 4),
    (4, 4),
    (4, 4),
]


class Case(NamedTuple):
    peps: qtn.PEPS
    ham: qtn.LocalHamGen
    energy: float


def gaussian(rng, shape, real):
    return rng.normal(size=shape) + (0 if real else 1j * rng.normal(size=shape))


def pairs(rows, columns, steps):
    for (i, j), (down, across) in itertools.product(np.ndindex(rows, columns), steps):
        if 0 <= i + down < rows and 0 <= j + across < columns:
            yield (i, j), (i + down, j + across)


def random_peps(rng, shape, noise, real=False, bonds=(2,), dim=2):
    """A product state plus `noise` on every entry, with each bond drawn from `bonds`."""
    sizes = {pair: rng.choice(bonds) for pair in pairs(*shape, [(1, 0), (0, 1)])}

    def site(i, j):
        legs = [
            ((i, j), (i + 1, j)),
            ((i, j), (i, j + 1)),
            ((i - 1, j), (i, j)),
            ((i, j - 1), (i, j)),
        ]
        array = noise * gaussian(rng, [sizes[leg] for leg in legs if leg in sizes] + [dim], real)
        vector = gaussian(rng, dim, real)
        array[(0,) * (array.ndim - 1)] += vector / np.linalg.norm(vector)
        return array

    return qtn.PEPS([[site(i, j) for j in range(shape[1])] for i in range(shape[0])])


def random_terms(rng, shape, diagonal, real=False, dim=2):
    steps = [(1, 0), (0, 1)] + [(1, 1), (1, -1)] * diagonal
    return {pair: random_hermitian(rng, dim**2, real) for pair in pairs(*shape, steps)}


def exact_energy(peps, terms):
    sites = list(peps.gen_site_coos())
    state = peps.contract(
        output_inds=[peps.site_ind(site) for site in sites], optimize="greedy"
    ).data
    state = state / np.linalg.norm(state)
    energy = 0.0
    for pair, matrix in terms.items():
        rows = np.moveaxis(state, [sites.index(site) for site in pair], (0, 1)).reshape(
            len(matrix), -1
        )
        energy += np.vdot(rows, matrix @ rows).real
    return energy


def regauged(rng, peps, condition, decades=0):
    """The same state in a random gauge, each tensor times a power of ten within ±`decades`."""
    peps = peps.copy(deep=True)
    real = peps.dtype == "float64"
    for first, second in pairs(peps.Lx, peps.Ly, [(1, 0), (0, 1)]):
        bond = peps.bond(first, second)
        size = peps.ind_size(bond)
        left, right = (np.linalg.qr(gaussian(rng, (size, size), real))[0] for _ in range(2))
        matrix = left * condition ** rng.uniform(-0.5, 0.5, size) @ right
        peps[first].gate_(matrix, bond)
        peps[second].gate_(np.linalg.inv(matrix).T, bond)
    for tensor in peps:
        tensor.modify(data=tensor.data * 10.0 ** rng.uniform(-decades, decades))
    return peps


def dressed(rng, peps, diagonal=False):
    """Give a state a random Hamiltonian, gauge and scales."""
    shape, dim = (peps.Lx, peps.Ly), peps.phys_dim(0, 0)
    terms = random_terms(rng, shape, diagonal, real=rng.random() < 0.3, dim=dim)
    energy, factor = exact_energy(peps, terms), 10.0 ** rng.uniform(-100, 100)
    ham = qtn.LocalHamGen({pair: factor * matrix for pair, matrix in terms.items()})
    return Case(regauged(rng, peps, rng.choice([1, 3, 10]), decades=100), ham, factor * energy)


def random_case(rng, noise):
    shape, diagonal = SHAPES[rng.integers(len(SHAPES))], rng.random() < 0.3
    bonds = (1, 2, 3) if not diagonal and rng.random() < 0.2 else (2,)
    return dressed(rng, random_peps(rng, shape, noise, rng.random() < 0.5, bonds), diagonal)
