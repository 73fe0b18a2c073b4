"""The PEPS bound against exact contraction."""

import copy
import itertools
import math
import warnings
from fractions import Fraction

import numpy as np
import pytest
import quimb.tensor as qtn
from hypothesis import given, settings
from hypothesis import strategies as st

import annealtn as atn
from annealtn.contract import lattice
from annealtn.contract.peps import bound, estimate, layers, norms, terms
from tests import peps_readable, thin_peps
from tests.oracles import X, Z, dense_energy, vector
from tests.peps_cases import exact_energy, pairs, random_case, random_peps, random_terms, regauged

pytestmark = pytest.mark.filterwarnings("ignore::annealtn.AnnealWarning")


def arrays(peps, ham):
    sites = lattice.padded(lattice.site_arrays(peps, "peps"), peps.Ly)
    return sites, terms.lattice_operator(atn.objectives.Energy(ham).observables[0])


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(st.integers(0, 2**32), st.sampled_from([0.01, 0.1, 0.2, 0.4, 3.0]), st.integers(1, 17))
def test_the_bound_is_never_violated(seed, noise, max_bond):
    peps, ham, energy = random_case(np.random.default_rng(seed), noise)
    found = atn.certify(peps, ham, max_bond)
    assert found.lower <= energy <= found.upper
    assert noise > 0.01 or math.isfinite(found.upper)


THIN = st.sampled_from([(1, 60), (1, 25), (2, 14), (14, 2), (2, 3), (3, 4), (40, 1)])


@settings(derandomize=True, deadline=None, max_examples=80, database=None)
@given(
    st.integers(0, 2**32), THIN, st.sampled_from(thin_peps.KINDS), st.sampled_from([1, 2, 3, 16])
)
def test_nor_on_states_that_are_built_to_defeat_rounding(seed, shape, kind, max_bond):
    rng = np.random.default_rng(seed)
    peps, terms = thin_peps.hard_state(rng, shape, kind), thin_peps.hard_terms(rng, shape)
    found = atn.certify(peps, qtn.LocalHamGen(terms), max_bond)
    energy = thin_peps.exact_energy(peps, terms)
    assert found.upper == math.inf or Fraction(found.lower) <= energy <= Fraction(found.upper)


def test_the_exact_energy_of_thin_lattices_is_quimbs_and_easy_ones_get_a_bound():
    rng = np.random.default_rng(0)
    for shape in ((2, 5), (4, 3), (1, 7)):
        peps, terms = (
            thin_peps.hard_state(rng, shape, "noisy cat"),
            thin_peps.hard_terms(rng, shape),
        )
        assert thin_peps.exact_energy(peps, terms) == pytest.approx(exact_energy(peps, terms))
        assert atn.certify(peps, qtn.LocalHamGen(terms), 16).upper < math.inf


def test_a_branch_that_underflows_at_both_ends_is_not_certified_away():
    """|000...> + 1e100 |0101...>, whose energy is that of the second."""
    first, second = np.zeros((2, 1, 700, 2))
    first[..., 0], second[0, ::2, 0], second[0, 1::2, 1] = 1.0, 10.0, 10.0
    second[0, [0, -1]] *= 1e-300
    ham = qtn.LocalHam2D(1, 700, H2=np.kron(Z, Z))
    assert atn.certify(thin_peps.two_branches((1, 700), first, second), ham, 4).lower <= -699


@pytest.mark.parametrize(
    ("side", "constants"), [(30, [1000.1]), (2, [1e8, 0.1, -1e8, 0.0]), (3, [1e15, -1e15])]
)
def test_the_rounding_of_large_constants_is_allowed_for(side, constants):
    bonds = zip(pairs(side, side, [(1, 0), (0, 1)]), itertools.cycle(constants))
    terms = {pair: constant * np.eye(4) - np.kron(Z, Z) for pair, constant in bonds}
    up = qtn.PEPS.product_state([[np.array([1.0, 0.0])] * side] * side)
    found = atn.certify(up, qtn.LocalHam2D(side, side, H2=terms), 1)
    assert (
        Fraction(found.lower)
        <= sum(Fraction(t[0, 0]) for t in terms.values())
        <= Fraction(found.upper)
    )
    assert found.upper - found.lower < 1e-10 * len(terms) * max(constants)


