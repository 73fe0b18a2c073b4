"""Cyclic MPS, judged by dense matrices and by quimb's contraction."""

import math

import numpy as np
import pytest
import quimb.tensor as qtn

import annealtn as atn
from annealtn.core.observables import laid_out
from annealtn.operators.powers import Power
from annealtn.registry.discovery import installed
from annealtn.testing import check_ansatz
from annealtn.testing.cases import generic_config, random_direction, space_of
from tests.oracles import chain, dense_energy, lowest, random_chain, random_hermitian, vector

RING = atn.ansatz.CyclicMPS()

pytestmark = pytest.mark.filterwarnings("ignore:The best minimum was reached only once")


def ising_ring(length):
    return atn.models.ising(length, cyclic=True)


def random_ring(length, seed):
    bond = random_hermitian(np.random.default_rng(seed), 4)
    return installed().hamiltonian(chain(length, bond, cyclic=True))


@pytest.mark.parametrize("bond_dim", [1, 3])
@pytest.mark.parametrize(
    "ham", [ising_ring(3), random_ring(9, 0), random_chain(1, (2, 3, 2, 4))[0]]
)
def test_it_passes_the_check(ham, bond_dim):
    check_ansatz("cyclic_mps", ham, bond_dim=bond_dim)


def test_every_observable_and_its_gradient():
    rng = np.random.default_rng(0)
    ham = random_ring(9, 1)
    space, other = space_of(ham, 3), qtn.MPS_rand_state(9, 2, cyclic=True, dtype=complex, seed=1)
    observables = [laid_out(o, space) for o in (ham, Power(ham, 2, 0.3), other)]
    meter, config = RING.meter(observables, space), generic_config(RING, space, rng)
    state, matrix = vector(RING.to_state(config)), ham.to_dense()
    expected = [
        np.vdot(state, matrix @ state).real,
        np.linalg.norm(matrix @ state - (ham.constant + 0.3) * state) ** 2,
        abs(np.vdot(vector(other), state) / np.linalg.norm(vector(other))) ** 2,
    ]
    assert meter.values(config) == pytest.approx(expected, rel=1e-10)
    step = 1e-6 * random_direction(config, rng)
    above, below = (meter.values(config.with_data(config.data + s)) for s in (step, -step))
    slopes = [np.vdot(meter.gradient(config, weights), step).real for weights in np.eye(3)]
    assert slopes == pytest.approx((above - below) / 2, rel=1e-5)


def test_the_critical_ising_ring():
    ham = ising_ring(32)
    result = atn.anneal(ham, 4, ansatz="cyclic_mps", seed=0)
    state = result.state
    assert state.cyclic
    assert state.max_bond() == 4
    assert state.H @ state == pytest.approx(1)
    assert qtn.expec_TN_1D(state.H, ham.to_mpo(), state) == pytest.approx(result.energy)
    assert 0 < 1 + result.energy * math.sin(math.pi / 64) / 2 < 1e-4


def test_a_complex_ring_is_solved_exactly():
    ham = random_ring(4, 2)
    result = atn.anneal(ham, 3, ansatz="cyclic_mps", steps=40, seed=0)
    matrix = ham.to_dense()
    assert result.energy == pytest.approx(lowest(matrix), abs=1e-7)
    assert result.energy == pytest.approx(dense_energy(result.state, matrix), abs=1e-10)


def test_a_long_ring_does_not_overflow():
    ham = ising_ring(1500)
    space = space_of(ham, 2)
    config = RING.random(space, np.random.default_rng(0))
    meter, energy = RING.meter([ham], space), RING.energy(RING.to_state(config), ham)
    swollen = config.with_data(3 * config.data)
    assert meter.values(swollen) == pytest.approx([energy])
    assert np.isfinite(meter.gradient(swollen, np.ones(1))).all()


def test_overlaps_beyond_the_dense_limit():
    other = qtn.MPS_rand_state(20, 2, cyclic=True, seed=0)
    objective = -atn.objectives.Overlap(other)
    result = atn.anneal(
        ising_ring(20), 2, ansatz="cyclic_mps", objective=objective, steps=20, seed=0
    )
    assert abs(other.H @ result.state) ** 2 / (other.H @ other) > 0.999


@pytest.mark.parametrize("cyclic", [True, False])
def test_p0_is_kept(cyclic):
    start = qtn.MPS_rand_state(6, 2, cyclic=cyclic, dtype=complex, seed=3)
    state = RING.to_state(RING.from_state(start, space_of(ising_ring(6), 3)))
    assert abs(start.H @ state) == pytest.approx(np.linalg.norm(vector(start)))
    assert RING.accepts(start) == cyclic


def test_refusals():
    for length in (1, 2):
        with pytest.raises(atn.AnnealError, match="'cyclic_mps' needs at least 3 sites"):
            atn.anneal(ising_ring(length), 2, ansatz="cyclic_mps")
    with pytest.raises(atn.AnnealError, match="bond dimension 3, above bond_dim=2"):
        atn.anneal(ising_ring(5), 2, p0=qtn.MPS_rand_state(5, 3, cyclic=True, seed=0))
    flip = np.array([[0.0, 1.0], [1.0, 0.0]])  # an odd power of it has no trace
    traceless = qtn.MatrixProductState([np.stack([flip, flip], axis=2)] * 5)
    with pytest.raises(atn.AnnealError, match="p0 has norm zero"):
        atn.anneal(ising_ring(5), 2, p0=traceless)
