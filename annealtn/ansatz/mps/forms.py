"""Between a config of an open MPS and its right-canonical tensors, packed for the kernels."""

from functools import lru_cache

import numpy as np
from numpy import ndarray

from annealtn.contract.canonical import canonicalise
from annealtn.contract.environments import Packed, allocate
from annealtn.contract.sequential import embed, filled_shapes, tensor_shapes
from annealtn.core.config import Config, Space, assembled


def canonical_state(config: Config) -> Packed:
    """Return the normalised state, on the smallest bonds that its shape allows."""
    layouts = _layouts(config.space.dims, config.space.bond_dim)
    state = empty_state(config.space)
    canonicalise(Packed(layouts[0].copy(), layouts[1], config.data.copy()), state)
    return state


def empty_state(space: Space) -> Packed:
    """Return zeroed tensors of the shapes that `canonical_state` has."""
    shapes, offsets = _layouts(space.dims, space.bond_dim)[2:4]
    return Packed(shapes.copy(), offsets, np.zeros(offsets[-1], space.dtype))


def sequential_config(state: Packed, space: Space) -> Config:
    """Return the config that prepares a right-canonical MPS."""
    shapes, offsets, _, _, blocks, block_offsets = _layouts(space.dims, space.bond_dim)
    padded = Packed(shapes.copy(), offsets, np.zeros(offsets[-1], space.dtype))
    embed(state, padded)
    return assembled(space, blocks, block_offsets, padded.data)


@lru_cache(maxsize=64)
def _layouts(dims: tuple[int, ...], bond_dim: int) -> tuple[ndarray, ...]:
    """Return the shapes and offsets of the padded tensors, the canonical ones and the blocks."""
    padded, filled = (
        allocate(shapes(dims, bond_dim), np.dtype(bool))
        for shapes in (tensor_shapes, filled_shapes)
    )
    left, dim, right = padded.shapes.T
    blocks, offsets = np.stack([dim * right, left], axis=1), padded.offsets.copy()
    blocks.flags.writeable = offsets.flags.writeable = False
    return *padded[:2], *filled[:2], blocks, offsets
