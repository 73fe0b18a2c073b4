"""Fermionic PEPS on defaults, beside quimb's SimpleUpdate and the lowest level of the sector."""

import random
import warnings
from functools import partial, reduce

import numpy as np
import quimb.tensor as qtn
import symmray as sr

import annealtn as atn
from annealtn.contract import vectors
from tests.benchmarks.measure import duration, print_table, timed

TIME_STEPS = (0.3, 0.1, 0.03)
LARGE = [(6, 2, 120), (6, 4, 900), (10, 2, 300)]  # the side, D and max_time


def spinless(shape=(3, 3), symmetry="Z2", **options):
    options = {"V": 1.0, "mu": 0.5} | options
    edges = qtn.edges_2d_square(*shape)
    terms = sr.ham_fermi_hubbard_spinless_from_edges(symmetry, edges, **options)
    if not options.get("flat"):
        for term in terms.values():
            term.fill_missing_blocks()  # or SimpleUpdate's gates annihilate two empty sites
    return qtn.LocalHam2D(*shape, terms)


def hubbard(shape=(2, 2), symmetry="Z2", **options):
    options = {"U": 4.0, "mu": 2.0} | options
    terms = sr.ham_fermi_hubbard_from_edges(symmetry, qtn.edges_2d_square(*shape), **options)
    return qtn.LocalHam2D(*shape, terms)


def dense_model(shape, spins, interaction, chemical_potential):
    """Return the matrix and each basis state's parity, from Kronecker products alone."""
    modes = shape[0] * shape[1] * spins
    sign, lower = np.diag([1.0, -1.0]), np.array([[0.0, 1.0], [0.0, 0.0]])
    c = [reduce(np.kron, [sign] * k + [lower, np.eye(2 ** (modes - k - 1))]) for k in range(modes)]
    n = np.array([abs(mode).sum(axis=0) for mode in c])
    bonds = [[i * shape[1] + j for i, j in edge] for edge in qtn.edges_2d_square(*shape)]
    hops = sum(c[a * spins + s].T @ c[b * spins + s] for a, b in bonds for s in range(spins))
    pairs = bonds if spins == 1 else [(k, k + 1) for k in range(0, modes, 2)]
    diagonal = interaction * sum(n[a] * n[b] for a, b in pairs) - chemical_potential * n.sum(axis=0)
    return np.diag(diagonal) - hops - hops.T, n.sum(axis=0) % 2


def lowest_level(matrix, parities, parity):
    return np.linalg.eigvalsh(matrix[np.ix_(parities == parity, parities == parity)])[0]


def dense_energy(state, matrix):
    vector = vectors.to_dense(vectors.tensors_of(state))
    return np.vdot(vector, matrix @ vector).real


def quimb_energy(state, ham):
    return state.compute_local_expectation_exact(ham.terms, optimize="greedy").real


def simple_update(ham, dim, bond_dim, parity, steps, seed=0):
    start = sr.PEPS_fermionic_rand(
        "Z2",
        ham.Lx,
        ham.Ly,
        bond_dim,
        phys_dim=dim,
        seed=seed,
        site_charge=lambda site: parity if site == (0, 0) else 0,
    )
    random.seed(seed)  # quimb shuffles the gates with it
    update = qtn.SimpleUpdate(start, ham, D=bond_dim + 2, compute_energy_final=False, progbar=False)
    update.evolve(steps, tau=TIME_STEPS[0])  # wider at first, or a random start mostly sticks
    update.D = bond_dim
    for tau in TIME_STEPS:
        update.evolve(steps, tau=tau)
    return update.state


def main():
    warnings.simplefilter("ignore", atn.AnnealWarning)
    print_small_lattices()
    print_table("Spinless: V = 2, mu = 3.3.", [large_row(*case) for case in LARGE])
    print_doped_hubbard()


def large_row(side, bond_dim, max_time):
    ham = spinless((side, side), V=2.0, mu=3.3)
    seconds, result = timed(atn.anneal, ham, bond_dim, max_time=max_time, seed=0)
    updated = (simple_update(ham, 2, bond_dim, 0, steps=30, seed=seed) for seed in range(3))
    lowest = min(atn.certify(state, ham, 2 * bond_dim**2).estimate for state in updated)
    return {
        "Lattice": f"{side}x{side}",
        "D": f"{result.bond_dim} of {bond_dim}",
        "Before polish": f"{result.energy_before_polish:.4f}",
        "Certified": f"{result.bound.upper:.4f}",
        "Half-width": f"{result.bound.upper - result.energy:.0e}",
        "Time": f"{duration(seconds)} of {max_time} s",
        "SimpleUpdate, best estimate of 3": f"{lowest:.4f}",
    }


def print_doped_hubbard(bond_dim=3, max_time=600):
    """The MPS has the even number of electrons that is nearest to that of the PEPS."""
    model = partial(atn.models.hubbard, (6, 6), interaction=8.0, chemical_potential=1.2)
    options = {"max_time": max_time, "seed": 0}
    peps = atn.anneal(model(), bond_dim, ansatz="fermionic_peps", **options)
    count = round(peps.expect("n").sum() / 2)
    mps = atn.anneal(model(particles=(count, count)), 256, replicas=1, **options)
    rows = [
        {"State": name, "Electrons": f"{each.expect('n').sum():.2f}", "H - mu N": f"{energy:.4f}"}
        for name, each, energy in (
            (f"PEPS at {peps.bond_dim}, certified", peps, peps.bound.upper),
            (f"MPS at {mps.bond_dim}", mps, mps.energy),
        )
    ]
    print_table(f"Hubbard 6x6: U = 8, mu = 1.2, with {max_time} s each.", rows)


def print_small_lattices():
    cases = [
        ("Spinless 3x3", spinless(), 2, dense_model((3, 3), 1, 1.0, 0.5)),
        ("Hubbard 2x2", hubbard(), 4, dense_model((2, 2), 2, 4.0, 2.0)),
    ]
    rows = []
    for name, ham, dim, (matrix, parities) in cases:
        for parity, bond_dim in ((0, 2), (0, 4)):
            options = {"ansatz": ("fermionic_peps", {"parity": parity}), "seed": 0}
            seconds, result = timed(lambda: atn.anneal(ham, bond_dim, **options))  # noqa: B023
            others = dense_energy(result.state, matrix), quimb_energy(result.state, ham)
            updated = simple_update(ham, dim, bond_dim, parity, steps=80)
            rows.append(
                {
                    "Model": name,
                    "Parity": parity,
                    "D": bond_dim,
                    "Annealed": f"{result.energy:.6f}",
                    "SimpleUpdate": f"{quimb_energy(updated, ham):.6f}",
                    "Lowest level": f"{lowest_level(matrix, parities, parity):.6f}",
                    "Disagreement": f"{max(abs(result.energy - other) for other in others):.0e}",
                    "Time": duration(seconds),
                }
            )
    print_table("Spinless: V = 1, mu = 0.5. Hubbard: U = 4, mu = 2.", rows)
