"""What the tests of `annealtn.testing` share."""

from dataclasses import dataclass
from functools import partial

import pytest
import quimb.tensor as qtn

import annealtn as atn
from annealtn.objectives import Energy
from annealtn.proposals import Haar
from annealtn.registry.discovery import installed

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


class Curved:
    observables = (atn.models.heisenberg(5),)

    def __call__(self, state):
        return self.combine([Energy(self.observables[0])(state)])

    def combine(self, values):
        return values[0] + 0.1 * values[0] ** 2

    def slopes(self, values):
        return [1 + 0.2 * values[0]]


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
