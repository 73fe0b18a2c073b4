"""`check_strategy` passes the built-in, and names the fault of each broken strategy."""

import numpy as np
import pytest

from annealtn.testing import CheckFailed, check_strategy
from tests.testing.cases import built_in, cases


class Sound:
    def start(self, search):
        return {"replicas": search.new(2), "taken": 0}

    def step(self, search, state):
        state["replicas"] = search.advance(state["replicas"], [self.beta(search, state)])
        state["taken"] += 1
        return state["taken"] < search.request.steps

    def beta(self, search, state):
        return state["taken"] + search.rng.random()


class Unseeded(Sound):
    def beta(self, search, state):
        return np.random.default_rng().random()


class Secretive(Sound):
    calls = 0

    def beta(self, search, state):
        self.calls += 1
        return self.calls


class Greedy(Sound):
    def step(self, search, state):
        return super().step(search, state) or state["taken"] < 9


class Idle(Sound):
    def step(self, search, state):
        return True


class Silent(Sound):
    def step(self, search, state):
        super().step(search, state)


class Unstorable(Sound):
    def start(self, search):
        return super().start(search) | {"seen": {1, 2}}


@pytest.mark.parametrize("bond_dim", [1, 2, 12])
@pytest.mark.parametrize("strategy", [Sound(), *built_in("strategy")])
def test_sound_strategies_pass(strategy, bond_dim):
    check_strategy(strategy, bond_dim=bond_dim, steps=8)


@cases(
    (Unseeded(), "unseeded generator.*search.rng"),
    (Secretive(), "when it is resumed.*nothing on the object"),
    (Greedy(), "took 9 steps"),
    (Idle(), "had not ended"),
    (Silent(), "returned None"),
    (Unstorable(), "cannot be stored"),
)
def test_broken_strategies_fail(component, words):
    with pytest.raises(CheckFailed, match=words):
        check_strategy(component, steps=8)
