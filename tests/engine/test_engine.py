"""Steps, limits, seeds, callbacks, starting states and objectives."""

import copy
import pickle
import random
from itertools import count

import numpy as np
import pytest
import quimb as qu
import quimb.tensor as qtn

import annealtn as atn
from annealtn.engine import clock
from annealtn.engine.metropolis import acceptance_probability
from annealtn.objectives import Energy
from annealtn.schedules import Constant, Linear
from tests.oracles import Z, chain, dense_energy, lowest, random_chain, vector

HAM, DENSE = random_chain(0, (2,) * 6)
PROPOSALS = ["sweep", "langevin", "haar", "haar_site"]


def same_bits(first, second):
    return all(np.array_equal(a, b) for a, b in zip(first.arrays, second.arrays, strict=True))


@pytest.mark.parametrize("proposal", PROPOSALS)
def test_a_seed_fixes_every_bit_and_no_global_generator_moves(proposal):
    qu.seed_rand(1)
    expected_from_quimb = qu.randn(3)
    qu.seed_rand(1)
    before = pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002
    first, again, other = (
        atn.anneal(HAM, 3, proposal=proposal, steps=10, seed=s) for s in (5, 5, 6)
    )
    assert same_bits(first.state, again.state)
    assert np.array_equal(first.history.value, again.history.value)
    assert not np.array_equal(first.history.value, other.history.value)
    assert pickle.dumps((np.random.get_state(), random.getstate())) == before  # noqa: NPY002
    assert np.array_equal(qu.randn(3), expected_from_quimb)


def test_an_unseeded_run_reports_the_seed_that_repeats_it():
    result = atn.anneal(HAM, 2)
    assert same_bits(result.state, atn.anneal(HAM, 2, seed=result.seed).state)


@pytest.mark.parametrize("bond_dim", [2, 20])
@pytest.mark.parametrize("steps", [0, 1, 7, 30])
def test_steps_is_the_total_before_the_polish(bond_dim, steps):
    seen = []
    result = atn.anneal(atn.models.ising(12), bond_dim, steps=steps, callback=seen.append, seed=0)
    assert [progress.step for progress in seen] == list(range(1, steps + 1))
    assert all(progress.steps == steps for progress in seen)
    assert list(result.history.step) == list(range(1, steps + 1))


def test_a_callback_stops_the_run_and_the_polish():
    result = atn.anneal(HAM, 4, steps=100, callback=lambda progress: progress.step == 3, seed=0)
    assert len(result.history) == 3
    assert result.energy == result.energy_before_polish > lowest(DENSE) + 0.1


@pytest.fixture
def ticking(monkeypatch):
    """A clock that moves by a millisecond each time it is read."""
    ticks = count()
    fake = type("FakeTime", (), {"perf_counter": staticmethod(lambda: next(ticks) * 1e-3)})
    monkeypatch.setattr(clock, "time", fake)


@pytest.mark.usefixtures("ticking")
@pytest.mark.parametrize("steps", [None, 10**9])
def test_max_time_ends_the_run_and_the_schedule_still_ends_cold(steps):
    atn.anneal(HAM, 8, replicas=1, seed=0)  # compilation reads the clock too
    result = atn.anneal(HAM, 8, steps=steps, max_time=0.2, replicas=1, seed=0)
    assert 100 < len(result.history) < 200
    assert result.energy_before_polish == pytest.approx(lowest(DENSE), abs=1e-4)


def test_the_best_state_is_kept_when_the_chain_moves_on():
    result = atn.anneal(HAM, 2, schedule=Constant(2.0), steps=300, polish=False, seed=0)
    assert result.energy == pytest.approx(result.history.value.min(), abs=1e-12)
    assert result.energy < result.history.value[-1]


@pytest.mark.parametrize("proposal", PROPOSALS)
def test_no_polish_means_no_greedy_step(proposal):
    result = atn.anneal(HAM, 16, proposal=proposal, steps=20, polish=False, seed=0)
    assert np.isfinite(result.history.beta).all()
    assert result.energy == pytest.approx(result.history.best[-1], abs=1e-12)


