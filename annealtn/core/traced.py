"""Gradients by automatic differentiation, through an ansatz's `traced_state`."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from autoray import do
from numpy import ndarray

from annealtn.contract.vectors import DENSE_LIMIT
from annealtn.core.autodiff import Function, value_and_gradient, working_package
from annealtn.core.config import Config, Space
from annealtn.core.dense_meter import DenseMeter, PullBack
from annealtn.core.observables import Observable, value_of
from annealtn.core.protocols import Array, State
from annealtn.core.traits import AnsatzTraits, ObjectiveTraits


class _Differentiated:
    """`refusal` says why no package can differentiate, or is None."""

    def __init__(self, ansatz: AnsatzTraits, space: Space) -> None:
        self._ansatz, self._space, self._package = ansatz, space, ""
        self.refusal: str | None = "the ansatz has no traced_state() to differentiate through"

    def _choose_package(self, function: Function, wanted: Sequence[str] = ()) -> None:
        if self._ansatz.traced_state is not None:
            rng = np.random.default_rng(0)
            point = self._ansatz.component.random(self._space, rng).data
            self._package, self.refusal = working_package(function, point, rng, wanted)

    def _state(self, data: Array) -> State:
        assert self._ansatz.traced_state is not None
        return self._ansatz.traced_state(data, self._space)

    def _sum(self, terms: Sequence[tuple[float, Callable[[State], Array]]], data: Array) -> Array:
        return do("real", sum(weight * term(self._state(data)) for weight, term in terms) + 0j)


class TracedObjective(_Differentiated):
    """A weighted sum of functions of a quimb state."""

    def __init__(
        self, parts: Sequence[tuple[float, ObjectiveTraits]], ansatz: AnsatzTraits, space: Space
    ) -> None:
        super().__init__(ansatz, space)
        self._function = partial(self._sum, [(weight, part.component) for weight, part in parts])
        if any(part.gauge_dependent for _, part in parts):
            self.refusal = "it depends on the gauge, which differentiation does not keep"
        else:
            named = [part.autodiff for _, part in parts if isinstance(part.autodiff, str)]
            self._choose_package(self._function, named[:1])

    def estimate(self, config: Config) -> tuple[float, ndarray]:
        """Return the value and the gradient."""
        return value_and_gradient(self._package, self._function, config.data)


class TracedMeter(_Differentiated):
    """The gradient of expectation values, for an ansatz whose meter has none.

    A small state is written out, so that only its own contraction is differentiated.
    """

    def __init__(
        self, observables: Sequence[Observable], ansatz: AnsatzTraits, space: Space
    ) -> None:
        super().__init__(ansatz, space)
        self._terms = [partial(value_of, observable) for observable in observables]
        self._dense: DenseMeter | None = None
        size = math.prod(space.dims)
        if size > DENSE_LIMIT:
            self._choose_package(partial(self._sum, [(1.0, term) for term in self._terms]))
            return
        self._choose_package(partial(self._overlap, np.random.default_rng(0).normal(size=size)))
        if self.refusal is None:
            self._dense = DenseMeter(observables, space, self._contract)

    def gradient(self, config: Config, weights: ndarray) -> ndarray:
        """Return the gradient of the weighted sum of the expectation values."""
        if self._dense is not None:
            return self._dense.gradient(config, weights)
        terms = list(zip(weights.tolist(), self._terms, strict=True))
        return value_and_gradient(self._package, partial(self._sum, terms), config.data)[1]

    def _vector(self, data: Array) -> Array:
        state = self._state(data)
        indices = [state.site_ind(site) for site in state.sites]
        return do("reshape", state.to_dense(indices, optimize="greedy"), (-1,))

    def _overlap(self, fixed: ndarray, data: Array) -> Array:
        return do("real", do("sum", self._vector(data) * do("asarray", fixed.conj(), like=data)))

    def _contract(self, config: Config) -> tuple[ndarray, PullBack]:
        def pull_back(slope: ndarray) -> ndarray:
            return value_and_gradient(self._package, partial(self._overlap, slope), config.data)[1]

        return np.asarray(self._vector(config.data)), pull_back
