"""Excited states, interior states, dynamics and thermal averages, against exact results."""

import json

import numpy as np
import pytest
import quimb.tensor as qtn
import scipy.linalg

import annealtn as atn
from annealtn.cli import main
from annealtn.contract import vectors
from tests.oracles import X, Z, chain, dense_energy, on_site, random_chain, vector

pytestmark = pytest.mark.filterwarnings("error::annealtn.AnnealWarning")

FIELD = chain(4, np.zeros((4, 4)), -Z / 2)


def energies(results):
    return [result.energy for result in results]


def levels(ham):
    return np.linalg.eigvalsh(ham.to_dense())


def test_all_sixteen_levels_with_their_multiplicities():
    results = atn.lowest_states(FIELD, 16, 4, seed=0)
    assert energies(results) == pytest.approx(
        np.repeat([-2, -1, 0, 1, 2], [1, 4, 6, 4, 1]), abs=1e-8
    )
    states = np.array([vector(result.state) for result in results])
    assert np.allclose(states.conj() @ states.T, np.eye(16), atol=1e-5)


def test_the_singlet_and_triplets_of_a_heisenberg_chain():
    ham = atn.models.heisenberg(8)
    assert energies(atn.lowest_states(ham, 7, 16, seed=0)) == pytest.approx(
        levels(ham)[:7], abs=1e-8
    )


def test_five_levels_of_the_critical_ising_chain():
    """The benchmark `spectra` has 40 sites."""
    modes = 4 * np.sin(np.pi * np.arange(1, 40, 2) / 82)  # of the free fermions on 20 sites
    filled = [0.0, modes[0], modes[1], modes[0] + modes[1], modes[2]]
    found = atn.lowest_states(atn.models.ising(20), 5, 16, seed=0)
    assert energies(found) == pytest.approx(np.array(filled) - modes.sum() / 2, abs=1e-6)


def test_a_complex_hamiltonian_with_mixed_dimensions():
    ham, dense = random_chain(0, (3, 2, 4))
    results = atn.lowest_states(ham, 4, 4, seed=0)
    found = [dense_energy(result.state, dense) for result in results]
    assert found == pytest.approx(np.linalg.eigvalsh(dense)[:4], abs=1e-8)
    assert max(result.variance for result in results) < 1e-8


def test_a_gap_far_above_the_terms_never_returns_the_ground_state_twice():
    """All pairs are coupled, so turning one spin costs as much as 15 terms."""
    pairs = {(i, j): -np.kron(Z, Z) for j in range(16) for i in range(j)}
    ham = qtn.LocalHamGen(pairs, H1=-5 * Z)
    assert energies(atn.lowest_states(ham, 2, 4, seed=0)) == pytest.approx([-200, -160])


def test_states_that_cannot_be_orthogonal_are_reported():
    with pytest.warns(atn.AnnealWarning, match="Raise bond_dim"):
        atn.lowest_states(random_chain(0, (2, 2, 2))[0], 8, 1, steps=4, replicas=1, seed=0)


def test_the_first_excited_peps():
    ham = atn.models.ising((3, 3), field=3)
    results = atn.lowest_states(ham, 2, 2, ansatz="peps", steps=40, replicas=1, seed=0)
    assert isinstance(results[1].state, qtn.PEPS)
    assert energies(results) == pytest.approx(levels(ham)[:2], rel=1e-3)


@pytest.mark.parametrize("window", [(-0.5, 0.5), (3.0, 3.3)])
def test_a_mid_spectrum_eigenstate_of_a_disordered_chain(window):
    mpo = qtn.MPO_ham_mbl(12, dh=8, seed=1)
    result = atn.eigenstate_in_window(mpo, window, 16, seed=0)
    residual = vector(mpo.apply(result.state)) - result.energy * vector(result.state)
    assert window[0] <= result.energy <= window[1]
    assert np.linalg.norm(residual) ** 2 == pytest.approx(result.variance, rel=1e-3, abs=1e-20)
    assert result.variance < 1e-8


