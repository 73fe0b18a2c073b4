"""Expectation values of a PEPS: exact on a small lattice, and else a boundary estimate."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy import ndarray

from annealtn.ansatz.peps.layouts import Layout
from annealtn.contract import vectors
from annealtn.contract.lattice import padded, unpadded
from annealtn.contract.peps.dense import DenseContraction
from annealtn.contract.peps.estimate import energy_and_gradient
from annealtn.contract.peps.terms import lattice_operator
from annealtn.core.config import Config, Space
from annealtn.core.dense_meter import DenseMeter, PullBack
from annealtn.core.latest import Latest
from annealtn.core.observables import Observable
from annealtn.core.protocols import Meter
from annealtn.operators import Hamiltonian


def peps_meter(observables: Sequence[Observable], space: Space, layout: Layout) -> Meter:
    """Return the meter that suits the lattice and the observables."""
    local = [observable for observable in observables if isinstance(observable, Hamiltonian)]
    if len(local) == len(observables) and math.prod(space.dims) > vectors.DENSE_LIMIT:
        return _BoundaryMeter(local, space, layout)
    vectors.check_dense(space.dims, "Overlaps and variances of a PEPS")
    return DenseMeter(observables, space, partial(exact_vector, layout))


def exact_vector(layout: Layout, config: Config) -> tuple[ndarray, PullBack]:
    """Return the unnormalised state, and what turns a gradient by it into one by the config."""
    columns, tensors = layout.shape[1], unpadded(layout.sites(config.data), config.space.dims)
    contraction = DenseContraction(tensors, columns, layout.is_graded)

    def pull_back(slope: ndarray) -> ndarray:
        return layout.pull_back(layout.widened(padded(contraction.pull_back(slope), columns)))

    return contraction.vector, pull_back


class _BoundaryMeter:
    """A plain truncated contraction, which can err in either direction."""

    def __init__(self, observables: Sequence[Hamiltonian], space: Space, layout: Layout) -> None:
        self._operators = [lattice_operator(operator) for operator in observables]
        self._layout, self._max_bond = layout, 2 * space.bond_dim**2
        self._latest: Latest[list[tuple[float, ndarray]]] = Latest()

    def values(self, config: Config) -> ndarray:
        return np.array([value for value, _ in self._latest.at(config, self._contracted)])

    def gradient(self, config: Config, weights: ndarray) -> ndarray:
        gradients = [gradient for _, gradient in self._latest.at(config, self._contracted)]
        return self._layout.pull_back(np.tensordot(weights, np.array(gradients), 1))

    def _contracted(self, config: Config) -> list[tuple[float, ndarray]]:
        sites = self._layout.sites(config.data)
        return [energy_and_gradient(sites, op, self._max_bond) for op in self._operators]
