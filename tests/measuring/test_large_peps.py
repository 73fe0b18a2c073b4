"""A PEPS measured between boundaries, against the same state written out."""

from dataclasses import replace

import numpy as np
import pytest
import quimb.tensor as qtn

import annealtn as atn
from annealtn.measuring.boundaries import Boundaries
from tests import fermionic_cases, peps_cases


def both_ways(ham, state, **options):
    """Return a result with that state, and the same measured as if it were large."""
    options |= {"p0": state, "steps": 0, "polish": False, "replicas": 1, "seed": 0}
    exact = atn.anneal(ham, state.max_bond(), **options)
    large = replace(exact)
    vars(large)["_contraction"] = Boundaries(exact.state, ham.dims)
    return exact, large


@pytest.mark.filterwarnings("ignore:Not converged")
@pytest.mark.parametrize(
    ("site", "shape", "names"),
    [
        ("fermion", (3, 4), ["c+", "c"]),
        ("t-J", (3, 3), ["c+_up", "c_down"]),
        ("electron", (4, 2), ["c_up", "c_down"]),
        ("spin", (4, 3), ["S+", "Sz"]),
        ("spin", (1, 5), ["Sy", "Sx"]),
    ],
)
def test_products_and_correlations_are_exact_where_nothing_is_truncated(site, shape, names):
    rng = np.random.default_rng(0)
    if site == "spin":
        ham, state = atn.models.heisenberg(shape), peps_cases.random_peps(rng, shape, 0.5)
    else:
        ham = fermionic_cases.random_hamiltonian(rng, shape, site, diagonal=True)
        state = fermionic_cases.random_peps(rng, shape, ham.dims[0], 0.5)
    exact, large = both_ways(ham, state)
    expected = exact.correlations(*names)
    assert abs(expected).max() > 0.01
    assert large.correlations(*names) == pytest.approx(expected, abs=1e-10)
    column = ham.sites[:: shape[1]]
    among = expected[:: shape[1], :: shape[1]]
    assert large.correlations(*names, sites=column) == pytest.approx(among, abs=1e-10)
    assert large.expect(ham) == pytest.approx(exact.energy, abs=1e-9)
    for _ in range(10):
        product = [(name, ham.sites[rng.integers(len(ham.sites))]) for name in 2 * names]
        assert large.expect(product) == pytest.approx(exact.expect(product), abs=1e-10)


def test_values_on_a_large_lattice_lie_in_their_proven_intervals():
    state = peps_cases.random_peps(np.random.default_rng(0), (6, 7), 0.15)
    result = atn.anneal(atn.models.heisenberg((6, 7)), 2, p0=state, steps=0, polish=False, seed=0)
    bond = atn.models.operator_sum([(1.0, (a, (2, 3)), (a, (3, 3))) for a in ("Sx", "Sy", "Sz")])
    for operator in (("Sz", (3, 3)), [("Sx", (2, 2)), ("Sz", (3, 3))], bond):
        bound = atn.certify(result, operator, 32)
        assert bound.lower - 1e-7 <= result.expect(operator) <= bound.upper + 1e-7
        assert bound.upper - bound.lower < 1e-4
    assert result.expect("Sz")[24] == pytest.approx(result.expect(("Sz", (3, 3))))
    with pytest.raises(atn.AnnealError, match="Name a site"):
        atn.certify(result, "Sz", 4)
    with pytest.raises(atn.AnnealError, match="gives no shots"):
        result.shots(1)


def test_a_contraction_that_does_not_settle_warns(monkeypatch):
    monkeypatch.setattr("annealtn.measuring.boundaries.bond_cap", lambda _: 5)
    state = peps_cases.random_peps(np.random.default_rng(0), (7, 7), 10.0, real=True)
    with pytest.warns(atn.AnnealWarning, match="has not settled"):
        Boundaries(state, [2] * 49)


def test_the_spins_of_a_large_cat_state_are_one_of_its_two_patterns():
    def tensor(i, j):
        legs = sum((i < 5, j < 3, i > 0, j > 0))
        array = np.zeros((2,) * (legs + 1))
        array[*[[0, 1]] * legs, [(i + j) % 2, (i + j + 1) % 2]] = 1.0
        return array

    cat = qtn.PEPS([[tensor(i, j) for j in range(4)] for i in range(6)])
    edges = dict.fromkeys(qtn.edges_2d_square(6, 4), 1.0)
    spins = atn.anneal(
        atn.models.ising_glass(edges), 2, p0=cat, steps=0, polish=False, seed=0
    ).spins
    assert {spins[a] * spins[b] for a, b in edges} == {-1}
