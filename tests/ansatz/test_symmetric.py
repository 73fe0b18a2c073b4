"""The block-sparse MPS and its sweep, under the checks that plugins get."""

import numpy as np
import pytest

import annealtn as atn
from annealtn.proposals.sweep.positions import BlockPosition
from annealtn.testing import CheckFailed, check_ansatz, check_proposal
from tests.oracles import dense_energy, vector
from tests.sectors import case_of

BOSONS = atn.models.bose_hubbard(3, interaction=1.0, max_occupation=2, particles=3)
SPINS = atn.models.heisenberg(5, next_coupling=0.3, magnetisation=0.5)


@pytest.mark.parametrize(
    ("ham", "bond_dim"),
    [(None, 2), (BOSONS, 1), (atn.models.t_j(4, hopping=1j, coupling=0.5, particles=(2, 1)), 5)],
)
def test_the_ansatz_passes_its_check(ham, bond_dim):
    check_ansatz("symmetric_mps", ham, bond_dim=bond_dim)


def test_the_sweep_keeps_the_boltzmann_distribution_at_fixed_bond_charges():
    check_proposal("block_sweep", SPINS, ansatz="symmetric_mps", bond_dim=4)


def test_that_check_sees_a_sweep_without_its_change_of_measure(monkeypatch):
    monkeypatch.setattr(BlockPosition, "reweights", False)
    with pytest.raises(CheckFailed, match="does not keep the Boltzmann distribution"):
        check_proposal("block_sweep", SPINS, ansatz="symmetric_mps", bond_dim=4)


@pytest.mark.filterwarnings("ignore:60 steps")
def test_a_chain_that_samples_keeps_its_bonds_and_one_that_anneals_changes_them():
    chain = atn.Annealer(atn.models.heisenberg(10, magnetisation=0), 5, seed=0)
    start = chain.config.shapes
    chain.run()
    assert not np.array_equal(chain.config.shapes, start)
    chain.sample(60, 30.0, warmup=20)
    sampled = chain.config.shapes
    chain.sample(60, 30.0, warmup=0)
    assert np.array_equal(chain.config.shapes, sampled)


def test_general_moves_work_on_the_blocks():
    for proposal in ("haar_site", "langevin"):
        options = {"ansatz": "symmetric_mps", "proposal": proposal, "steps": 20, "seed": 0}
        result = atn.anneal(BOSONS, 3, polish=False, **options)
        assert not vector(result.state)[~case_of(BOSONS).inside].any()
        assert result.energy == pytest.approx(dense_energy(result.state, BOSONS.to_dense()))
        assert result.history.acceptance[-1] > 0.0


def test_it_needs_a_sector():
    with pytest.raises(atn.AnnealError, match="needs charges"):
        atn.anneal(atn.models.ising(4), 2, ansatz="symmetric_mps")
