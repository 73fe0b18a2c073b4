"""Coordinates around a small state in which a unit step changes it by about one."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray

from annealtn.core.config import Config

_FLOOR = 0.1  # directions of less weight get no longer steps, since weights change as they move
_JACOBIAN_LIMIT = 2**24  # numbers; beyond, the metric costs more than it saves
_PARAMETER_LIMIT = 1200  # likewise, for its eigenvectors


class MetricChart:
    """Steps times the inverse root of the state's exact metric, or plain steps if that is too slow.

    `vector_of(config)` must be linear in each block, and each block a single column. `settled`
    restores their norms.
    """

    def __init__(
        self,
        config: Config,
        vector_of: Callable[[Config], ndarray],
        settled: Callable[[Config], Config],
    ) -> None:
        self.settled = settled
        self._steps: ndarray | None = None
        vector, count = vector_of(config), config.data.size
        if count > _PARAMETER_LIMIT or count * vector.size > _JACOBIAN_LIMIT:
            return
        norm = np.linalg.norm(vector)
        tangents = np.array(
            [
                vector_of(config.replace({k: unit[:, None]})) / norm
                for k, block in enumerate(config.blocks)
                for unit in np.eye(len(block))
            ]
        )
        along = tangents.conj() @ vector / norm
        metric = tangents.conj() @ tangents.T - np.outer(along, along.conj())
        weights, directions = np.linalg.eigh(metric)
        self._steps = directions / np.sqrt(abs(weights) + _FLOOR)

    def slope(self, config: Config, gradient: ndarray) -> ndarray:
        return gradient if self._steps is None else (gradient.conj() @ self._steps).conj()

    def moved(self, config: Config, step: ndarray) -> Config:
        return config.with_data(config.data + (step if self._steps is None else self._steps @ step))