@pytest.mark.parametrize("real", [True, False])
def test_the_second_order_narrows_the_bound_and_corrects_the_estimate(real, monkeypatch):
    rng = np.random.default_rng(5)
    peps, terms = random_peps(rng, (4, 4), 0.12, real), random_terms(rng, (4, 4), False, real)
    energy, second = exact_energy(peps, terms), atn.certify(peps, qtn.LocalHamGen(terms), 8)
    monkeypatch.setattr(bound, "_WORTH_SECOND_ORDER", math.inf)
    first = atn.certify(peps, qtn.LocalHamGen(terms), 8)
    assert second.lower <= energy <= second.upper
    assert second.upper - second.lower < (first.upper - first.lower) / 4
    assert abs(second.estimate - energy) < abs(first.estimate - energy) / 2


def test_the_gain_of_a_row_is_at_least_its_largest_singular_value_and_near_it():
    sites = lattice.padded(
        lattice.site_arrays(random_peps(np.random.default_rng(6), (3, 4), 0.5), ""), 4
    )
    elements = np.broadcast_to(np.eye(2), (3, 4, 1, 2, 2))
    rows = layers.normalised_rows(layers.double_layers(sites, elements, ())).layers
    gain = norms.row_norms(rows, np.full((3, 4), 1e-13), 2, is_sharp=True).gain[1]
    a, b, c, d = rows[1, :, 0]
    matrix = np.einsum("aiw,bjix,ckjy,dkz->abcdwxyz", a[:, :, 0], b, c, d[:, 0], optimize=True)
    values = np.linalg.svd(matrix.reshape(256, 256), compute_uv=False)
    assert values[0] <= gain == pytest.approx(np.linalg.norm(values, 4), rel=1e-3)
    assert gain < 0.8


def test_the_bound_fails_without_the_row_norms(monkeypatch):
    """The paper adds up relative truncation errors, as if no row could amplify one.

    Here each row is 00 in one branch and 01 in the other. The second looks negligible from
    either end, so truncation drops it; the rows in between then make it the heavier one.
    """
    amplitudes = [0.1] + [1.3] * 18 + [0.1]
    peps = qtn.PEPS.zeros(20, 2, 2)
    for i, j in peps.gen_site_coos():
        data = np.zeros(peps[i, j].shape)
        data[(0,) * data.ndim] = 1.0
        data[(1,) * (data.ndim - 1) + (j,)] = 1.0 if j else amplitudes[i]
        peps[i, j].modify(data=data)
    ham = qtn.LocalHamGen({((i, 0), (i, 1)): np.kron(Z, Z) for i in range(20)})
    weight = np.prod(amplitudes) ** 2
    energy = 20 * (1 - weight) / (1 + weight)

    keep_gauge = np.tile(np.eye(2), (20, 2, 4, 1, 1))  # the proof must hold in any gauge
    monkeypatch.setattr("annealtn.contract.peps.gauge._balancing_matrices", lambda *_: keep_gauge)
    assert atn.certify(peps, ham, 2).estimate == pytest.approx(energy)
    assert atn.certify(peps, ham, 1).lower <= energy
    monkeypatch.setattr(bound, "_next_error", lambda error, _, cut, norm: error + cut / norm)
    assert atn.certify(peps, ham, 1).lower > energy + 10


@pytest.mark.parametrize("diagonal", [False, True])
@pytest.mark.parametrize("max_bond", [2, 5, 16])
def test_the_two_paths_and_quimb_agree(diagonal, max_bond):
    rng = np.random.default_rng(0)
    peps = random_peps(rng, (3, 4), 0.1)
    ham = qtn.LocalHam2D(3, 4, H2=random_terms(rng, (3, 4), diagonal))
    compiled = atn.certify(peps, ham, max_bond)
    plain = bound.energy_bound(*arrays(peps, ham), max_bond, peps_readable)
    assert (plain.lower, plain.upper) == pytest.approx((compiled.lower, compiled.upper), abs=1e-11)
    by_quimb = peps.compute_local_expectation(
        ham.terms, max_bond=64, cutoff=0.0, normalized=True, contract_optimize="greedy"
    )
    assert compiled.lower < by_quimb.real < compiled.upper
    assert max_bond < 16 or compiled.upper - compiled.lower < 1e-8


