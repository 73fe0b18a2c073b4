"""Dense matrices built with kron, and the checks that every Hamiltonian must pass."""

import functools

import numpy as np
import pytest

from annealtn.operators import as_hamiltonian, dense_tensors

X = np.array([[0.0, 1.0], [1.0, 0.0]])
Y = np.array([[0, -1j], [1j, 0]])
Z = np.diag([1.0, -1.0])
ONE = np.eye(2)


def embed(factors, dims):
    """The product of {position: matrix}, with the identity elsewhere."""
    return functools.reduce(np.kron, [factors.get(k, np.eye(d)) for k, d in enumerate(dims)])


def random_matrix(rng, dim):
    return rng.normal(size=(dim, dim)) + 1j * rng.normal(size=(dim, dim))


def random_hermitian(rng, dim):
    matrix = random_matrix(rng, dim)
    return matrix + matrix.conj().T


def width(obj):
    return as_hamiltonian(obj).mpo.widths.max()


def product_coefficient(ham, factors):
    """The coefficient in ``ham.mpo`` of a product of Paulis, without any dense matrix."""
    vector = np.ones(1)
    for site, tensor in enumerate(dense_tensors(ham.mpo, ham.dims)):
        vector = vector @ np.einsum("lrab,ba->lr", tensor, factors.get(site, ONE)) / 2
    return vector.item()


def assert_represents(obj, matrix, tolerance=1e-12):
    """Every view of ``obj`` agrees with ``matrix``. Returns the Hamiltonian."""
    ham, matrix = as_hamiltonian(obj), np.asarray(matrix)
    error = tolerance * np.abs(matrix).max()
    constant = np.trace(matrix).real / len(matrix)
    traceless = matrix - constant * np.eye(len(matrix))
    scale = np.linalg.norm(traceless) / np.sqrt(len(matrix) * len(ham.sites))

    np.testing.assert_allclose(ham.to_dense(), matrix, rtol=0, atol=error)
    np.testing.assert_allclose(ham.to_mpo().to_dense(), matrix, rtol=0, atol=error)
    assert ham.constant == pytest.approx(constant, rel=0, abs=error)
    assert ham.scale == pytest.approx(scale, rel=0, abs=error)
    assert ham.is_real == (np.abs(matrix.imag).max() <= error)

    widths, starts, index, values = ham.mpo
    assert widths[0] == widths[-1] == widths.min() == 1
    assert widths.dtype == starts.dtype == index.dtype == np.int64
    assert index.flags.c_contiguous
    assert index.shape == (starts[-1], 4)
    assert values.dtype == (float if ham.is_real else complex)
    assert values.all()

    if ham.terms is not None:
        total = np.zeros(matrix.shape, dtype=values.dtype)
        for positions, factors in ham.terms:
            assert list(positions) == sorted(set(positions))
            assert all(abs(np.trace(f)) <= 1e-14 * np.abs(f).max() for f in factors)
            total += embed(dict(zip(positions, factors, strict=True)), ham.dims)
        np.testing.assert_allclose(total, traceless, rtol=0, atol=error)
    return ham
