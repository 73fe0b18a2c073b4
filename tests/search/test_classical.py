"""Classical problems, and product states whose cost follows the terms."""

import itertools
import json
from unittest.mock import patch

import networkx as nx
import numpy as np
import pytest
import quimb.tensor as qtn
import scipy.stats

import annealtn as atn
from annealtn.cli import main
from annealtn.contract import readable, vectors
from annealtn.operators.hamiltonian import term_table
from annealtn.operators.strings import StringSum
from annealtn.proposals.flips.kernels import anneal_rows, cross, spin_terms
from tests.oracles import X, Z, vector
from tests.penalties import colouring, knapsack


def random_diagonal(seed, count):
    rng = np.random.default_rng(seed)
    sets = (sorted(rng.choice(count, rng.integers(1, 5), replace=False)) for _ in range(3 * count))
    terms = {" ".join(f"Z{k}" for k in each): rng.normal() for each in sets}
    return atn.models.pauli_sum(terms, count)


def levels(rows):
    return ((rows < 0) @ 2 ** np.arange(rows.shape[1])[::-1]).astype(int)


def test_the_sweeps_reach_the_boltzmann_distribution():
    ham, rng = random_diagonal(0, 4), np.random.default_rng(0)
    energies, terms = ham.to_dense().diagonal(), spin_terms(term_table(ham), 4)
    rows = np.ones((4000, 4))
    for chunk in np.split(rows, 200):
        values = anneal_rows(chunk, terms, np.array([0.0, 0.3, 0.3]), False, rng)
        assert np.allclose(values, energies[levels(chunk)])

    def chance(beta):
        weights = np.exp(-beta * energies)
        counts = np.bincount(levels(rows), minlength=16)
        return scipy.stats.chisquare(counts, len(rows) * weights / weights.sum()).pvalue

    assert chance(0.3) > 1e-3 > 1e-6 > chance(0.36)


def test_recombination_takes_the_better_half_of_each_parent():
    ham = atn.models.ising_glass({(0, 1): -1, (2, 3): -1, (0, 0): -0.5, (2, 2): -0.5})
    child = np.array([1.0, 1, -1, -1])
    cross(child, -child[None], spin_terms(term_table(ham), 4))
    assert child.tolist() == [1, 1, 1, 1]


@pytest.mark.parametrize("options", [{}, {"steps": 50}, {"replicas": 1}, {"replicas": 6}])
@pytest.mark.parametrize("seed", range(3))
def test_terms_on_many_spins_reach_their_minimum_without_bonds(seed, options):
    ham = random_diagonal(seed, 10)
    result = atn.anneal(ham, 16, seed=seed, **options)
    assert result.energy == pytest.approx(ham.to_dense().diagonal().min())
    assert result.bond_dim == 1 == result.history.bond_dim.max()
    assert result.variance == 0.0


@pytest.mark.parametrize(("problem", "size"), [(colouring, 15), (knapsack, 20)])
def test_heavy_penalties_reach_the_optimum_of_an_integer_programme(problem, size):
    ham, optimum = problem(0, size)
    assert atn.anneal(ham, 1, seed=0).energy == pytest.approx(optimum, abs=1e-4)


def test_a_search_that_never_repeats_its_best_says_so():
    ham = atn.models.ising_glass(nx.random_regular_graph(5, 1500, seed=0))
    with (
        patch("annealtn.search.settings.MOST_WORK", 1e7),
        pytest.warns(atn.AnnealWarning, match="reached only once"),
    ):
        assert not atn.anneal(ham, 1, seed=0).converged


@pytest.mark.parametrize(("field", "bond_dim"), [(0.0, 8), (0.7, 1)])
def test_without_bonds_nothing_builds_an_mpo(tmp_path, field, bond_dim):
    with patch.object(StringSum, "mpo", side_effect=AssertionError):
        ham = atn.models.ising_glass(nx.circular_ladder_graph(5), field)
        result = atn.anneal(ham, bond_dim, order="auto", logdir=tmp_path, seed=0)
        stored = atn.load(tmp_path / "result.npz")
        figures = stored.variance, atn.objectives.Energy(ham.reordered(result.sites))(stored.state)
    matrix, psi = ham.reordered(result.sites).to_dense(), vector(result.state)
    energy = np.vdot(psi, matrix @ psi).real
    assert figures == pytest.approx((np.linalg.norm(matrix @ psi - energy * psi) ** 2, energy))
    assert result.energy == pytest.approx(energy)


