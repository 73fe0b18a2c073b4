"""Fermionic PEPS, against quimb's contraction of symmray arrays and against dense matrices."""

import sys
from dataclasses import replace

import numpy as np
import pytest
import quimb.tensor as qtn
import symmray as sr

import annealtn as atn
from annealtn.ansatz import FermionicPEPS
from annealtn.contract.peps import dense
from annealtn.objectives.conditioned_energy import ConditionedEnergy
from annealtn.operators import as_hamiltonian
from annealtn.testing import check_ansatz
from annealtn.testing.cases import space_of
from annealtn.testing.configs import check_config
from annealtn.testing.gradients import check_gradient
from tests.benchmarks.fermionic_peps import (
    dense_energy,
    dense_model,
    hubbard,
    lowest_level,
    quimb_energy,
    simple_update,
    spinless,
)

MODELS = {
    "spinless": (spinless, 2, ((3, 3), 1, 1.0, 0.5)),
    "hubbard": (hubbard, 4, ((2, 2), 2, 4.0, 2.0)),
}
ODD = ("fermionic_peps", {"parity": 1})


def close(value):
    return pytest.approx(value, abs=1e-10)


def random_peps(shape, dim, bond_dim=2, symmetry="Z2", **options):
    return sr.PEPS_fermionic_rand(symmetry, *shape, bond_dim, phys_dim=dim, seed=1, **options)


def three_odd_sites(site):
    return int(site in ((0, 1), (1, 0), (1, 2)))


@pytest.mark.parametrize("symmetry", ["Z2", "U1"])
@pytest.mark.parametrize("name", MODELS)
def test_terms_become_the_jordan_wigner_matrix(name, symmetry):
    model, _, arguments = MODELS[name]
    ham = as_hamiltonian(model(symmetry=symmetry))
    assert ham.fermionic
    assert abs(ham.to_dense() - dense_model(*arguments)[0]).max() < 1e-13


@pytest.mark.parametrize("symmetry", ["Z2", "U1", "U1U1"])
def test_up_is_the_first_mode_of_a_site(symmetry):
    ham = as_hamiltonian(hubbard((1, 2), symmetry, t=0.0, U=0.0, mu=lambda _: (1.0, 0.25)))
    assert np.diag(ham.to_dense())[:4] == close([0.0, -0.25, -1.0, -1.25])


def test_terms_on_a_graph_are_read_in_either_order():
    edges = [edge[::-1] for edge in qtn.edges_2d_square(2, 2)]
    ham = as_hamiltonian(qtn.LocalHamGen(sr.ham_fermi_hubbard_from_edges("Z2", edges, U=4, mu=2)))
    assert ham.grid == (2, 2)
    assert abs(ham.to_dense() - dense_model(*MODELS["hubbard"][2])[0]).max() < 1e-13


@pytest.mark.parametrize(
    ("ham", "dim", "options"),
    [
        (spinless((3, 3), delta=0.7), 2, {"duals": "random", "site_charge": three_odd_sites}),
        (spinless((2, 3), "U1"), 2, {"symmetry": "U1"}),
        (spinless((2, 2), flat=True), 2, {"flat": True}),
        (hubbard((2, 3)), 4, {"dtype": "complex128", "site_charge": three_odd_sites}),
    ],
)
def test_any_symmray_state_has_the_energy_that_quimb_gives(ham, dim, options):
    state = random_peps((ham.Lx, ham.Ly), dim, 4, **options)
    assert FermionicPEPS().energy(state, as_hamiltonian(ham)) == close(quimb_energy(state, ham))
    state = random_peps((ham.Lx, ham.Ly), dim, 2, **options)
    bound = atn.certify(state, ham, 16)
    assert bound.lower <= quimb_energy(state, ham) <= bound.upper < bound.lower + 1e-5


def test_the_energy_is_wrong_without_the_swap_signs(monkeypatch):
    ham, state, signs = spinless(), random_peps((3, 3), 2), dense.swap_signs
    expected = quimb_energy(state, ham)
    assert FermionicPEPS().energy(state, as_hamiltonian(ham)) == close(expected)
    monkeypatch.setattr(dense, "swap_signs", lambda *shape: abs(signs(*shape)))
    assert abs(FermionicPEPS().energy(state, as_hamiltonian(ham)) - expected) > 1e-2


