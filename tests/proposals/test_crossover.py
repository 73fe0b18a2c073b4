"""Entangled minima are joined stretch by stretch."""

import numpy as np
import pytest
import quimb.tensor as qtn

import annealtn as atn
from tests.oracles import dense_energy, lowest, vector
from tests.sectors import in_sector

HOP = np.array([[0, 0, 0, 0], [0, 0, 1j, 0], [0, -1j, 0.5, 0], [0, 0, 0, 0]])


@pytest.mark.parametrize("sector", [None, atn.Charge([0, 1], 4)])
def test_a_child_has_the_right_stretches_of_both_parents(sector):
    """Four separate dimers, of which each parent has every other one in its ground state."""
    ham = atn.models.local_terms({(k, k + 1): (1 + k) * HOP for k in range(0, 8, 2)})
    ground, other = np.linalg.eigh(HOP)[1][:, 0], np.eye(4)[1]
    space = atn.Annealer(ham, 2, sector=sector, seed=0).config.space
    ansatz, move = (
        (atn.ansatz.SymmetricMPS(), atn.proposals.BlockSweep())
        if sector
        else (atn.ansatz.MPS(), atn.proposals.ThermalSweep())
    )
    halves = np.kron(ground, other), np.kron(other, ground)
    states = (qtn.MatrixProductState.from_dense(np.kron(each, each)) for each in halves)
    parents = [ansatz.from_state(state, space) for state in states]
    target, rng = atn.Target(atn.objectives.Energy(ham), ansatz, space), np.random.default_rng(0)
    child = move.recombine(target, parents, rng)
    state = ansatz.to_state(child)
    assert dense_energy(state, ham.to_dense()) == pytest.approx(lowest(ham.to_dense()))
    assert not sector or not vector(state)[~in_sector([sector], range(8))].any()
    assert move.recombine(target, [child, *parents], rng) is None


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("sign", [1, -1])
def test_a_child_of_random_parents_is_lower_than_both(seed, sign):
    ham, rng = atn.models.heisenberg(12, next_coupling=0.4), np.random.default_rng(seed)
    space = atn.Annealer(ham, 3, dtype=complex, seed=0).config.space
    target = atn.Target(sign * atn.objectives.Energy(ham), atn.ansatz.MPS(), space)
    parents = [target.ansatz.random(space, rng) for _ in range(2)]
    child = atn.proposals.ThermalSweep().recombine(target, parents, rng)
    assert target.value(child) < min(map(target.value, parents)) - 0.1
