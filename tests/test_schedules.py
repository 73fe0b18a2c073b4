import math

import pytest

import annealtn as atn
from annealtn.schedules import Constant, Exponential, Linear, ZeroTemperature


def betas(schedule, steps, scale=1.0):
    return [schedule.beta(atn.Progress(step, steps, scale)) for step in range(steps)]


@pytest.mark.parametrize(
    ("schedule", "expected"),
    [
        (Linear(beta0=1.0, dbeta=0.05), [1.0, 1.05, 1.1]),
        (Exponential(beta0=1.0, beta1=100.0), [1.0, 10.0, 100.0]),
        (Exponential(beta0=3.0, rate=2), [3.0, 6.0, 12.0]),
        (Constant(4.0), [4.0] * 3),
        (ZeroTemperature(), [math.inf] * 3),
    ],
)
def test_given_numbers_are_absolute(schedule, expected):
    assert betas(schedule, 3, scale=123.0) == pytest.approx(expected)


@pytest.mark.parametrize("schedule", [Linear(), Exponential(), Constant()])
def test_defaults_follow_the_scale(schedule):
    assert betas(schedule, 5, 1e-6) == pytest.approx([1e6 * beta for beta in betas(schedule, 5)])


def test_each_link_of_a_chain_sees_its_own_part():
    schedule = (
        Exponential(1.0, 4.0).then(Linear(5.0, 1.0), after=3).then(ZeroTemperature(), after=5)
    )
    assert betas(schedule, 6) == pytest.approx([1, 2, 4, 5, 6, math.inf])


def test_a_rate_ends_at_zero_temperature_instead_of_overflowing():
    assert Exponential(1.0, rate=2.0).beta(atn.Progress(5000, 5001, 1.0)) == math.inf
