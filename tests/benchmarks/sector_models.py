"""Rugged Hamiltonians at fixed charges. Each is drawn at random, and comes with its sector."""

from itertools import combinations

import numpy as np

import annealtn as atn
from tests.benchmarks.landscapes import triangular_edges
from tests.glasses import lattice_edges

X, Z, N = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1]), np.diag([0.0, 1])
LOWER = np.array([[0.0, 1], [0, 0]])


def hops(i, j, weight, lower=LOWER):
    """weight * b+_i b_j, and its conjugate."""
    return [((i, j), [weight * lower.T, lower]), ((i, j), [np.conj(weight) * lower, lower.T])]


def fermion_hops(i, j, weight, lower=LOWER, parity=Z):
    """weight * c+_i c_j for i < j, and its conjugate, with their Jordan-Wigner string."""
    factors = [weight * lower.T @ parity, *[parity] * (j - i - 1), lower]
    sites = tuple(range(i, j + 1))
    return [(sites, factors), (sites, [each.conj().T for each in factors])]


def distances(shape):
    points = np.indices(shape).reshape(len(shape), -1).T
    for i, j in combinations(range(len(points)), 2):
        yield i, j, np.linalg.norm(points[i] - points[j])


def coulomb_glass(rng):
    """Hard-core bosons with long-range repulsion in a random potential."""
    terms = [((i, j), [8 / r * N, N]) for i, j, r in distances((8, 7)) if r < 3]
    terms += [((i,), rng.uniform(-3, 3) * N) for i in range(56)]
    terms += [term for i, j in lattice_edges((8, 7)) for term in hops(i, j, -0.5)]
    return atn.models.local_terms(terms), atn.Charge([0, 1], 21)


def magnetised_glass(rng, shape=(9, 8)):
    """An Ising glass with weak exchange, away from zero magnetisation."""
    terms = []
    for i, j in lattice_edges(shape):
        terms += [((i, j), [rng.normal() * Z, Z]), *hops(i, j, -0.3)]
    return atn.models.local_terms(terms), atn.Charge([0, 1], int(0.4 * np.prod(shape)))


def parity_glass(rng, shape=(9, 7), field=0.5):
    """An Ising glass along x, at odd parity: its minima are cat states."""
    terms = [((i, j), [rng.normal() * X, X]) for i, j in lattice_edges(shape)]
    terms += [((i,), -field * Z) for i in range(np.prod(shape))]
    return atn.models.local_terms(terms), atn.Charge([0, 1], 1, modulus=2)


def planar_glass(rng):
    """Hops of random sign, whose minima are superfluids and no basis states."""
    terms = [term for i, j in lattice_edges((10, 4)) for term in hops(i, j, rng.normal())]
    return atn.models.local_terms(terms), atn.Charge([0, 1], 16)


def spin_one_glass(rng):
    """Spins 1 with random easy-axis exchange."""
    height, lower = np.diag([1.0, 0, -1]), np.diag([2**0.5] * 2, -1)
    terms = [((i,), rng.uniform(0, 1) * height**2) for i in range(49)]
    for i, j in lattice_edges((7, 7)):
        terms += [((i, j), [rng.normal() * height, height]), *hops(i, j, 0.1, lower)]
    return atn.models.local_terms(terms), atn.Charge([1, 0, -1], 7)


def clock_glass(rng):
    """A three-state Potts glass along x, with its Z3 charge fixed."""
    shift, field = np.roll(np.eye(3), 1, axis=0), np.diag([-1.0, 0.5, 0.5])
    terms = [((i,), 0.5 * field) for i in range(40)]
    for i, j in lattice_edges((10, 4)):
        terms += hops(i, j, 0.5 * np.exp(2j * np.pi * rng.integers(3) / 3) * rng.random(), shift)
    return atn.models.local_terms(terms), atn.Charge([0, 1, 2], 1, modulus=3)


