"""Hamiltonians and dense reference values that owe nothing to annealtn."""

from functools import reduce

import numpy as np
import quimb.tensor as qtn

X = np.array([[0.0, 1.0], [1.0, 0.0]])
Y = np.array([[0.0, -1j], [1j, 0.0]])
Z = np.diag([1.0, -1.0])


def chain(length, bond, site=None, cyclic=False):
    return qtn.LocalHam1D(length, H2=bond, H1=site, cyclic=cyclic)


def on_site(operator, site, length):
    return reduce(np.kron, [operator if k == site else np.eye(2) for k in range(length)])


def random_hermitian(rng, size, real=False):
    matrix = rng.normal(size=(size, size)) + (0 if real else 1j * rng.normal(size=(size, size)))
    return (matrix + matrix.conj().T) / 2


def random_chain(seed, dims, real=False):
    """Return a LocalHamGen with a random term on each bond, and its dense matrix."""
    rng = np.random.default_rng(seed)
    terms, dense = {}, 0
    for k in range(len(dims) - 1):
        term = random_hermitian(rng, dims[k] * dims[k + 1], real)
        before, after = int(np.prod(dims[:k])), int(np.prod(dims[k + 2 :]))
        dense = dense + np.kron(np.kron(np.eye(before), term), np.eye(after))
        terms[k, k + 1] = term.reshape(dims[k], dims[k + 1], dims[k], dims[k + 1])
    return qtn.LocalHamGen(terms), dense


def vector(state):
    return np.asarray(state.to_dense()).ravel()


def dense_energy(state, matrix):
    """Return <state|matrix|state>, without normalising."""
    amplitudes = vector(state)
    return np.vdot(amplitudes, matrix @ amplitudes).real


def lowest(matrix):
    return np.linalg.eigvalsh(matrix)[0]