def test_an_empty_window_and_a_large_variance_are_reported():
    with pytest.warns(atn.AnnealWarning, match="lies 0.2 outside"):
        atn.eigenstate_in_window(FIELD, (0.2, 0.8), 4, seed=0)
    with pytest.warns(atn.AnnealWarning, match="variance stayed"):
        atn.eigenstate_in_window(atn.models.ising(8), (-1, 1), 1, attempts=1, seed=0)
    with pytest.raises(atn.AnnealError, match="whole spectrum"):
        atn.eigenstate_in_window(FIELD, (3, 4), 4)


def evolution_errors(ham, psi, decomposition, times=(0.0, -3.0, 100.0)):
    """Check the stated bound, and return the fidelities."""
    start, fidelities = vector(psi) / np.linalg.norm(vector(psi)), []
    for t in times:
        exact = scipy.linalg.expm(-1j * t * ham.to_dense()) @ start
        evolved = vector(decomposition.evolve(t))
        assert np.linalg.norm(evolved - exact) <= decomposition.error_bound(t)
        fidelities.append(abs(np.vdot(exact, evolved)) ** 2)
    return fidelities


def test_a_quench_of_six_spins():
    """The benchmark `spectra` has eight."""
    ham, psi = atn.models.ising(6), qtn.MPS_computational_state("0" * 6)
    found = atn.spectral_decomposition(ham, psi, 8, seed=0)
    assert min(evolution_errors(ham, psi, found)) > 0.99
    assert found.error_bound(100) < 0.05
    assert abs(found.coefficients) @ abs(found.coefficients) == pytest.approx(
        found.captured_weight, abs=1e-5
    )
    assert [dense_energy(state, ham.to_dense()) for state in found.states] == pytest.approx(
        found.energies
    )


def test_a_degenerate_level_takes_one_state_even_from_a_symmetric_start():
    ham, psi = atn.models.ising(4, coupling=0), 2j * qtn.MPS_computational_state("++++")
    found = atn.spectral_decomposition(ham, psi, 4, seed=0)
    assert found.energies == pytest.approx([-4, -2, 0, 2, 4], abs=1e-6)
    assert 16 * abs(found.coefficients) ** 2 == pytest.approx([1, 4, 6, 4, 1], abs=1e-4)
    assert min(evolution_errors(ham, psi, found)) > 1 - 1e-6


def test_the_bound_holds_when_the_budget_and_the_bond_are_too_small():
    ham, psi = atn.models.ising(6), qtn.MPS_rand_state(6, 2, dtype=complex, seed=0)
    with pytest.warns(atn.AnnealWarning, match="capture only"):
        found = atn.spectral_decomposition(ham, psi, 2, max_states=3, seed=0)
    assert min(evolution_errors(ham, psi, found, (0.0, 0.1, 1.0))) < 0.9


def test_a_quench_with_peps():
    ham = atn.models.ising((2, 3), field=4)
    psi = qtn.PEPS.product_state([[np.array([1.0, 0.0])] * 3] * 2)
    found = atn.spectral_decomposition(ham, psi, 3, ansatz="peps", missing_weight=5e-3, seed=0)
    assert all(isinstance(state, qtn.PEPS) for state in found.states)
    assert min(evolution_errors(ham, psi, found)) > 0.99


def gibbs(matrix, observable, temperature):
    values, basis = np.linalg.eigh(matrix)
    weights = np.exp((values[0] - values) / temperature)
    return weights @ np.diag(basis.conj().T @ observable @ basis).real / weights.sum()


