"""What the meters of a dense and of a block-sparse MPS share."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy import ndarray

from annealtn.contract import overlaps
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
