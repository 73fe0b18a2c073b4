"""Rugged Hamiltonians that are no Ising glasses: drawn from a seed, or read from a folder."""

import json
from itertools import combinations

import numpy as np
from quimb.operator import HilbertSpace, SparseOperatorBuilder

import annealtn as atn
from tests.benchmarks.instances import FAMILIES
from tests.glasses import lattice_edges


def operator_sum(terms):
    """Return the Hamiltonian of (weight, [(quimb's name of an operator, site), ...]) terms."""
    terms = list(terms)
    sites = 1 + max(site for _, factors in terms for _, site in factors)
    builder = SparseOperatorBuilder(hilbert_space=HilbertSpace(range(sites)))
    for weight, factors in terms:
        builder.add_term(weight, *factors)
    return atn.objectives.Energy(builder).observables[0]


def triangular_edges(rows, columns):
    diagonals = [
        (i * columns + j, (i + 1) * columns + j + 1)
        for i in range(rows - 1)
        for j in range(columns - 1)
    ]
    return [*lattice_edges((rows, columns)), *diagonals]


def triangular_ising(rng):
    """An antiferromagnet with weak disorder: a vast, nearly degenerate manifold."""
    bonds = [(rng.normal(1, 0.15), [("z", i), ("z", j)]) for i, j in triangular_edges(8, 7)]
    return operator_sum([*bonds, *((-0.3, [("x", i)]) for i in range(56))])


def flux_bosons(rng):
    """Hard-core bosons with random phases on their hops, and repulsion: a complex Hamiltonian."""
    terms = [(rng.normal(0, 0.5), [("z", i)]) for i in range(42)]
    for i, j in lattice_edges((7, 6)):
        hop = 0.3 * np.exp(2j * np.pi * rng.random())
        terms += [(hop.real, [(p, i), (p, j)]) for p in "xy"]
        terms += [(hop.imag, [("x", i), ("y", j)]), (-hop.imag, [("y", i), ("x", j)])]
        terms.append((rng.normal(), [("z", i), ("z", j)]))
    return operator_sum(terms)


def scattered_atoms(rng):
    """Rydberg atoms shaken off a triangular lattice, with interactions over five decades."""
    points = [(i * 0.75**0.5, j + i % 2 / 2) for i in range(9) for j in range(7)]
    return atn.models.rydberg(points + rng.normal(0, 0.06, (63, 2)), 1.8, 3.5, cutoff=4.0)


def independent_set(rng):
    """A weighted independent set on a sparse graph, with a penalty twenty times the weights."""
    pairs = [(i, j) for i, j in combinations(range(70), 2) if j - i < 15 and rng.random() < 0.2]
    terms = [(20.0, [("n", i), ("n", j)]) for i, j in pairs]
    terms += [(-rng.uniform(0.5, 1.5), [("n", i)]) for i in range(70)]
    return operator_sum([*terms, *((0.25, [("x", i)]) for i in range(70))])


def wide_couplings(rng):
    """A square glass whose couplings spread over two decades."""
    bonds = [
        (rng.choice([-1, 1]) * 10 ** rng.uniform(-1, 1), [("z", i), ("z", j)])
        for i, j in lattice_edges((9, 9))
    ]
    return operator_sum([*bonds, *((-0.5, [("x", i)]) for i in range(81))])


def long_range_chain(rng):
    """A chain with random XX and ZZ couplings that fall off as a power."""
    return operator_sum(
        (strength * rng.normal() / (j - i) ** 0.8, [(p, i), (p, j)])
        for i, j in combinations(range(48), 2)
        for p, strength in (("z", 1.0), ("x", 0.4))
        if j - i <= 12
    )


def plaquette_glass(rng):
    """Random four-spin terms on the squares of a lattice, beside bonds and a tilted field."""
    corners = [7 * i + j for i in range(6) for j in range(6)]
    terms = [(rng.normal(), [("z", k + d) for d in (0, 1, 7, 8)]) for k in corners]
    terms += [(rng.normal(0, 0.5), [("z", i), ("z", j)]) for i, j in lattice_edges((7, 7))]
    fields = [(w, [(p, i)]) for i in range(49) for p, w in (("x", -0.5), ("z", 0.1))]
    return operator_sum(terms + fields)


def twisted_magnet(rng):
    """A triangular magnet with random easy-axis exchange and Dzyaloshinskii-Moriya terms."""
    terms = []
    for i, j in triangular_edges(8, 5):
        exchange, twist = rng.normal(), rng.normal(0, 0.3)
        terms += [(exchange * w, [(p, i), (p, j)]) for p, w in (("x", 0.3), ("y", 0.3), ("z", 1))]
        terms += [(twist, [("y", i), ("z", j)]), (-twist, [("z", i), ("y", j)])]
    return operator_sum(terms)


def large_cubic_glass(rng):
    """An Ising glass of 7 x 6 x 6 spins."""
    bonds = [(rng.normal(), [("z", i), ("z", j)]) for i, j in lattice_edges((7, 6, 6))]
    return operator_sum([*bonds, *((-0.3, [("x", i)]) for i in range(252))])


def large_three_spin_glass(rng):
    """Random ZZZ terms among sites that are at most 24 apart, two for each of 200 spins."""
    corners = rng.integers(0, 176, 400)
    triples = [corner + rng.choice(25, 3, replace=False) for corner in corners]
    terms = [(rng.normal(), [("z", int(i)) for i in triple]) for triple in triples]
    return operator_sum([*terms, *((-0.3, [("x", i)]) for i in range(200))])


LARGE = (large_cubic_glass, large_three_spin_glass)  # where heat has more to do
# The search was developed on the first four, and met the others only when it was finished.
SEEN = (triangular_ising, flux_bosons, scattered_atoms, independent_set)
UNSEEN = (wide_couplings, long_range_chain, plaquette_glass, twisted_magnet)


def drawn(families, seeds=(0, 1)):
    """Yield (name, Hamiltonian, no best known energy)."""
    for family in families:
        for seed in seeds:
            yield f"{family.__name__} {seed}", family(np.random.default_rng(seed)), np.inf


def in_folder(folder):
    """Yield (name, Hamiltonian, best known energy) for each file that is understood.

    Those are ``.pauli`` files, of terms such as ``0.5 [X0 Z3]``, and coupling files that are named
    after a glass family. A ``best.json`` may give the best known energy for each name.
    """
    record = folder / "best.json"
    known = json.loads(record.read_text()) if record.exists() else {}
    for path in sorted(folder.rglob("*")):
        fields = [field for name, (*_, field) in FAMILIES.items() if path.name.startswith(name)]
        if path.suffix == ".pauli":
            ham = atn.read_hamiltonian(path)
        elif fields:
            ham = atn.models.ising_glass(atn.read_couplings(path), fields[0])
        else:
            continue
        yield path.stem, ham, known.get(path.stem, np.inf)