def disordered_electrons(rng):
    """An extended Hubbard ladder in a random potential, with two charges."""
    down, up = np.kron(Z, LOWER), np.kron(LOWER, np.eye(2))
    count, parity = np.diag([0.0, 1, 1, 2]), np.kron(Z, Z)
    terms = [((i,), np.diag([0, 0, 0, 5.0]) + rng.normal(0, 2) * count) for i in range(36)]
    terms += [((i, j), [3 / r * count, count]) for i, j, r in distances((12, 3)) if r < 2.1]
    for i, j in lattice_edges((12, 3)):
        terms += [term for c in (up, down) for term in fermion_hops(i, j, -0.5, c, parity)]
    return atn.models.local_terms(terms), [
        atn.Charge([0, 0, 1, 1], 10),
        atn.Charge([0, 1, 0, 1], 8),
    ]


def puddle(rng):
    """Attracting hard-core bosons on a strip, which gather where the potential is lowest."""
    terms = [((i,), rng.normal(0, 0.4) * N) for i in range(72)]
    for i, j in lattice_edges((18, 4)):
        terms += [((i, j), [-2 * N, N]), *hops(i, j, -0.4)]
    return atn.models.local_terms(terms), atn.Charge([0, 1], 18)


def spinless_glass(rng):
    """Spinless fermions on a triangular strip, with random repulsion and a random potential."""
    terms = [((i,), rng.normal() * N) for i in range(60)]
    for i, j in triangular_edges(12, 5):
        terms += [((i, j), [rng.uniform(2, 5) * N, N]), *fermion_hops(i, j, -0.5)]
    return atn.models.local_terms(terms), atn.Charge([0, 1], 26)


def dipolar_bosons(rng):
    """Up to three bosons on a site, with 1/r^3 repulsion and disorder."""
    count, lower = np.diag([0.0, 1, 2, 3]), np.diag(np.sqrt([1, 2, 3]), 1)
    terms = [((i,), 3 * count @ (count - np.eye(4)) + rng.normal() * count) for i in range(45)]
    terms += [((i, j), [3 / r**3 * count, count]) for i, j, r in distances((9, 5)) if r < 2.3]
    terms += [term for i, j in lattice_edges((9, 5)) for term in hops(i, j, -0.15, lower)]
    return atn.models.local_terms(terms), atn.Charge([0, 1, 2, 3], 38)


def immiscible_mixture(rng):
    """Two kinds of hard-core boson on a ladder. Each attracts itself, in a random potential."""
    terms = []
    for level in (1, 2):
        count, lower = np.diag(np.eye(3)[level]), np.outer(np.eye(3)[0], np.eye(3)[level])
        terms += [((i,), rng.normal(0, 0.3) * count) for i in range(60)]
        for i, j in lattice_edges((30, 2)):
            terms += [((i, j), [-1.5 * count, count]), *hops(i, j, -0.35, lower)]
    return atn.models.local_terms(terms), [atn.Charge([0, 1, 0], 14), atn.Charge([0, 0, 1], 20)]


def four_spin_glass(rng):
    """Random XX and XXXX terms among nearby spins, in a field, at even parity."""
    terms = [((i,), -0.4 * Z) for i in range(56)]
    for count in [2] * 90 + [4] * 30:
        sites = tuple(sorted((rng.integers(47) + rng.choice(10, count, replace=False)).tolist()))
        terms.append((sites, [rng.normal() * X, *[X] * (count - 1)]))
    return atn.models.local_terms(terms), atn.Charge([0, 1], 0, modulus=2)


def long_magnetised_glass(rng):
    return magnetised_glass(rng, (40, 6))


def long_parity_glass(rng):
    return parity_glass(rng, (40, 6), 0.4)


LARGE = (long_magnetised_glass, long_parity_glass)
# The search was developed on these, and met the others only when it was finished.
SEEN = (
    coulomb_glass,
    magnetised_glass,
    parity_glass,
    planar_glass,
    spin_one_glass,
    clock_glass,
    disordered_electrons,
    puddle,
)
UNSEEN = (spinless_glass, dipolar_bosons, immiscible_mixture, four_spin_glass)