@pytest.mark.parametrize(("name", "shape"), [("spinless", (2, 3)), ("hubbard", (2, 2))])
def test_defaults_beat_simple_update(name, shape):
    """The benchmark `fermionic_peps` has 3x3."""
    model, dim, (_, *couplings) = MODELS[name]
    ham, (matrix, parities) = model(shape), dense_model(shape, *couplings)
    result = atn.anneal(ham, 2, seed=1)
    assert result.energy == close(quimb_energy(result.state, ham))
    assert result.energy == close(dense_energy(result.state, matrix))
    assert result.state.H @ result.state == close(1.0)
    assert result.bound.lower <= quimb_energy(result.state, ham) <= result.bound.upper
    squared = dense_energy(result.state, matrix @ matrix)
    assert result.variance == close(squared - result.energy**2)
    updated = quimb_energy(simple_update(ham, dim, 2, 0, steps=15), ham)
    assert lowest_level(matrix, parities, 0) < result.energy < updated


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("ham", "parity"), [(spinless((3, 2)), 1), (hubbard(), 0)])
def test_configs_keep_their_state_and_gradients_are_right(ham, parity, dtype):
    ansatz, rng, ours = FermionicPEPS(parity), np.random.default_rng(0), as_hamiltonian(ham)
    space = space_of(ours, 3, np.dtype(dtype))
    config = check_config(ansatz.random(space, rng), space, "random()")
    state = ansatz.to_state(config)
    assert ansatz.meter([ours], space).values(config) == close([quimb_energy(state, ham)])
    wider = replace(space, bond_dim=4, dtype=np.dtype(complex))
    for other in (ansatz.from_state(state, space), ansatz.grow(config, wider, rng)):
        check_config(other, other.space, "from_state() or grow()")
        assert abs(state.H @ ansatz.to_state(other)) == close(1.0)
    target = atn.Target(atn.objectives.Energy(ours), ansatz, space)
    check_gradient(target.value, target.gradient(config), config, rng, "The meter")


def test_the_barrier_has_the_right_gradient(monkeypatch):
    monkeypatch.setattr("annealtn.objectives.conditioned_energy._BARRIER", 1.0)
    ansatz, rng, ham = FermionicPEPS(), np.random.default_rng(0), as_hamiltonian(hubbard())
    target = atn.Target(ConditionedEnergy(ham), ansatz, space_of(ham, 2))
    config = ansatz.random(target.space, rng)
    check_gradient(target.value, target.gradient(config), config, rng, "The objective")


def test_p0_chooses_the_ansatz_and_its_parity():
    ham, start = spinless((2, 3)), random_peps((2, 3), 2, site_charge=three_odd_sites)
    result = atn.anneal(ham, 2, p0=start, steps=0, polish=False, replicas=1, seed=0)
    assert sum(array.parity for array in result.state.arrays) == 1
    assert result.energy <= quimb_energy(start, ham) + 1e-10
    space = space_of(as_hamiltonian(ham), 2)
    kept = FermionicPEPS(1).to_state(FermionicPEPS(1).from_state(start, space))
    assert quimb_energy(kept, ham) == close(quimb_energy(start, ham))

    update = qtn.SimpleUpdate(kept, ham, D=2, compute_energy_final=False, progbar=False)
    update.evolve(5, tau=0.1)
    assert quimb_energy(update.state, ham) < quimb_energy(kept, ham)
    assert FermionicPEPS(1).energy(update.state, as_hamiltonian(ham)) == close(
        quimb_energy(update.state, ham)
    )


@pytest.mark.parametrize(
    "options", [{"proposal": "haar", "steps": 50}, {"replicas": 4, "steps": 8}], ids=str
)
def test_other_moves_keep_the_parity(options):
    ham = spinless((2, 2))
    result = atn.anneal(ham, 2, ansatz=ODD, polish=False, seed=0, **options)
    assert result.energy == close(quimb_energy(result.state, ham))
    assert dense_energy(result.state, np.diag(dense_model((2, 2), 1, 0, 0)[1])) == close(1.0)


def test_excited_states_of_a_sector():
    matrix, parities = dense_model((1, 3), 1, 1.0, 0.5)
    levels = np.linalg.eigvalsh(matrix[np.ix_(parities == 1, parities == 1)])
    results = atn.lowest_states(spinless((1, 3)), k=2, bond_dim=2, ansatz=ODD, seed=0)
    assert [result.energy for result in results] == pytest.approx(levels[:2], abs=1e-6)


