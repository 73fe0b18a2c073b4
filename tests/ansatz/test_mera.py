"""MERA, judged by dense matrices and by quimb's contraction."""

import math

import numpy as np
import pytest
import quimb as qu
import quimb.tensor as qtn

import annealtn as atn
from annealtn.contract.vectors import sparse_matrix
from annealtn.registry.discovery import installed
from annealtn.testing import check_ansatz
from annealtn.testing.cases import moved, random_direction, space_of
from tests.oracles import X, dense_energy, lowest, random_chain, random_hermitian, vector

MERA = atn.ansatz.MERA()

pytestmark = pytest.mark.filterwarnings("ignore:The best minimum was reached only once")


def ising_ring(length):
    return atn.models.ising(length, cyclic=True)


def random_ring(length, seed, reach=2, dim=2):
    """Return a ring with a different complex term on every pair of sites within `reach`."""
    rng = np.random.default_rng(seed)
    pairs = [(k, (k + step) % length) for k in range(length) for step in range(1, reach + 1)]
    terms = {pair: random_hermitian(rng, dim**2) for pair in pairs}
    return installed().hamiltonian(qtn.LocalHamGen(terms))


@pytest.mark.parametrize(
    ("ham", "bond_dim"),
    [(ising_ring(2), 2), (ising_ring(8), 1), (ising_ring(8), 4), (random_ring(8, 0, 3), 2)],
    ids=str,
)
def test_it_passes_the_check(ham, bond_dim):
    check_ansatz("mera", ham, bond_dim=bond_dim)


@pytest.mark.parametrize(("length", "dim", "bond_dim"), [(16, 2, 5), (8, 3, 2)])
def test_causal_cones_match_the_vector(length, dim, bond_dim):
    ham = random_ring(length, 1, dim=dim)
    space = space_of(ham, bond_dim)
    config = MERA.random(space, np.random.default_rng(0))
    state = MERA.to_state(config)
    assert np.linalg.norm(vector(state)) == pytest.approx(1)
    energy = dense_energy(state, sparse_matrix(ham)) + ham.constant
    assert MERA.meter([ham], space).values(config) == pytest.approx([energy], abs=1e-10)
    assert MERA.energy(state, ham) == pytest.approx(energy, abs=1e-10)


def test_the_gradient_of_a_long_ring():
    rng, hams, weights = np.random.default_rng(0), [random_ring(32, 2), ising_ring(32)], [0.7, -2]
    space = space_of(hams[0], 3)
    meter, config = MERA.meter(hams, space), MERA.random(space, rng)
    assert meter.values(config)[0] == pytest.approx(MERA.energy(MERA.to_state(config), hams[0]))
    step = 1e-5 * random_direction(config, rng)
    above, below = (meter.values(moved(config, s)) @ weights for s in (step, -step))
    slope = np.vdot(meter.gradient(config, np.array(weights)), step).real
    assert slope == pytest.approx((above - below) / 2, rel=1e-6)


def test_the_critical_ising_ring():
    ham = ising_ring(16)
    result = atn.anneal(ham, 2, ansatz="mera", steps=20, seed=0)
    assert isinstance(result.state, qtn.MERA)
    assert dense_energy(result.state, sparse_matrix(ham)) == pytest.approx(result.energy)
    assert 0 < 1 + result.energy * math.sin(math.pi / 32) / 2 < 4e-3


def test_the_ladder_reaches_an_exact_state():
    ham = random_ring(4, 3, reach=1)
    result = atn.anneal(ham, 4, ansatz="mera", steps=40, seed=0)
    assert result.energy == pytest.approx(lowest(ham.to_dense()), abs=1e-8)
    assert dense_energy(result.state, ham.to_dense()) == pytest.approx(result.energy)


def test_quimbs_own_mera_is_a_start():
    qu.seed_rand(0)
    start = qtn.MERA.rand(8, max_bond=3, dtype=complex)  # its squared norm is 3/2
    state = MERA.to_state(MERA.from_state(start, space_of(ising_ring(8), 4)))
    assert abs(np.vdot(vector(start), vector(state))) == pytest.approx(math.sqrt(1.5))
    assert isinstance(atn.anneal(ising_ring(8), 3, p0=start, steps=0, polish=False).state, qtn.MERA)
    start.tensors[0].modify(data=np.random.default_rng(0).normal(size=(2, 2, 2, 2)))
    with pytest.raises(atn.AnnealError, match="not unitary"):
        atn.anneal(ising_ring(8), 3, p0=start)


@pytest.mark.parametrize(
    ("ham", "options", "cause"),
    [
        (ising_ring(12), {}, "power of two"),
        (ising_ring(1), {}, "power of two"),
        (random_chain(0, (2, 3, 2, 2))[0], {}, "one dimension on all sites"),
        (qtn.MPO_ham_ising(8, cyclic=True), {}, "bare MPO"),
        (
            qtn.LocalHamGen({(k, (k + 3) % 32): np.kron(X, X) for k in range(32)}),
            {},
            "span more than 3 sites",
        ),
        (ising_ring(32), {"objective": "variance"}, "MERA's overlaps, variances"),
        (ising_ring(8), {"p0": qtn.MPS_computational_state("0" * 8)}, "needs a quimb MERA"),
        (ising_ring(8), {"p0": qtn.MERA.rand(8, max_bond=4)}, "above bond_dim=2"),
    ],
)
def test_refusals(ham, options, cause):
    with pytest.raises(atn.AnnealError, match=cause):
        atn.anneal(ham, 2, ansatz="mera", **options)
