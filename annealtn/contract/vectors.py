"""Whole states as vectors, in NumPy: lists of (left, physical, right) tensors, or dense."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse
from autoray import to_numpy
from numpy import ndarray

from annealtn.contract.canonical import right_canonical
from annealtn.contract.environments import identity_operator
from annealtn.contract.peps.fermionic_arrays import is_fermionic, jordan_wigner_vector
from annealtn.contract.product import as_product
from annealtn.contract.readable import applied, extend, is_open_mps, mps_arrays, unscaled
from annealtn.contract.ring_readable import is_ring, opened, ring_arrays
from annealtn.errors import AnnealValueError
from annealtn.operators import Hamiltonian, dense_tensors
from annealtn.operators.hamiltonian import term_table
from annealtn.operators.powers import shifted
from annealtn.operators.sparse import HasMPO, SparseMPO
from annealtn.validation import check_finite_state, no_norm

DENSE_LIMIT = 2**16  # amplitudes; the states of 16 qubits
_NOISE = 1e-14  # Schmidt values below this share of the largest are rounding

Tensors = list[ndarray]


def check_dense(dims: Sequence[int], purpose: str) -> None:
    """Refuse a state too large to be written out."""
    if math.prod(dims) > DENSE_LIMIT:
        raise AnnealValueError(
            f"{purpose} are exact up to {DENSE_LIMIT} amplitudes (16 spins 1/2), and are not "
            f"approximated beyond; this state has {len(dims)} sites. Use ansatz='mps'."
        )


def has_moments(state: Any, dims: Sequence[int]) -> bool:
    """Return whether a quimb state's exact variance is affordable."""
    return is_open_mps(state) or math.prod(dims) <= DENSE_LIMIT


def tensors_of(state: Any, name: str = "The state") -> Tensors:
    """Return a quimb state as a normalised, right-canonical MPS, in the order of its sites."""
    if is_fermionic(state):  # its own to_dense() drops signs, and the states of the other parity
        sizes = [state.ind_size(state.site_ind(site)) for site in state.sites]
        check_dense(sizes, "Overlaps and variances of a fermionic PEPS")
        amplitudes = jordan_wigner_vector(state, name)
        dims, arrays = list(amplitudes.shape), [amplitudes.reshape(1, -1, 1)]
    elif is_open_mps(state):
        arrays = [np.asarray(to_numpy(array)) for array in mps_arrays(state)]
    elif is_ring(state):
        arrays = opened(ring_arrays(state))
    else:
        indices = [state.site_ind(site) for site in state.sites]
        dims = [state.ind_size(index) for index in indices]
        check_dense(dims, f"Overlaps and variances of a {type(state).__name__}")
        arrays = [
            np.asarray(to_numpy(unscaled(state).to_dense(indices, optimize="greedy"))).reshape(
                1, -1, 1
            )
        ]
    check_finite_state(name, *arrays)
    real = not any(array.imag.any() for array in arrays)
    arrays = [(a.real if real else a).astype(float if real else complex) for a in arrays]
    try:
        arrays = [array * (1.0 / float(abs(array).max())) for array in arrays]
        chained = is_open_mps(state) or is_ring(state)
        return right_canonical(arrays if chained else from_dense(arrays[0], dims))
    except ZeroDivisionError:
        raise no_norm(name) from None


def from_dense(vector: ndarray, dims: Sequence[int]) -> Tensors:
    """Return the exact MPS of a vector."""
    tensors, rest = [], vector.reshape(1, -1)
    for dim in dims[:-1]:
        basis, values, rest = np.linalg.svd(rest.reshape(len(rest) * dim, -1), False)
        kept = max(int((values > _NOISE * values[0]).sum()), 1)
        tensors.append(basis[:, :kept].reshape(-1, dim, kept))
        rest = values[:kept, None] * rest[:kept]
    return [*tensors, rest[:, :, None]]


def to_dense(tensors: Tensors) -> ndarray:
    """Return the vector of an MPS."""
    vector = np.ones((1, 1))
    for tensor in tensors:
        vector = vector.reshape(-1, len(tensor)) @ tensor.reshape(len(tensor), -1)
    return vector.ravel()


