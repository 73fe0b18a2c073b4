"""The bound, its gradient and the growth of bonds for fermions, against exact contraction."""

import math
import warnings
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import annealtn as atn
from annealtn.ansatz.peps.layouts import graded_layout
from annealtn.contract.lattice import unpadded
from annealtn.contract.peps import layers
from annealtn.contract.peps.dense import DenseContraction
from annealtn.contract.peps.estimate import energy_and_gradient
from annealtn.contract.peps.fermionic_arrays import parity_of
from annealtn.contract.peps.reading import sites_on
from annealtn.contract.peps.residual import along_residual
from annealtn.contract.peps.terms import lattice_operator
from tests import fermionic_cases as cases
from tests.peps_cases import gaussian, pairs


@settings(max_examples=120, derandomize=True, deadline=None)
@given(
    st.integers(0, 2**32), st.sampled_from([0.01, 0.1, 0.3, 10.0]), st.sampled_from([1, 2, 3, 16])
)
def test_the_bound_is_never_violated(seed, noise, max_bond):
    peps, ham, energy = cases.random_case(np.random.default_rng(seed), noise)
    with warnings.catch_warnings(action="ignore", category=atn.AnnealWarning):
        bound = atn.certify(peps, ham, max_bond)
    assert bound.lower <= energy <= bound.upper
    if max_bond == 16 and peps.max_bond() == 2:
        assert bound.upper - bound.lower < 1e-4 * ham.scale


def drawn(seed, shape, site, diagonal):
    rng, dim = np.random.default_rng(seed), cases.SITES[site][0]
    ham = cases.random_hamiltonian(rng, shape, site, diagonal)
    peps = cases.random_peps(rng, shape, dim, 0.7)
    return ham, sites_on(peps, ham.sites, ham.dims, "", True), parity_of(peps)


def vector(sites):
    dims = [sites.shape[2]] * math.prod(sites.shape[:2])
    return DenseContraction(unpadded(sites, dims), sites.shape[1], True).vector


@pytest.mark.parametrize("site", cases.SITES)
def test_no_term_makes_a_strip_larger_than_its_norm_allows(site):
    """The proof takes this from complete positivity, which the signs hide."""
    ham, sites, _ = drawn(0, (4, 4), site, diagonal=False)
    operator = lattice_operator(ham)
    doubled = layers.double_layers(sites, operator.elements, operator.roles)

    def norm(row, elements):
        a, b, c, d = (row[j, element] for j, element in enumerate(elements))
        whole = np.einsum("aiw,bjix,ckjy,dkz->abcdwxyz", a[:, :, 0], b, c, d[:, 0], optimize=True)
        return np.linalg.norm(whole.reshape(256, 256), 2)

    for row, step in ((doubled[1], (0, 1)), (layers.transposed(doubled)[1], (1, 0))):
        first = [k for k, role in enumerate(operator.roles) if role == step]
        second = [k for k, role in enumerate(operator.roles) if role == (-step[0], -step[1])]
        ratios = [norm(row, (0, a, b, 0)) / norm(row, [0] * 4) for a in first for b in second]
        assert 0.1 < max(ratios) <= 1


@pytest.mark.parametrize("site", cases.SITES)
def test_the_gradient_matches_the_exact_energys(site):
    ham, sites, parity = drawn(1, (2, 2) if site == "electron" else (2, 3), site, diagonal=True)
    used = graded_layout(sites.shape[2], sites.shape[:2], 2, parity).used
    step, matrix = (
        1e-6 * used * gaussian(np.random.default_rng(0), sites.shape, False),
        ham.to_dense(),
    )
    ends = [vector(sites + sign * step) for sign in (1, -1)]
    change = np.subtract(*(np.vdot(v, matrix @ v).real / np.vdot(v, v).real for v in ends)) / 2
    gradient = energy_and_gradient(sites, lattice_operator(ham), 16)[1]
    assert np.vdot(gradient, step).real == pytest.approx(change, rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_growth_from_a_basis_state_is_a_step_of_imaginary_time(seed):
    rng, shape = np.random.default_rng(seed), (3, 3)
    ham, levels = cases.random_hamiltonian(rng, shape, "fermion", False), rng.integers(2, size=9)
    product = np.eye(2, dtype=complex)[levels].reshape(*shape, 2, 1, 1, 1, 1)
    sites, operator = (
        graded_layout(2, shape, 2, levels.sum() % 2).widened(product),
        lattice_operator(ham),
    )
    before, after = vector(sites), vector(along_residual(sites, operator))
    lowered = before - 0.15 / operator.unit * ham.to_dense() @ before
    for pair in pairs(*shape, [(1, 0), (0, 1)]):
        both = reduce(np.kron, np.eye(2)[levels ^ [each in pair for each in ham.sites]])
        assert both @ after == pytest.approx(both @ lowered, abs=1e-12)


def test_spins_and_fermions_are_not_mixed():
    rng = np.random.default_rng(0)
    with pytest.raises(atn.AnnealError, match="a fermionic Hamiltonian"):
        atn.certify(cases.random_peps(rng, (2, 2), 2, 0.1), atn.models.ising((2, 2)), 4)
