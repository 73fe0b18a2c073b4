"""`operator_sum`, and sums of Hamiltonians, against matrices that are built state by state."""

import itertools

import numpy as np
import pytest
import quimb.tensor as qtn
from hypothesis import given, settings
from hypothesis import strategies as st

import annealtn as atn
from annealtn.models import operator_sum
from annealtn.operators import as_hamiltonian
from annealtn.operators.charged_mpo import charged_form
from annealtn.operators.symmetry import symmetry_of
from tests.fock import KINDS, Fock, random_product, with_adjoint
from tests.operators.oracles import assert_represents, embed


def random_terms(rng, kinds, count=6):
    products = (random_product(rng, kinds, rng.integers(1, 7)) for _ in range(count))
    return [t for each in products for t in with_adjoint(complex(*rng.normal(size=2)), each)]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(KINDS), min_size=1, max_size=4), st.integers(0, 10**6))
def test_any_sum_in_any_order_has_its_matrix(listed, seed):
    rng, kinds = np.random.default_rng(seed), dict(zip("dbca", listed, strict=False))
    terms, others = random_terms(rng, kinds), random_terms(rng, kinds, 2)
    order = [list(kinds)[k] for k in rng.permutation(len(kinds))]
    shuffled = {label: kinds[label] for label in order}
    ham, other = operator_sum(terms, kinds), operator_sum(others, shuffled)
    matrix = Fock(kinds).matrix(terms)
    assert np.allclose(ham.to_dense(), matrix, rtol=0, atol=1e-11)
    assert np.allclose(ham.reordered(order).to_dense(), Fock(shuffled).matrix(terms), atol=1e-11)
    combined = 2 * matrix - Fock(kinds).matrix(others) / 4 + 3 * np.eye(len(matrix))
    assert np.allclose((np.float64(2) * ham - other / 4 + 3).to_dense(), combined, atol=1e-11)
    listed = sum(embed(dict(zip(*term, strict=True)), ham.dims) for term in ham.terms)
    assert np.allclose(listed + ham.constant * np.eye(len(matrix)), matrix, atol=1e-11)
    assert ham.fermionic == any(kind in ("fermion", "electron", "t-J") for kind in kinds.values())


def test_a_kitaev_ring_has_every_view():
    kinds = dict.fromkeys(range(5), "fermion")
    terms = [(0.3, ("n", k)) for k in kinds]
    for k in kinds:
        terms += with_adjoint(-1.0, [("c+", k), ("c", (k + 1) % 5)])
        terms += with_adjoint(0.7j, [("c", k), ("c", (k + 1) % 5)])
    assert_represents(operator_sum(terms, "fermion"), Fock(kinds).matrix(terms))


def test_the_built_in_models_have_these_levels():
    bonds, spins = [(0, 1), (1, 2), (2, 0)], ("up", "down")
    hops = [(f"c+_{s}", i, f"c_{s}", j) for i, j in bonds for s in spins]
    terms = [t for a, i, b, j in hops for t in with_adjoint(-1j, [(a, i), (b, j)])]
    terms += [(4.0, ("n_up", k), ("n_down", k)) for k in range(3)]
    model = atn.models.hubbard(3, hopping=1j, interaction=4, cyclic=True)
    assert (model - operator_sum(terms, "electron")).scale == 0.0


def test_a_product_too_long_to_expand_keeps_its_signs():
    kinds = dict.fromkeys(range(24), "fermion")
    crowd = [("n", k) for k in range(2, 22)]
    ham = operator_sum(with_adjoint(1.0, [("c+", 0), *crowd, ("c", 23)]), kinds)
    assert ham.terms is None
    for spectator, sign in (("0", 1), ("1", -1)):
        bra, ket = (
            qtn.MPS_computational_state(f"{a}{spectator}{'1' * 20}0{b}") for a, b in ("10", "01")
        )
        assert bra.H @ ham.to_mpo().apply(ket) == pytest.approx(sign)


@pytest.mark.parametrize("modes", [12, 20])
def test_two_body_terms_need_a_square_number_of_channels_each_of_one_charge(modes):
    rng, pairs = np.random.default_rng(0), list(itertools.combinations(range(modes), 2))
    products = itertools.combinations_with_replacement(pairs, 2)
    terms = [
        term
        for (p, q), (r, s) in products
        for term in with_adjoint(rng.normal(), [("c+", p), ("c+", q), ("c", r), ("c", s)])
    ]
    ham, half = operator_sum(terms, "fermion"), modes // 2
    assert ham.mpo.widths[half] <= 2 * half**2 + 3 * half + 2
    keys = symmetry_of((atn.Charge([0, 1], half),), ham.sites, ham.dims).keys
    assert np.array_equal(charged_form(ham, keys).mpo.index, ham.mpo.index)
    state = qtn.MPS_rand_state(modes, 2, seed=0)
    if modes == 12:
        fock, vector = Fock(dict.fromkeys(range(12), "fermion")), state.to_dense().ravel()
        lowered = [fock.operator("c", k) for k in range(12)]
        images = {(r, s): lowered[r] @ (lowered[s] @ vector) for r in range(12) for s in range(12)}
        exact = sum(v * images[q[1], p[1]] @ images[r[1], s[1]] for v, p, q, r, s in terms)
        assert atn.objectives.Energy(ham)(state) == pytest.approx(exact.real)


