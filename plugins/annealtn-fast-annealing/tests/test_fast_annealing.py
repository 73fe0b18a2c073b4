"""The move and the schedules, against distributions and cooling curves known in closed form."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from annealtn_fast_annealing import Cauchy, Logarithmic, ThermodynamicSpeed

import annealtn as atn
from annealtn.testing import check_proposal, check_schedule

HAM = atn.models.ising(4)


def test_the_move_passes_the_checks():
    check_proposal(Cauchy())


@pytest.mark.parametrize("schedule", [Logarithmic(), ThermodynamicSpeed()], ids=repr)
def test_schedules_pass_the_checks(schedule):
    check_schedule(schedule)


def test_a_real_qubit_turns_by_a_cauchy_angle():
    """Its generator has one entry, a standard normal over the square root of 2."""
    config = atn.Config([np.array([[1.0], [0.0]])], atn.Space((0,), (2,), None, 1, np.dtype(float)))
    rng, step_size = np.random.default_rng(0), 1e-4
    moved = np.array([Cauchy().propose(config, rng, step_size)[0].data for _ in range(4000)])
    angles = np.arctan2(moved[:, 1], moved[:, 0]) * math.sqrt(2) / step_size
    for edge in (-10.0, -1.0, 0.0, 1.0, 10.0):
        share = 0.5 + math.atan(edge) / math.pi
        error = math.sqrt(share * (1 - share) / len(angles))
        assert np.mean(angles < edge) == pytest.approx(share, abs=4 * error)


def test_free_spins_follow_the_langevin_function():
    """A uniform Bloch vector in a unit field has mean energy 1 / beta - coth(beta)."""
    spins, beta = atn.models.ising(2, coupling=0.0), 2.0
    samples = atn.Annealer(spins, 1, proposal=Cauchy(), seed=0).sample(500, beta, thin=12)
    assert samples.values.mean() / 2 == pytest.approx(1 / beta - 1 / math.tanh(beta), abs=0.05)


def test_logarithmic_cooling_starts_at_beta0():
    result = atn.anneal(HAM, 2, schedule=Logarithmic(3.0), steps=20, polish=False, seed=0)
    assert result.history.beta == pytest.approx(3.0 * np.log(np.e + np.arange(20)))


def test_constant_speed_on_a_two_level_system():
    """For levels -1 and 1, sigma = sech(beta), whose integral is the Gudermannian function."""
    schedule, beta, steps = ThermodynamicSpeed(speed=1e-3, beta0=0.1), 0.0, 1001
    for step in range(steps):
        variance = math.cosh(beta) ** -2
        beta = schedule.beta(atn.Progress(step, steps, 1.0, variance=variance, beta=beta))
    length = math.atan(math.sinh(beta)) - math.atan(math.sinh(0.1))
    assert length == pytest.approx(1.0, rel=1e-3)


def test_a_chain_without_variance_is_not_quenched():
    assert ThermodynamicSpeed().beta(atn.Progress(7, 10, 1.0, beta=2.0)) == pytest.approx(2.1)


def test_it_takes_over_where_another_schedule_ends():
    schedule = atn.schedules.Linear(7.0, 0.0).then(ThermodynamicSpeed(), after=3)
    betas = atn.anneal(HAM, 2, schedule=schedule, steps=6, polish=False, seed=0).history.beta
    assert betas[3] == 7.0 < betas[5]


def test_one_object_serves_several_chains_and_runs():
    def betas(schedule, replicas):
        annealer = atn.Annealer(HAM, 2, schedule=schedule, replicas=replicas, polish=False, seed=0)
        return annealer.run(50).result().history.beta.tolist()

    shared = ThermodynamicSpeed()
    assert betas(shared, 3) == betas(shared, 1) == betas(ThermodynamicSpeed(), 1)


@pytest.mark.parametrize("value", [0.0, -1.0, math.inf, math.nan])
@pytest.mark.parametrize(
    ("schedule", "option"),
    [(Logarithmic, "beta0"), *((ThermodynamicSpeed, o) for o in ("speed", "beta0", "max_growth"))],
)
def test_bad_options_are_named(schedule, option, value):
    with pytest.raises(ValueError, match=option):
        schedule(**{option: value})


def test_the_readme_runs():
    text = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert examples
    exec("\n".join(examples), {})
