"""Widens an MPS's bonds along the residual (H - E) psi, without changing the state. Compiled.

Each bond keeps its states, and gains those that the terms across it lead to. A term's string is
carried from bond to bond, so sites that are far apart can become entangled in one sweep.
"""

import numpy as np
from numpy import ndarray

from annealtn.contract.environments import (
    Packed,
    apply_near_side,
    site_operator,
    store,
    tensor_at,
)
from annealtn.contract.jit import integer, kernel, subkernel
from annealtn.contract.linalg import assign, combine, gaussian, matmul, mirror, real_dot, split_rows
from annealtn.operators import SparseMPO

_NOISE = 1e-12  # of the residual's size, so that what it leaves open is filled at random


@kernel
def expand(
    state: Packed, wide: Packed, mpo: SparseMPO, sizes: ndarray, rng: np.random.Generator
) -> None:
    """Write a right-canonical state into the larger tensors of `wide`, right-canonical too.

    `sizes[k, a]` weights channel a of the bond left of site k. `state` is overwritten.
    """
    carried = np.empty((1, 1), state.data.dtype)
    carried[0, 0] = 1.0
    for k in range(len(state.shapes)):  # to left-canonical form, so that bond states have weights
        left, dim, right = tensor_at(state, k).shape
        centre = matmul(carried, tensor_at(state, k).reshape(left, dim * right))
        rows = mirror(centre.reshape(left, dim, right)).reshape(right, dim * left)
        rest, isometry = split_rows(rows, right)
        store(state, k, isometry.reshape(right, dim, left))
        carried = _flipped(rest, integer(0))
    # `carried` is (new bond, old bond), and the environment has the channel in between.
    env = carried.reshape(1, 1, 1)
    for k in range(len(state.shapes) - 1, -1, -1):
        tensor = tensor_at(state, k)
        (far, dim, left), count, near = tensor.shape, wide.shapes[k, 0], wide.shapes[k, 2]
        kept = matmul(carried, tensor.reshape(far, dim * left)).reshape(near * dim, left)
        images = apply_near_side(env, site_operator(mpo, k, integer(1)), tensor)
        rows = _enlarged(_flipped(kept, integer(0)), images, sizes[k], count, rng)
        target = tensor_at(wide, k)
        for i in range(count):
            for j in range(near * dim):
                target[i, j % dim, j // dim] = rows[i, j]
                rows[i, j] = np.conj(rows[i, j])
        carried = matmul(rows, kept)
        env = matmul(rows, images).reshape(count, images.shape[1] // left, left)


@subkernel
def _enlarged(
    kept: ndarray, images: ndarray, sizes: ndarray, count: int, rng: np.random.Generator
) -> ndarray:
    """Return orthonormal rows that span those of `kept`, and most of the columns of `images`."""
    old, length = kept.shape
    basis = split_rows(kept, old)[1]
    if count == old:
        return basis
    weighted = _flipped(images, integer(0))
    for row in range(len(weighted)):
        combine(weighted[row], sizes[row // old], weighted[row], 0.0)
    known = matmul(matmul(weighted, _flipped(basis, integer(1))), basis)
    combine(weighted.reshape(weighted.size), 1.0, known.reshape(known.size), -1.0)
    # One power iteration from random rows finds the leading ones well enough.
    rows = np.empty((count, length), images.dtype)
    flat = rows.reshape(rows.size)
    noise = gaussian(rng, flat[basis.size :])
    sketch = matmul(noise.reshape(count - old, length), _flipped(weighted, integer(1)))
    new = matmul(sketch, weighted).reshape(noise.size)
    size = np.sqrt(real_dot(new, new) / new.size)
    combine(new, 1.0, noise, _NOISE * size if size > 0.0 else 1.0)
    assign(flat, basis)
    assign(flat[basis.size :], new)
    return split_rows(rows, count)[1]


@subkernel
def _flipped(matrix: ndarray, conjugate: int) -> ndarray:
    """Return the transpose, or the adjoint."""
    out = np.empty((matrix.shape[1], matrix.shape[0]), matrix.dtype)
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            out[j, i] = np.conj(matrix[i, j]) if conjugate else matrix[i, j]
    return out


@kernel
def channel_sizes(mpo: SparseMPO, dims: ndarray, sizes: ndarray) -> None:
    """Fill in the root mean square of what each channel stands for on its left, from row 0."""
    for k in range(len(sizes) - 1):
        for entry in range(mpo.starts[k], mpo.starts[k + 1]):
            part = abs(mpo.values[entry]) * sizes[k, mpo.index[entry, 0]] / np.sqrt(dims[k])
            sizes[k + 1, mpo.index[entry, 1]] = np.hypot(sizes[k + 1, mpo.index[entry, 1]], part)
