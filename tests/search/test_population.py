"""Populations, the ladder, and the list of minima."""

import json
from itertools import pairwise

import numpy as np
import pytest
import quimb.tensor as qtn

import annealtn as atn
from annealtn.cli import main
from annealtn.search.population import largest_rise, parents
from tests.benchmarks.ising import quimb_energy
from tests.glasses import classical_ground_energy, complete_edges, couplings, lattice_edges
from tests.oracles import X, Z, dense_energy, lowest, random_chain

GLASS = atn.models.ising_glass(couplings(lattice_edges((8, 8)), 1), field=0.5)
HAM, DENSE = random_chain(0, (2, 3, 2, 2))


@pytest.fixture(scope="module")
def solved():
    return atn.anneal(GLASS, 4, seed=0)


@pytest.mark.parametrize("seed", range(3))
def test_a_classical_glass_reaches_the_enumerated_optimum(seed):
    weights = couplings(complete_edges(19), seed)
    result = atn.anneal(atn.models.ising_glass(weights), 1, seed=seed)
    assert result.energy == pytest.approx(classical_ground_energy(weights, 19))


def test_a_quantum_glass_ends_below_dmrg_and_most_lone_chains(solved):
    assert solved.energy == pytest.approx(quimb_energy(solved.state, GLASS.to_mpo()))
    lone = [atn.anneal(GLASS, 4, replicas=1, seed=seed).energy for seed in range(5)]
    dmrg = qtn.DMRG2(GLASS.to_mpo(), bond_dims=4, p0=qtn.MPS_rand_state(64, 4, seed=0))
    dmrg.solve(max_sweeps=4)
    assert solved.energy < min(np.median(lone), quimb_energy(dmrg.state, GLASS.to_mpo())) - 0.1


def test_seeds_agree_on_a_quantum_glass(solved):
    for seed in (1, 2):
        assert atn.anneal(GLASS, 4, seed=seed).energy == pytest.approx(solved.energy, abs=2e-4 * 64)


def test_the_minima_are_distinct_and_counted():
    result = atn.anneal(GLASS, 1, seed=0)
    energies = [minimum.energy for minimum in result.minima]
    assert (energies[0], result.minima[0].state) == (result.energy, result.state)
    assert len(energies) > 3
    assert np.all(np.diff(energies) > 1e-7)
    assert energies[2] == pytest.approx(atn.objectives.Energy(GLASS)(result.minima[2].state))
    assert result.minima[0].families >= 2


def test_an_easy_problem_gets_only_a_probe():
    for ham in (atn.models.ising(40), atn.models.ising((4, 4))):
        result = atn.anneal(ham, 4, ansatz="mps", seed=0)
        assert (result.converged, result.minima[0].families) == (True, 2)
        assert result.history.step[-1] < 200


FAMILIES = np.arange(8000) // 1000


def test_resampling_alone_gives_the_colder_distribution():
    """Exponential values of mean 1 / beta are those of a Boltzmann distribution."""
    rng = np.random.default_rng(0)
    values = rng.exponential(1 / 0.5, 8000)
    chosen = parents(values, FAMILIES, 1.5, rng)
    assert values[chosen].mean() == pytest.approx(1 / 2, abs=0.02)
    assert np.array_equal(FAMILIES[chosen], FAMILIES)


def test_the_next_temperature_keeps_the_effective_size():
    """A rise of r beta leaves (1 + 2r) / (1 + r)^2 of them."""
    values = np.random.default_rng(0).exponential(1.0, 8000)
    assert largest_rise(values, FAMILIES, 0.5, 0.7) == pytest.approx(0.5, rel=1e-3)  # 8/9 is left
    rise = largest_rise(values, FAMILIES, 5.0, 0.7)
    assert (1 + 2 * rise) / (1 + rise) ** 2 == pytest.approx(0.7, abs=0.02)


@pytest.mark.filterwarnings("ignore::annealtn.AnnealWarning")
@pytest.mark.parametrize("polish", [True, False])
@pytest.mark.parametrize("steps", [0, 1, 5, 60])
@pytest.mark.parametrize("proposal", [None, "langevin", "haar"])
def test_any_proposal_and_any_number_of_steps(proposal, steps, polish):
    seen = []
    options = {"proposal": proposal, "steps": steps, "polish": polish, "callback": seen.append}
    result = atn.anneal(HAM, 4, replicas=3, seed=0, **options)
    assert max((progress.step for progress in seen), default=0) == steps
    assert dense_energy(result.state, DENSE) == pytest.approx(result.objective_value)
    assert polish or result.energy == result.energy_before_polish
    assert not polish or result.energy == pytest.approx(lowest(DENSE), abs=1e-6)


@pytest.mark.filterwarnings("ignore::annealtn.AnnealWarning")
def test_a_plain_function_and_a_given_schedule():
    schedule = atn.schedules.Linear(1.0, 0.5)
    options = {"schedule": schedule, "steps": 300, "replicas": 4, "polish": False, "seed": 0}
    result = atn.anneal(HAM, 2, objective=lambda psi: dense_energy(psi, DENSE), **options)
    assert np.array_equal(result.history.beta, 1.0 + 0.5 * (result.history.step - 1))
    assert result.energy == pytest.approx(result.history.best[-1])
    assert result.energy < 0.7 * lowest(DENSE)


def test_a_peps_glass():
    weights = couplings(lattice_edges((2, 3)), 0)
    terms = {
        (divmod(a, 3), divmod(b, 3)): weight * np.kron(Z, Z) for (a, b), weight in weights.items()
    }
    result = atn.anneal(qtn.LocalHam2D(2, 3, terms, H1=-0.3 * X), 2, replicas=16, steps=40, seed=0)
    exact = lowest(atn.models.ising_glass(weights, field=0.3).to_dense())
    assert exact <= result.bound.upper < exact + 2e-3


@pytest.mark.filterwarnings("ignore::annealtn.AnnealWarning")
@pytest.mark.parametrize(
    "options", [{"steps": 1}, {"schedule": "constant", "steps": 3}, {"callback": lambda _: True}]
)
def test_a_population_is_never_worse_than_p0(solved, options):
    result = atn.anneal(GLASS, 4, p0=solved.state, replicas=4, polish=False, seed=0, **options)
    assert result.energy <= solved.energy + 1e-10


def test_a_shuffled_chain_is_put_back_in_order():
    labels = np.random.default_rng(0).permutation(12).tolist()
    ham = atn.models.ising_glass(dict.fromkeys(pairwise(labels), -1.0), field=1.0)
    result = atn.anneal(ham, 4, order="auto", seed=0)
    assert list(result.sites) in (labels, labels[::-1])
    assert result.energy == pytest.approx(atn.anneal(atn.models.ising(12), 4, seed=0).energy)


def test_the_command_prints_the_spins_of_a_file(tmp_path, capsys):
    path = tmp_path / "square.txt"
    path.write_text("4 4\n1 2 1\n2 4 -1\n4 3 1\n3 1 -1\n")
    main(["run", str(path), "--field", "0.5", "--order", "auto", "--seed", "0", "--json"])
    spins = json.loads(capsys.readouterr().out)["spins"]
    assert list(spins) == ["1", "2", "3", "4"]
    assert spins["1"] == -spins["2"] == spins["3"] == -spins["4"]
    main(["run", str(path), "--seed", "0"])
    text = capsys.readouterr().out
    assert "1+ 2- 3+ 4-" in text or "1- 2+ 3- 4+" in text
