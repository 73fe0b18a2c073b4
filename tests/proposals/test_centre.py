"""The steps of an MPS's centre, dense and in blocks, against dense linear algebra."""

import math

import numpy as np
import pytest
import quimb.tensor as qtn
from scipy.linalg import expm

import annealtn as atn
from annealtn.ansatz import MPS, SymmetricMPS
from annealtn.ansatz.symmetric.forms import block_config, symmetry_in
from annealtn.contract.blocks.mps import BlockMPS
from annealtn.core.config import Space
from annealtn.core.target import Target
from annealtn.objectives import Energy
from annealtn.proposals import BlockSweep, ThermalSweep
from annealtn.proposals.sweep import walker as walker_module
from annealtn.proposals.sweep.kernels import SweepSettings, centre_problem
from annealtn.proposals.sweep.walker import SweepWalker
from tests.centre_steps import entered, left_behind
from tests.oracles import vector
from tests.sectors import case_of

HAM = atn.models.t_j(5, hopping=3 + 2j, coupling=5.0, particles=(2, 1))
CASE = case_of(HAM)
LAST = len(HAM.sites) - 1


def target_of(ham, ansatz, bond_dim, dtype=complex, sector=None):
    sector = sector or (ham.charges if isinstance(ansatz, SymmetricMPS) else ())
    space = Space(ham.sites, ham.dims, None, bond_dim, np.dtype(dtype), sector)
    return Target(Energy(ham), ansatz, space)


def evolved(ansatz, move, time, **renewed):
    """Return a random state with full bonds, and that after one step of one-site TDVP."""
    rng, target = np.random.default_rng(0), target_of(HAM, ansatz, 9)
    start = rng.normal(size=(len(CASE.inside), 2)) @ [1, 1j] * CASE.inside
    mps = qtn.MatrixProductState.from_dense(start, HAM.dims, cutoff=1e-20)
    position = move.start(target, ansatz.from_state(mps, target.space)).position
    start, state = vector(ansatz.to_state(position.config())), position.state
    weights, total = position.units.astype(complex), 1.0
    settings = SweepSettings(0, LAST, weights, np.zeros(0), 1.0, 0.0, 0.0, 0, False, 0.0, False)
    renewal = position.prepare(weights, math.inf, 0.0, False, rng)._replace(**renewed)
    for visit in range(2 * LAST + 1):
        k, near = min(visit, 2 * LAST - visit), int(visit >= LAST)
        centre, matrix, _ = centre_problem(state, settings, visit, 10**6)
        centre = expm(-time * matrix / (1 if k == LAST else 2)) @ centre
        bond, numbers, matrix = left_behind(state, k, near, centre, renewal, rng)
        if visit < 2 * LAST:
            numbers[:] = expm(time * matrix / 2) @ numbers
        total *= entered(state, k, near, bond)
    return start, total * vector(ansatz.to_state(position.config()))


@pytest.mark.parametrize("time", [0.05, 0.3j])
@pytest.mark.parametrize("kind", [(MPS(), ThermalSweep()), (SymmetricMPS(), BlockSweep())])
def test_site_and_bond_operators_evolve_a_full_state_with_its_norm_and_phase(kind, time):
    start, found = evolved(*kind, time)
    matrix = CASE.matrix - HAM.constant * np.eye(len(start))
    assert found == pytest.approx(expm(-time * matrix) @ start, abs=1e-10)


def test_widening_changes_nothing_and_truncation_keeps_the_norm_of_what_is_left():
    start, found = evolved(SymmetricMPS(), BlockSweep(), 0.0, widening=0.1, bond_dim=4)
    expected = start
    for cut in range(LAST, 0, -1):
        basis, values, rows = np.linalg.svd(expected.reshape(3**cut, -1), False)
        expected = ((basis * values)[:, :4] @ rows[:4]).ravel()
    assert np.linalg.norm(expected) < 0.95
    assert found == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("beta", [3.0, math.inf])
def test_a_dense_state_is_a_single_sector(beta):
    ham = atn.models.heisenberg(9, next_coupling=0.4)
    dense = target_of(ham, MPS(), 4, float)
    blocks = target_of(ham, SymmetricMPS(), 4, float, (atn.Charge([0, 0], 0),))
    config = MPS().random(dense.space, np.random.default_rng(0))
    tensors = MPS().canonical_tensors(config)
    bonds = [np.array([[0, size]]) for size in (*map(len, tensors), 1)]
    data = np.concatenate([tensor.ravel() for tensor in tensors])
    mps = BlockMPS.from_bonds(bonds, data, symmetry_in(blocks.space).keys)
    starts = ThermalSweep(), dense, config
    states = []
    for move, target, start in (starts, (BlockSweep(), blocks, block_config(mps, blocks.space))):
        position = move.start(target, start).position
        position.first, position.last = 0, 8
        walker = SweepWalker(target, position, 4)
        walker.widening = 0.0
        walker.advance(beta, 0.5, np.random.default_rng(1), False)
        states.append(vector(target.state(walker.config())))
    assert states[0] == pytest.approx(states[1], abs=1e-8)
    assert abs(np.vdot(states[0], vector(dense.state(config)))) < 0.9


@pytest.mark.parametrize("kind", [(MPS(), ThermalSweep()), (SymmetricMPS(), BlockSweep())])
def test_a_sweep_can_pause_at_any_site_and_ctrl_c_there_undoes_it(kind, monkeypatch):
    (ansatz, move), sweep = kind, walker_module.sweep
    target = target_of(atn.models.heisenberg(10, magnetisation=0), ansatz, 5, float)
    start = ansatz.random(target.space, np.random.default_rng(0))
    plain, paused, interrupts = move.start(target, start), move.start(target, start), [8]
    plain.advance(5.0, 1.0, np.random.default_rng(1), False)

    def one_visit(state, settings, renewal, visit, end, *rest):
        if visit in interrupts:
            raise KeyboardInterrupt(interrupts.pop())
        return sweep(state, settings, renewal, visit, visit + 1, *rest)

    monkeypatch.setattr(walker_module, "sweep", one_visit)
    with pytest.raises(KeyboardInterrupt):
        paused.advance(5.0, 1.0, np.random.default_rng(2), False)
    paused.advance(5.0, 1.0, np.random.default_rng(1), False)
    assert paused.value == pytest.approx(plain.value, abs=1e-12)
    assert paused.config().data == pytest.approx(plain.config().data, abs=1e-9)


def test_doubling_the_bonds_of_a_basis_state_entangles_distant_sites():
    """The ground state is three nested singlets, of which none joins neighbours."""
    exchange = atn.models.heisenberg(2).to_dense()
    terms = {(k, 11 - k): exchange for k in range(3)}
    ham = atn.models.local_terms(
        terms | {(k,): np.diag([1.0, -1.0]) * (-1) ** k for k in range(3, 9)}
    )
    sector, rng = (atn.Charge([0, 1], 6),), np.random.default_rng(0)
    target = target_of(ham, SymmetricMPS(), 1, float, sector)
    basis_state = qtn.MPS_computational_state("101010101010")
    config = target.ansatz.from_state(basis_state, target.space)
    for bond_dim in (2, 4, 8):
        target = target_of(ham, SymmetricMPS(), bond_dim, float, sector)
        descent = BlockSweep().descend(target, BlockSweep().expand(target, config, rng), rng)
        value, config = [next(descent) for _ in range(2)][-1]
    assert value == pytest.approx(-3 * 0.75 - 6, abs=1e-6)
