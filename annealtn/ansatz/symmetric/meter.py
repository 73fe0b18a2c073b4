"""Expectation values and their gradients for a block-sparse MPS."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy import ndarray

from annealtn.ansatz.chain_meter import ChainMeter
from annealtn.ansatz.symmetric.forms import symmetry_in
from annealtn.contract.blocks.lists import listed, numbers_of
from annealtn.contract.blocks.operators import BlockMPO, block_mpo
from annealtn.contract.centre.records import Canonical
from annealtn.contract.centre.steps import fill_environments
from annealtn.contract.overlaps import allocate_overlaps
from annealtn.core.config import Config, Space
from annealtn.core.observables import Observable


class BlockMeter(ChainMeter):
    """The operators are stacked in one MPO. The projectors follow them, and stay dense."""

    def __init__(self, observables: Sequence[Observable], space: Space) -> None:
        super().__init__(observables, space)
        self.symmetry = symmetry_in(space)

    @cached_property
    def mpo(self) -> BlockMPO:
        """The operators; or the identity, if there are none."""
        return block_mpo(tuple(self.operators), self.symmetry.keys, self._space.dtype)

    def surrounded(self, config: Config, room: int = 0) -> Canonical:
        """Return a copy of the state with room for its environments, and for more states."""
        assert config.labels is not None
        (sites, keys), total, dims = config.labels.T, self.symmetry.keys.total, self._space.dims
        bonds = np.column_stack([np.append(keys, total), np.append(config.shapes[:, 1], 1)])
        starts = np.append(sites.searchsorted(np.arange(len(dims) + 1)), len(bonds))
        right_end = self.mpo.boundary(np.ones(1), total)
        tensors, envs = listed(bonds, starts, config.data.copy(), self.mpo, right_end)
        sizes = np.add.reduceat(bonds[:, 1], starts[:-1])
        sizes[1:-1] += room
        return Canonical(
            tensors, envs, self.mpo, allocate_overlaps(self._fixed_states, dims, sizes)
        )

    def values(self, config: Config) -> ndarray:
        return self.read_off(self._loaded(config))

    def gradient(self, config: Config, weights: ndarray) -> ndarray:
        """The norm is left out, since isometric blocks cannot change it."""
        count = len(self.operators)
        boundary = weights[:count] * self.mpo.units if count else np.zeros(1)
        return 2.0 * self._pulls(self._loaded(config), config, boundary, weights[count:])

    def _loaded(self, config: Config) -> Canonical:
        state = self.surrounded(config)
        fill_environments(state)
        return state

    def _means(self, state: Canonical) -> ndarray:
        return numbers_of(state.envs, 0).real * self.mpo.units