def test_a_sum_keeps_the_sector_and_the_grid_and_takes_a_bare_mpo():
    ham = atn.models.heisenberg((2, 2), magnetisation=0)
    field = operator_sum([(0.5, ("Sz", (0, 1)))], dict.fromkeys(ham.sites, "spin"))
    assert ((field + ham).charges, (field + ham).grid) == (ham.charges, (2, 2))
    bare, terms = as_hamiltonian(qtn.MPO_rand_herm(4, 3, seed=0)), atn.models.ising(4)
    assert_represents(sum([terms, -bare, terms]), 2 * terms.to_dense() - bare.to_dense())


def test_every_fermionic_source_says_so():
    from quimb.operator import SparseOperatorBuilder
    from tenpy.models.hubbard import FermiHubbardChain

    builder = SparseOperatorBuilder(jordan_wigner=True)
    for i, j in itertools.permutations(range(3), 2):
        builder += -1.0, ("+", i), ("-", j)
    assert (as_hamiltonian(builder) - atn.models.t_v(3, cyclic=True)).scale == 0.0
    result = atn.anneal(FermiHubbardChain({"L": 3, "U": 1.0, "mu": -0.5}), 8, seed=0)
    assert result._ham.fermionic


def test_an_odd_term_from_another_package_keeps_its_string():
    from openfermion import FermionOperator

    from annealtn.formats.objects import converted

    ham = converted(FermionOperator("[2^] + [2] + [0^ 1] + [1^ 0]"))
    terms = with_adjoint(1.0, [("c+", 2)]) + with_adjoint(1.0, [("c+", 0), ("c", 1)])
    assert np.allclose(ham.to_dense(), Fock(dict.fromkeys(range(3), "fermion")).matrix(terms))
    assert ham.fermionic
    with pytest.raises(atn.AnnealError, match="cannot be changed"):
        ham.reordered([2, 0, 1])


def test_a_fermion_operator_need_not_reach_the_last_mode():
    from openfermion import FermionOperator

    result = atn.anneal(atn.models.t_v(8, particles=4), 16, seed=0)
    filled = np.linalg.eigh(-np.eye(8, k=1) - np.eye(8, k=-1))[1][:, :4]
    hop = FermionOperator("0.5 [1^ 4] + 0.5 [4^ 1]")
    assert atn.objectives.Expectation(hop)(result.state) == pytest.approx(filled[1] @ filled[4])
    assert result.expect(hop) == pytest.approx(filled[1] @ filled[4])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: operator_sum([(1, ("Sq", 3))]), "Site 3.*'Sq'.*Sx, Sy, Sz"),
        (lambda: operator_sum([(1, ("c", 0))], "electron"), "c_up, c\\+_up"),
        (lambda: operator_sum([(1, ("n", 0), ("c", 1))], "fermion"), r"\('c', 1\).*odd number"),
        (lambda: operator_sum([(1, ("Z", "b"))], {"a": "spin"}), "label 'b'"),
        (lambda: operator_sum([(1, ("S+", 0))]), "not Hermitian"),
        (lambda: operator_sum([(1, ("c+", 0), ("c", 1))], "fermion"), "not Hermitian"),
        (lambda: operator_sum([(np.nan, ("Z", 0))]), "NaN"),
        (lambda: operator_sum([(("Z", 0), 1.0)]), "coefficient"),
        (lambda: operator_sum([(1.0, "Z", 0)]), "A factor is"),
        (lambda: operator_sum([(1.0, ("Z", [0]))]), "A factor is"),
        (lambda: operator_sum([1.0]), "A term is"),
        (lambda: operator_sum({"Z0": 1.0}), "must be a list"),
        (lambda: operator_sum([]), "no sites"),
        (lambda: operator_sum([(1, ("Z", 0))], "boson"), "max_occupation"),
        (lambda: operator_sum([(1, ("Sz", 0))], ("spin", 0.3)), "multiple of 0.5"),
        (lambda: operator_sum([(1, (np.ones((2, 2)), 0))], "fermion"), "two parts"),
        (lambda: atn.models.ising(4) + atn.models.ising(5), "only one of them has 4"),
        (lambda: atn.models.ising(4) - atn.models.t_v(4), "0 is a spin.*fermion"),
        (lambda: atn.models.t_v(4, particles=1) + atn.models.t_v(4, particles=2), "sectors"),
        (lambda: 1j * atn.models.ising(4), "real number"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(atn.AnnealError, match=message):
        call()
