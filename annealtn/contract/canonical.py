"""The right-canonical form of an open MPS, on the smallest bonds that its shape allows."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from annealtn.contract.environments import Packed, store, tensor_at
from annealtn.contract.jit import kernel
from annealtn.contract.linalg import matmul, split_rows


def right_canonical(tensors: Sequence[ndarray]) -> list[ndarray]:
    """Return the normalised state, as (left, physical, right) tensors with orthonormal rows.

    Bonds shrink only where an end of the chain cannot fill them. Bond vectors of zero weight
    survive, since they are what lets a newly grown bond come into use.

    Raises
    ------
    ZeroDivisionError
        If the state has no norm.
    """
    tensors = list(tensors)
    for k in range(len(tensors) - 1):
        left, dim, right = tensors[k].shape
        if left * dim < right:
            tensors[k + 1] = np.tensordot(tensors[k].reshape(-1, right), tensors[k + 1], 1)
            tensors[k] = np.eye(left * dim, dtype=tensors[k].dtype).reshape(left, dim, -1)
    remainder = np.ones((1, 1), tensors[0].dtype)
    for k in reversed(range(len(tensors))):
        left, dim, right = tensors[k].shape
        rows = (tensors[k].reshape(-1, right) @ remainder).reshape(left, -1)
        remainder, isometry = split_rows(rows * (1.0 / float(abs(rows).max())), min(rows.shape))
        tensors[k] = isometry.reshape(len(isometry), dim, -1)
    return tensors


@kernel
def canonicalise(padded: Packed, state: Packed) -> None:
    """`right_canonical` for isometries whose last bond is projected on its first value.

    `state` must have the shapes that result, and `padded` is overwritten.
    """
    length = len(padded.shapes)
    for k in range(length - 1):
        left, dim, right = tensor_at(padded, k).shape
        if left * dim < right:
            following = tensor_at(padded, k + 1)
            _, next_dim, beyond = following.shape
            merged = matmul(
                tensor_at(padded, k).reshape(left * dim, right),
                following.reshape(right, next_dim * beyond),
            )
            store(padded, k + 1, merged.reshape(left * dim, next_dim, beyond))
            identity = np.zeros((left * dim, left * dim), merged.dtype)
            for i in range(left * dim):
                identity[i, i] = 1.0
            store(padded, k, identity.reshape(left, dim, left * dim))
    remainder = np.zeros((padded.shapes[length - 1, 2], 1), padded.data.dtype)
    remainder[0, 0] = 1.0
    for k in range(length - 1, -1, -1):
        left, dim, right = tensor_at(padded, k).shape
        rows = matmul(tensor_at(padded, k).reshape(left * dim, right), remainder)
        flat, largest = rows.reshape(rows.size), 0.0
        for i in range(flat.size):
            largest = max(largest, abs(flat[i].real), abs(flat[i].imag))
        for i in range(flat.size):
            flat[i] *= 1.0 / largest
        far = remainder.shape[1]
        remainder, isometry = split_rows(flat.reshape(left, dim * far), min(left, dim * far))
        store(state, k, isometry.reshape(len(isometry), dim, far))


def truncated(tensors: Sequence[ndarray], bond_dim: int) -> list[ndarray]:
    """Keep the largest Schmidt values of a right-canonical state, bond by bond."""
    kept, remainder = [], np.ones((1, 1))
    for tensor in tensors:
        left, dim, right = tensor.shape
        centre = remainder @ tensor.reshape(left, -1)
        basis, values, rest = np.linalg.svd(centre.reshape(-1, right), False)
        kept.append(basis[:, :bond_dim].reshape(len(centre), dim, -1))
        remainder = (values[:bond_dim, None] / values[0]) * rest[:bond_dim]
    return kept
