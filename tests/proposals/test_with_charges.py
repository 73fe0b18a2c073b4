"""Mixtures and a plugin's move, on a block-sparse MPS."""

import re
from pathlib import Path

import numpy as np
import pytest

import annealtn as atn
from annealtn.proposals import Mixture
from annealtn.testing import check_proposal
from tests.oracles import vector
from tests.sectors import case_of

HAM = atn.models.heisenberg(8, magnetisation=0)
CASE = case_of(HAM)


# The tutorial's move, as it is printed there.
_TUTORIAL = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text()
exec(re.search(r"class Givens:.*?(?=```)", _TUTORIAL, re.DOTALL)[0])
givens = globals()["Givens"]


@pytest.mark.parametrize(
    "mixture",
    [
        Mixture({"block_sweep": 1, "haar_site": 1}),
        Mixture({Mixture({"block_sweep": 1, "langevin": 1}): 1, givens(): 1}),
    ],
)
def test_a_mixture_with_the_block_sweep_runs_on_blocks(mixture):
    result = atn.anneal(HAM, 16, proposal=mixture, seed=0)
    assert result.energy == pytest.approx(CASE.levels[0], abs=1e-9)
    assert not vector(result.state)[~CASE.inside].any()


def test_the_tutorials_move_finds_the_ground_state():
    result = atn.anneal(HAM, 16, proposal=givens(), ansatz="symmetric_mps", steps=300, seed=0)
    assert result.energy == pytest.approx(CASE.levels[0], abs=1e-9)


def test_and_needs_no_polish_where_the_bonds_have_every_charge():
    ham = atn.models.heisenberg(4, magnetisation=1)
    options = {"ansatz": "symmetric_mps", "steps": 3000, "polish": False, "replicas": 1}
    result = atn.anneal(ham, 16, proposal=givens(), seed=0, **options)
    assert result.energy == pytest.approx(case_of(ham).levels[0], abs=1e-2)


def test_it_keeps_the_boltzmann_distribution():
    ham = atn.models.heisenberg(4, magnetisation=0)
    check_proposal(givens(), ham, ansatz="symmetric_mps", bond_dim=3, effort=0.2)


def test_it_leaves_a_basis_state_alone():
    options = {"ansatz": "symmetric_mps", "steps": 5, "polish": False, "replicas": 1}
    state = atn.anneal(HAM, 1, proposal=givens(), seed=0, **options).state
    assert np.count_nonzero(vector(state)[CASE.inside]) == 1


def test_a_moves_own_error_still_shows():
    class Faulty:
        def propose(self, config, rng, step_size):
            raise ValueError("a fault of its own")

    with pytest.raises(ValueError, match="a fault of its own"):
        atn.anneal(HAM, 16, proposal=Faulty(), ansatz="symmetric_mps", seed=0)