@pytest.mark.parametrize(
    ("ham", "options", "message"),
    [
        (atn.models.ising((2, 2)), {"ansatz": "fermionic_peps"}, "needs a fermionic Hamiltonian"),
        (atn.models.t_v((3, 6), cyclic=True), {"ansatz": "fermionic_peps"}, "too long"),
        (spinless((3, 6)), {"objective": "conditioned_energy"}, "exact up to"),
        (spinless((20, 20)), {"bond_dim": 12}, "GB of memory"),
        (spinless((2, 2)), {"ansatz": ("fermionic_peps", {"parity": 2})}, "parity must be"),
        (spinless((2, 2)), {"ansatz": ODD, "p0": random_peps((2, 2), 2)}, "p0 has parity 0"),
        (spinless((2, 2)), {"p0": random_peps((2, 2), 2, 4)}, "Raise bond_dim to 4"),
        (spinless((2, 2)), {"p0": random_peps((2, 2), 4)}, "local dimension 4"),
        (spinless((2, 2)), {"ansatz": ODD, "p0": qtn.PEPS.rand(2, 2, 2, seed=0)}, "symmray"),
    ],
)
def test_refusals(ham, options, message):
    with pytest.raises(atn.AnnealError, match=message):
        atn.anneal(ham, **{"bond_dim": 2} | options)


def test_a_missing_symmray_is_named(monkeypatch):
    ham = as_hamiltonian(spinless((2, 2)))
    monkeypatch.setitem(sys.modules, "symmray", None)
    with pytest.raises(atn.AnnealError, match="pip install symmray"):
        atn.anneal(ham, 2)


@pytest.mark.parametrize("parity", [0, 1])
def test_it_passes_the_check_of_an_ansatz(parity):
    check_ansatz(("fermionic_peps", {"parity": parity}), atn.models.t_v((2, 3), interaction=1.0))


def test_terms_that_are_too_long_for_a_bound_get_an_exact_energy():
    ham = atn.models.t_v((1, 4), interaction=1.0, cyclic=(False, True))
    result = atn.anneal(ham, 4, ansatz=ODD, replicas=1, seed=0)
    odd = [k for k in range(16) if k.bit_count() % 2]
    assert result.bound is None
    assert result.energy == pytest.approx(np.linalg.eigvalsh(ham.to_dense()[odd][:, odd])[0], 1e-6)


@pytest.mark.parametrize("parity", [0, 1])
def test_without_bonds_it_finds_the_best_basis_state_of_its_parity(parity, tmp_path):
    ham = atn.models.t_v((3, 3), interaction=2.0, chemical_potential=3.3)
    options = {"ansatz": ("fermionic_peps", {"parity": parity}), "seed": 0}
    result = atn.anneal(ham, 1, **options)
    levels = [e for k, e in enumerate(ham.to_dense().diagonal()) if k.bit_count() % 2 == parity]
    assert (result.energy, result.bond_dim) == (close(min(levels)), 1)
    result.save(tmp_path / "result.npz")
    loaded, ansatz, space = (
        atn.load(tmp_path / "result.npz"),
        FermionicPEPS(parity),
        space_of(ham, 1),
    )
    assert loaded.expect("n") == close(result.expect("n"))
    assert abs(ansatz.from_state(loaded.state, space).data[1::2]) == close(result.expect("n"))


def test_a_lattice_too_large_to_write_out_is_certified_near_its_closed_form():
    ham, hopping = atn.models.t_v((3, 6), chemical_potential=-2.0), np.zeros((18, 18))
    for a, b in qtn.edges_2d_square(3, 6):
        hopping[ham.sites.index(a), ham.sites.index(b)] = -1.0
    ground = np.linalg.eigvalsh(hopping + hopping.T + 2 * np.eye(18))[:2].sum()
    result = atn.anneal(ham, 2, ansatz="fermionic_peps", replicas=1, tol=1e-4, seed=0)
    assert ground < result.bound.upper < 0.8 * ground
    terms = spinless((3, 6), V=0.0, mu=-2.0)
    assert result.bound.lower <= quimb_energy(result.state, terms) <= result.bound.upper


@pytest.mark.parametrize("seed", range(3))
def test_a_few_steps_do_not_stay_in_the_vacuum(seed):
    ham = atn.models.t_v((2, 2), interaction=1.0)
    result = atn.anneal(ham, 2, ansatz="fermionic_peps", steps=8, seed=seed)
    assert result.energy == pytest.approx((1 - 17**0.5) / 2)
