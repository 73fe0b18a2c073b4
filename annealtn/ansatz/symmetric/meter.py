"""Expectation values and their gradients for a block-sparse MPS."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy import ndarray

from annealtn.ansatz.chain_meter import ChainMeter
from annealtn.ansatz.symmetric.forms import block_mps, symmetry_in
from annealtn.contract import overlaps
from annealtn.contract.blocks.environments import applied_to_rows, extend
from annealtn.contract.blocks.mps import allowed_part, dense
from annealtn.contract.blocks.operators import BlockMPO
from annealtn.contract.blocks.stacks import Blocks, mirror
from annealtn.contract.environments import identity_operator
from annealtn.core.config import Config, Space
from annealtn.core.observables import Observable
from annealtn.operators import Hamiltonian
from annealtn.operators.charged_mpo import ChargedMPO, charged_form
from annealtn.operators.powers import Power
from annealtn.operators.symmetry import Keys


class BlockMeter(ChainMeter):
    """The operators are stacked in one MPO. The projectors follow them, and stay dense."""

    def __init__(self, observables: Sequence[Observable], space: Space) -> None:
        super().__init__(observables, space)
        self.symmetry = symmetry_in(space)

    @cached_property
    def mpo(self) -> BlockMPO:
        """The operators; or the identity, if there are none."""
        return _stacked(tuple(self.operators), self.symmetry.keys, self._space.dtype)

    def boundary(self, weights: ndarray) -> Blocks:
        """Return the left environment of the operators' weighted sum."""
        return self.mpo.boundary(weights[: len(self.operators)] if self.operators else np.zeros(1))

    def right_overlaps(self, tensors: Sequence[Blocks]) -> list[ndarray]:
        """Return the projectors' right environments, if there are any."""
        if not self.projectors:
            return []
        return overlaps.right_environments([dense(tensor) for tensor in tensors], self.stacks)

    def read(self, envs: Sequence[Blocks], overlap_envs: Sequence[ndarray]) -> ndarray:
        """Return the values, which the right environments hold."""
        values = envs[0].data[: len(self.operators)].real + self.constants
        return np.append(values, abs(overlap_envs[0].ravel()) ** 2) if overlap_envs else values

    def values(self, config: Config) -> ndarray:
        tensors = block_mps(config).tensors
        return self.read(self.mpo.right_environments(tensors), self.right_overlaps(tensors))

    def gradient(self, config: Config, weights: ndarray) -> ndarray:
        """The norm is left out, since isometric blocks cannot change it."""
        tensors, slopes = block_mps(config).tensors, []
        right_envs, right_overlaps = (
            self.mpo.right_environments(tensors),
            self.right_overlaps(tensors),
        )
        env, overlap = self.boundary(weights), np.ones((len(self.projectors), 1, 1))
        for k, (site, tensor) in enumerate(zip(self.mpo.sites[0], tensors, strict=True)):
            slopes.append(
                applied_to_rows(env, site, right_envs[k + 1], tensor, tensor.data[None])[0]
            )
            env = extend(env, site, mirror(tensor))
            if self.projectors:
                pulls = weights[len(self.operators) :] * right_overlaps[0].ravel().conj()
                pull = pulls @ overlaps.directions(overlap, self.stacks[k], right_overlaps[k + 1])
                slopes[-1] += allowed_part(
                    pull.reshape(overlap.shape[1], len(site.back), -1), tensor
                )
                overlap = overlaps.extend(overlap, dense(tensor), self.stacks[k])
        return 2.0 * np.concatenate(slopes)


@lru_cache(maxsize=8)  # each bond dimension of a run has a meter of its own
def _stacked(operators: tuple[Hamiltonian | Power, ...], keys: Keys, dtype: np.dtype) -> BlockMPO:
    neutral = [np.zeros(1, np.int64)] * (len(keys.levels) + 1)
    charged = [charged_form(operator, keys) for operator in operators] or [
        ChargedMPO(identity_operator([len(level) for level in keys.levels]), neutral, 0.0)
    ]
    return BlockMPO.stacked(charged, keys, dtype)
