"""The default call against exact results, and on the cases that trap DMRG."""

import numpy as np
import pytest
import quimb as qu
import quimb.tensor as qtn
from quimb.operator import HilbertSpace, SparseOperatorBuilder

import annealtn as atn
from tests.benchmarks.ising import exact_energy, ising_mpo, quimb_energy
from tests.oracles import X, Y, Z, chain, dense_energy, lowest, random_chain, vector

BEST_MPS = {2: -50.5033069515, 4: -50.5677022331, 8: -50.5694213375, 16: -50.5694337937}


@pytest.mark.parametrize("bond_dim", BEST_MPS)
def test_one_replica_finds_the_best_mps_of_the_critical_ising_chain(bond_dim):
    mpo = ising_mpo(40)
    for seed in range(5):
        result = atn.anneal(mpo, bond_dim, replicas=1, seed=seed)
        assert quimb_energy(result.state, mpo) == pytest.approx(BEST_MPS[bond_dim], abs=1e-7)
        assert result.energy == pytest.approx(quimb_energy(result.state, mpo), abs=1e-11)
        assert result.energy < result.energy_before_polish < BEST_MPS[bond_dim] + 0.05
        assert result.state.max_bond() == bond_dim
        assert result.state.norm() == pytest.approx(1.0, abs=1e-12)


def test_annealing_alone_beats_the_papers_polished_energies():
    result = atn.anneal(atn.models.ising(40), 8, polish=False, seed=0)
    assert result.energy == result.energy_before_polish
    assert BEST_MPS[8] < result.energy < BEST_MPS[8] + 1e-4


def test_the_ladder_stops_once_the_state_is_exact():
    result = atn.anneal(atn.models.ising(40), 256, replicas=1, seed=0)
    assert result.energy == pytest.approx(exact_energy(40), abs=1e-9)
    assert result.state.max_bond() < 256


def test_a_long_chain_does_not_overflow():
    result = atn.anneal(atn.models.ising(3000), 2, steps=10, polish=False, seed=0)
    assert result.energy == pytest.approx(exact_energy(3000), rel=5e-3)
    assert result.energy == pytest.approx(result.objective_value, rel=1e-12)


