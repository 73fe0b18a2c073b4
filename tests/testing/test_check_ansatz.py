"""`check_ansatz` passes every built-in, and names the fault of each broken ansatz."""

from dataclasses import dataclass

import numpy as np
import pytest

import annealtn as atn
from annealtn.ansatz import MPS
from annealtn.ansatz.mps.meter import MPSMeter
from annealtn.testing import (
    CheckFailed,
    check_ansatz,
)
from tests.testing.cases import built_in, cases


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


class Trusting(MPS):
    def from_state(self, state, space):
        config = super().from_state(state, space)
        return config.replace({0: state.norm() * config.blocks[0]})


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
    (Trusting(), "another norm and gauge.*Normalise it.*not isometric"),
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
