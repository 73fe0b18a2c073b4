"""Bare MPOs, judged by quimb's own dense matrices."""

import numpy as np
import pytest
import quimb.tensor as qtn

from annealtn import models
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
    random_hermitian,
    random_matrix,
    width,
)

MPO = qtn.MatrixProductOperator


def by_rule(length, couplings, onsite=0 * ONE, decay=0.0):
    """Σ decay^(j - i - 1) Aᵢ Bⱼ over the (A, B) in ``couplings``, plus Σ onsite."""
    size = len(couplings) + 2
    bulk = np.zeros((size, size, 2, 2), dtype=complex)
    bulk[0, 0] = bulk[-1, -1] = ONE
    bulk[0, -1] = onsite
    for channel, (first, second) in enumerate(couplings, 1):
        bulk[0, channel], bulk[channel, channel], bulk[channel, -1] = first, decay * ONE, second
    return MPO([bulk[0], *[bulk] * (length - 2), bulk[:, -1]])


def gauged(mpo):
    """The same operator, with a random complex matrix and its inverse on each bond."""
    rng, mpo = np.random.default_rng(0), mpo.copy()
    for site in range(mpo.L - 1):
        bond = mpo.bond(site, site + 1)
        gauge = random_matrix(rng, mpo.ind_size(bond)) / 3 + 2 * np.eye(mpo.ind_size(bond))
        mpo[site].gate_(gauge.T, bond)
        mpo[site + 1].gate_(np.linalg.inv(gauge), bond)
    return mpo


def compressed(mpo):
    mpo = mpo.copy()
    mpo.compress(cutoff=1e-26)
    return mpo


def equalized(mpo):
    return mpo.equalize_norms(1.0)


def from_dense(mpo):
    return MPO.from_dense(mpo.to_dense(), cutoff=1e-26)


