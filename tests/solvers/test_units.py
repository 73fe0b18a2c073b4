"""No route has a unit of energy: a power of two on the Hamiltonian is one on the result."""

from functools import cache

import numpy as np
import pytest
import quimb.tensor as qtn
from hypothesis import example, given, settings
from hypothesis import strategies as st

import annealtn as atn
from tests.oracles import Z

pytestmark = pytest.mark.filterwarnings("ignore::annealtn.AnnealWarning")

HOP = np.array([[0.0, 0, 0, 0], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0]])
HALF_FILLED = atn.Charge([0, 1], 5)


def couplings(unit, seed, length=10):
    rng = np.random.default_rng(seed)
    pairs = [(i, j) for i in range(length) for j in range(i + 1, min(i + 4, length))]
    return {pair: unit * rng.normal() for pair in pairs}


def xxz(unit, seed, length=10):
    terms = couplings(unit, seed, length).items()
    return atn.models.local_terms({pair: j * (HOP + 0.4 * np.kron(Z, Z)) for pair, j in terms})


def ising(unit, seed, shape):
    return atn.models.ising(shape, coupling=unit, field=unit * (1 + seed / 4), cyclic=shape == 4)


def bare_mpo(unit, seed):
    """The unit is all on one tensor, in the middle."""
    mpo = qtn.MPO_ham_heis(10, j=(1.0, 1.0, 0.5 + seed))
    mpo[4].modify(data=unit * mpo[4].data)
    return mpo


def anneal(ham, bond_dim, **options):
    return [atn.anneal(ham, bond_dim, seed=0, **options)]


# The bonds are too narrow and the runs too brief to be exact, so any other path shows.
ROUTES = {
    "dense": lambda *given: anneal(xxz(*given), 3, replicas=1),
    "dense, default": lambda *given: anneal(xxz(*given), 3),
    "blocks": lambda *given: anneal(xxz(*given), 5, sector=HALF_FILLED, replicas=1),
    "blocks, default": lambda *given: anneal(xxz(*given), 5, sector=HALF_FILLED),
    "blocks, hot": lambda *given: anneal(
        xxz(*given), 5, sector=HALF_FILLED, replicas=1, steps=3, polish=False
    ),
    "blocks, variance": lambda *given: anneal(
        xxz(*given), 3, sector=HALF_FILLED, replicas=1, objective="variance"
    ),
    "fermions": lambda unit, seed: anneal(
        atn.models.hubbard((3, 2), hopping=unit, interaction=(4 + seed) * unit, particles=(2, 2)),
        12,
        replicas=1,
    ),
    "sector found": lambda *given: anneal(xxz(*given, 8), 3, sector="auto", replicas=1),
    "classical": lambda *given: anneal(atn.models.ising_glass(couplings(*given, 40)), 1),
    "classical, one replica": lambda *given: anneal(
        atn.models.ising_glass(couplings(*given, 40)), 1, replicas=1, steps=2
    ),
    "excited": lambda *given: atn.lowest_states(xxz(*given), 2, 3, replicas=1, seed=0),
    "excited, blocks": lambda *given: atn.lowest_states(
        xxz(*given), 2, 5, sector=HALF_FILLED, replicas=1, seed=0
    ),
    "ring": lambda *given: anneal(ising(*given, 4), 2, ansatz="cyclic_mps", replicas=1, steps=4),
    "MERA": lambda *given: anneal(ising(*given, 4), 2, ansatz="mera", replicas=1, steps=4),
    "PEPS": lambda *given: anneal(ising(*given, (2, 3)), 2, replicas=1, steps=2, polish=False),
    "bare MPO": lambda *given: anneal(bare_mpo(*given), 3, replicas=1),
    "bare MPO, blocks": lambda *given: anneal(bare_mpo(*given), 5, sector=HALF_FILLED, replicas=1),
}


@cache
def figures(route, power, seed):
    unit = 2.0**power
    results = ROUTES[route](unit, seed)
    numbers = [(each.energy / unit, each.variance / unit**2) for each in results]
    return np.array(numbers), [(each.converged, len(each.history.step)) for each in results]


@pytest.mark.parametrize("route", ROUTES)
@settings(derandomize=True, database=None, deadline=None, max_examples=3)
@given(power=st.integers(-200, 200), seed=st.integers(0, 1))
@example(power=20, seed=0)
@example(power=-201, seed=0)
def test_a_power_of_two_scales_the_result(route, power, seed):
    (scaled, course), (plain, plain_course) = figures(route, power, seed), figures(route, 0, seed)
    assert scaled == pytest.approx(plain, rel=1e-10, abs=1e-12)
    assert course == plain_course


@pytest.mark.parametrize("unit", [1e-100, 1e100])
@pytest.mark.parametrize("sector", [None, "auto", atn.Charge([0, 1], 1)])
def test_the_minimum_is_right_at_any_scale(unit, sector):
    ham = atn.models.local_terms({(0, 1): unit * (1.5 * HOP + np.diag([0, 0.5, 0.5, 0.5]))})
    assert atn.anneal(ham, 27, sector=sector, seed=0).energy / unit == pytest.approx(-1.0)
