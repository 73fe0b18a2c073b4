"""Charges: what is refused, what is found, and the MPO whose channels carry them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from quimb.operator import HilbertSpace, SparseOperatorBuilder

import annealtn as atn
from annealtn.operators import as_hamiltonian, dense_tensors
from annealtn.operators.charged_mpo import charged_form
from annealtn.operators.conserved import conserved_charges
from annealtn.operators.symmetry import symmetry_of
from tests.sectors import in_sector, random_case, totals

MODULI = st.sampled_from([[None], [2], [3], [None, None], [None, 2], [2, 4]])
CHAIN = atn.models.heisenberg(4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((3, 1), "levels must list"),
        (("01", 1), "levels must list"),
        (([[0, 1], [0, 1]], 1), "pass a list of Charge"),
        (([0, np.pi], 1), "simple fraction"),
        (([0, 0.5], 1, 2), "whole number, with a modulus"),
        (([0, 1], np.nan), "total"),
        (([0, 1], 0, 1), "modulus must be at least 2"),
    ],
)
def test_a_bad_charge_is_refused(arguments, message):
    with pytest.raises(atn.AnnealError, match=message):
        atn.Charge(*arguments)


@pytest.mark.parametrize(
    ("sector", "message"),
    [
        (2, r"pass Charge\(\[0, 1\], 5\)"),
        ("best", "sector must be"),
        (atn.Charge([0, 1, 2], 1), "has 2 levels, but the charge lists 3"),
        (atn.Charge({0: [0, 1], 99: [0, 1]}, 1), "has no site 99"),
        (atn.Charge(dict.fromkeys(range(5), (0, 1)), 1), "has no site 4"),
        (atn.Charge([0, 1], 5), "The sector is empty"),
        (atn.Charge([0, 1], -1), "The sector is empty"),
        (atn.Charge([0, 2], 3), "The sector is empty"),
        (atn.Charge([0.5, -0.5], 0.5), "The sector is empty"),
        ([atn.Charge([0, 1], 2), atn.Charge([0, 1], 1, 2)], "The sector is empty"),
        (atn.Charge({0: [0, 1], 1: [0, 1], 2: [0, 0], 3: [0, 0]}, 1), "site 1 from .* site 2 from"),
    ],
)
def test_a_bad_sector_is_refused(sector, message):
    with pytest.raises(atn.AnnealError, match=message):
        atn.anneal(CHAIN, 2, sector=sector)


def test_a_weak_term_that_breaks_a_builders_sector_is_named():
    ham = SparseOperatorBuilder(hilbert_space=HilbertSpace("abc", sector=1, symmetry="U1"))
    ham += 1.0, ("z", "a"), ("z", "c")
    ham += 1e-8, ("x", "b")
    with pytest.raises(atn.AnnealError, match=r"a term takes site 'b' from level . to ., which"):
        atn.anneal(ham, 2)


def test_auto_is_refused_where_it_cannot_serve():
    with pytest.raises(atn.AnnealError, match="more than 6 independent charges"):
        atn.anneal(atn.models.t_v(9, hopping=0, interaction=1), 2, sector="auto")
    with pytest.raises(atn.AnnealError, match="Only anneal"):
        atn.lowest_states(CHAIN, 2, 2, sector="auto")


def test_a_charge_is_a_value_and_does_not_share_the_callers_lists():
    levels = [0, 1]
    charge = atn.Charge({"a": levels}, 3, modulus=2)
    levels.append(2)
    assert {charge} == {atn.Charge({"a": np.arange(2)}, 1, 2)}
    assert repr(charge) == "Charge({'a': [0, 1]}, 1, modulus=2)"


@settings(derandomize=True, database=None, deadline=None, max_examples=30)
@given(st.integers(0, 2**32), MODULI, st.booleans(), st.booleans())
def test_the_charged_mpo_is_the_conserving_part(seed, moduli, real, conserves):
    case = random_case(seed, moduli, real)
    ham = as_hamiltonian(case.ham)
    charges = case.charges if conserves else [atn.Charge(dict(enumerate(map(range, ham.dims))), 1)]
    symmetry = symmetry_of(tuple(charges), ham.sites, ham.dims)
    assert symmetry.dimension == in_sector(charges, ham.sites).sum()
    matrix = ham.to_dense() - ham.constant * np.eye(len(case.matrix))
    kept = matrix
    for charge in charges:
        values = totals(list(charge.levels.values()), charge.modulus)
        kept = kept * (values[:, None] == values)
    charged, found = charged_form(ham, symmetry.keys), np.ones((1, 1, 1))
    for tensor in dense_tensors(charged.mpo, ham.dims):
        found = np.einsum("aij,abst->bisjt", found, tensor, optimize=True)
        found = found.reshape(len(found), *[found.shape[1] * found.shape[2]] * 2)
    assert charged.unit * found[0] == pytest.approx(kept, abs=1e-9)
    assert (charged.leak > 1e-10) == (abs(kept - matrix).max() > 1e-9)


@pytest.mark.parametrize(
    "ham",
    [
        atn.models.heisenberg((4, 4), next_coupling=0.5, magnetisation=0),
        atn.models.bose_hubbard(9, max_occupation=4, particles=9),
        atn.models.hubbard((12, 3), next_hopping=-0.2, particles=(9, 9), cyclic=(False, True)),
    ],
)
def test_splitting_by_charge_leaves_the_mpo_as_narrow(ham):
    charged = charged_form(ham, symmetry_of(ham.charges, ham.sites, ham.dims).keys)
    assert charged.mpo.widths.sum() <= 1.02 * ham.mpo.widths.sum()
    assert charged.leak < 1e-10


@settings(derandomize=True, database=None, deadline=None, max_examples=40)
@given(st.integers(0, 2**32), MODULI)
def test_the_charges_found_are_conserved_and_imply_those_that_were_built_in(seed, moduli):
    case = random_case(seed, moduli, real=True)

    def labels(charges):
        columns = [
            totals(
                [
                    c.levels[k] if isinstance(c.levels, dict) else c.levels
                    for k in range(case.ham.L)
                ],
                c.modulus,
            )
            for c in charges
        ]
        table = np.array(columns).reshape(len(charges), len(case.matrix))
        return (table[:, :, None] == table[:, None]).all(axis=0)

    same = labels(conserved_charges(as_hamiltonian(case.ham), 20))
    assert not case.matrix[~same].any()
    assert labels(case.charges)[same].all()


def test_a_vast_sector_is_counted_quickly_and_starts_evenly_filled():
    charges = (atn.Charge([0, 0, 1, 1], 300), atn.Charge([0, 1, 0, 1], 150))
    symmetry = symmetry_of(charges, tuple(range(600)), (4,) * 600)
    paths = symmetry.random_paths(20, np.random.default_rng(0))
    assert symmetry.dimension >= 1e12
    assert (paths[-1] == symmetry.keys.total).all()
    assert abs(paths[300] % 1201 - 150).max() <= 4


def test_a_site_that_a_charge_leaves_out_counts_zero():
    hops = [(1.0, (a, 0), (b, 1)) for a, b in (("S+", "S-"), ("S-", "S+"))]
    ham = atn.models.operator_sum([*hops, (3.0, ("Sz", 0)), (3.0, ("Sz", 1)), (1.0, ("X", 2))])
    sector = atn.Charge({0: [0, 1], 1: [0, 1]}, 1)
    assert atn.anneal(ham, 2, sector=sector, seed=0).energy == pytest.approx(-2)
