"""A block-sparse MPS as a config, and back.

The config has one isometry for each site and charge of its left bond. That is the block's label.
"""

import numpy as np

from annealtn.contract.blocks.mps import BlockMPS
from annealtn.contract.blocks.stacks import HEIGHT, KEY, WIDTH
from annealtn.core.config import Config, Space, restored_config
from annealtn.errors import AnnealValueError
from annealtn.operators.symmetry import Symmetry, symmetry_of


def symmetry_in(space: Space) -> Symmetry:
    """Return the space's sector, laid out on its sites."""
    if not space.sector:
        raise AnnealValueError(
            "The ansatz 'symmetric_mps' needs charges to conserve. Pass sector=, or use 'mps'."
        )
    return symmetry_of(space.sector, space.sites, space.dims)


def block_config(mps: BlockMPS, space: Space) -> Config:
    """Return a config with a copy of the state's numbers."""
    table = np.concatenate([tensor.layout[:, : WIDTH + 1] for tensor in mps.tensors])
    sites = np.repeat(np.arange(len(mps.tensors)), [len(tensor.layout) for tensor in mps.tensors])
    data = np.concatenate([tensor.data for tensor in mps.tensors], dtype=space.dtype)
    shapes = np.ascontiguousarray(table[:, [WIDTH, HEIGHT]])
    return restored_config(space, shapes, data, np.column_stack([sites, table[:, KEY]]))


def block_mps(config: Config, dtype: np.dtype | None = None) -> BlockMPS:
    """Return the state, with a copy of the config's numbers."""
    labels, keys = config.labels, symmetry_in(config.space).keys
    assert labels is not None
    return BlockMPS.from_table(labels, config.shapes[:, 1], np.array(config.data, dtype), keys)
