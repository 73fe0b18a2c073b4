"""Open matrix product states."""

import math
from collections.abc import Sequence

import numpy as np
import quimb.tensor as qtn
from autoray import get_namespace
from numpy import ndarray
from numpy.random import Generator

from annealtn.ansatz.mps.forms import canonical_state, sequential_config, start_tensors
from annealtn.ansatz.mps.meter import MPSMeter
from annealtn.contract.canonical import right_canonical, truncated
from annealtn.contract.environments import allocate, pack, unpack
from annealtn.contract.linalg import gaussian, split_rows
from annealtn.contract.product_state import ProductState
from annealtn.contract.readable import is_open_mps, to_mps
from annealtn.contract.sequential import (
    isometries,
    tensor_shapes,
    usable_bond,
)
from annealtn.core.config import Config, Space, restored_config
from annealtn.core.observables import Observable
from annealtn.core.protocols import Array, State
from annealtn.limits import check_memory
from annealtn.operators import Hamiltonian


class MPS:
    """Open matrix product states, prepared by an ancilla that meets each site in turn."""

    proposals = (("heat_bath", {"exchanges": True}), "sweep")
    blocks_are_sites = True

    def accepts(self, state: State) -> bool:
        return is_open_mps(state)

    def check(self, ham: Hamiltonian, space: Space) -> None:
        bond = usable_bond(space.dims, space.bond_dim)
        # Some eight copies of the state, and two of the environments. A product state has no MPO.
        width = 0 if bond == 1 else int(ham.mpo.widths.sum()) + len(space.dims)
        numbers = bond**2 * (8 * sum(space.dims) + 2 * width)
        work = f"An MPS of {len(space.dims)} sites at bond_dim={space.bond_dim}"
        check_memory(numbers * space.dtype.itemsize, work, "Lower bond_dim.")

    def random(self, space: Space, rng: Generator) -> Config:
        if space.bond_dim > 1:
            return self._filled([], space, rng)
        shapes = np.stack([space.dims, np.ones(len(space.dims), int)], axis=1)
        noise = gaussian(rng, np.empty(sum(space.dims), space.dtype))
        norms = np.sqrt(np.add.reduceat(abs(noise) ** 2, np.cumsum(space.dims) - space.dims))
        return restored_config(space, shapes, noise / np.repeat(norms, space.dims))

    def grow(self, config: Config, space: Space, rng: Generator) -> Config:
        return self._filled(config.blocks, space, rng)

    def _filled(self, blocks: Sequence[ndarray], space: Space, rng: Generator) -> Config:
        """Return isometries that extend `blocks` with Haar-random columns."""
        room = allocate(tensor_shapes(space.dims, space.bond_dim), space.dtype)
        noise = gaussian(rng, room.data)
        filled = []
        for k, (left, dim, right) in enumerate(room.shapes.tolist()):
            tensor = noise[room.offsets[k] : room.offsets[k + 1]].reshape(left, dim, right)
            if blocks:
                old = blocks[k].T.reshape(blocks[k].shape[1], dim, -1)
                tensor[: len(old)] = 0.0
                tensor[: len(old), :, : old.shape[2]] = old
            filled.append(split_rows(tensor.reshape(left, -1), left)[1].T)
        return Config(filled, space)

    def to_state(self, config: Config) -> qtn.MatrixProductState:
        return to_mps([tensor.copy() for tensor in self.canonical_tensors(config)])

    def compact(self, config: Config) -> ProductState | None:
        return ProductState(config.data, config.space.dims) if config.space.bond_dim == 1 else None

    def traced_state(self, data: Array, space: Space) -> qtn.MatrixProductState:
        """`to_state` in another gauge, by products alone, on any backend."""
        xp = get_namespace(like=data)
        tensors, start = [], 0
        for shape in tensor_shapes(space.dims, space.bond_dim).tolist():
            tensors.append(xp.reshape(data[start : start + math.prod(shape)], tuple(shape)))
            start += math.prod(shape)
        tensors[-1] = tensors[-1][:, :, :1]
        for _ in range(2):  # bonds that an end cannot fill would make every SVD singular
            for k in range(len(tensors) - 1):
                left, dim, right = tensors[k].shape
                if left * dim < right:
                    tensors[k + 1] = xp.tensordot(
                        xp.reshape(tensors[k], (-1, right)), tensors[k + 1], 1
                    )
                    identity = 0 * data[0] + xp.eye(left * dim)
                    tensors[k] = xp.reshape(identity, (left, dim, -1))
            tensors = [xp.transpose(tensor, (2, 1, 0)) for tensor in reversed(tensors)]
        env = xp.reshape(0 * data[0] + 1, (1, 1))
        for tensor in tensors:
            env = xp.tensordot(xp.conj(tensor), xp.tensordot(env, tensor, 1), ((0, 1), (0, 1)))
        return to_mps([tensors[0] / xp.sqrt(xp.real(env[0, 0])), *tensors[1:]])

    def from_state(self, state: State, space: Space) -> Config:
        return Config(isometries(start_tensors(state, space), space.bond_dim), space)

    def shrink(self, config: Config, space: Space) -> Config:
        tensors = truncated(self.canonical_tensors(config), space.bond_dim)
        return sequential_config(pack(right_canonical(tensors)), space)

    def meter(self, observables: Sequence[Observable], space: Space) -> MPSMeter:
        return MPSMeter(observables, space)

    def canonical_tensors(self, config: Config) -> list[ndarray]:
        """Return the normalised, right-canonical (left, physical, right) tensors of a config."""
        return unpack(canonical_state(config))

    def __repr__(self) -> str:
        return "MPS()"
