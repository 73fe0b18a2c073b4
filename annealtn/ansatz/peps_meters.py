"""Expectation values of a PEPS: exact on a small lattice, and else a boundary estimate."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import ndarray

from annealtn.config import Config, Space
from annealtn.contract import vectors
from annealtn.contract.peps.dense import DenseContraction
from annealtn.contract.peps.estimate import energy_and_gradient
from annealtn.contract.peps.rows import RowLayout
from annealtn.contract.peps.terms import lattice_operator
from annealtn.observables import Observable, split
from annealtn.operators import Hamiltonian


def peps_meter(observables: Sequence[Any], space: Space, layout: RowLayout) -> Any:
    """Return the meter that suits the lattice and the observables."""
    local = all(isinstance(observable, Hamiltonian) for observable in observables)
    if local and math.prod(space.dims) > vectors.DENSE_LIMIT:
        return _BoundaryMeter(observables, space, layout)
    vectors.check_dense(space.dims, "Overlaps and variances of a PEPS")
    return _DenseMeter(observables, space, layout)


class _DenseMeter:
    def __init__(self, observables: Sequence[Observable], space: Space, layout: RowLayout) -> None:
        operators, projectors = split(observables)
        self._powers = [
            (
                vectors.sparse_matrix(getattr(operator, "base", operator)),
                getattr(operator, "exponent", 1),
            )
            for operator in operators
        ]
        fixed = [vectors.to_dense(projector.tensors) for projector in projectors]
        self._fixed = np.reshape(fixed, (len(fixed), math.prod(space.dims)))
        self._constants = np.array([observable.constant for observable in observables])
        self._layout, self._dims = layout, space.dims
        self._last: tuple | None = None

    def values(self, config: Config) -> ndarray:
        return self._contracted(config)[3] + self._constants

    def gradient(self, config: Config, weights: ndarray) -> ndarray:
        _, contraction, images, values = self._contracted(config)
        vector = contraction.vector
        slope = (weights @ images - (weights @ values) * vector) * (
            2 / np.vdot(vector, vector).real
        )
        return self._layout.pull_back(contraction.pull_back(slope))

    def _contracted(self, config: Config) -> tuple:
        """Return the contraction, each observable's image of the vector, and the values."""
        last = self._last
        if last is None or last[0] is not config:
            contraction = DenseContraction(self._layout.sites(config.data), self._dims)
            vector = contraction.vector
            applied = [m @ vector if power == 1 else m @ (m @ vector) for m, power in self._powers]
            images = np.vstack([*applied, self._fixed * (self._fixed.conj() @ vector)[:, None]])
            values = (images @ vector.conj()).real / np.vdot(vector, vector).real
            self._last = last = config, contraction, images, values
        return last


class _BoundaryMeter:
    """A plain truncated contraction, which can err in either direction."""

    def __init__(self, observables: Sequence[Hamiltonian], space: Space, layout: RowLayout) -> None:
        self._operators = [lattice_operator(operator) for operator in observables]
        self._layout, self._max_bond = layout, 2 * space.bond_dim**2
        self._last: tuple[Config, list[tuple[float, ndarray]]] | None = None

    def values(self, config: Config) -> ndarray:
        return np.array([value for value, _ in self._contracted(config)])

    def gradient(self, config: Config, weights: ndarray) -> ndarray:
        gradients = np.array([gradient for _, gradient in self._contracted(config)])
        return self._layout.pull_back(np.tensordot(weights, gradients, 1))

    def _contracted(self, config: Config) -> list[tuple[float, ndarray]]:
        last = self._last
        if last is None or last[0] is not config:
            sites = self._layout.sites(config.data)
            results = [energy_and_gradient(sites, op, self._max_bond) for op in self._operators]
            self._last = last = config, results
        return last[1]
