"""An objective as a function of configs, on the fastest path that it and the ansatz allow."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from autoray import do, infer_backend
from numpy import ndarray

from annealtn.core.answers import checked_value, describe, differences
from annealtn.core.config import Config, Space
from annealtn.core.observables import Observable, Projector, laid_out, value_of
from annealtn.core.protocols import Ansatz, Objective, State
from annealtn.core.traced import Traced
from annealtn.errors import AnnealValueError

_PROBES = 8  # random states that gauge an objective's scale; a factor of two does no harm


class _Part(NamedTuple):
    weight: float
    objective: Any
    columns: Any = None  # the indices of its values, in Target.observables


class Target:
    """What a chain samples, apart from the temperature. Proposals that need more get this.

    Attributes
    ----------
    ansatz, space
        What the configs mean.
    observables
        The operators O_i of the parts that are functions of expectation values. Projectors
        come last.
    expectation_form
        Whether the whole objective is `combine` of those values.
    linear
        Whether it is moreover linear in them.
    traced
        Whether a gradient needs automatic differentiation.
    stiff
        Whether a part is too ill-conditioned for iterative solvers.
    """

    def __init__(
        self, objective: Objective, ansatz: Ansatz, space: Space, like: Any = None
    ) -> None:
        self.objective, self.ansatz, self.space, self._like = objective, ansatz, space, like
        observables: list[Any] = []
        self._measured: list[_Part] = []
        self._bound: list[_Part] = []
        self._opaque: list[_Part] = []
        self._parts = parts_of(objective)
        for weight, part in self._parts:
            evaluator = part.bind(ansatz, space) if hasattr(part, "bind") else None
            if evaluator is not None:
                self._bound.append(_Part(weight, evaluator))
            elif hasattr(part, "observables"):
                start = len(observables)
                observables += [laid_out(operator, space) for operator in part.observables]
                self._measured.append(_Part(weight, part, np.arange(start, len(observables))))
            else:
                self._opaque.append(_Part(weight, part))
        order = np.argsort([isinstance(o, Projector) for o in observables], kind="stable")
        self.observables = tuple(observables[i] for i in order)
        places = np.argsort(order)
        self._measured = [part._replace(columns=places[part.columns]) for part in self._measured]
        self.traced = bool(self._opaque)
        self.stiff = any(getattr(part, "stiff", False) for _, part in self._parts)
        self.expectation_form = not self._opaque and not self._bound
        self.linear = self.expectation_form and all(
            getattr(part.objective, "linear", False) for part in self._measured
        )
        self._scale: float | None = None
        self._cache: dict[Callable, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Leave behind what a worker can rebuild."""
        kept = {
            name: value for name, value in vars(self).items() if name not in ("meter", "_traced")
        }
        return kept | {"_cache": {}}

    @cached_property
    def meter(self) -> Any:
        """The ansatz's `Meter` of `observables`, or else one that has only quimb's values."""
        if hasattr(self.ansatz, "meter"):
            return self.ansatz.meter(self.observables, self.space)
        return _StateMeter(self.observables, self.ansatz)

    def state(self, config: Config) -> State:
        """Return a new quimb state, on the backend of the array `like` if one was given."""
        state = self.ansatz.to_state(config)
        if self._like is not None:
            backend, device = infer_backend(self._like), getattr(self._like, "device", None)
            where = {} if device is None else {"device": device}
            state.apply_to_arrays(lambda array: do("asarray", array, like=backend, **where))
        return state

    def value(self, config: Config) -> float:
        """Return the objective at `config`."""
        total = self.combine(self.meter.values(config)) if self._measured else 0.0
        for weight, evaluator, _ in self._bound:
            total += weight * checked_value(evaluator.value(config), self.objective)
        for weight, part, _ in self._opaque:
            total += weight * checked_value(part(self.state(config)), part)
        return checked_value(total, self.objective)

    def combine(self, values: ndarray) -> float:
        """Return the parts that are functions of expectation values, given those values."""
        total = 0.0
        for weight, part, columns in self._measured:
            total += weight * checked_value(part.combine(values[columns]), part)
        return total

    def slopes(self, values: ndarray) -> ndarray:
        """Return the derivative of `combine` by each expectation value."""
        slopes = np.empty(len(values))
        for weight, part, columns in self._measured:
            if hasattr(part, "slopes"):
                slopes[columns] = part.slopes(values[columns])
            else:
                slopes[columns] = differences(
                    part, values[columns], [self.observables[i] for i in columns]
                )
            slopes[columns] *= weight
            if not np.isfinite(slopes[columns]).all():
                raise AnnealValueError(
                    f"The objective {describe(part)} has no finite slope at {values[columns]}. "
                    "Smooth it there, or give it a slopes() method."
                )
        return slopes

    @property
    def offers_gradient(self) -> bool:
        """Whether a gradient is worth trying unasked: each plain function declares `autodiff`."""
        return all(getattr(part.objective, "autodiff", False) for part in self._opaque)

    @property
    def gradient_refusal(self) -> str | None:
        """Why `gradient` and `estimate` cannot be called, or None if they can."""
        if self._measured and not hasattr(self.meter, "gradient"):
            return f"the ansatz {describe(self.ansatz)} has no meter"
        if not all(hasattr(part.objective, "estimate") for part in self._bound):
            return "its evaluator has no estimate()"
        return self._traced.reason if self._opaque and self._traced.package is None else None

    @cached_property
    def _traced(self) -> Traced:
        return Traced([part[:2] for part in self._opaque], self.ansatz, self.space)

    @property
    def exact(self) -> bool:
        """Whether `estimate` gives the value itself."""
        return not self._bound

    def gradient(self, config: Config) -> ndarray:
        """Return the gradient of `estimate`."""
        if self.linear:
            return self.meter.gradient(config, self.slopes(np.zeros(len(self.observables))))
        return self.estimate(config)[1]

    def estimate(self, config: Config) -> tuple[float, ndarray]:
        """Return a value that is cheap and smooth, and its gradient by `config.data`.

        The gradient holds the derivatives by the real parts, plus i times those by the imaginary.
        """
        total, gradient = 0.0, np.zeros_like(config.data)
        if self._measured:
            values = self.meter.values(config)
            total, gradient = self.combine(values), self.meter.gradient(config, self.slopes(values))
        traced = [_Part(1.0, self._traced)] if self._opaque else []
        for weight, evaluator, _ in self._bound + traced:
            value, slope = evaluator.estimate(config)
            total, gradient = total + weight * value, gradient + weight * slope
        return total, gradient

    def tightened(self, config: Config, tolerance: float) -> "Target":
        """Return a target whose error at `config` is within `tolerance` of the scale a site.

        It is this one if that is so already, or cannot be helped. Values differ between the two.
        """
        finer = [
            part._replace(objective=part.objective.tightened(config, tolerance))
            if hasattr(part.objective, "tightened")
            else part
            for part in self._bound
        ]
        return self._with_evaluators(finer)

    @property
    def accuracy(self) -> list[Any]:
        """How far each evaluator has been tightened, as plain data."""
        return [getattr(part.objective, "accuracy", None) for part in self._bound]

    def with_accuracy(self, accuracy: list[Any]) -> "Target":
        """Return the target whose `accuracy` that was."""
        parts = [
            part if wanted == now else part._replace(objective=part.objective.with_accuracy(wanted))
            for part, now, wanted in zip(self._bound, self.accuracy, accuracy, strict=True)
        ]
        return self._with_evaluators(parts)

    def _with_evaluators(self, parts: list[_Part]) -> "Target":
        if parts == self._bound:
            return self
        target = copy.copy(self)
        target._bound = parts
        return target

    def cached(self, build: Callable[["Target"], Any]) -> Any:
        """Return ``build(target)``, computed once, so that walkers can share their tables."""
        if build not in self._cache:
            self._cache[build] = build(self)
        return self._cache[build]

    def scale(self, config: Config) -> float:
        """Return the objective's typical change when one site changes. Never zero."""
        if self._scale is None:
            scale = self._declared_scale(config)
            if not scale:
                scale = self._probed_scale(config)
            self._scale = scale if 0.0 < scale < math.inf else 1.0
        return self._scale

    def melting_temperature(self, config: Config) -> float:
        """Return the temperature at which a site's parameters, T/2 each, hold about `scale`."""
        return self.scale(config) / self._parameters_per_site(config)

    def _parameters_per_site(self, config: Config) -> float:
        return config.data.view(float).size / len(self.space.sites)

    def _declared_scale(self, config: Config) -> float | None:
        if not all(hasattr(part, "scale") for _, part in self._parts):
            return None
        return sum(abs(weight) * part.scale for weight, part in self._parts)

    def _probed_scale(self, config: Config) -> float:
        """Infer the scale from the spread over random states, about scale sqrt(n / parameters)."""
        rng = np.random.default_rng(0)  # fixed, so that temperatures do not depend on the seed
        values = [self.value(self.ansatz.random(self.space, rng)) for _ in range(_PROBES)]
        finite = np.array([value for value in values if value < math.inf])
        if len(finite) < 2:
            return 0.0
        spread = math.hypot(*(finite - finite.mean())) / math.sqrt(len(finite) - 1)
        return spread * math.sqrt(self._parameters_per_site(config) / len(self.space.sites))


class _StateMeter:
    """Expectation values by quimb's contraction, for an ansatz that has nothing faster."""

    def __init__(self, observables: tuple[Observable, ...], ansatz: Ansatz) -> None:
        self._observables, self._ansatz = observables, ansatz

    def values(self, config: Config) -> ndarray:
        state = self._ansatz.to_state(config)
        return np.array([value_of(operator, state) for operator in self._observables])


def parts_of(objective: Any) -> Sequence[tuple[float, Any]]:
    """Return the (weight, objective) pairs that an objective is the sum of."""
    return getattr(objective, "parts", [(1.0, objective)])
