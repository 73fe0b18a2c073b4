"""What the meters of a dense and of a block-sparse MPS share."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy import ndarray

from annealtn.contract import overlaps
from annealtn.contract.environments import Packed
from annealtn.core.config import Space
from annealtn.core.observables import Observable, split


class ChainMeter:
    """Holds the observables as operators, whose constants stand apart, and then projectors."""

    def __init__(self, observables: Sequence[Observable], space: Space) -> None:
        self.operators, self.projectors = split(observables)
        self.constants = np.array([operator.constant for operator in self.operators])
        self._space = space

    @cached_property
    def stacks(self) -> list[ndarray]:
        """The projectors' states."""
        states = [projector.tensors for projector in self.projectors]
        return overlaps.stacked(states, self._space.dims, self._space.dtype)

    @cached_property
    def fixed_states(self) -> Packed:
        """The same, as a sweep reads them."""
        return overlaps.facing_both_ways(self.stacks)

    def projector_terms(
        self, tensors: Sequence[ndarray], weights: ndarray
    ) -> tuple[float, list[ndarray]]:
        """Return the weighted sum of |<psi|phi>|^2, and its derivative by each conjugate tensor."""
        right_envs = overlaps.right_environments(tensors, self.stacks)
        amplitudes = right_envs[0].ravel()
        left_env, pulls, slopes = np.ones((len(weights), 1, 1)), weights * amplitudes.conj(), []
        for tensor, stack, right_env in zip(tensors, self.stacks, right_envs[1:], strict=True):
            slopes.append(pulls @ overlaps.directions(left_env, stack, right_env))
            left_env = overlaps.extend(left_env, tensor, stack)
        return weights @ abs(amplitudes) ** 2, slopes