@pytest.mark.parametrize("real", [True, False])
def test_the_gradient_matches_the_exact_energys(real):
    rng = np.random.default_rng(1)
    peps, direction = (random_peps(rng, (4, 3), 0.2, real) for _ in range(2))
    ham = qtn.LocalHamGen(random_terms(rng, (4, 3), diagonal=True, real=real))
    sites, operator = arrays(peps, ham)

    def energy_at(length):
        moved = lattice.to_peps(sites + length * arrays(direction, ham)[0], (2,) * 12)
        return exact_energy(moved, ham.terms)

    value, gradient = estimate.energy_and_gradient(sites, operator, 16)
    assert value == pytest.approx(energy_at(0.0), abs=1e-11)
    slope = (energy_at(1e-6) - energy_at(-1e-6)) / 2e-6
    assert np.vdot(gradient, arrays(direction, ham)[0]).real == pytest.approx(slope, rel=1e-6)


def test_a_bad_gauge_is_undone():
    rng = np.random.default_rng(2)
    peps, ham = random_peps(rng, (5, 5), 0.08), atn.models.heisenberg((5, 5))
    good, bad = atn.certify(peps, ham, 6), atn.certify(regauged(rng, peps, 100), ham, 6)
    assert bad.upper - bad.lower == pytest.approx(good.upper - good.lower, rel=0.2)


@pytest.mark.parametrize("condition", [1e4, 1e8, 1e12, 1e16])
def test_a_nearly_singular_gauge_is_paid_for(condition):
    """Contracting such a state in floats is hopeless, so the reference is in fractions."""
    rng = np.random.default_rng(3)
    for _ in range(10):
        peps = regauged(rng, random_peps(rng, (2, 2), 0.2, real=True), condition)
        found = atn.certify(peps, atn.models.ising((2, 2)), 4)
        exact = [np.vectorize(Fraction)(peps[site].data) for site in peps.gen_site_coos()]
        state = np.einsum("abs,cbt,eau,cev->stuv", *exact).ravel()
        matrix = atn.models.ising((2, 2)).to_dense().round().astype(int)
        assert found.lower <= state @ matrix @ state / (state @ state) <= found.upper
        assert condition > 1e4 or found.upper - found.lower < 1e-6


def test_any_axis_order_names_and_dimension_and_nothing_is_modified():
    rng = np.random.default_rng(4)
    peps = random_peps(rng, (2, 3), 0.3, bonds=(1, 2, 3), dim=3)
    ham = atn.models.heisenberg((2, 3), spin=1, next_coupling=0.4, field=0.2)
    energy = dense_energy(peps, ham.to_dense()) / np.linalg.norm(vector(peps)) ** 2
    peps = peps.reindex_sites("q{},{}").view_as(qtn.PEPS, site_ind_id="q{},{}")
    for tensor in peps:
        tensor.transpose_(*rng.permutation(tensor.inds))
    peps.exponent = 30.0
    original = copy.deepcopy(peps)
    found = atn.certify(peps, ham, 81)
    assert energy - 1e-7 < found.lower < energy < found.upper < energy + 1e-7
    for tensor, before in zip(peps, original, strict=True):
        assert tensor.inds == before.inds
        assert np.array_equal(tensor.data, before.data)


def test_a_constant_and_a_single_site():
    peps = qtn.PEPS.rand(2, 2, 2, seed=0)
    found = atn.certify(peps, qtn.LocalHam2D(2, 2, H2=2.5 * np.eye(4)), 1)
    assert (found.lower, found.upper) == pytest.approx((10, 10))
    assert atn.anneal(atn.models.ising((1, 1)), 2, seed=0).bound.upper == pytest.approx(-1)


def test_a_pointless_state_says_what_to_raise():
    peps = random_peps(np.random.default_rng(0), (5, 5), 3.0)
    with pytest.warns(atn.AnnealWarning, match="Raise max_bond"):
        found = atn.certify(peps, qtn.ham_2d_heis(5, 5), 2)
    assert (found.lower, found.upper) == (-math.inf, math.inf)
    assert "max_bond=2" in repr(found)