def sparse_matrix(ham: Hamiltonian) -> scipy.sparse.sparray:
    """Return the matrix of H - constant."""
    size, middle = math.prod(ham.dims), len(ham.dims) // 2
    strides = (size // np.cumprod(ham.dims)).tolist()
    sites = list(zip(dense_tensors(ham.mpo, ham.dims), strides, strict=True))
    # Each half is small, so only the product of the two takes memory.
    left_places, left = _half_matrix(sites[:middle])
    right_places, right = _half_matrix([(t.swapaxes(0, 1), s) for t, s in sites[middle:][::-1]])
    entries = (left @ right.T).tocoo()
    places = left_places[:, entries.row]
    places += right_places[:, entries.col]
    return scipy.sparse.csr_array((entries.data, tuple(places)), (size, size))


def _half_matrix(sites: Sequence[tuple[ndarray, int]]) -> tuple[ndarray, scipy.sparse.sparray]:
    """Return each (row, column) that the sites fill, and its entry for each last bond state."""
    places, entries = np.zeros((2, 1), np.int32), scipy.sparse.csr_array(np.ones((1, 1)))
    for tensor, stride in sites:
        near, far, dim, _ = tensor.shape
        site = scipy.sparse.csr_array(tensor.transpose(0, 2, 3, 1).reshape(near, -1))
        grown = (entries @ site).reshape(-1, far).tocsr()
        filled = np.flatnonzero(np.diff(grown.indptr))
        before, *levels = np.unravel_index(filled, (places.shape[1], dim, dim))
        places, entries = places[:, before] + stride * np.array(levels, np.int32), grown[filled]
    return places, entries


def matrix_elements(
    bras: Sequence[Tensors], kets: Sequence[Tensors], ham: Hamiltonian | None = None
) -> ndarray:
    """Return <bra|ket>, or <bra|H - constant|ket>, for each pair."""
    if math.prod(tensor.shape[1] for tensor in kets[0]) <= DENSE_LIMIT:
        rows, columns = (np.array([to_dense(state) for state in side]) for side in (bras, kets))
        return rows.conj() @ (columns.T if ham is None else sparse_matrix(ham) @ columns.T)
    mpo = identity_operator([each.shape[1] for each in kets[0]]) if ham is None else ham.mpo
    return np.array([[_element(bra, mpo, ket) for ket in kets] for bra in bras])


def _element(bra: Tensors, mpo: SparseMPO, ket: Tensors) -> complex:
    env = np.ones((1, 1, 1))
    for site, (upper, lower) in enumerate(zip(bra, ket, strict=True)):
        env = extend(env, upper, mpo, site, lower)
    return env.item()


def moments(tensors: Tensors, ham: HasMPO) -> tuple[float, float]:
    """Return <H - constant> and the variance ||(H - <H>) psi||^2 of a normalised MPS.

    The vector is built, by QR, before it is squared. <H^2> - <H>^2 would lose half the digits.
    """
    product, table = as_product(tensors), term_table(ham)
    if product and table and (variance := product.variance(table)) is not None:
        return product.mean(table), variance
    mean = _element(tensors, ham.mpo, tensors).real
    mpo, rest = shifted(ham.mpo, ham.dims[0], mean), np.ones((1, 1, 1))
    for site, tensor in enumerate(tensors):
        block = applied(rest, mpo, site, tensor)
        triangle = np.linalg.qr(block.reshape(-1, block[0, 0].size), "r")
        rest = np.asarray(triangle).reshape(-1, *block.shape[2:])
    return mean, float(abs(rest.item()) ** 2)


def superposition(
    coefficients: Sequence[complex] | ndarray, states: Sequence[Tensors]
) -> tuple[Tensors, float]:
    """Return a sum of MPS on its smallest bonds, normalised and left-canonical, and its norm."""
    dims = [tensor.shape[1] for tensor in states[0]]
    if math.prod(dims) <= DENSE_LIMIT:
        vector = np.asarray(coefficients) @ np.array([to_dense(state) for state in states])
        norm = float(np.linalg.norm(vector))
        return from_dense(vector / (norm or 1.0), dims), norm
    rests = [np.full((1, 1), coefficient) for coefficient in coefficients]
    tensors = []
    for k, dim in enumerate(dims):  # the states are right-canonical, so no tail can be large
        blocks = [
            np.tensordot(rest, state[k], 1) for rest, state in zip(rests, states, strict=True)
        ]
        block = np.concatenate(blocks, axis=2) if k + 1 < len(dims) else np.sum(blocks, axis=0)
        basis, values, rows = np.linalg.svd(block.reshape(len(block) * dim, -1), False)
        kept = max(int((values > _NOISE * values[0]).sum()), 1)
        tensors.append(basis[:, :kept].reshape(-1, dim, kept))
        cuts = np.cumsum([block.shape[2] for block in blocks])[:-1]
        rests = np.split(values[:kept, None] * rows[:kept], cuts, axis=1)
    tensors[-1] = tensors[-1] * rows[0, 0]
    return tensors, float(values[0])
