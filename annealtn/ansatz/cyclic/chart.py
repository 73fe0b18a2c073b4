"""Coordinates around a ring in which a unit step changes the state by about one."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from annealtn.ansatz.cyclic.contraction import isometric_gauge, metrics
from annealtn.ansatz.cyclic.meter import ring_tensors
from annealtn.core.config import Config, Space

_FLOOR = 1e-4  # lighter directions get no longer steps, since the weights change as they move


class RingChart:
    """Each site's tensor, times the root of the metric that the rest of the ring gives it."""

    def __init__(self, config: Config) -> None:
        space = config.space
        ring = ring_tensors(config.data, space)
        weights, basis = np.linalg.eigh(metrics(ring))
        lengths = (weights.clip(0.0) / weights[:, -1:] + _FLOOR) ** -0.5
        lengths[0] /= np.sqrt(space.bond_dim)  # the first tensor is that much smaller
        self._steps = (basis * lengths[:, None, :]) @ basis.conj().swapaxes(1, 2)
        # (site, left, right, physical) places in the data. One past the end pads smaller sites.
        size = config.data.size
        places = np.full((len(ring), space.bond_dim, space.bond_dim, max(space.dims)), size)
        for site, tensor in zip(places, ring_tensors(np.arange(size), space), strict=True):
            site[:, :, : tensor.shape[1]] = tensor.swapaxes(1, 2)
        self._places = places.reshape(len(ring), space.bond_dim**2, -1)

    def slope(self, config: Config, gradient: ndarray) -> ndarray:
        return self._stretched(gradient)

    def moved(self, config: Config, step: ndarray) -> Config:
        return config.with_data(config.data + self._stretched(step))

    def settled(self, config: Config) -> Config:
        return ring_config(isometric_gauge(ring_tensors(config.data, config.space)), config.space)

    def _stretched(self, vector: ndarray) -> ndarray:
        padded = np.append(vector, 0.0)
        padded[self._places] = self._steps @ padded[self._places]
        return padded[:-1]


def ring_config(ring: Sequence[ndarray], space: Space) -> Config:
    """Return the config of tensors that are in the isometric gauge."""
    others = [tensor.reshape(space.bond_dim, -1).T for tensor in ring[1:]]
    return Config([ring[0].reshape(-1, 1), *others], space)
