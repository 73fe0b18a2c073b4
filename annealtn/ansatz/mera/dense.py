"""The vector of a small MERA, and the way back from a gradient by that vector."""

import numpy as np
from numpy import ndarray

from annealtn.ansatz.mera.layout import Layer, Network


class DenseMERA:
    """Applies the layers to the top vector, from the top down.

    Each tensor takes the leading sites of the vector and puts its lower legs last, so that after
    a whole row the sites are in order again.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._inputs: list[ndarray] = []
        self.vector = network.top.ravel()
        for unitaries, isometries in reversed(network.layers):
            self._apply(isometries)
            # The last isometry's right leg is site 0.
            self.vector = self.vector.reshape(-1, isometries.shape[-1]).T.ravel()
            self._apply(unitaries)

    def _apply(self, stack: ndarray) -> None:
        for matrix in _matrices(stack):
            self._inputs.append(self.vector.reshape(len(matrix), -1))
            self.vector = (self._inputs[-1].T @ matrix).ravel()

    def pull_back(self, slope: ndarray) -> Network:
        """Turn a derivative by the conjugate vector into one by the conjugate tensors."""
        inputs, layers = list(self._inputs), []
        for unitaries, isometries in self._network.layers:
            by_unitaries, slope = _through_row(unitaries, inputs, slope)
            slope = slope.reshape(isometries.shape[-1], -1).T
            by_isometries, slope = _through_row(isometries, inputs, slope)
            layers.append(Layer(by_unitaries, by_isometries))
        return Network(layers, slope.reshape(self._network.top.shape))


def _matrices(stack: ndarray) -> ndarray:
    return stack.reshape(len(stack), -1, stack.shape[-1] ** 2)


def _through_row(stack: ndarray, inputs: list[ndarray], slope: ndarray) -> tuple[ndarray, ndarray]:
    """Return the slope by a row's tensors and by the vector above it, using up its inputs."""
    slopes = []
    for matrix in _matrices(stack)[::-1]:
        slope = slope.reshape(-1, matrix.shape[1])
        slopes.append(inputs.pop().conj() @ slope)
        slope = matrix.conj() @ slope.T
    return np.reshape(slopes[::-1], stack.shape), slope