FORMS = [MPO.copy, equalized, gauged, compressed, from_dense]
CHAINS = {
    "ising": (lambda n: qtn.MPO_ham_ising(n, bx=0.7), 3),
    "heisenberg": (lambda n: qtn.MPO_ham_heis(n, bz=0.2), 5),
    "yy": (lambda n: by_rule(n, [(X, X), (Y, Y), (Z, Z)], 3 * ONE), 5),
    "dzyaloshinskii": (lambda n: by_rule(n, [(X, Y), (Y, -X)], Y + Z), 4),
    "density": (lambda n: by_rule(n, [((ONE - Z) / 2,) * 2], X), 3),
    "decaying": (lambda n: by_rule(n, [(Y, Y)], Z, decay=0.6), 3),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", CHAINS)
def test_any_form_gives_the_same_narrow_operator(name, form):
    build, expected_width = CHAINS[name]
    ham = assert_represents(form(build(6)), build(6).to_dense())
    assert width(ham) == expected_width
    assert ham.terms is None


@pytest.mark.parametrize("form", FORMS[:-1])
@pytest.mark.parametrize("name", CHAINS)
def test_long_chains_stay_narrow(name, form):
    build, expected_width = CHAINS[name]
    ham, plain = as_hamiltonian(form(build(80))), as_hamiltonian(build(80))
    assert width(ham) == expected_width
    assert ham.is_real == (name != "dzyaloshinskii")
    assert ham.scale == pytest.approx(plain.scale, rel=1e-11)
    assert ham.constant == pytest.approx(plain.constant, abs=1e-9)


def test_the_upper_index_is_the_row_whatever_the_axis_order_and_names():
    mpo = by_rule(3, [(X, Y)], Y)
    matrix = sum(embed(f, [2] * 3) for f in [{0: X, 1: Y}, {1: X, 2: Y}, {0: Y}, {1: Y}, {2: Y}])
    mpo.permute_arrays("drul")
    mpo.upper_ind_id, mpo.lower_ind_id = "out{}", "k{}"
    mpo.site_tag_id = "S{}"
    assert_represents(mpo, matrix)


@pytest.mark.parametrize("dims", [(3,), (2, 3), (3, 1, 2), (2, 3, 4, 2)])
def test_mixed_dimensions(dims):
    matrix = random_hermitian(np.random.default_rng(1), np.prod(dims))
    mpo = MPO.from_dense(matrix, dims, cutoff=0.0) if len(dims) > 1 else MPO([matrix])
    assert assert_represents(mpo, matrix).dims == dims


@pytest.mark.parametrize("form", [MPO.copy, equalized])
@pytest.mark.parametrize("length", [2, 3, 6])
def test_rings(length, form):
    ring = qtn.MPO_ham_heis(length, j=(1, 2, 3), bz=0.3, cyclic=True)
    assert width(assert_represents(form(ring), ring.to_dense())) <= 8


def test_a_gauged_ring():
    ring = qtn.MPO_ham_ising(6, bx=0.3, cyclic=True)
    assert width(assert_represents(gauged(ring), ring.to_dense())) == 4


def compressed_in_range(mpo):
    """Compress an MPO whose Frobenius norm would overflow in quimb's sweep."""
    mpo = compressed(mpo.multiply_each(2**-0.5))
    mpo.exponent = mpo.L / 2 * np.log10(2)
    return mpo


@pytest.mark.parametrize("form", [equalized, compressed_in_range])
def test_4000_sites_stay_well_scaled(form):
    ham = as_hamiltonian(form(models.ising(4000).to_mpo()))
    assert (width(ham), len(ham.mpo.values)) == (3, 39992)
    assert ham.scale == pytest.approx(np.sqrt(7999 / 4000), rel=1e-8)
    np.testing.assert_allclose(np.abs(ham.mpo.values), 1, rtol=1e-8)


@pytest.mark.parametrize("form", [MPO.copy, equalized])
def test_a_sparse_long_range_mpo_is_not_filled_in(form):
    decays = np.array([0.2, 0.5, 0.9])
    mpo = by_rule(60, [(X, X)] * 3, Z)
    for tensor in mpo.tensors[1:-1]:
        data = tensor.data.copy()
        data[1:4, 1:4] = np.multiply.outer(np.diag(decays), ONE)
        tensor.modify(data=data)
    ham = as_hamiltonian(form(mpo))
    assert len(ham.mpo.values) <= sum(map(np.count_nonzero, mpo.arrays))
    assert product_coefficient(ham, {20: X, 25: X}) == pytest.approx(sum(decays**4))
    assert product_coefficient(ham, {20: Z}) == pytest.approx(1)


def test_a_long_product_with_an_exponent():
    ham = as_hamiltonian(equalized(qtn.MPO_product_operator([X] * 2500)))
    assert product_coefficient(ham, dict.fromkeys(range(2500), X)) == pytest.approx(1)


@pytest.mark.parametrize("form", FORMS[:-1])
@pytest.mark.parametrize("size", [1e-150, 1e150])
def test_extreme_sizes(size, form):
    mpo = form(models.ising(8).to_mpo())
    mpo[3].modify(data=mpo[3].data * size)
    ham = as_hamiltonian(mpo)
    assert width(ham) == 3
    assert ham.scale / size == pytest.approx(np.sqrt(15 / 8))


@pytest.mark.parametrize("decay", [0.0, 0.5])
def test_a_huge_constant_comes_out_exactly(decay):
    plain = by_rule(80, [(X, X)], 0.3 * Z, decay)
    shifted = as_hamiltonian(plain + qtn.MPO_product_operator([1e12 * ONE] + [ONE] * 79))
    assert shifted.constant == 1e12
    assert shifted.scale == pytest.approx(as_hamiltonian(plain).scale, rel=1e-14)
    assert width(shifted) == 3


@pytest.mark.parametrize("form", FORMS)
def test_a_constant_has_no_scale(form):
    ham = assert_represents(form(by_rule(4, [], 2 * ONE)), 8 * np.eye(16))
    assert ham.scale == 0.0


@pytest.mark.parametrize("decay", [0.0, 0.5])
def test_a_weak_term_survives(decay):
    ham = as_hamiltonian(by_rule(80, [(Z, Z), (1e-14 * X, X)], decay=decay))
    assert product_coefficient(ham, {40: X, 41: X}) * 1e14 == pytest.approx(1, rel=1e-2)


def test_a_weak_product_survives():
    strong, weak = (qtn.MPO_product_operator([pauli] * 5) for pauli in (Z, X))
    ham = as_hamiltonian(strong + 1e-14 * weak)
    assert product_coefficient(ham, dict.fromkeys(range(5), X)) * 1e14 == pytest.approx(1)


@pytest.mark.parametrize(
    ("form", "constant"),
    # A random gauge over a larger constant would itself break Hermiticity, by rounding.
    [(form, c) for form in FORMS for c in (0, 10 if form is gauged else 1e3)],
)
@pytest.mark.parametrize("fault", [1e-8j * Z, 1e-8j * Y, 1e-8j * ONE])
def test_a_slightly_non_hermitian_mpo_is_refused(form, constant, fault):
    as_hamiltonian(form(by_rule(5, [(X, X)], Z + constant * ONE)))
    with pytest.raises(AnnealValueError, match="not Hermitian"):
        as_hamiltonian(form(by_rule(5, [(X, X)], Z + constant * ONE + fault)))


@pytest.mark.parametrize("decay", [0.0, 0.5])
def test_a_huge_constant_does_not_hide_a_non_hermitian_part(decay):
    with pytest.raises(AnnealValueError, match="not Hermitian"):
        as_hamiltonian(by_rule(80, [(X, X + 1e-8j * Z)], 1e12 * ONE, decay))


@pytest.mark.parametrize("form", [MPO.copy, gauged])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_non_finite_entries_and_exponents_are_refused(form, bad):
    mpo = form(by_rule(4, [(X, X)]))
    for exponent in (bad, 400.0):
        mpo.exponent = exponent
        with pytest.raises(AnnealValueError, match="not finite"):
            as_hamiltonian(mpo)
    mpo.exponent = 0.0
    mpo[1].modify(data=np.full(mpo[1].shape, bad))
    with pytest.raises(AnnealValueError, match="not finite"):
        as_hamiltonian(mpo)


def test_malformed_mpos_are_refused():
    with pytest.raises(AnnealValueError, match="fill_empty_sites"):
        as_hamiltonian(MPO.from_dense(np.kron(X, X), sites=[0, 2], L=3))
    with pytest.raises(AnnealValueError, match="not square"):
        as_hamiltonian(MPO([np.ones((1, 2, 3))] * 2))
    dangling = by_rule(3, [(X, X)])
    dangling[1].new_ind("extra", size=2)
    with pytest.raises(AnnealValueError, match="extra"):
        as_hamiltonian(dangling)


def test_the_mpo_is_left_alone():
    mpo = equalized(gauged(by_rule(4, [(X, X)], Z)))
    before = mpo.copy(deep=True)
    as_hamiltonian(mpo).to_dense()
    assert mpo.exponent == before.exponent
    for tensor, original in zip(mpo, before, strict=True):
        assert tensor.inds == original.inds
        np.testing.assert_array_equal(tensor.data, original.data)
