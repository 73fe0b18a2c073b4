"""Fermions and fixed sectors, against exact diagonalisation in the occupation basis."""

import itertools
import json
from functools import reduce

import numpy as np
import pytest
import quimb.tensor as qtn
from quimb.operator import HilbertSpace, SparseOperatorBuilder

import annealtn as atn
from annealtn.cli import main
from annealtn.objectives import Energy, Sector
from tests.oracles import X, Y, Z, chain, dense_energy, lowest, vector

pytestmark = pytest.mark.filterwarnings("error:The state is")


def fock_matrix(hopping, interaction):
    """sum hopping[a, b] c†_a c_b + interaction[a, b] n_a n_b, by counting the fermions passed."""
    size = len(hopping)
    states = list(itertools.product((0, 1), repeat=size))
    index = {state: i for i, state in enumerate(states)}
    matrix = np.diag([np.array(state) @ interaction @ state for state in states]).astype(complex)
    for state, (a, b) in itertools.product(states, np.argwhere(hopping)):
        moved = list(state)
        moved[b] = 0
        if state[b] and not moved[a]:
            sign, moved[a] = (-1) ** (sum(state[:b]) + sum(moved[:a])), 1
            matrix[index[tuple(moved)], index[state]] += sign * hopping[a, b]
    return matrix, np.array(states)


def sector_levels(matrix, inside):
    return np.linalg.eigvalsh(matrix[np.ix_(inside, inside)])


def adjacency(bonds, size):
    matrix = np.zeros((size, size))
    for a, b in bonds:
        matrix[a, b] = matrix[b, a] = 1
    return matrix


RING = adjacency([(k, (k + 1) % 6) for k in range(6)], 6)
GRID = adjacency([(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5)], 6)


@pytest.mark.parametrize(
    ("options", "bonds"), [({"shape": 6, "cyclic": True}, RING), ({"shape": (2, 3)}, GRID)]
)
def test_the_t_v_model(options, bonds):
    ham = atn.models.t_v(hopping=0.7, interaction=1.3, chemical_potential=0.4, **options)
    assert np.allclose(
        ham.to_dense(), fock_matrix(-0.7 * bonds - 0.4 * np.eye(6), 1.3 * bonds / 2)[0]
    )


def hubbard_ring(sites, interaction):
    bonds = adjacency([(k, (k + 1) % sites) for k in range(sites)], sites)
    on_site = np.kron(np.eye(sites), [[0, 1], [0, 0]])
    return fock_matrix(-np.kron(bonds, np.eye(2)), interaction * on_site)


@pytest.mark.parametrize("particles", [(2, 2), (3, 1), (4, 3)])
def test_the_hubbard_ring_at_a_fixed_filling(particles):
    matrix, states = hubbard_ring(4, 6.0)
    ham = atn.models.hubbard(4, interaction=6.0, particles=particles, cyclic=True)
    assert np.allclose(ham.to_dense(), matrix)
    inside = (states[:, ::2].sum(axis=1) == particles[0]) & (
        states[:, 1::2].sum(axis=1) == particles[1]
    )
    result = atn.anneal(ham, 16, seed=0)
    assert result.energy == pytest.approx(sector_levels(matrix, inside)[0], abs=1e-8)
    assert np.linalg.norm(vector(result.state)[~inside]) <= result.sector_distance + 1e-12 < 1e-4


def random_builder(space):
    """Complex hopping between every pair of six modes, and some interaction."""
    rng = np.random.default_rng(0)
    hopping = rng.normal(size=(6, 6)) + 1j * rng.normal(size=(6, 6))
    hopping, interaction = hopping + hopping.conj().T, np.triu(rng.normal(size=(6, 6)), 1)
    builder = SparseOperatorBuilder(hilbert_space=space, jordan_wigner=True)
    for (a, first), (b, second) in itertools.product(enumerate(space.sites), repeat=2):
        builder += hopping[a, b], ("+", first), ("-", second)
        if a < b:
            builder += interaction[a, b], ("n", first), ("n", second)
    return builder, *fock_matrix(hopping, interaction)


SPECIES = [(spin, k) for k in range(3) for spin in "ab"]


