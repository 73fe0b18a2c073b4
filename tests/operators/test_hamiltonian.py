"""What every Hamiltonian offers, and what is refused as not being one."""

import pickle

import numpy as np
import pytest
import quimb.tensor as qtn
import scipy.sparse

from annealtn import models
from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.operators import as_hamiltonian, is_native
from tests.operators.oracles import assert_represents, random_hermitian


def test_conversion_is_idempotent():
    ham = models.ising(3)
    assert is_native(ham)
    assert is_native(ham.to_mpo())
    assert as_hamiltonian(ham) is ham


def test_it_is_immutable_and_can_be_pickled():
    ham = models.heisenberg((2, 2), field=0.1)
    for name in ("sites", "mpo", "scale"):
        with pytest.raises(AttributeError):
            setattr(ham, name, None)
    with pytest.raises(ValueError, match="read-only"):
        ham.terms[0].factors[0][0, 0] = 1
    assert assert_represents(pickle.loads(pickle.dumps(ham)), ham.to_dense()).grid == (2, 2)


def test_reordering_permutes_the_axes():
    rng = np.random.default_rng(0)
    terms = {
        ("a", "b"): random_hermitian(rng, 6).reshape(2, 3, 2, 3),
        ("b", "c"): random_hermitian(rng, 12).reshape(3, 4, 3, 4),
    }
    ham = as_hamiltonian(qtn.LocalHamGen(terms))
    matrix = ham.to_dense().reshape((2, 3, 4) * 2).transpose(2, 0, 1, 5, 3, 4).reshape(24, 24)
    moved = assert_represents(ham.reordered(["c", "a", "b"]), matrix)
    assert (moved.sites, moved.dims) == (("c", "a", "b"), (4, 2, 3))
    assert ham.reordered(["a", "b", "c"]) is ham


@pytest.mark.parametrize(
    ("order", "error", "message"),
    [
        ([0, 1], AnnealValueError, r"missing: \[2\]"),
        ([0, 1, 2, 2], AnnealValueError, r"repeated: \[2\]"),
        ([0, 1, 2, 3], AnnealValueError, r"unknown: \[3\]"),
        ([[0], [1], [2]], AnnealTypeError, "list of site labels"),
        ("snake", AnnealTypeError, "list of site labels"),
        (3, AnnealTypeError, "list of site labels"),
    ],
)
def test_a_bad_order_is_refused(order, error, message):
    with pytest.raises(error, match=message):
        models.ising(3).reordered(order)


def test_a_bare_mpo_keeps_its_order():
    ham = as_hamiltonian(qtn.MPO_ham_heis(3))
    assert ham.reordered(np.arange(3)) is ham
    with pytest.raises(AnnealValueError, match="bare MPO"):
        ham.reordered([2, 1, 0])


def test_a_large_dense_matrix_is_refused():
    with pytest.raises(AnnealValueError, match="to_mpo"):
        models.ising(100).to_dense()


@pytest.mark.parametrize(
    ("obj", "remedy"),
    [
        (qtn.SpinHam1D(), "build_mpo"),
        (np.eye(4), "from_dense"),
        (scipy.sparse.eye(4), "from_dense"),
        (qtn.PEPO.from_fill_fn(np.ones, 2, 2, 1), "terms of the PEPO"),
        (qtn.MPS_computational_state("01"), "p0"),
        ("ising", "Accepted are"),
    ],
)
def test_other_types_are_refused_with_a_remedy(obj, remedy):
    assert not is_native(obj)
    with pytest.raises(AnnealTypeError, match=remedy):
        as_hamiltonian(obj)
