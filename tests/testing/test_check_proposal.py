"""`check_proposal` passes every built-in, and names the fault of each broken proposal."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

import annealtn as atn
from annealtn.core.proposal import ProposalTraits
from annealtn.engine.metropolis import Metropolis
from annealtn.proposals import Haar, HeatBath, Langevin, Mixture, SiteHaar, ThermalSweep
from annealtn.testing import (
    CheckFailed,
    check_proposal,
)
from tests.testing.cases import OPTIONS, Curved, Noisy, built_in, cases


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
        return self.walker(ProposalTraits.of(Haar()), target, config)


class SweepWithoutJacobian(ThermalSweep):
    def start(self, target, config):
        walker = super().start(target, config)
        walker.position.reweights = False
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


# The block sweep needs its own ansatz, and is checked beside that.
@pytest.mark.parametrize("name", [name for name in built_in("proposal") if name != "block_sweep"])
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