@pytest.mark.parametrize(
    ("space", "inside"),
    [
        (HilbertSpace(6), lambda states: states[:, 0] >= 0),
        (HilbertSpace(6, sector=1), lambda states: states.sum(axis=1) == 1),
        (HilbertSpace(6, sector="even"), lambda states: states.sum(axis=1) % 2 == 0),
        (HilbertSpace(6, sector="odd"), lambda states: states.sum(axis=1) % 2 == 1),
    ],
)
def test_long_complex_hopping_in_a_builders_sector(space, inside):
    builder, matrix, states = random_builder(space)
    result = atn.anneal(builder, 8, seed=0)
    assert dense_energy(result.state, matrix) == pytest.approx(
        sector_levels(matrix, inside(states))[0], abs=1e-8
    )
    assert (result.sector_distance is None) == (space.sector is None)


@pytest.mark.parametrize("order", ["interleaved", "blocked"])
def test_two_species_are_counted_apart(order):
    space = HilbertSpace(
        SPECIES, order=order, species=lambda site: site[0], sector={"a": 2, "b": 1}
    )
    builder = SparseOperatorBuilder(hilbert_space=space, jordan_wigner=True)
    for spin, k in SPECIES:
        builder += (k + 1) * (1.0 if spin == "a" else -0.1), ("n", (spin, k))
        builder += -0.5, ("+", (spin, k)), ("-", (spin, (k + 1) % 3))
        builder += -0.5, ("+", (spin, (k + 1) % 3)), ("-", (spin, k))
    ring = -0.5 * adjacency([(0, 1), (1, 2), (2, 0)], 3)
    a, b = (np.linalg.eigvalsh(ring + slope * np.diag([1, 2, 3])) for slope in (1.0, -0.1))
    assert atn.anneal(builder, 8, seed=0).energy == pytest.approx(a[0] + a[1] + b[0], abs=1e-8)


def test_a_sector_objective_fixes_any_conserved_quantity():
    ham, magnetisation = atn.models.heisenberg(6), chain(6, np.zeros((4, 4)), Z / 2)
    ups = np.array(list(itertools.product((1, 0), repeat=6))).sum(axis=1)
    exact = sector_levels(ham.to_dense(), ups == 5)[0]
    result = atn.anneal(ham, 8, objective=Energy(ham) + 5 * Sector(magnetisation, 2), seed=0)
    assert (result.energy, result.sector_distance) == pytest.approx((exact, 0), abs=1e-4)
    assert atn.anneal(atn.models.heisenberg(6, magnetisation=2), 8, seed=0).energy == pytest.approx(
        exact
    )
    weak = atn.anneal(ham, 8, objective=Energy(ham) + 0.01 * Sector(magnetisation, 2), seed=0)
    assert weak.sector_distance == pytest.approx(2, abs=1e-4)


def test_excited_states_keep_to_the_sector():
    matrix, states = fock_matrix(-RING, RING)
    found = atn.lowest_states(
        atn.models.t_v(6, interaction=2, particles=1, cyclic=True), 6, 4, replicas=1, seed=0
    )
    assert [r.energy for r in found] == pytest.approx(
        sector_levels(matrix, states.sum(axis=1) == 1), abs=1e-6
    )


def directed(pairs, size):
    matrix = np.zeros((size, size))
    matrix[tuple(np.transpose(pairs))] = 1
    return matrix


def test_second_neighbours_and_complex_hopping():
    first, second = (directed([(k, (k + step) % 5) for k in range(5)], 5) for step in (1, 2))
    hops = -(0.6 + 0.8j) * first + 0.3j * second
    on_site = np.kron(np.eye(5), [[0, 2.0], [0, 0]])
    ham = atn.models.hubbard(5, hopping=0.6 + 0.8j, next_hopping=-0.3j, interaction=2, cyclic=True)
    assert np.allclose(
        ham.to_dense(), fock_matrix(np.kron(hops + hops.conj().T, np.eye(2)), on_site)[0]
    )


