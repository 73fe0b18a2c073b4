"""The paper's form of an open MPS: an ancilla meets each site in turn, and is then projected.

Site k holds an isometry from the ancilla to (site, ancilla). The ancilla starts in its first
level and is projected back on it, so the state is not normalised. The isometry's columns, end
to end, are the tensor A[left, physical, right].
"""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from annealtn.contract.environments import (
    Packed,
    allocate,
    allocate_environments,
    fill_gradient,
    fill_right_environments,
    identity_operator,
    pack,
    stack_operators,
)
from annealtn.contract.sweep import embed
from annealtn.operators import Hamiltonian


def tensor_shapes(dims: Sequence[int], bond_dim: int) -> ndarray:
    """Return each site's (left, physical, right). The ancilla is no larger than can be used."""
    usable = np.minimum(_reach(dims, bond_dim), _reach(dims[::-1], bond_dim)[::-1])
    shapes = np.full((len(dims), 3), usable.max())
    shapes[:, 1], shapes[0, 0] = dims, 1
    return shapes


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


class SequentialContraction:
    """Expectation values and their gradients, for isometries laid end to end in one vector."""

    def __init__(self, operators: Sequence[Hamiltonian], shapes: ndarray, dtype: np.dtype) -> None:
        mpos = [operator.mpo for operator in operators]
        self.mpo = stack_operators([*mpos, identity_operator(operators[0].dims)], dtype)
        self._constants = np.array([operator.constant for operator in operators])
        self._state = allocate(shapes, dtype)
        self._environments = allocate_environments(self._state, self.mpo)

    def load(self, data: ndarray) -> tuple[Packed, Packed]:
        """Return a private copy of the state, and its right environments."""
        state = Packed(self._state.shapes, self._state.offsets, data.copy())
        shapes, offsets, boundary = self._environments
        environments = Packed(shapes, offsets, boundary.copy())
        fill_right_environments(state, self.mpo, environments)
        return state, environments

    def read(self, environments: Packed) -> ndarray:
        """Return the expectation values that the right environments hold."""
        count = len(self._constants)
        return environments.data[:count].real / environments.data[count].real + self._constants

    def data_gradient(self, data: ndarray, weights: ndarray) -> ndarray:
        """Return 2 (O_eff - <O> N_eff) A / <psi|psi> on each site, O being the weighted sum."""
        state, environments = self.load(data)
        ends = environments.data[: len(weights) + 1].real
        boundary = np.append(weights, -(weights @ ends[:-1]) / ends[-1]) * (2.0 / ends[-1])
        gradient = np.empty_like(state.data)
        fill_gradient(state, self.mpo, environments, boundary.astype(data.dtype), gradient)
        return gradient
