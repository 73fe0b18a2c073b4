"""`check_objective` passes every built-in, and names the fault of each broken objective."""

import math

import pytest
import quimb.tensor as qtn
from autoray import do

import annealtn as atn
from annealtn.objectives import Energy
from annealtn.testing import (
    CheckFailed,
    check_objective,
)
from tests.testing.cases import CHAIN, OPTIONS, Curved, built_in, cases


class WrongSlopes(Curved):
    def slopes(self, values):
        return [1 + 0.19 * values[0]]


class WrongCombine(Curved):
    def __call__(self, state):
        return super().__call__(state) + 0.01


class FalselyLinear(Curved):
    linear = True


class Evaluated:
    """The energy, through an evaluator of its own."""

    def __call__(self, state):
        return Energy(CHAIN)(state)

    def bind(self, ansatz, space):
        bound = type(self)()
        bound.target = atn.Target(Energy(CHAIN), ansatz, space)
        return bound

    def value(self, config):
        return self.target.value(config)

    def estimate(self, config):
        return self.target.estimate(config)


class ConjugateEstimate(Evaluated):
    def estimate(self, config):
        return self.value(config), self.target.gradient(config).conj()


class WrongEvaluator(Evaluated):
    def value(self, config):
        return 1.01 * super().value(config)


class ScribblingEvaluator(Evaluated):
    def value(self, config):
        config.blocks[0][0] *= -1


class WrongParts:
    parts = ((2.0, Energy(CHAIN)),)

    def __call__(self, state):
        return Energy(CHAIN)(state)


class Counting:
    calls = 0

    def __call__(self, state):
        self.calls += 1
        return self.calls


def entropy(state):
    return state.entropy(3)


def first_amplitude(state):
    return state.to_dense()[0, 0].real


def tensor_entry(state):
    return abs(state[2].data.flat[0])


def not_a_number(state):
    return math.nan


class DeclaredGauge:
    gauge_dependent = True
    __call__ = staticmethod(tensor_entry)


class Participation:
    autodiff = "autograd"

    def __call__(self, state):
        return do("sum", do("abs", state.to_dense()) ** 4)


class FalselyAutodiff(Participation):
    def __call__(self, state):
        return float(super().__call__(state))


@pytest.mark.parametrize("name", built_in("objective"))
def test_built_in_objectives_pass(name):
    ansatz = {"check_h": "peps", "conditioned_energy": "fermionic_peps"}.get(name, "mps")
    check_objective((name, OPTIONS.get(name, {})), ansatz=ansatz)


@pytest.mark.parametrize(
    "objective",
    [
        Curved(),
        Evaluated(),
        entropy,
        DeclaredGauge(),
        Participation(),
        1e-9 * Energy(CHAIN) - entropy,
        Energy(CHAIN) + DeclaredGauge(),
        atn.objectives.Overlap(qtn.MPS_rand_state(4, 2, phys_dim=3, seed=0)),
    ],
)
def test_sound_objectives_pass(objective):
    check_objective(objective)


@cases(
    (WrongSlopes(), r"wrong gradient.*Correct slopes\(\)"),
    (WrongCombine(), r"combine\(\) that disagrees with __call__"),
    (FalselyLinear(), "declares linear = True.*Remove the declaration"),
    (ConjugateEstimate(), r"estimate\(\) gave a wrong gradient.*imaginary parts"),
    (WrongEvaluator(), r"value\(\) disagrees with __call__"),
    (ScribblingEvaluator(), r"tried to modify a config.*config\.replace"),
    (WrongParts(), "not the sum of its parts"),
    (Counting(), "order of its calls"),
    (FalselyAutodiff(), "declares autodiff, but autograd could not"),
    (first_amplitude, "depends on the global phase.*gauge_dependent = True"),
    (tensor_entry, "depends on the gauge.*gauge_dependent = True"),
    (Energy(CHAIN) + tensor_entry, "tensor_entry depends on the gauge"),
    (not_a_number, "returned NaN"),
    (lambda state: state.entropy(3), "cannot be pickled.*def in place of lambda"),
)
def test_broken_objectives_fail(component, words):
    with pytest.raises(CheckFailed, match=words):
        check_objective(component)