def test_a_cylinder_closes_one_side():
    around = adjacency([(0, 2), (3, 5)], 6)
    ham = atn.models.t_v((2, 3), interaction=2, cyclic=(False, True))
    assert np.allclose(ham.to_dense(), fock_matrix(-GRID - around, GRID + around)[0])


def test_the_t_j_model_is_hopping_and_exchange_without_double_occupancy():
    hops = -1j * directed([(k, (k + 1) % 4) for k in range(4)], 4)
    matrix, states = fock_matrix(np.kron(hops + hops.conj().T, np.eye(2)), np.zeros((8, 8)))

    def on_site(k, spin_matrix):
        return fock_matrix(np.kron(np.diag(np.eye(4)[k]), spin_matrix), np.zeros((8, 8)))[0]

    for k in range(4):
        for sign, pauli in ((1, X), (1, Y), (1, Z), (-1, np.eye(2))):
            matrix += 0.4 * sign / 4 * on_site(k, pauli) @ on_site((k + 1) % 4, pauli)
    single = ~(states[:, ::2] & states[:, 1::2]).any(axis=1)
    ham = atn.models.t_j(4, hopping=1j, coupling=0.4, particles=3, cyclic=True)
    assert np.allclose(ham.to_dense(), matrix[np.ix_(single, single)])
    assert ham.charges == (atn.Charge([0, 1, 1], 3),)


def test_the_bose_hubbard_model():
    lower = np.diag(np.sqrt([1.0, 2.0]), 1)
    b = [reduce(np.kron, [lower if j == k else np.eye(3) for j in range(3)]) for k in range(3)]
    hops = sum(-0.7j * b[k].T @ b[(k + 1) % 3] for k in range(3))
    local = sum(1.5 * each.T @ each.T @ each @ each - 0.2 * each.T @ each for each in b)
    options = {"interaction": 3, "chemical_potential": 0.2, "max_occupation": 2, "cyclic": True}
    ham = atn.models.bose_hubbard(3, hopping=0.7j, **options)
    assert np.allclose(ham.to_dense(), hops + hops.conj().T + local)


def test_the_xxz_chain_without_its_zz_term_is_free():
    modes = np.cos(np.pi * np.arange(1, 9) / 9)
    ham = atn.models.heisenberg(8, anisotropy=0.0)
    assert lowest(ham.to_dense()) == pytest.approx(modes[modes < 0].sum())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: atn.models.t_v(4, particles=5), "does not fit"),
        (lambda: atn.models.hubbard(4, particles=4), "pair"),
        (lambda: atn.models.t_j(4, particles=(3, 2)), "does not fit"),
        (lambda: atn.models.bose_hubbard(2, particles=7), "max_occupation"),
        (lambda: atn.models.t_v(4, cyclic=(False, True)), "does not fit shape"),
        (lambda: atn.models.t_v(4, hopping=complex("nan")), "NaN"),
        (lambda: atn.models.heisenberg(5, magnetisation=1), "whole steps"),
        (lambda: Sector(qtn.MPO_ham_ising(4), 100), "No state"),
        (lambda: atn.anneal(atn.models.t_v((2, 2)), 2, ansatz="peps"), "fermionic_peps"),
        (
            lambda: atn.thermal_average(
                atn.models.t_v(3, particles=1), atn.models.t_v(3), 1, 2, method="eigenstates"
            ),
            "sector",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(atn.AnnealError, match=message):
        call()


def test_the_command_line(capsys):
    main(["run", "hubbard", "-n", "2", "--interaction", "3", "--particles", "1,1", "--json"])
    report = json.loads(capsys.readouterr().out)
    assert (report["energy"], report["sector_distance"]) == pytest.approx((-1, 0), abs=1e-4)


def test_the_command_line_takes_cylinders_and_finds_sectors(capsys):
    flags = "heisenberg -n 2x3 --cylinder --anisotropy 0.5 --field 2 --sector auto --seed 0 --json"
    main(["run", *flags.split()])
    report = json.loads(capsys.readouterr().out)
    ham = atn.models.heisenberg((2, 3), anisotropy=0.5, field=2, cyclic=(False, True))
    assert report["energy"] == pytest.approx(lowest(ham.to_dense()))
    assert report["sector"].startswith("Charge([0, 1], ")
