"""Between a config of an open MPS and its right-canonical tensors, packed for the kernels."""

from functools import lru_cache

import numpy as np
from autoray import to_numpy
from numpy import ndarray

from annealtn.ansatz.start import cast_start, check_bonds
from annealtn.contract.canonical import canonicalise, right_canonical
from annealtn.contract.environments import Packed, allocate
from annealtn.contract.readable import check_dims, is_open_mps, mps_arrays
from annealtn.contract.sequential import embed, filled_shapes, tensor_shapes
from annealtn.core.config import Config, Space, assembled
from annealtn.core.protocols import State
from annealtn.errors import AnnealValueError
from annealtn.validation import no_norm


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


def start_tensors(state: State, space: Space) -> list[ndarray]:
    """Return the right-canonical tensors of `p0`, or refuse it."""
    check_dims(state, space.dims, "p0")
    if not is_open_mps(state):
        raise AnnealValueError(
            f"p0 is a {'cyclic ' * getattr(state, 'cyclic', False)}{type(state).__name__}, but "
            "the ansatz 'mps' needs an open MatrixProductState with one tensor a site. Name "
            "its own family with ansatz=."
        )
    arrays = [cast_start(to_numpy(array), space) for array in mps_arrays(state)]
    try:
        tensors = right_canonical(arrays)
    except ZeroDivisionError:
        raise no_norm("p0") from None
    check_bonds(max(len(tensor) for tensor in tensors), space)
    return tensors