def test_a_given_schedule_is_followed_in_absolute_units():
    result = atn.anneal(atn.models.ising(12), 32, schedule=Linear(2.0, 0.5), steps=20, seed=0)
    assert np.array_equal(result.history.beta, 2.0 + 0.5 * np.arange(20))
    assert set(result.history.bond_dim) == {32}


def test_the_history_is_bounded_and_evenly_spaced():
    history = atn.anneal(HAM, 1, proposal="haar", steps=10_001, polish=False, seed=0).history
    assert 1024 <= len(history) <= 2048
    assert history.step[-1] == 10_001
    assert len(set(np.diff(history.step[:-1]))) == 1


@pytest.mark.parametrize("wanted", [None, 0.6])
def test_the_step_size_is_tuned_and_then_frozen(wanted):
    attributes = {} if wanted is None else {"target_acceptance": wanted}
    proposal = type("Move", (), {"propose": atn.proposals.Haar().propose, **attributes})()
    schedule = Linear(50.0, 0.0).then(Constant(50.0, warmup=0), after=1500)
    history = atn.anneal(HAM, 2, proposal=proposal, schedule=schedule, steps=2000, seed=0).history
    assert history.acceptance[500:1500].mean() == pytest.approx(wanted or 0.25, abs=0.03)
    assert len(set(history.step_size[:1500])) > 1000
    assert len(set(history.step_size[1500:])) == 1


@pytest.mark.parametrize(
    ("beta", "old", "new", "log_ratio", "expected"),
    [
        (2.0, 1.0, 1.5, 0.25, np.exp(-0.75)),
        (2.0, 1.0, 0.0, -3.0, np.exp(-1.0)),
        (0.0, 1.0, np.inf, 0.0, 0.0),
        (np.inf, 1.0, 1.0, 0.0, 1.0),
        (np.inf, 1.0, 1.1, 9.0, 0.0),
        (np.inf, 1.0, 0.9, -9.0, 1.0),
        (1.0, np.inf, np.inf, 0.0, 1.0),
        (1.0, 1.0, -9.0, -np.inf, 0.0),
    ],
)
def test_acceptance(beta, old, new, log_ratio, expected):
    assert acceptance_probability(beta, old, new, log_ratio) == pytest.approx(expected)


@pytest.mark.parametrize("proposal", PROPOSALS)
def test_an_annealer_can_be_paused_and_looked_into(proposal):
    whole = atn.Annealer(HAM, 2, proposal=proposal, steps=12, seed=0).run()
    paused = atn.Annealer(HAM, 2, proposal=proposal, steps=12, seed=0).run(5)
    paused.result()
    assert paused.step().step == 6
    assert dense_energy(paused.state, DENSE) == pytest.approx(paused.progress.value)
    assert same_bits(paused.run().result().state, whole.result().state)
    assert paused.run(3).progress.step == 15


@pytest.mark.parametrize("polish", [True, False])
@pytest.mark.parametrize("schedule", [None, Constant(0.0)])
@pytest.mark.parametrize("proposal", PROPOSALS)
def test_the_result_is_never_worse_than_p0(proposal, schedule, polish):
    best = atn.anneal(HAM, 2, seed=0)
    options = {"proposal": proposal, "schedule": schedule, "polish": polish}
    assert (
        atn.anneal(HAM, 2, p0=best.state, steps=3, seed=1, **options).energy < best.energy + 1e-12
    )


def test_p0_may_have_any_gauge_norm_ids_and_axis_order_and_is_not_modified():
    p0 = qtn.MPS_rand_state(6, 3, dtype="complex64", site_ind_id="q{}", site_tag_id="S{}", seed=0)
    expected = vector(p0) / np.linalg.norm(vector(p0))
    p0.permute_arrays("prl")
    for tensor in p0:
        tensor.modify(data=tensor.data.astype(complex) * 1e200)
    p0.exponent = 7.0
    original = copy.deepcopy(p0)
    result = atn.anneal(HAM, 5, p0=p0, steps=0, polish=False, seed=0)
    assert np.allclose(vector(result.state), expected, atol=1e-6)
    atn.anneal(HAM, 5, p0=p0, seed=0)
    assert same_bits(p0, original)
    assert [tensor.inds for tensor in p0] == [tensor.inds for tensor in original]


