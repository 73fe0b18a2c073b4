"""Maps of a one-site observable, against quimb's own expectation values."""

import numpy as np
import pytest
import quimb.tensor as qtn

import annealtn as atn
from annealtn.measuring.measurable import contraction_of
from tests.glasses import couplings, lattice_edges
from tests.oracles import X, Y, Z, random_chain

pytestmark = pytest.mark.filterwarnings("ignore::annealtn.AnnealWarning")


@pytest.fixture(scope="module")
def glass():
    weights = {(divmod(i, 4), divmod(j, 4)): w for (i, j), w in couplings(EDGES, 0).items()}
    return atn.anneal(atn.models.ising_glass(weights, 0.2), 1, replicas=16, seed=0)


EDGES = list(lattice_edges((6, 4)))


def test_the_best_minima_stand_side_by_side_on_their_lattice(glass):
    _, axes = glass.plot("Z", minima=2)
    assert list(axes) == ["minimum 0", "minimum 1"]
    for panel, minimum in zip(axes.values(), glass.minima, strict=False):
        (discs,), state = panel.collections, minimum.state
        expected = [(state.H @ state.gate(Z, k, contract=True)).real for k in range(24)]
        assert np.allclose(discs.get_array(), expected)
        assert np.array_equal(discs.get_offsets(), [(j, i) for i, j in glass.sites])


def test_a_complex_state_and_positions_of_ones_own():
    result = atn.anneal(random_chain(0, (2,) * 4, False)[0], 4, seed=0)
    _, axes = result.plot(Y, positions={k: (k, k * k) for k in range(4)})
    (discs,), state = axes["minimum 0"].collections, result.state
    expected = [(state.H @ state.gate(Y, k, contract=True)).real for k in range(4)]
    assert np.allclose(discs.get_array(), expected)
    assert np.abs(expected).max() > 0.05
    assert np.array_equal(discs.get_offsets()[3], (9, 3))


def test_a_peps_too_large_for_a_vector():
    peps = qtn.PEPS.rand(3, 6, 2, seed=0, dtype=complex)
    contraction = contraction_of(peps, [2] * 18)
    for k in (0, 8):
        gated = peps.gate(Y + X, divmod(k, 6), contract=True)
        expected = (peps.H & gated).contract() / (peps.H & peps).contract()
        assert contraction.product({k: Y + X}) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("observable", "options", "message"),
    [
        ("W", {}, "X, Y, Z"),
        (np.eye(3), {}, "2 levels"),
        ([[0, 1], [0, 0]], {}, "Hermitian"),
        ("Z", {"minima": 0}, "minima"),
        ("Z", {"positions": [0, 1]}, "each of the 24"),
        ("Z", {"positions": {(0, 0): 1}}, "each of the 24"),
    ],
)
def test_bad_input_is_named(glass, observable, options, message):
    with pytest.raises(atn.AnnealError, match=message):
        glass.plot(observable, **options)