def test_the_published_chain_comes_as_near_as_in_the_paper():
    """On 16 sites. The benchmark `published_chain` has the paper's 40."""
    goal = exact_energy(16) * -50.354476 / exact_energy(40)
    result = atn.anneal(
        atn.models.ising(16),
        2,
        proposal="haar",
        schedule=atn.schedules.Linear(beta0=1.0, dbeta=0.05),
        steps=150_000,
        polish=False,
        seed=0,
        callback=lambda progress: progress.best < goal,
    )
    assert quimb_energy(result.state, ising_mpo(16)) < goal
    assert np.mean(result.history.acceptance[len(result.history) // 2 :]) == pytest.approx(
        0.25, abs=0.02
    )


def test_the_heisenberg_chain_is_no_worse_than_dmrg():
    """Most quick anneals end near -17.450 here, where DMRG finds -17.4605."""
    mpo = qtn.MPO_ham_heis(40)
    dmrg = qtn.DMRG2(mpo, bond_dims=4, cutoffs=0.0, p0=qtn.MPS_neel_state(40))
    dmrg.solve(tol=1e-6)
    for seed in range(3):
        assert atn.anneal(mpo, 4, seed=seed).energy <= quimb_energy(dmrg.state, mpo)


@pytest.mark.parametrize("dims", [(2, 2, 2, 2, 2, 2), (3, 2, 4, 2, 3), (2, 5)])
@pytest.mark.parametrize("real", [True, False])
def test_a_full_bond_gives_the_exact_state(dims, real):
    ham, dense = random_chain(1, dims, real)
    result = atn.anneal(ham, 1000, seed=0)
    assert result.energy == pytest.approx(lowest(dense), abs=1e-9)
    assert dense_energy(result.state, dense) == pytest.approx(result.energy, abs=1e-12)


@pytest.mark.parametrize("bond_dim", [1, 2, 4, 8, 20])
def test_a_ferromagnet_with_one_strong_antiferromagnetic_bond(bond_dim):
    builder = qtn.SpinHam1D(S=1)
    builder += -1.0, "Z", "Z"
    builder[49, 50] += 10.0, "Z", "Z"
    up = qtn.MPS_product_state([np.array([1.0, 0.0, 0.0])] * 100)
    result = atn.anneal(builder.build_mpo(100), bond_dim, p0=up, seed=bond_dim)
    assert result.energy == pytest.approx(-108, abs=1e-7)


@pytest.mark.parametrize("bond_dim", [1, 4])
def test_a_field_from_a_basis_state(bond_dim):
    builder = qtn.SpinHam1D()
    builder += 1.0, "Z"
    p0 = qtn.MPS_computational_state("01" * 50)
    assert atn.anneal(builder.build_mpo(100), bond_dim, p0=p0, seed=0).energy == pytest.approx(-50)


@pytest.mark.parametrize("bond_dim", [1, 2, 8])
def test_a_classical_antiferromagnet(bond_dim):
    assert atn.anneal(chain(10, np.kron(Z, Z) / 4), bond_dim, seed=0).energy == pytest.approx(-2.25)


def test_a_nearly_degenerate_ring():
    ham = chain(6, -np.kron(Z, Z), 0.5 * X, cyclic=True)
    assert atn.anneal(ham, 8, seed=0).energy == pytest.approx(-6.3846945636, abs=1e-9)


def test_hopping_that_skips_a_site():
    builder = SparseOperatorBuilder(hilbert_space=HilbertSpace(4))
    builder += -1.0, ("+", 0), ("-", 2)
    builder += -1.0, ("+", 2), ("-", 0)
    result = atn.anneal(builder, 2, p0=qtn.MPS_computational_state("1000"), seed=0)
    assert result.energy == pytest.approx(-1)


@pytest.mark.parametrize("replicas", ["auto", 8])
def test_a_real_hamiltonian_can_need_complex_tensors(replicas):
    ham = chain(10, -np.kron(Y, Y).real)
    assert atn.anneal(ham, 1, replicas=replicas, seed=0).energy == pytest.approx(-9)
    assert atn.anneal(ham, 1, dtype=float, seed=0).energy == pytest.approx(0, abs=1e-12)


def test_real_tensors_are_kept_where_they_do_as_well():
    assert atn.anneal(atn.models.ising(12), 4, seed=0).state.dtype == "float64"
    for bond_dim, seed in ((16, 0), (4, 0), (4, 1), (8, 2)):
        assert atn.anneal(atn.models.heisenberg(20), bond_dim, seed=seed).state.dtype == "float64"


@pytest.mark.parametrize("proposal", [None, "haar", "haar_site", "langevin"])
@pytest.mark.parametrize(("length", "energy"), [(1, -1.0), (2, -np.sqrt(5))])
def test_one_and_two_sites(length, energy, proposal):
    result = atn.anneal(atn.models.ising(length), 4, proposal=proposal, steps=20, seed=0)
    assert result.energy == pytest.approx(energy)
    assert np.linalg.norm(vector(result.state)) == pytest.approx(1.0)


@pytest.mark.parametrize("proposal", [None, "haar", "haar_site", "langevin"])
@pytest.mark.parametrize("constant", [0.0, 3.0])
def test_a_constant_hamiltonian(constant, proposal):
    result = atn.anneal(chain(5, constant * np.eye(4)), 3, proposal=proposal, steps=20, seed=0)
    assert result.energy == pytest.approx(4 * constant)
    assert result.state.norm() == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("factor", "offset"), [(1e-6, 0), (1e6, 0), (1e-100, 0), (1e100, 0), (1, 1e4)]
)
def test_units_and_offsets_do_not_matter(factor, offset):
    bond = -factor * np.kron(X, X) + offset / 39 * np.eye(4)
    result = atn.anneal(chain(40, bond, -factor * Z), 4, replicas=1, seed=0)
    assert (result.energy - offset) / factor == pytest.approx(BEST_MPS[4], abs=1e-7)


def test_the_state_of_a_complex_hamiltonian_has_the_reported_energy():
    builder = qtn.SpinHam1D()
    for coefficient, *operators in [(1, "X", "Y"), (-1, "Y", "X"), (0.3, "Y"), (0.4, "Z", "Z")]:
        builder += coefficient, *operators
    mpo = builder.build_mpo(8)
    dense = np.asarray(mpo.to_dense())
    result = atn.anneal(mpo, 3, seed=0)
    assert dense_energy(result.state, dense) == pytest.approx(result.energy, abs=1e-12)
    assert dense_energy(result.state, dense.T) > result.energy + 1
    assert lowest(dense) < result.energy < lowest(dense) + 0.05


def test_site_k_of_the_state_is_the_kth_of_the_order():
    fields = {"a": 1.0, "b": -1.0, "c": -1.0}
    ham = qtn.LocalHamGen(
        {("a", "b"): 0.1 * np.kron(Z, Z), ("b", "c"): np.zeros((4, 4))},
        H1={site: field * Z for site, field in fields.items()},
    )
    objective = atn.objectives.Energy(ham)  # built in the Hamiltonian's own order
    result = atn.anneal(ham, 2, order=["b", "a", "c"], objective=objective, seed=0)
    assert result.sites == ("b", "a", "c")
    assert abs(vector(result.state)[0b010]) == pytest.approx(1.0)


def test_a_grid_is_laid_out_row_by_row():
    result = atn.anneal(qtn.ham_2d_heis(2, 3), 8, ansatz="mps", seed=0)
    assert result.sites == ((0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2))
    dense = np.asarray(qu.ham_heis_2D(2, 3))
    assert dense_energy(result.state, dense) == pytest.approx(lowest(dense))
