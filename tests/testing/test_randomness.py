"""The checks find randomness that the seed does not control, and leave no trace themselves."""

import random
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
import quimb as qu

import annealtn as atn
from annealtn.testing import (
    CheckFailed,
    check_objective,
    check_proposal,
    check_schedule,
)
from tests.testing.cases import Noisy


def numpy_global():
    return np.random.random()  # noqa: NPY002


def python_global():
    return random.random()


def quimb_global():
    return qu.randn(1)[0] ** 2


def unseeded():
    return np.random.default_rng().random()


def reseeded():
    np.random.seed(0)  # noqa: NPY002
    return numpy_global()


class OwnGenerator:
    def __init__(self):
        self.rng = np.random.default_rng(0)

    def __call__(self):
        return self.rng.random()


@pytest.mark.parametrize(
    "check", [check_objective, check_proposal, partial(check_schedule, steps=9)]
)
@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (numpy_global, "global randomness of numpy.random"),
        (python_global, "global randomness of Python's random"),
        (quimb_global, "global randomness of quimb"),
        (unseeded, "unseeded generator"),
        (reseeded, "reseeds the global generator of numpy.random"),
        (OwnGenerator(), "generator of its own"),
    ],
)
def test_foreign_randomness_fails(check, draw, words):
    with pytest.raises(CheckFailed, match=words):
        check(Noisy(draw))


@pytest.mark.parametrize("draw", [numpy_global, python_global, quimb_global])
def test_a_check_leaves_the_global_generators_alone(draw):
    def two_draws(between):
        np.random.seed(3)  # noqa: NPY002
        random.seed(3)
        qu.seed_rand(3)
        first = draw()
        between()
        return first, draw()

    def checks():
        check_objective("energy")
        with pytest.raises(CheckFailed):
            check_proposal(Noisy(draw))

    assert two_draws(checks) == two_draws(lambda: None)


def test_a_failure_is_an_assertion_and_an_anneal_error():
    assert issubclass(CheckFailed, AssertionError)
    assert issubclass(CheckFailed, atn.AnnealError)


def test_the_checks_load_only_on_request_and_without_pytest():
    script = (
        "import sys, annealtn; assert 'annealtn.testing' not in sys.modules; "
        "import annealtn.testing; assert 'pytest' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