def test_a_plain_function_gets_a_private_normalised_state():
    def spoiling(state):
        assert np.linalg.norm(vector(state)) == pytest.approx(1.0)
        value = abs(vector(state)[0]) ** 2
        for tensor in state:
            tensor.data[...] = np.nan
        return -value

    ham = chain(3, np.kron(Z, Z))
    result = atn.anneal(ham, 2, objective=spoiling, seed=0)
    assert result.objective_value == pytest.approx(-1, abs=1e-6)
    assert result.energy == pytest.approx(2, abs=1e-5)


def test_objectives_add_and_scale_and_the_energy_excludes_the_rest():
    other, other_dense = random_chain(1, (2,) * 6)
    objective = sum([Energy(HAM) / 2, np.float64(3) * Energy(other)]) - Energy(other)
    result = atn.anneal(HAM, 8, objective=objective, seed=0)
    assert result.objective_value == pytest.approx(lowest(DENSE / 2 + 2 * other_dense))
    assert result.objective_value == pytest.approx(objective(result.state))
    assert result.energy == pytest.approx(dense_energy(result.state, DENSE))
    mixed = atn.anneal(HAM, 2, objective=(lambda state: 1.0) - Energy(HAM), steps=9, polish=False)
    assert mixed.objective_value == pytest.approx(1.0 - mixed.energy)


@pytest.mark.parametrize("proposal", ["sweep", "langevin"])
def test_a_convex_function_of_expectation_values_is_minimised(proposal):
    class NearMinusTwo:
        observables = (HAM,)

        def combine(self, values):
            return 100 * (values[0] + 2) ** 2

        def __call__(self, state):
            return self.combine([dense_energy(state, DENSE)])

    result = atn.anneal(HAM, 2, objective=NearMinusTwo(), proposal=proposal, replicas=1, seed=0)
    assert result.energy == pytest.approx(-2, abs=1e-5)


def test_infinity_forbids_a_state():
    def capped(state):
        energy = dense_energy(state, DENSE)
        return energy if energy > -3 else np.inf

    assert -3 < atn.anneal(HAM, 2, objective=capped, steps=500, polish=False, seed=0).energy < -2.9


@pytest.mark.parametrize("dtype", [float, complex])
def test_the_gradient_matches_finite_differences(dtype):
    ham, _ = random_chain(3, (2, 3, 2, 2), real=dtype is float)
    config = atn.Annealer(ham, 3, dtype=dtype, seed=0).config
    target = atn.Target(Energy(ham), atn.ansatz.MPS(), config.space)
    direction = np.random.default_rng(0).normal(size=config.data.view(float).size).view(dtype)
    ahead, behind = (config.with_data(config.data + s * direction) for s in (1e-6, -1e-6))
    slope = (target.value(ahead) - target.value(behind)) / 2e-6
    assert np.vdot(target.gradient(config), direction).real == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize("proposal", PROPOSALS)
def test_blocks_stay_isometric_and_read_only(proposal):
    config = atn.Annealer(HAM, 3, proposal=proposal, seed=0).run(100).config
    for block in pickle.loads(pickle.dumps(config)).blocks:
        assert np.allclose(block.conj().T @ block, np.eye(block.shape[1]), atol=1e-13)
        with pytest.raises(ValueError, match="read-only"):
            block[0, 0] = 1.0


def test_the_bar_shows_when_asked_and_not_in_a_pipe(capsys):
    atn.anneal(HAM, 2, seed=0)
    assert capsys.readouterr() == ("", "")
    atn.anneal(HAM, 2, steps=7, progbar=True, seed=0)
    assert "step 7" in capsys.readouterr().err
