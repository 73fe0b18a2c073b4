"""Hamiltonians that are given term by term."""

import itertools
from functools import reduce
from unittest.mock import patch

import numpy as np
import pytest
import scipy.sparse

import annealtn as atn
from annealtn.operators import channels
from tests.oracles import X, Y, Z

PAULIS = {"I": np.eye(2), "X": X, "Y": Y, "Z": Z}


@pytest.mark.parametrize("most_elimination", [3e7, 0])
def test_a_pauli_sum_is_the_sum_of_its_kronecker_products(most_elimination):
    rng = np.random.default_rng(0)
    words = {"".join(rng.choice(list(PAULIS), 5)): rng.normal() for _ in range(300)}
    matrix = sum(value * reduce(np.kron, map(PAULIS.get, word)) for word, value in words.items())
    indexed = {
        " ".join(f"{letter}{k}" for k, letter in enumerate(word) if letter != "I"): value
        for word, value in words.items()
    }
    with patch.object(channels, "_MOST_ELIMINATION", most_elimination):
        for terms in (words, indexed):
            assert np.allclose(atn.models.pauli_sum(terms).to_dense(), matrix)
    assert len(atn.models.pauli_sum({"X1": 1.0}, qubits=4).sites) == 4


def test_every_entry_of_a_qubo_counts():
    matrix = np.random.default_rng(0).normal(size=(4, 4))
    values = [x @ matrix @ x + 2 for x in np.array(list(itertools.product((0, 1), repeat=4)))]
    for given in (matrix, scipy.sparse.csr_array(matrix), dict(np.ndenumerate(matrix))):
        assert np.allclose(atn.models.qubo(given, offset=2).to_dense(), np.diag(values))


@pytest.mark.parametrize("dims", [None, {"a": 2, "b": 3, "c": 4}])
def test_terms_on_three_unequal_sites(dims):
    rng = np.random.default_rng(0)
    a, b, c, whole = (rng.normal(size=(d, d, 2)).view(complex)[..., 0] for d in (2, 3, 4, 24))
    whole = whole + whole.conj().T
    terms = [
        (("c", "a", "b"), whole),
        (("c", "b", "a"), [c, b, a]),
        (("a", "b", "c"), [each.conj().T for each in (a, b, c)]),
        (("b",), np.diag([0.0, 1.0, 2.0])),
    ]
    product = reduce(np.kron, [a, b, c])
    moved = whole.reshape(4, 2, 3, 4, 2, 3).transpose(1, 2, 0, 4, 5, 3).reshape(24, 24)
    number = reduce(np.kron, [np.eye(2), np.diag([0, 1, 2]), np.eye(4)])
    ham = atn.models.local_terms(terms, dims)
    assert (ham.sites, ham.dims) == (("a", "b", "c"), (2, 3, 4))
    assert np.allclose(ham.to_dense(), moved + product + product.conj().T + number)


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        ("pauli_sum", [{"X0 Q1": 1.0}], "not a Pauli string"),
        ("pauli_sum", [{"": 1.0}], "acts on no qubit"),
        ("pauli_sum", [{"X0": "1"}], "a string and a number"),
        ("pauli_sum", [{"X3": 1.0}, 2], "Raise qubits=2"),
        ("pauli_sum", [{"X0": 1j}], "not Hermitian"),
        ("pauli_sum", [[("X" * 1000, 1.0)] * 10_001], r"about 2\.5 GB. The limit is 10,000,000"),
        ("qubo", ["problem.qubo"], "read_hamiltonian"),
        ("qubo", [{(0, 1): np.nan}], "weight"),
        ("local_terms", [{0: X}], "tuple of different labels"),
        ("local_terms", [{(0, 1): np.eye(6)}], "dimensions"),
        ("local_terms", [{(0, 1): [X, X]}, [2]], "no site 1"),
        ("local_terms", [{(0,): np.triu(X)}], "not Hermitian"),
        ("local_terms", [{}], "no terms"),
    ],
)
def test_bad_terms_are_refused(model, arguments, message):
    with pytest.raises(atn.AnnealError, match=message):
        getattr(atn.models, model)(*arguments)
