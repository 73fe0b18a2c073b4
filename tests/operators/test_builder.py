"""SparseOperatorBuilder, judged by products of matrices built with kron."""

import functools
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from quimb.operator import HilbertSpace, SparseOperatorBuilder, fermi_hubbard_from_edges

from annealtn.errors import AnnealValueError
from annealtn.operators import as_hamiltonian
from tests.operators.oracles import (
    ONE,
    X,
    Y,
    Z,
    assert_represents,
    embed,
    product_coefficient,
    width,
)

CREATE = np.array([[0.0, 0.0], [1.0, 0.0]])
MATRICES = {"x": X, "y": Y, "z": Z, "sx": X / 2, "sy": Y / 2, "sz": Z / 2, "I": ONE}
MATRICES |= {"+": CREATE, "-": CREATE.T, "n": CREATE @ CREATE.T, "h": CREATE.T @ CREATE}
ADJOINT = {"+": "-", "-": "+"}

operators = st.tuples(st.sampled_from(sorted(MATRICES)), st.integers(0, 4))
products = st.tuples(st.sampled_from([1, -0.3, 2j, 0.7 + 0.1j]), st.lists(operators, max_size=5))


@settings(derandomize=True, database=None, deadline=None, max_examples=120)
@given(st.lists(products, max_size=6), st.booleans(), st.permutations(range(5)))
def test_random_terms(terms, fermions, order):
    space = HilbertSpace(range(5), order=order)
    builder = SparseOperatorBuilder(hilbert_space=space, jordan_wigner=fermions)
    matrix = np.zeros((32, 32), dtype=complex)
    for value, ops in terms:
        builder.add_term(value, *ops)
        builder.add_term(np.conj(value), *[(ADJOINT.get(op, op), k) for op, k in reversed(ops)])
        product = value * np.eye(32)
        for op, site in ops:
            position = order.index(site)
            string = dict.fromkeys(range(position), Z) if fermions and op in ADJOINT else {}
            product = product @ embed(string | {position: MATRICES[op]}, [2] * 5)
        matrix += product + product.conj().T
    assert assert_represents(builder, matrix).sites == tuple(order)


def test_products_on_one_site_have_the_right_prefactor():
    assert_represents(SparseOperatorBuilder([(1.0, ("sx", 0), ("sx", 0))]), ONE / 4)
    assert_represents(SparseOperatorBuilder([(1j, ("x", 0), ("y", 0))]), -Z)


@pytest.mark.parametrize("pauli", [False, True])
def test_hubbard_matches_quimb(pauli):
    builder = fermi_hubbard_from_edges([(0, 1), (1, 2), (0, 2)], U=3.0, mu=0.4)
    builder.pauli_decompose(pauli)
    ham = assert_represents(builder, builder.build_mpo().to_dense())
    assert ham.sites == builder.hilbert_space.sites


def test_jordan_wigner_strings_share_channels():
    rng = np.random.default_rng(0)
    builder = SparseOperatorBuilder(jordan_wigner=True)
    for i, j in itertools.combinations(range(12), 2):
        hopping = rng.normal()
        builder += hopping, ("+", i), ("-", j)
        builder += hopping, ("+", j), ("-", i)
    assert width(builder) == 2 * 6 + 2


def test_a_weak_term_survives():
    terms = [(1.0, ("z", 0), ("z", 1)), (1e-14, ("x", 0), ("y", 1))]
    ham = as_hamiltonian(SparseOperatorBuilder(terms, atol=0.0))
    assert product_coefficient(ham, {0: X, 1: Y}) == 1e-14
    assert not ham.is_real


def test_a_product_of_many_projectors_stays_small():
    builder = SparseOperatorBuilder([(2.0**30, *[("n", k) for k in range(30)]), (1.0, ("x", 7))])
    builder += (0.5,)
    ham = as_hamiltonian(builder)
    assert (width(ham), ham.constant, ham.is_real, ham.terms) == (3, 1.5, True, None)
    for factors, value in [({7: X}, 1), ({3: Z}, -1), ({0: Z, 29: Z}, 1), ({8: X}, 0)]:
        assert product_coefficient(ham, factors) == pytest.approx(value, abs=1e-9)


def test_the_builder_is_left_alone():
    terms = [(1.0, ("+", 0), ("-", 2)), (1.0, ("+", 2), ("-", 0))]
    builder = SparseOperatorBuilder(terms, jordan_wigner=True)
    assert as_hamiltonian(builder).sites == (0, 2)
    builder += 1.0, ("n", 1)  # quimb refuses a new site once the space has been asked for
    hopping = functools.reduce(np.kron, [X, Z, X]) + functools.reduce(np.kron, [Y, Z, Y])
    assert_represents(builder, hopping / 2 + embed({1: MATRICES["n"]}, [2] * 3))


@pytest.mark.parametrize(
    ("terms", "space", "message"),
    [
        ([(1.0, ("z", 0))], HilbertSpace(2, dims=3), "local dimension 3"),
        ([(1.0, ("+", 0), ("-", 1))], None, "not Hermitian"),
        ([(np.nan, ("z", 0))], None, "not finite"),
        ([], None, "no sites"),
    ],
)
def test_refusals(terms, space, message):
    with pytest.raises(AnnealValueError, match=message):
        as_hamiltonian(SparseOperatorBuilder(terms, hilbert_space=space))
