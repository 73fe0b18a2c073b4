"""Expectation values and their gradients for a block-sparse MPS."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy import ndarray

from annealtn.ansatz.chain_meter import ChainMeter
from annealtn.ansatz.symmetric.forms import block_mps, symmetry_in
from annealtn.contract import overlaps
from annealtn.contract.blocks.environments import applied_to, extend
from annealtn.contract.blocks.operators import BlockMPO, block_mpo
from annealtn.contract.blocks.stacks import Blocks, dense_places, mirror, written_out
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

    def values(self, config: Config) -> ndarray:
        tensors = block_mps(config).tensors
        means = self._right_environments(tensors)[0].data.real * self.mpo.units
        values = means[: len(self.operators)] + self.constants
        if not self.projectors:
            return values
        amplitudes = overlaps.right_environments(list(map(written_out, tensors)), self.stacks)[0]
        return np.append(values, abs(amplitudes.ravel()) ** 2)

    def gradient(self, config: Config, weights: ndarray) -> ndarray:
        """The norm is left out, since isometric blocks cannot change it."""
        tensors, count, slopes = block_mps(config).tensors, len(self.operators), []
        env = self.mpo.boundary(weights[:count] * self.mpo.units if count else np.zeros(1))
        for k, right_env in enumerate(self._right_environments(tensors)[1:]):
            site = self.mpo.site(k, 0)
            slopes.append(applied_to(env, site, right_env, tensors[k]))
            env = extend(env, site, mirror(tensors[k]))
        if self.projectors:
            pulls = self.projector_terms(list(map(written_out, tensors)), weights[count:])[1]
            for slope, pull, tensor in zip(slopes, pulls, tensors, strict=True):
                slope += pull[dense_places(tensor)[0]]
        return 2.0 * np.concatenate(slopes)

    def _right_environments(self, tensors: Sequence[Blocks]) -> list[Blocks]:
        envs = [self.mpo.boundary(np.ones(1), self.symmetry.keys.total)]
        for k in reversed(range(len(tensors))):
            envs.append(extend(envs[-1], self.mpo.site(k, 1), tensors[k]))
        return envs[::-1]
