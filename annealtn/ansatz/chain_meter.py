"""What the meters of a dense and of a block-sparse MPS share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy import ndarray

from annealtn.contract.centre.records import Canonical
from annealtn.contract.centre.steps import fill_gradient
from annealtn.contract.environments import Packed
from annealtn.contract.overlaps import facing_both_ways
from annealtn.core.config import Config, Space
from annealtn.core.observables import Observable, split


class ChainMeter(ABC):
    """Holds the observables as operators, whose constants stand apart, and then projectors."""

    def __init__(self, observables: Sequence[Observable], space: Space) -> None:
        self.operators, self.projectors = split(observables)
        self.constants = np.array([operator.constant for operator in self.operators])
        self._space = space

    def read_off(self, state: Canonical, norm: float = 1.0) -> ndarray:
        """Return the observables' values, which a state's right environments hold."""
        values = self._means(state)[: len(self.constants)] / norm + self.constants
        amplitudes = state.overlaps.environments.data[: len(self.projectors)]
        return np.append(values, abs(amplitudes) ** 2 / norm) if self.projectors else values

    @abstractmethod
    def _means(self, state: Canonical) -> ndarray:
        """Return <psi|O|psi> for each operator of the state's MPO."""

    @cached_property
    def _fixed_states(self) -> Packed:
        states = [projector.tensors for projector in self.projectors]
        return facing_both_ways(states, self._space.dims, self._space.dtype)

    def _pulls(
        self, state: Canonical, config: Config, weights: ndarray, penalties: ndarray
    ) -> ndarray:
        """Return the derivative of the weighted operators and projectors by the conjugate data."""
        out = np.empty_like(config.data)
        fill_gradient(state, weights.astype(out.dtype), np.array(penalties, float), out)
        return out
