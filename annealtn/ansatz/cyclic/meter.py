"""Exact expectation values and their gradients on a ring, for every kind of observable."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.ansatz.cyclic.contraction import Sandwich, as_matrices, identity_matrices
from annealtn.contract.environments import identity_operator, stack_operators
from annealtn.core.config import Config, Space
from annealtn.core.latest import Latest
from annealtn.core.observables import Observable, split
from annealtn.core.protocols import Array

# A ring's norm is a trace, whose terms can cancel. Below this share of them, half the digits of
# a ratio are rounding, which a descent would exploit.
_CANCELLED = 1e-8


def ring_tensors(data: Array, space: Space) -> list[Array]:
    """Return the (left, physical, right) tensors in a config's data, on any backend."""
    bond_dim, start, tensors = space.bond_dim, 0, []
    for dim in space.dims:
        tensors.append(data[start : start + dim * bond_dim**2].reshape((bond_dim, dim, bond_dim)))
        start += dim * bond_dim**2
    return tensors


class _Measured(NamedTuple):
    operators: Sandwich
    overlaps: list[Sandwich]
    norm: float
    rescalings: ndarray  # from each overlap's scale to that of the normalised state
    values: ndarray


class RingMeter:
    """The operators are stacked in one MPO, with the identity last. The projectors follow them."""

    def __init__(self, observables: Sequence[Observable], space: Space) -> None:
        operators, self._projectors = split(observables)
        mpos = [*(operator.mpo for operator in operators), identity_operator(space.dims)]
        self._stack = as_matrices(stack_operators(mpos, space.dtype), space.dims)
        self._identity = identity_matrices(space.dims)
        self._constants = np.array([observable.constant for observable in observables])
        self._latest: Latest[_Measured] = Latest()

    def values(self, config: Config) -> ndarray:
        return self._latest.at(config, self._measured).values + self._constants

    def gradient(self, config: Config, weights: ndarray) -> ndarray:
        """Return 2 (O_eff - <O> N_eff) A / <psi|psi> on each site, O being the weighted sum."""
        operators, overlaps, norm, rescalings, values = self._latest.at(config, self._measured)
        count = len(weights) - len(overlaps)
        slope = operators.slope(np.append(weights[:count], -weights @ values) / norm)
        for weight, overlap, rescaling in zip(weights[count:], overlaps, rescalings, strict=True):
            slope += overlap.slope(weight * rescaling * overlap.values.conj())
        return 2 * slope

    def _measured(self, config: Config) -> _Measured:
        ring = ring_tensors(config.data, config.space)
        operators = Sandwich(ring, self._stack, ring)
        norm = max(operators.values[-1].real, _CANCELLED * operators.sizes[-1]) or 1.0
        overlaps = [Sandwich(ring, self._identity, p.tensors) for p in self._projectors]
        rescalings = np.array(
            [math.exp(2 * o.log_scale - operators.log_scale) / norm for o in overlaps]
        )
        squares = np.array([abs(overlap.values[0]) ** 2 for overlap in overlaps])
        values = np.append(operators.values[:-1].real / norm, rescalings * squares)
        return _Measured(operators, overlaps, norm, rescalings, values)
