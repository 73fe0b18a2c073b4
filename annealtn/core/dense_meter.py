"""Exact expectation values of any observable, for a state small enough to be written out."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy import ndarray

from annealtn.contract import vectors
from annealtn.core.config import Config, Space
from annealtn.core.latest import Latest
from annealtn.core.observables import Observable, split
from annealtn.operators import Hamiltonian
from annealtn.operators.powers import Power

PullBack = Callable[[ndarray], ndarray]


class _Measured(NamedTuple):
    vector: ndarray
    pull_back: PullBack
    images: ndarray  # each observable applied to the vector
    values: ndarray


class DenseMeter:
    """A meter on a dense vector, which need not be normalised.

    `contract(config)` returns the vector, and a function that turns a gradient by the vector
    into one by `config.data`.
    """

    def __init__(
        self,
        observables: Sequence[Observable],
        space: Space,
        contract: Callable[[Config], tuple[ndarray, PullBack]],
    ) -> None:
        operators, projectors = split(observables)
        self._powers = [_matrix_and_exponent(operator) for operator in operators]
        fixed = [vectors.to_dense(projector.tensors) for projector in projectors]
        self._fixed = np.reshape(fixed, (len(fixed), math.prod(space.dims)))
        self._constants = np.array([observable.constant for observable in observables])
        self._contract = contract
        self._latest: Latest[_Measured] = Latest()

    def values(self, config: Config) -> ndarray:
        return self._latest.at(config, self._measured).values + self._constants

    def gradient(self, config: Config, weights: ndarray) -> ndarray:
        vector, pull_back, images, values = self._latest.at(config, self._measured)
        slope = weights @ images - (weights @ values) * vector
        return pull_back(slope * (2 / np.vdot(vector, vector).real))

    def _measured(self, config: Config) -> _Measured:
        vector, pull_back = self._contract(config)
        applied = [m @ vector if power == 1 else m @ (m @ vector) for m, power in self._powers]
        images = np.vstack([*applied, self._fixed * (self._fixed.conj() @ vector)[:, None]])
        values = (images @ vector.conj()).real / np.vdot(vector, vector).real
        return _Measured(vector, pull_back, images, values)


def _matrix_and_exponent(operator: Hamiltonian | Power) -> tuple[scipy.sparse.sparray, int]:
    if isinstance(operator, Hamiltonian):
        return vectors.sparse_matrix(operator), 1
    matrix = vectors.sparse_matrix(operator.base)
    return matrix - operator.shift * scipy.sparse.eye_array(matrix.shape[0]), operator.exponent