@pytest.mark.parametrize("bond_dim", [1, 3])
def test_means_and_variances_need_no_dense_mpo(bond_dim):
    rng, dims = np.random.default_rng(0), (2, 3, 4, 3, 2)
    terms = []
    for count in (1, 2, 3, 4):
        for sites in itertools.combinations(range(5), count):
            factors = [rng.normal(size=(dims[k], dims[k], 2)).view(complex)[..., 0] for k in sites]
            terms.append((sites, [each + each.conj().T for each in factors]))
    ham = atn.models.local_terms(terms)
    arrays = [rng.normal(size=(bond_dim, bond_dim, d, 2)).view(complex)[..., 0] for d in dims]
    state = qtn.MatrixProductState([arrays[0][0], *arrays[1:-1], arrays[-1][:, 0]])
    psi, matrix = vector(state) / np.linalg.norm(vector(state)), ham.to_dense()
    energy = np.vdot(psi, matrix @ psi).real
    with (
        patch.object(readable, "dense_tensors", side_effect=AssertionError),
        patch.object(vectors, "dense_tensors", side_effect=AssertionError),
    ):
        assert atn.objectives.Energy(ham)(state) == pytest.approx(energy)
        variance = vectors.moments(vectors.tensors_of(state), ham)[1]
    assert variance == pytest.approx(np.linalg.norm(matrix @ psi - energy * psi) ** 2)


@pytest.mark.parametrize("ansatz", ["mps", "peps"])
def test_spins_are_the_signs_of_z_by_label(ansatz):
    ham = qtn.LocalHam2D(2, 2, H2=np.kron(Z, Z), H1={None: -0.3 * X, (0, 1): -Z - 0.3 * X})
    result = atn.anneal(ham, 2, ansatz=ansatz, seed=0)
    assert result.spins == {(0, 0): -1, (0, 1): 1, (1, 0): 1, (1, 1): -1}


def test_the_spins_of_a_cat_state_are_one_of_its_branches():
    ham = atn.models.pauli_sum({"Z0 Z1": 1, "Z1 Z2": 1, "X0 X1 X2": -1})
    assert list(atn.anneal(ham, 2, seed=0).spins.values()) in ([1, -1, 1], [-1, 1, -1])
    assert atn.anneal(atn.models.heisenberg(2, spin=1), 3, seed=0).spins is None


@pytest.mark.parametrize(
    ("text", "flags", "answer"),
    [
        ("a b 2\nb c 3\nc a 1\nc d -1\n", [], {"cut": 5.0}),
        ("a b 2\nb c 3\nc a 1\n", ["--field", "0.1", "--order", "auto"], {"cut": 5.0}),
        ("1 2 1\n1 1 0.5\n", [], {"spins": {"1": -1, "2": 1}}),
        (
            "p qubo 0 3 3 2\n0 0 -2\n1 1 -1\n2 2 1.5\n0 1 3\n1 2 -4\n",
            [],
            {"value": -3.5, "bits": {"0": 0, "1": 1, "2": 1}},
        ),
        (
            "1\n2 2\n1 1 -1\n1 2 3\n",
            ["--format", "orlib"],
            {"value": 5.0, "bits": {"1": 1, "2": 1}},
        ),
    ],
)
def test_the_command_answers_in_the_users_terms(tmp_path, capsys, text, flags, answer):
    def printed(*arguments):
        assert main([*map(str, arguments), "--json"]) == 0
        report = json.loads(capsys.readouterr().out)
        return {
            k: v for k, v in report.items() if k in ("cut", "spins", "bits", "value", "read_as")
        }

    file, out, logdir = (tmp_path / name for name in ("problem.txt", "result.npz", "run"))
    file.write_text(text)
    ran = printed("run", file, *flags, "--seed", 0, "--out", out, "--logdir", logdir)
    assert ran.items() >= answer.items()
    assert "read_as" in ran
    assert ("cut" in ran) == ("cut" in answer)
    assert printed("show", out) == printed("show", logdir) == ran
    (logdir / "result.npz").unlink()
    assert printed("show", logdir) == ran
