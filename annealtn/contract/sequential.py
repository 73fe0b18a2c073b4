"""The paper's form of an open MPS: an ancilla meets each site in turn, and is then projected.

Site k holds an isometry from the ancilla to (site, ancilla). The ancilla starts in its first
level and is projected back on it, so the state is not normalised. The isometry's columns, end
to end, are the tensor A[left, physical, right].
"""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from annealtn.contract.environments import Packed, allocate, pack, store, tensor_at
from annealtn.contract.jit import kernel
from annealtn.contract.linalg import split_rows


def tensor_shapes(dims: Sequence[int], bond_dim: int) -> ndarray:
    """Return each site's (left, physical, right). The ancilla is no larger than can be used."""
    shapes = np.full((len(dims), 3), usable_bond(dims, bond_dim))
    shapes[:, 1], shapes[0, 0] = dims, 1
    return shapes


def filled_shapes(dims: Sequence[int], bond_dim: int) -> ndarray:
    """Return each site's (left, physical, right), with no bond larger than an end can fill."""
    bonds = np.minimum(_reach(dims, bond_dim), _reach(dims[::-1], bond_dim)[::-1])
    return np.stack([bonds[:-1], dims, bonds[1:]], axis=1)


def usable_bond(dims: Sequence[int], bond_dim: int) -> int:
    """Return the largest bond that the chain can fill, up to `bond_dim`."""
    return max(map(min, _reach(dims, bond_dim), _reach(dims[::-1], bond_dim)[::-1]))


def _reach(dims: Sequence[int], bond_dim: int) -> list[int]:
    bonds = [1]
    for dim in dims:
        bonds.append(min(bonds[-1] * dim, bond_dim))
    return bonds


def projected_tensors(blocks: Sequence[ndarray], dims: Sequence[int]) -> list[ndarray]:
    """Return the MPS that the isometries prepare."""
    tensors = [
        block.T.reshape(block.shape[1], d, -1) for block, d in zip(blocks, dims, strict=True)
    ]
    tensors[-1] = tensors[-1][:, :, :1]
    return tensors


def isometries(right_canonical: Sequence[ndarray], bond_dim: int) -> list[ndarray]:
    """Return isometries that prepare a right-canonical MPS."""
    dims = [tensor.shape[1] for tensor in right_canonical]
    padded = allocate(tensor_shapes(dims, bond_dim), right_canonical[0].dtype)
    embed(pack(right_canonical), padded)
    chunks = zip(np.split(padded.data, padded.offsets[1:-1]), padded.shapes[:, 0], strict=True)
    return [chunk.reshape(left, -1).T for chunk, left in chunks]


def active_sites(shapes: ndarray) -> tuple[int, int, ndarray]:
    """Return the first and last site that are not pure gauge, and the measure's powers between."""
    left, dim, right = shapes.T
    first = int(np.append(np.flatnonzero(left * dim > right), len(shapes) - 1)[0])
    last = int(np.append(np.flatnonzero(right * dim > left), first).max())
    powers = np.zeros(len(shapes))
    powers[first:last] = ((dim * right)[1:] - (dim * left)[:-1])[first:last]
    return first, last, powers


@kernel
def embed(state: Packed, padded: Packed) -> None:
    """Write a right-canonical state into zeroed, larger tensors, and make those isometries."""
    for k in range(len(state.shapes)):
        tensor, target = tensor_at(state, k), tensor_at(padded, k)
        left, dim, right = tensor.shape
        for i in range(left):
            for s in range(dim):
                for j in range(right):
                    target[i, s, j] = tensor[i, s, j]
        if left < target.shape[0]:
            rows = target.reshape(target.shape[0], dim * target.shape[2])
            isometry = split_rows(rows[:left].copy(), target.shape[0])[1]
            store(padded, k, isometry.reshape(target.shape))
