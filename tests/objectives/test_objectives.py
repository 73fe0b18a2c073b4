"""Each objective against dense vectors, on every path that can evaluate it."""

import numpy as np
import pytest
import quimb.tensor as qtn

import annealtn as atn
from annealtn.objectives import Energy, Expectation, Overlap, SpectralScore, Variance, Window
from tests.oracles import X, Z, chain, random_chain, vector
from tests.peps_cases import random_peps

HAM = atn.models.heisenberg((2, 3), next_coupling=0.3, field=0.2)
DENSE = HAM.to_dense()
OTHER, OTHER_DENSE = random_chain(0, (2,) * 6)
OTHER = Energy(OTHER).observables[0].to_mpo()
PHI = 3 * qtn.MPS_rand_state(6, 3, dtype=complex, seed=0)
PEPS_PHI = random_peps(np.random.default_rng(0), (2, 3), 0.3)


def mean(matrix, psi):
    return np.vdot(psi, matrix @ psi).real


def variance(psi):
    return mean(DENSE @ DENSE, psi) - mean(DENSE, psi) ** 2


def overlap(phi, psi):
    return abs(np.vdot(vector(phi), psi)) / np.linalg.norm(vector(phi))


CASES = {
    "expectation": (Expectation(OTHER), lambda psi: mean(OTHER_DENSE, psi)),
    "overlap": (Overlap(PHI), lambda psi: overlap(PHI, psi) ** 2),
    "modulus": (Overlap(PEPS_PHI, squared=False), lambda psi: overlap(PEPS_PHI, psi)),
    "variance": (Variance(HAM), variance),
    "inside": (Window(HAM, (-9, 9)), variance),
    "outside": (Window(HAM, (3, 4)), lambda psi: variance(psi) + (3 - mean(DENSE, psi)) ** 2),
    "score": (SpectralScore(HAM, PHI, weight=2), lambda psi: 2 * variance(psi) - overlap(PHI, psi)),
    "sum": (
        5 * Overlap(PHI) + Energy(HAM) - Overlap(PEPS_PHI) + Variance(HAM) / 2,
        lambda psi: (
            5 * overlap(PHI, psi) ** 2
            + mean(DENSE, psi)
            - overlap(PEPS_PHI, psi) ** 2
            + variance(psi) / 2
        ),
    ),
}


@pytest.mark.parametrize("ansatz", [atn.ansatz.MPS(), atn.ansatz.PEPS()], ids=repr)
@pytest.mark.parametrize("name", CASES)
def test_value_and_gradient(name, ansatz):
    objective, exact = CASES[name]
    annealer = atn.Annealer(HAM, 2, ansatz=ansatz, objective=objective, dtype=complex, seed=0).run(
        3
    )
    config, expected = annealer.config, exact(vector(annealer.state))
    target = atn.Target(objective, ansatz, config.space)
    assert annealer.progress.value == pytest.approx(expected, abs=1e-12)
    assert target.value(config) == pytest.approx(expected, abs=1e-12)
    assert objective(annealer.state) == pytest.approx(expected, abs=1e-12)

    config = ansatz.random(config.space, np.random.default_rng(1))
    direction = np.random.default_rng(0).normal(size=2 * config.data.size).view(complex)
    ahead, behind = (config.with_data(config.data + step * direction) for step in (1e-7, -1e-7))
    slope = (target.value(ahead) - target.value(behind)) / 2e-7
    assert np.vdot(target.gradient(config), direction).real == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("name", CASES)
def test_each_runs_on_the_sweep(name):
    objective, exact = CASES[name]
    options = {"proposal": "sweep", "schedule": "zero", "seed": 0}
    annealer = atn.Annealer(HAM, 2, ansatz="mps", objective=objective, **options)
    before = exact(vector(annealer.state))
    assert annealer.step().value == pytest.approx(exact(vector(annealer.state)), abs=1e-10)
    assert annealer.progress.value < before


def test_objectives_go_by_name_with_their_options():
    window = (0.55, 0.9)  # no level lies on an edge, where rounding would decide
    result = atn.anneal(HAM, 8, ansatz="mps", objective=("window", {"window": window}), seed=0)
    assert window[0] < result.energy < window[1]
    assert result.variance < 1e-10
    with pytest.raises(atn.AnnealError, match=r"missing a required argument: 'state'"):
        atn.anneal(HAM, 2, objective="overlap")


def test_a_penalty_is_not_part_of_the_energy():
    result = atn.anneal(HAM, 8, ansatz="mps", objective=Energy(HAM) - 100 * Overlap(PHI), seed=0)
    assert result.objective_value < -90
    assert result.energy == pytest.approx(mean(DENSE, vector(result.state)))


def test_a_fidelity_is_found_from_an_exponentially_small_start():
    phi = qtn.MPS_rand_state(80, 3, seed=0)
    result = atn.anneal(atn.models.ising(80), 3, objective=-Overlap(phi), replicas=1, seed=0)
    assert abs(phi.H @ result.state) == pytest.approx(1.0)


def test_a_tiny_variance_survives_a_large_offset():
    """One spin of a product eigenstate is tilted by an angle, which gives sin^2 of it."""
    ham = chain(30, 1e8 * np.eye(4) + np.kron(Z, Z), None)
    spins = [np.array([1.0, 0.0])] * 29 + [np.array([np.cos(5e-11), np.sin(5e-11)])]
    state = qtn.MPS_product_state(spins)
    assert Variance(ham)(state) == pytest.approx(1e-20, rel=1e-3)
    result = atn.anneal(ham, 1, p0=state, steps=0, polish=False)
    assert result.variance == pytest.approx(1e-20, rel=1e-3)


def test_the_variance_is_annealed_under_a_large_offset():
    ham = chain(6, 1e8 * np.eye(4) + np.kron(Z, Z), 0.7 * X)
    assert atn.anneal(ham, 8, objective="variance", seed=0).variance < 1e-12


def test_a_large_peps_has_no_variance_and_refuses_overlaps():
    ham = atn.models.ising((3, 6))
    assert atn.anneal(ham, 1, seed=0).variance is None
    with pytest.raises(atn.AnnealError, match="16 spins"):
        atn.anneal(ham, 2, objective="variance")
    with pytest.raises(atn.AnnealError, match="16 spins"):
        atn.lowest_states(ham, 2, 2, ansatz="peps")


def test_a_real_run_never_shows_its_objective_a_complex_state():
    def real_only(state):
        assert all(tensor.data.dtype.kind == "f" for tensor in state)
        return -(state.to_dense()[0, 0] ** 2)

    result = atn.anneal(atn.models.ising(3), 2, objective=real_only, dtype=float, steps=50, seed=0)
    assert result.objective_value < -0.9
