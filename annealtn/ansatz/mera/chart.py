"""Coordinates around a MERA in which a unit step changes the state by about one."""

import numpy as np
from numpy import ndarray

from annealtn.ansatz.mera.cones import Cones
from annealtn.ansatz.mera.layout import Network
from annealtn.ansatz.mera.meter import network_at
from annealtn.core.config import Config
from annealtn.core.stiefel import Batches, dagger

_FLOOR = 1e-3  # lighter directions get no longer steps, since the weights change as they move


class ConeChart:
    """Steps along the isometries, weighted by the density matrix that enters each from above.

    Changing a block V by X changes the state by tr(X rho X†), and rho is far from uniform.
    """

    def __init__(self, config: Config) -> None:
        self._batches = Batches(config)
        densities = _densities(network_at(config))
        self._spectra = []
        for shape in dict.fromkeys(map(tuple, config.shapes.tolist())):  # as `Batches` groups them
            members = np.flatnonzero((config.shapes == shape).all(axis=1))
            weights, basis = np.linalg.eigh([densities[k] for k in members])
            self._spectra.append((weights[:, None, :] + _FLOOR, basis))

    def slope(self, config: Config, gradient: ndarray) -> ndarray:
        return self._stretched(config, gradient)

    def moved(self, config: Config, step: ndarray) -> Config:
        data = config.data + self._stretched(config, step)
        return config.with_data(self._batches.nearest_isometries(data))

    def settled(self, config: Config) -> Config:
        return config

    def _stretched(self, config: Config, vector: ndarray) -> ndarray:
        """Project on the tangent space, and divide by the root of the metric there."""
        stacks = zip(self._batches.split(config.data), self._batches.split(vector), strict=True)
        stretched = []
        for (blocks, parts), (weights, basis) in zip(stacks, self._spectra, strict=True):
            blocks, parts = blocks @ basis, parts @ basis
            within = dagger(blocks) @ parts
            outward = (parts - blocks @ within) / np.sqrt(weights)
            turn = (within - dagger(within)) / np.sqrt(2 * (weights + weights.swapaxes(1, 2)))
            stretched.append((outward + blocks @ turn) @ dagger(basis))
        return self._batches.join(stretched)


def _densities(network: Network) -> list[ndarray]:
    """Return the density matrix on the upper legs of each block."""
    densities: list[ndarray] = []
    if network.layers:
        windows, top = Cones(network).windows, network.top
        singles = [np.einsum("jabcAbc->jaA", level) for level in windows[1:]]
        singles.append(np.array([top @ top.conj().T, top.T @ top.conj()]))
        for layer, below, above in zip(network.layers, windows, singles, strict=True):
            size = below.shape[1] ** 2
            pairs = np.einsum("jabcABc->jabAB", below[::2]).reshape(-1, size, size)
            adjoints = layer.unitaries.reshape(-1, size, size).conj()
            densities += [*(adjoints @ pairs @ dagger(adjoints)), *above]
    return [*densities, np.ones((1, 1))]
