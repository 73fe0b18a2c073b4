"""The checks pass every built-in, and name the fault of each broken component."""

import math
import random
import subprocess
import sys
import threading
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
import quimb as qu
import quimb.tensor as qtn
from autoray import do

import annealtn as atn
from annealtn.ansatz import MPS
from annealtn.ansatz.mps_meter import MPSMeter
from annealtn.engine.metropolis import Metropolis
from annealtn.objectives import Energy
from annealtn.proposals import Haar, HeatBath, Langevin, Mixture, SiteHaar, ThermalSweep
from annealtn.registry import installed
from annealtn.testing import (
    CheckFailed,
    check_ansatz,
    check_objective,
    check_proposal,
    check_schedule,
)

CHAIN = atn.models.ising(6)
STATE = qtn.MPS_rand_state(6, 2, seed=1)
OPTIONS = {
    "window": {"window": (-1.0, 1.0)},
    "spectral_score": {"state": STATE},
    "expectation": {"operator": atn.models.heisenberg(6)},
    "sector": {"quantity": atn.models.heisenberg(6), "value": 0.0, "weight": 2.0},
    "overlap": {"state": STATE, "squared": False},
    "mixture": {"members": [("haar", 1), ("haar_site", 2)]},
}


def built_in(kind):
    factory = partial(installed().factory, kind)
    names = [name for each, name in installed().components if each == kind]
    return [name for name in names if factory(name).__module__.startswith("annealtn.")]


def cases(*pairs):
    """Parametrise by (component, the words that its failure must hold)."""
    ids = [getattr(component, "__name__", type(component).__name__) for component, _ in pairs]
    return pytest.mark.parametrize(("component", "words"), pairs, ids=ids)


# Sources of randomness that the run's seed does not control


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


@dataclass
class Noisy:
    """An objective, a proposal and a schedule."""

    draw: object

    def __call__(self, state):
        return self.draw()

    def propose(self, config, rng, step_size):
        return Haar().propose(config, rng, step_size * self.draw())

    def beta(self, progress):
        return self.draw()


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


# Objectives


class Curved:
    observables = (atn.models.heisenberg(5),)

    def __call__(self, state):
        return self.combine([Energy(self.observables[0])(state)])

    def combine(self, values):
        return values[0] + 0.1 * values[0] ** 2

    def slopes(self, values):
        return [1 + 0.2 * values[0]]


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


# Proposals


@dataclass
class Tilted:
    """Draws the first block afresh, with a density in proportion to |v_0|^2."""

    share: float = 1.0  # of the true log ratio

    def propose(self, config, rng, step_size):
        old = config.blocks[0]
        new = rng.normal(size=old.shape) + 1j * rng.normal(size=old.shape)
        new[0] *= np.sqrt(rng.chisquare(4)) / abs(new[0])
        new /= np.linalg.norm(new)
        return config.replace({0: new}), self.share * 2 * np.log(abs(old[0, 0] / new[0, 0]))


@dataclass(frozen=True)
class ScaledLangevin(Langevin):
    share: float = 1.0

    def steer(self, *arguments):
        candidate, log_ratio = super().steer(*arguments)
        return candidate, self.share * log_ratio


class Turning:
    """Keeps the Haar measure, but never turns back."""

    def propose(self, config, rng, step_size):
        block = config.blocks[1].copy()
        block[0] *= np.exp(1j * step_size * rng.random())
        return config.replace({1: block}), 0.0


class Overheated(Metropolis):
    def advance(self, beta, *arguments):
        return super().advance(beta / 2, *arguments)


class Forgetful(Metropolis):
    def advance(self, *arguments):
        value, acceptance = self.value, super().advance(*arguments)
        self.value = value
        return acceptance


@dataclass
class Walking:
    walker: type

    def start(self, target, config):
        return self.walker(Haar(), target, config)


class SweepWithoutJacobian(ThermalSweep):
    def start(self, target, config):
        walker = super().start(target, config)
        walker._powers[:] = 0.0
        return walker


class SweepCalledHaar(ThermalSweep):
    measure = "haar"


class Misspelt(Haar):
    measure = "centered"


@dataclass
class Doing:
    move: object

    def propose(self, config, rng, step_size):
        return self.move(config)


def scribble(config):
    config.blocks[0][0] *= -1


def force(config):
    config.data.setflags(write=True)
    config.data[0] *= -1
    config.data.setflags(write=False)
    return config, 0.0


def stretch(config):
    return config.replace({0: 1.0001 * config.blocks[0]}), 0.0


def drop_a_block(config):
    return atn.Config(config.blocks[:-1], config.space), 0.0


@pytest.mark.parametrize("name", built_in("proposal"))
def test_built_in_proposals_pass(name):
    check_proposal((name, OPTIONS.get(name, {})), effort=0.3)


@pytest.mark.parametrize(
    ("proposal", "options"),
    [
        (Tilted(), {}),
        (Walking(Metropolis), {}),
        (Mixture([(Tilted(), 1), (HeatBath(), 1)]), {}),
        (Mixture([(SiteHaar(), 1), (ThermalSweep(), 1)]), {}),
        (ThermalSweep(), {"ham": atn.models.ising(5), "objective": Curved(), "bond_dim": 2}),
        (SiteHaar(), {"ansatz": "peps"}),
    ],
)
def test_sound_proposals_pass(proposal, options):
    check_proposal(proposal, effort=0.1, **options)


@pytest.mark.parametrize("share", [0.0, -1.0, 0.5, 2.0])
@pytest.mark.parametrize("proposal", [Tilted, partial(ScaledLangevin, 2)])
def test_a_wrong_hastings_ratio_fails(proposal, share):
    with pytest.raises(CheckFailed, match=r"wrong Hastings ratio.*Return log q\(candidate"):
        check_proposal(proposal(share))