@pytest.mark.parametrize(
    ("ham", "temperatures"),
    [
        (atn.models.ising(8), [0.5]),
        (atn.models.ising(6), [0.5, 1, 2]),
        (atn.models.heisenberg(5), [0.3, 2]),
    ],
    ids=["eight spins", "hot", "degenerate"],
)
def test_thermal_averages(ham, temperatures):
    length, matrix = len(ham.sites), ham.to_dense()
    identities = [np.eye(2)] * length
    correlator = qtn.MPO_product_operator(
        [X if k in (2, 3) else one for k, one in enumerate(identities)]
    )
    found = atn.thermal_average(ham, [ham, correlator], temperatures, 16, seed=0)
    observables = matrix, on_site(X, 2, length) @ on_site(X, 3, length)
    exact = np.array([[gibbs(matrix, o, t) for t in temperatures] for o in observables])
    assert np.all(abs(found.value - exact) <= found.error)
    assert np.all(found.error <= 0.0101 * abs(exact))


@pytest.mark.parametrize(("bond_dim", "max_states"), [(8, 5), (2, 12)])
def test_a_spent_budget_gives_an_honest_wide_error(bond_dim, max_states):
    ham = atn.models.ising(6)
    with pytest.warns(atn.AnnealWarning, match="max_states"):
        found = atn.thermal_average(ham, ham, 2.0, bond_dim, max_states=max_states, seed=0)
    assert 0.5 < abs(found.value - gibbs(ham.to_dense(), ham.to_dense(), 2.0)) <= found.error


def test_a_cold_average_with_peps():
    ham = atn.models.ising((2, 3), field=3)
    found = atn.thermal_average(ham, ham, 0.7, 3, ansatz="peps", seed=0)
    assert abs(found.value - gibbs(ham.to_dense(), ham.to_dense(), 0.7)) <= found.error < 0.2


def test_long_chains_use_the_same_algebra_as_short_ones(monkeypatch):
    ham = atn.objectives.Energy(random_chain(0, (2,) * 6)[0]).observables[0]
    states = [
        vectors.tensors_of(qtn.MPS_rand_state(6, 2 + s, dtype=complex, seed=s)) for s in range(3)
    ]

    def algebra():
        total, norm = vectors.superposition([1, -2j, 0.5], states)
        return norm * vectors.to_dense(total), vectors.matrix_elements(states, states, ham)

    dense = algebra()
    monkeypatch.setattr(vectors, "DENSE_LIMIT", 0)
    assert all(np.allclose(a, b, atol=1e-12) for a, b in zip(algebra(), dense, strict=True))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: atn.lowest_states(FIELD, 17, 4), "more states than exist"),
        (lambda: atn.lowest_states(FIELD, 0, 4), "k"),
        (lambda: atn.lowest_states(FIELD, 2, 4, sead=1), "'sead'"),
        (lambda: atn.eigenstate_in_window(FIELD, (1, 0), 4), "lower end first"),
        (lambda: atn.eigenstate_in_window(FIELD, 1.0, 4), "two energies"),
        (lambda: atn.spectral_decomposition(FIELD, np.ones(16), 4), "psi must be a quimb state"),
        (lambda: atn.spectral_decomposition(FIELD, qtn.MPS_neel_state(5), 4), "same sites"),
        (lambda: atn.thermal_average(FIELD, FIELD, 0.0, 4), "temperature"),
        (lambda: atn.thermal_average(FIELD, [], 1.0, 4), "empty"),
        (lambda: atn.thermal_average(FIELD, atn.models.ising(5), 1.0, 4), "same sites"),
    ],
)
def test_solvers_refuse(call, message):
    with pytest.raises(atn.AnnealError, match=message):
        call()


def test_the_command_line_finds_other_states(capsys):
    command, exact = (
        ["run", "ising", "--sites", "2x2", "--seed", "0"],
        levels(atn.models.ising((2, 2))),
    )
    main([*command, "--states", "3", "--json"])
    assert [s["energy"] for s in json.loads(capsys.readouterr().out)["states"]] == pytest.approx(
        exact[:3]
    )
    main([*command, "--window", "-2.5", "-2.1", "--json"])
    assert json.loads(capsys.readouterr().out)["energy"] == pytest.approx(exact[2])
    assert main([*command, "--states", "2", "--no-polish"]) == 2
