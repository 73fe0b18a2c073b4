"""Stated errors, where they are most likely to be false."""

import itertools
from unittest.mock import patch

import numpy as np
import pytest
import quimb.tensor as qtn
from hypothesis import given, settings
from hypothesis import strategies as st

import annealtn as atn
from annealtn.solvers import floor
from tests import spectral_claims
from tests.oracles import Z, vector

NUMBER, RAISE = np.diag([0.0, 1.0]), np.eye(2, k=-1)


@pytest.mark.parametrize("solver", range(4))
@settings(max_examples=4, derandomize=True, deadline=None)
@given(draw=st.integers(0, 10**6), kind=st.integers(0, 3))
def test_every_claim_holds_against_exact_diagonalisation(solver, draw, kind):
    name, _ = spectral_claims.check(16 * draw + 4 * solver + kind)
    assert name == spectral_claims.SOLVERS[solver].__name__


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("instance", [27, 3, 0])
def test_the_thermal_energy_of_a_glass_is_within_its_narrow_error(instance):
    rng = np.random.default_rng(instance)
    couplings = {pair: rng.normal() for pair in itertools.combinations(range(10), 2)}
    ham = atn.models.ising_glass(couplings | {(k, k): 0.3 * rng.normal() for k in range(10)})
    levels = ham.to_dense().diagonal()
    weights = np.exp(-(levels - levels.min()) / 0.1)
    average = atn.thermal_average(ham, ham, 0.1, 2, seed=0)
    assert abs(average.value - weights @ levels / weights.sum()) <= average.error < 0.25


@pytest.mark.parametrize("dense_limit", [2**16, 8])
def test_a_level_that_the_bonds_cannot_hold_widens_the_thermal_error(dense_limit):
    """The vacuum is an eigenstate, and the best product state. The ground state lies at -4."""
    pair_hop = [RAISE, RAISE, RAISE.T, -6 * RAISE.T]
    terms = [((0, 1, 2, 3), pair_hop), ((0, 1, 2, 3), [each.T for each in pair_hop])]
    ham = atn.models.local_terms(terms + [((k,), NUMBER) for k in range(4)])
    with (
        patch.object(floor, "DENSE_LIMIT", dense_limit),
        pytest.warns(atn.AnnealWarning, match="the error is still"),
    ):
        average = atn.thermal_average(ham, ham, 0.05, 1, seed=0, max_states=2)
    assert 1 < abs(average.value + 4) <= average.error


def test_a_large_system_gets_a_narrow_error_from_the_whole_search():
    ham = atn.models.local_terms({(k,): (1 + k / 10) * Z for k in range(18)})
    average = atn.thermal_average(ham, ham, 0.05, 1, method="eigenstates", seed=0)
    assert abs(average.value + sum(1 + k / 10 for k in range(18))) <= average.error < 1e-3


def test_the_evolution_allows_for_rounding_in_the_size_of_h():
    vacuum = qtn.MPS_computational_state("0" * 7)
    for seed in range(8):
        weights = 1000 * np.random.default_rng(seed).random(6)
        terms = {(k, k + 1): weight * np.kron(NUMBER, NUMBER) for k, weight in enumerate(weights)}
        expansion = atn.spectral_decomposition(qtn.LocalHam1D(7, terms), vacuum, 1, seed=0)
        distance = np.linalg.norm(vector(expansion.evolve(1e6)) - vector(vacuum))
        assert distance <= expansion.error_bound(1e6) < 0.01
