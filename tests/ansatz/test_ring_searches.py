"""The cyclic MPS and the MERA under other objectives, moves and searches."""

import numpy as np
import pytest
from autoray import do

import annealtn as atn
from annealtn.testing.cases import random_direction, space_of
from tests.oracles import lowest

RING = atn.models.ising(4, cyclic=True)

pytestmark = [
    pytest.mark.filterwarnings("ignore:The best minimum was reached only once"),
    pytest.mark.parametrize(
        "ansatz", [atn.ansatz.CyclicMPS(), atn.ansatz.MERA()], ids=["cyclic", "mera"]
    ),
]


def test_excited_states(ansatz):
    found = atn.lowest_states(RING, 2, 4, ansatz=ansatz, steps=20, seed=0)
    assert [r.energy for r in found] == pytest.approx(np.linalg.eigvalsh(RING.to_dense())[:2])


@pytest.mark.parametrize(
    "options",
    [{"proposal": "haar", "steps": 1500}, {"replicas": 4, "steps": 30}],
    ids=["haar", "population"],
)
def test_other_searches(ansatz, options):
    result = atn.anneal(RING, 2, ansatz=ansatz, seed=0, **options)
    assert result.energy == pytest.approx(lowest(RING.to_dense()), rel=1e-9)


def test_automatic_gradients(ansatz):
    matrix = RING.to_dense()

    def energy(state):
        amplitudes = state.to_dense()
        return do("real", do("sum", do("conj", amplitudes) * (matrix @ amplitudes)))

    space, rng = space_of(RING, 3), np.random.default_rng(0)
    config = ansatz.random(space, rng)
    direction = random_direction(config, rng)
    automatic = atn.Target(energy, ansatz, space).gradient(config)
    by_hand = ansatz.meter([RING], space).gradient(config, np.ones(1))
    assert np.vdot(automatic, direction).real == pytest.approx(np.vdot(by_hand, direction).real)
