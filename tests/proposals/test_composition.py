"""Mixtures, automatic gradients, other backends, and sampling."""

import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest
import quimb.tensor as qtn
import scipy.signal
from autoray import do, infer_backend

import annealtn as atn
from annealtn.proposals import Mixture
from annealtn.results.samples import autocorrelation_time
from tests.oracles import Z, chain, dense_energy, lowest, random_chain, vector

HAM, DENSE = random_chain(0, (2,) * 4)
ENERGY = atn.objectives.Energy(HAM)


class Counted:
    def __init__(self, acceptance):
        self.target_acceptance, self.step_sizes = acceptance, []

    def propose(self, config, rng, step_size):
        self.step_sizes.append(step_size)
        return atn.proposals.Haar().propose(config, rng, step_size)


def test_members_are_chosen_by_weight_and_tuned_apart():
    bold, timid = Counted(0.1), Counted(0.8)
    atn.Annealer(
        HAM,
        2,
        proposal=Mixture([(bold, 1), (timid, 3)]),
        schedule=atn.schedules.Linear(30.0, 0.0),
        seed=0,
    ).run(2000)
    assert len(timid.step_sizes) == pytest.approx(1500, abs=80)
    assert bold.step_sizes[-1] > 3 * timid.step_sizes[-1]


def test_a_mix_of_measures_anneals_but_does_not_sample():
    mixed = Mixture({"sweep": 1, "haar": 1})
    schedule = atn.schedules.Exponential().then(atn.schedules.ZeroTemperature(), after=20)
    assert atn.anneal(HAM, 4, proposal=mixed, schedule=schedule, seed=0).energy == pytest.approx(
        lowest(DENSE)
    )
    with pytest.raises(atn.AnnealError, match="reference measures"):
        atn.Annealer(HAM, 2, proposal=mixed, schedule="constant")
    with pytest.raises(atn.AnnealError, match="reference measures"):
        atn.Annealer(HAM, 2, proposal=mixed).sample(10, 1.0)


@pytest.mark.parametrize("members", [[], ["haar"], {"haar": -1}, {"nope": 1}, {"sweep": 0}])
def test_a_bad_mixture_is_refused(members):
    with pytest.raises(atn.AnnealError):
        Mixture(members)


@pytest.mark.parametrize("proposal", ["heat_bath", "sweep", Mixture({"haar": 1, "haar_site": 1})])
def test_samples_of_one_spin_follow_the_langevin_function(proposal):
    annealer = atn.Annealer(atn.models.ising(1), 1, proposal=proposal, dtype=complex, seed=0)
    samples = annealer.sample(1000, beta=2.0, thin=5)
    error = samples.values.std() * np.sqrt(max(samples.autocorrelation_time / 5, 1) / 1000)
    assert samples.values.mean() == pytest.approx(1 / 2 - 1 / np.tanh(2), abs=4 * error)
    assert dense_energy(samples.states[-1], -Z) == pytest.approx(samples.values[-1])
    assert 0.15 < samples.acceptance <= 1
    assert proposal != "heat_bath" or samples.autocorrelation_time == pytest.approx(1, abs=0.2)


def test_too_short_a_sample_is_reported():
    with pytest.warns(atn.AnnealWarning, match="too few"):
        atn.Annealer(HAM, 2, proposal="haar", seed=0).sample(100, beta=50.0)


@pytest.mark.parametrize("memory", [0.0, 0.9])
def test_the_autocorrelation_time_of_an_autoregressive_process(memory):
    series = scipy.signal.lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=200_000))
    assert autocorrelation_time(series) == pytest.approx((1 + memory) / (1 - memory), rel=0.08)


@dataclass
class Participation:
    autodiff: object = True

    def __call__(self, state):
        return ENERGY(state) + do("sum", do("abs", state.to_dense()) ** 4)


@pytest.mark.parametrize(("package", "dtype"), [("autograd", complex), ("jax", complex)])
def test_automatic_gradients_match_finite_differences(package, dtype):
    objective = 2 * ENERGY + Participation(package)
    config = atn.Annealer(HAM, 2, dtype=dtype, seed=0).config
    assert_gradient(atn.Target(objective, atn.ansatz.MPS(), config.space), config)


def test_automatic_gradients_of_a_real_peps():
    config = atn.Annealer(atn.models.ising((2, 2)), 2, dtype=float, seed=0).run(3).config
    target = atn.Target(lambda psi: do("sum", psi.to_dense() ** 4), atn.ansatz.PEPS(), config.space)
    assert_gradient(target, config)


def assert_gradient(target, config):
    assert target.gradient_refusal is None
    direction = (
        np.random.default_rng(1).normal(size=config.data.view(float).size).view(config.data.dtype)
    )
    ahead, behind = (config.with_data(config.data + s * direction) for s in (1e-6, -1e-6))
    value, gradient = target.estimate(config)
    assert value == pytest.approx(target.value(config))
    slope = (target.value(ahead) - target.value(behind)) / 2e-6
    assert np.vdot(gradient, direction).real == pytest.approx(slope, rel=1e-6)


def test_an_autoray_objective_gets_the_biased_prior_and_its_polish():
    def fourth_powers(state):
        return do("sum", do("abs", state.to_dense()) ** 4)

    fourth_powers.autodiff = True
    result = atn.anneal(
        chain(3, np.kron(Z, Z)), 2, objective=fourth_powers, steps=4, replicas=1, seed=0
    )
    assert result.objective_value == pytest.approx(1 / 8, abs=1e-9)


def test_an_objective_that_cannot_be_differentiated_says_why(monkeypatch):
    monkeypatch.setattr("annealtn.core.autodiff.installed_packages", lambda: ["autograd"])
    with pytest.raises(atn.AnnealError, match="autograd could not differentiate it"):
        atn.anneal(HAM, 2, objective=lambda psi: dense_energy(psi, DENSE), proposal="langevin")
    monkeypatch.setattr("annealtn.core.autodiff.installed_packages", list)
    with pytest.raises(atn.AnnealError, match="pip install autograd"):
        atn.anneal(HAM, 2, objective=Participation(), proposal="langevin")


def test_a_state_on_jax_comes_back_on_jax():
    p0, backends = qtn.MPS_rand_state(4, 2, seed=0), set()
    p0.apply_to_arrays(lambda array: do("asarray", array, like="jax"))

    def watching(state):
        backends.update(map(infer_backend, state.arrays))
        return ENERGY(state)

    for options in ({"objective": watching, "steps": 5, "polish": False}, {}):
        result = atn.anneal(HAM, 4, p0=p0, seed=0, **options)
        backends.update(map(infer_backend, result.state.arrays))
        assert dense_energy(result.state, DENSE) == pytest.approx(result.energy, abs=1e-5)
    assert backends == {"jax"}
    assert result.energy == pytest.approx(lowest(DENSE), abs=1e-9)
    assert np.linalg.norm(vector(result.state)) == pytest.approx(1, abs=1e-6)


def test_importing_loads_no_backend_and_no_plugin():
    script = """if True:
        import sys, annealtn
        heavy = {"autograd", "jax", "torch", "dask", "matplotlib", "annealtn.builtins"}
        assert not heavy & set(sys.modules), heavy & set(sys.modules)
    """
    subprocess.run([sys.executable, "-c", script], check=True)