@cases(
    (Turning(), "wrong Hastings ratio"),
    (Walking(Overheated), "does not keep the Boltzmann distribution"),
    (Mixture([(Tilted(0.0), 1), (Haar(), 1)]), "does not keep the Boltzmann distribution"),
    (SweepWithoutJacobian(), "does not keep the Boltzmann distribution.*'centred'"),
    (SweepCalledHaar(), "does not keep the Boltzmann distribution.*declare the measure"),
    (Walking(Forgetful), "walker reports the value"),
    (Misspelt(), "declares measure = 'centered'"),
    (Doing(scribble), r"tried to modify a config.*block\.copy\(\)"),
    (Doing(force), "modified a config, by forcing its writeable flag"),
    (Doing(stretch), "block 0 that is not isometric"),
    (Doing(drop_a_block), "blocks of shapes"),
    (Doing(lambda config: config), r"Return \(config, log_ratio\)"),
    (Doing(lambda config: (config, math.nan)), "NaN as its log ratio"),
    (Doing(lambda config: (config, 0.0)), "never moved"),
    (Noisy(lambda: 1.0), "cannot be pickled"),
)
def test_broken_proposals_fail(component, words):
    with pytest.raises(CheckFailed, match=words):
        check_proposal(component)


def test_a_refused_target_is_the_callers_error():
    with pytest.raises(ValueError, match=r"bond dimension 1.*Pass check_proposal"):
        check_proposal("heat_bath", bond_dim=2)


# Schedules


@dataclass
class Formula:
    beta: object


class Adaptive:
    """Keeps its own beta, as an adaptive schedule may."""

    current = 0.0

    def beta(self, progress):
        self.current += 0.01 / (math.sqrt(progress.variance) or progress.scale)
        return self.current


@pytest.mark.parametrize("name", built_in("schedule"))
def test_built_in_schedules_pass(name):
    check_schedule(name)


def test_a_schedule_with_a_memory_passes_and_is_left_as_it_was():
    schedule = Adaptive()
    check_schedule(schedule)
    assert schedule.current == 0.0


@cases(
    (Formula(lambda progress: progress.step * math.inf), "returned NaN.*from 0 to math.inf"),
    (Formula(lambda progress: 900.5 - progress.step), "negative beta -0.5.*step=901"),
    (Formula(lambda progress: None), "returned None"),
    (Formula(lambda progress: 1 / progress.variance), r"variance=0\.0.*ZeroDivisionError"),
    (Formula(lambda progress: progress.step / (progress.steps - 1)), "steps=1,.*ZeroDivision"),
    (Formula(lambda progress: 1.0), "cannot be pickled"),
    (Formula(partial(max, threading.Lock())), "cannot be pickled.*locks"),
)
def test_broken_schedules_fail(component, words):
    with pytest.raises(CheckFailed, match=words):
        check_schedule(component)


# Ansätze


class Unnormalised(MPS):
    def to_state(self, config):
        return 1.001 * super().to_state(config)


class Sharing(MPS):
    def to_state(self, config):
        state = super().to_state(config)
        state[0].modify(data=config.blocks[0].reshape(state[0].shape))
        return state


class Conjugating(MPS):
    def from_state(self, state, space):
        return super().from_state(state.H, space)


class Normalising(MPS):
    def from_state(self, state, space):
        state[0].modify(data=2 * state[0].data)
        return super().from_state(state, space)


class Regrowing(MPS):
    def grow(self, config, space, rng):
        return self.random(space, rng)


class Gaussian(MPS):
    def random(self, space, rng):
        blocks = super().random(space, rng).blocks
        return atn.Config([rng.normal(size=block.shape) for block in blocks], space)


class Unseeded(MPS):
    def random(self, space, rng):
        return super().random(space, np.random.default_rng())


class HalfMeter(MPSMeter):
    def gradient(self, config, weights):
        return super().gradient(config, weights) / 2


class ShiftedMeter(MPSMeter):
    def values(self, config):
        return super().values(config) + 1e-3


@dataclass
class Metered(MPS):
    meter: type = MPSMeter


def local_ansatz():
    class Local(MPS):
        pass

    return Local()


@pytest.mark.parametrize("bond_dim", [1, 2])
@pytest.mark.parametrize("name", built_in("ansatz"))
def test_built_in_ansatze_pass(name, bond_dim):
    check_ansatz(name, bond_dim=bond_dim)


@cases(
    (Unnormalised(), "not normalised.*Divide"),
    (Sharing(), "shares memory with the config"),
    (Conjugating(), r"from_state\(\) changed the state"),
    (Normalising(), "modified the user's state"),
    (Regrowing(), r"grow\(\) changed the state"),
    (Gaussian(), r"random\(\) returned a block 0 that is not isometric"),
    (Unseeded(), "unseeded generator.*from the rng"),
    (Metered(HalfMeter), "meter gave a wrong gradient"),
    (Metered(ShiftedMeter), "meter gave the energy"),
    (local_ansatz(), "cannot be pickled.*top level of a module"),
)
def test_broken_ansatze_fail(component, words):
    with pytest.raises(CheckFailed, match=words):
        check_ansatz(component)


# The package


def test_a_failure_is_an_assertion_and_an_anneal_error():
    assert issubclass(CheckFailed, AssertionError)
    assert issubclass(CheckFailed, atn.AnnealError)


def test_the_checks_load_only_on_request_and_without_pytest():
    script = (
        "import sys, annealtn; assert 'annealtn.testing' not in sys.modules; "
        "import annealtn.testing; assert 'pytest' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