@pytest.mark.parametrize(
    "row",
    [
        [[[1, 0], [0, 0]], [[0, 0], [0, 1]]],
        [[[1, 1], [-1, -1]], [[[-1, 0], [1, 0]], [[1, 1], [1, 1]]], [[0, 0], [0, -1]]],
    ],
)
def test_a_state_of_norm_zero_is_pointless(row):
    peps = qtn.PEPS([[np.array(each, float) for each in row]], shape="urdlp")
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        assert atn.certify(peps, atn.models.ising((1, len(row))), 4).upper == math.inf


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {
                "ham": qtn.LocalHam2D(
                    3, 3, H2={None: np.kron(X, X), ((0, 0), (0, 2)): np.kron(Z, Z)}
                )
            },
            r"\(0, 2\)",
        ),
        ({"ham": atn.models.ising((3, 3), cyclic=True)}, "too long"),
        ({"ham": atn.models.ising((3, 4))}, "3 x 3 PEPS"),
        ({"ham": atn.models.ising(9).to_mpo()}, "3 x 3 PEPS"),
        ({"ham": atn.models.heisenberg((3, 3), spin=1)}, "local dimension"),
        ({"peps": qtn.PEPS.rand(3, 3, 2, cyclic=True, seed=0)}, "open lattices"),
        ({"peps": qtn.MPS_rand_state(9, 2, seed=0)}, "must be a quimb PEPS"),
        ({"peps": qtn.PEPS.zeros(3, 3, 2)}, "norm zero"),
        ({"peps": qtn.PEPS.rand(3, 3, 2, seed=0).multiply_each(np.nan)}, "NaN"),
        ({"max_bond": 0}, "max_bond"),
    ],
)
def test_certify_refuses(change, message):
    arguments = {
        "peps": qtn.PEPS.rand(3, 3, 2, seed=0),
        "ham": atn.models.ising((3, 3)),
        "max_bond": 4,
    }
    with pytest.raises(atn.AnnealError, match=message):
        atn.certify(**arguments | change)


def contains(bound, exact):
    return Fraction(bound.lower) <= exact <= Fraction(bound.upper)


def test_a_qubos_offset_and_fields_lose_nothing_to_their_sums():
    edges, zeros = list(pairs(12, 12, [(1, 0), (0, 1)])), [[np.array([1.0, 0.0])] * 12] * 12
    ham = atn.models.qubo(dict.fromkeys(edges, 0.1), offset=1e6)
    bound = atn.certify(qtn.PEPS.product_state(zeros), ham, 1)
    assert contains(bound, 10**6)
    assert ham.constant == float(10**6 + len(edges) * Fraction(0.1) / 4)


@pytest.mark.parametrize("factor", [1.0, 2.0**1000])
def test_a_hamiltonian_of_subnormal_size_keeps_its_bound_when_scaled(factor):
    state = qtn.PEPS.product_state([[np.array([1.0, 0.5])] * 2] * 2)
    ham = atn.models.ising((2, 2), coupling=1e-315, field=1e-315) * factor
    exact = Fraction(-124, 25) * Fraction(1e-315) * Fraction(factor)
    assert contains(atn.certify(state, ham, 2), exact)


def test_factors_that_cancel_on_one_site_count_with_their_own_sizes():
    first, second = np.array([[1e8 / 3, 0.1], [0, 0]]), np.array([[0.3, 0], [-1e8, 0]])
    ham = atn.models.operator_sum([(1.0, (first, (0, 0)), (second, (0, 0)))])
    exact = Fraction(1e8 / 3) * Fraction(0.3) - Fraction(0.1) * 10**8
    up = qtn.PEPS([[np.array([1.0, 0.0])]])
    assert contains(atn.certify(up, ham, 1), exact)


def test_a_sector_that_is_ignored_is_named():
    state = qtn.PEPS.product_state([[np.array([1.0, 0.0])] * 2] * 2)
    with pytest.warns(atn.AnnealWarning, match="ignores the Hamiltonian's sector"):
        atn.certify(state, atn.models.heisenberg((2, 2), magnetisation=1), 2)
