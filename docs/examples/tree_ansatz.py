"""A binary tree tensor network as a plugin ansatz.

Nodes are numbered as in a heap: 1 is the root, node v has children 2v and 2v + 1, and site k of n
is node n + k. Block v - 1 has a row for each pair of values of v's children's bonds, and a column
for each value of the bond above v. With isometric blocks the state is then normalised.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import quimb.tensor as qtn
from autoray import do

import annealtn as atn


def node_shapes(space: atn.Space) -> list[tuple[int, int, int]]:
    """The sizes of the (left, right, upper) legs of each block."""
    n = len(space.dims)
    bond = [1] * n + list(space.dims)
    for v in range(n - 1, 1, -1):  # An isometry has no more columns than rows.
        bond[v] = min(space.bond_dim, bond[2 * v] * bond[2 * v + 1])
    return [(bond[2 * v], bond[2 * v + 1], bond[v]) for v in range(1, n)]


def node_indices(state: qtn.TensorNetworkGenVector, v: int) -> list[str]:
    """The (left, right, upper) indices of node v, found by tag because quimb may rename bonds."""
    n, indices = state.nsites, []
    for w in (2 * v, 2 * v + 1, v // 2):
        if w >= n:
            indices.append(state.site_ind(state.sites[w - n]))
        elif w > 0:
            indices.extend(state[f"NODE{v}"].bonds(state[f"NODE{w}"]))
    return indices


def isometric_config(arrays: Sequence[np.ndarray], space: atn.Space) -> atn.Config:
    """The config of (left, right, upper) arrays of any norm and gauge, whose bonds fit."""
    n = len(space.dims)
    carried = {n + k: np.eye(dim, dtype=space.dtype) for k, dim in enumerate(space.dims)}
    blocks = []
    for v, (left, right, upper) in reversed(list(enumerate(node_shapes(space), start=1))):
        array = np.einsum("ai,bj,iju->abu", carried[2 * v], carried[2 * v + 1], arrays[v - 1])
        matrix = array.reshape(left * right, -1)
        # QR turns the zero columns that fill a small bond into orthonormal ones of no weight.
        block, _ = np.linalg.qr(np.pad(matrix, [(0, 0), (0, max(0, upper - matrix.shape[1]))]))
        # Dropping the norm at each node keeps a deep tree from overflowing.
        carried[v] = block.conj().T @ matrix / np.linalg.norm(matrix)
        blocks.append(block)
    blocks[-1] = blocks[-1] * carried[1]  # All that is left above the root is the global phase.
    return atn.Config(blocks[::-1], space)


class Tree:
    """A binary tree tensor network on a power-of-two number of sites."""

    def check(self, ham: atn.Hamiltonian, space: atn.Space) -> None:
        n = len(space.dims)
        if n < 2 or n & (n - 1):
            raise atn.AnnealError(f"A binary tree needs 2, 4, 8, ... sites, not {n}.")

    def accepts(self, state: Any) -> bool:
        if not isinstance(state, qtn.TensorNetworkGenVector):
            return False
        tags = [f"NODE{v}" for v in range(1, state.nsites)]
        return state.num_tensors == len(tags) and all(tag in state.tags for tag in tags)

    def random(self, space: atn.Space, rng: np.random.Generator) -> atn.Config:
        arrays = [rng.normal(size=shape) for shape in node_shapes(space)]
        if np.issubdtype(space.dtype, np.complexfloating):
            arrays = [array + 1j * rng.normal(size=array.shape) for array in arrays]
        return isometric_config(arrays, space)

    def traced_state(self, data: Any, space: atn.Space) -> qtn.TensorNetworkGenVector:
        n, start, tensors = len(space.dims), 0, []
        names = [qtn.rand_uuid() for _ in range(n)] + [f"k{k}" for k in range(n)]
        for v, (left, right, upper) in enumerate(node_shapes(space), start=1):
            stop = start + left * right * upper
            # Blocks are stored by columns, so the upper leg comes first. The root has none.
            legs = {names[v]: upper} if v > 1 else {}
            legs |= {names[2 * v]: left, names[2 * v + 1]: right}
            array = do("reshape", data[start:stop], tuple(legs.values()))
            site_tags = [f"I{w - n}" for w in (2 * v, 2 * v + 1) if w >= n]
            tensors.append(qtn.Tensor(array, tuple(legs), [f"NODE{v}", *site_tags]))
            start = stop
        return qtn.TensorNetwork(tensors).view_as(
            qtn.TensorNetworkGenVector, sites=range(n), site_ind_id="k{}", site_tag_id="I{}"
        )

    def to_state(self, config: atn.Config) -> qtn.TensorNetworkGenVector:
        return self.traced_state(config.data.copy(), config.space)  # The caller may modify it.

    def from_state(self, state: qtn.TensorNetworkGenVector, space: atn.Space) -> atn.Config:
        if not self.accepts(state) or state.nsites != len(space.dims):
            raise atn.AnnealError(f"p0 must be a tree on {len(space.dims)} sites, as Tree makes.")
        if any(state.ind_size(bond) > space.bond_dim for bond in state.inner_inds()):
            raise atn.AnnealError(f"p0 has a bond larger than bond_dim={space.bond_dim}.")
        nodes = range(1, len(space.dims))
        arrays = [state[f"NODE{v}"].transpose(*node_indices(state, v)).data for v in nodes]
        return isometric_config([np.atleast_3d(array) for array in arrays], space)

    def grow(self, config: atn.Config, space: atn.Space, rng: np.random.Generator) -> atn.Config:
        return self.from_state(self.to_state(config), space)


if __name__ == "__main__":
    ham = atn.models.ising(8)
    result = atn.anneal(ham, bond_dim=4, ansatz=Tree(), replicas=1, steps=10, seed=0)
    exact = np.linalg.eigvalsh(ham.to_dense())[0]
    print(f"tree {result.energy:.8f}, exact {exact:.8f}")
    assert abs(result.energy / exact - 1) < 1e-3
