"""Expectation values of a MERA: by causal cones for local terms, and else from its vector."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from annealtn.ansatz.mera.cones import WINDOW, Cones
from annealtn.ansatz.mera.dense import DenseMERA
from annealtn.ansatz.mera.layout import Network, level_dims, network_of
from annealtn.contract import vectors
from annealtn.core.config import Config, Space
from annealtn.core.dense_meter import DenseMeter, PullBack
from annealtn.core.latest import Latest
from annealtn.core.observables import Observable
from annealtn.core.protocols import Meter
from annealtn.operators import Hamiltonian

_CHEAP_VECTOR = 2**12  # amplitudes; up to here the vector costs less than the cones


def network_at(config: Config) -> Network:
    """Return the tensors of a config."""
    return network_of(config.data, level_dims(config.space.dims, config.space.bond_dim))


def is_local(observable: Observable) -> bool:
    """Return whether it is a sum of terms that each fit in a causal cone."""
    if not isinstance(observable, Hamiltonian) or observable.terms is None:
        return False
    length = len(observable.dims)
    return all(_window_of(term.positions, length) is not None for term in observable.terms)


def mera_meter(observables: Sequence[Observable], space: Space) -> Meter:
    """Return the meter that suits the ring and the observables."""
    costly = len(space.dims) > WINDOW and math.prod(space.dims) > _CHEAP_VECTOR
    local = [each for each in observables if isinstance(each, Hamiltonian) and is_local(each)]
    if costly and len(local) == len(observables):
        return _ConeMeter(local, space)
    vectors.check_dense(space.dims, "A MERA's overlaps, variances and terms of long range")
    return DenseMeter(observables, space, _contract)


def _contract(config: Config) -> tuple[ndarray, PullBack]:
    dense = DenseMERA(network_at(config))
    return dense.vector, lambda slope: dense.pull_back(slope).data()


class _ConeMeter:
    """All the observables share one descent, and their weighted sum one way back."""

    def __init__(self, observables: Sequence[Hamiltonian], space: Space) -> None:
        shape = len(observables), len(space.dims) * space.dims[0] ** (2 * WINDOW)
        self._weights = np.reshape([_window_weights(o, space) for o in observables], shape)
        self._constants = np.array([observable.constant for observable in observables])
        self._latest: Latest[Cones] = Latest()

    def values(self, config: Config) -> ndarray:
        return (self._weights @ self._cones(config).windows[0].ravel()).real + self._constants

    def gradient(self, config: Config, weights: ndarray) -> ndarray:
        cones = self._cones(config)
        return 2 * cones.pull_back((weights @ self._weights).reshape(cones.windows[0].shape)).data()

    def _cones(self, config: Config) -> Cones:
        return self._latest.at(config, lambda point: Cones(network_at(point)))


def _window_of(positions: Sequence[int], length: int) -> int | None:
    """Return the first site of a window that holds these sites, if there is one."""
    starts = (s for s in positions if all((site - s) % length < WINDOW for site in positions))
    return next(starts, None)


def _window_weights(ham: Hamiltonian, space: Space) -> ndarray:
    """Return the transpose of each window's share of H - constant."""
    length, dim = len(space.dims), space.dims[0]
    weights = np.zeros((length, dim**WINDOW, dim**WINDOW), space.dtype)
    for positions, factors in ham.terms or ():
        start, placed = (
            _window_of(positions, length) or 0,
            dict(zip(positions, factors, strict=True)),
        )
        matrices = [placed.get((start + k) % length, np.eye(dim)) for k in range(WINDOW)]
        weights[start] += functools.reduce(np.kron, matrices).T
    return weights
