"""An objective as a function of configs, on the fastest path that it and the ansatz allow."""

import copy
import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from autoray import do, infer_backend
from numpy import ndarray

from annealtn.core.answers import checked_value, describe, differences
from annealtn.core.config import Config, Space
from annealtn.core.near_misses import warn_of_near_misses
from annealtn.core.observables import Observable, Projector, laid_out, value_of
from annealtn.core.protocols import Ansatz, Array, Evaluator, Meter, Objective, State, Tree
from annealtn.core.traced import TracedMeter, TracedObjective
from annealtn.core.traits import AnsatzTraits, EvaluatorTraits, MeterTraits, ObjectiveTraits
from annealtn.errors import AnnealTypeError, AnnealValueError

_PROBES = 8  # random states that gauge an objective's scale; a factor of two does no harm
_REBUILT = ("meter", "_meter_traits", "_traced_meter", "_traced_objective")  # by each worker

Built = TypeVar("Built")


class _Measured(NamedTuple):
    """A part that is a function of expectation values."""

    weight: float
    objective: ObjectiveTraits
    combine: Callable[[ndarray], float]
    columns: ndarray  # the indices of its values, in Target.observables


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
        self,
        objective: Objective | ObjectiveTraits,
        ansatz: Ansatz | AnsatzTraits,
        space: Space,
        like: Array = None,
    ) -> None:
        whole, self._ansatz = ObjectiveTraits.of(objective), AnsatzTraits.of(ansatz)
        self.objective, self.ansatz = whole.component, self._ansatz.component
        self.space, self._like = space, like
        observables: list[Observable] = []
        self._measured: list[_Measured] = []
        self._bound: list[tuple[float, EvaluatorTraits]] = []
        self._opaque: list[tuple[float, ObjectiveTraits]] = []
        self._parts = whole.summands()
        for weight, part in self._parts:
            evaluator = None if part.bind is None else part.bind(self.ansatz, space)
            if evaluator is not None:
                self._bound.append((weight, EvaluatorTraits.of(evaluator)))
                warn_of_near_misses(self._bound[-1][1])
            elif part.observables is not None:
                start = len(observables)
                observables += [laid_out(operator, space) for operator in part.observables]
                columns = np.arange(start, len(observables))
                self._measured.append(_Measured(weight, part, _combine_of(part), columns))
            else:
                self._opaque.append((weight, part))
        order = np.argsort([isinstance(o, Projector) for o in observables], kind="stable")
        self.observables = tuple(observables[i] for i in order)
        places = np.argsort(order)
        self._measured = [part._replace(columns=places[part.columns]) for part in self._measured]
        self.traced = bool(self._opaque) or (
            bool(self._measured)
            and self._ansatz.meter is None
            and self._ansatz.traced_state is not None
        )
        self.stiff = any(part.stiff for _, part in self._parts)
        self.expectation_form = not self._opaque and not self._bound
        self.linear = self.expectation_form and all(p.objective.linear for p in self._measured)
        self._scale: float | None = None
        self._cache: dict = {}

    def __getstate__(self) -> dict[str, object]:
        kept = {name: value for name, value in vars(self).items() if name not in _REBUILT}
        return kept | {"_cache": {}}

    @cached_property
    def meter(self) -> Meter:
        """The ansatz's `Meter` of `observables`, or else one that has only quimb's values."""
        if self._ansatz.meter is None:
            return _StateMeter(self.observables, self.ansatz)
        return self._ansatz.meter(self.observables, self.space)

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
        for weight, evaluator in self._bound:
            total += weight * checked_value(evaluator.component.value(config), self.objective)
        for weight, part in self._opaque:
            total += weight * checked_value(part.component(self.state(config)), part.component)
        return checked_value(total, self.objective)

    def combine(self, values: ndarray) -> float:
        """Return the parts that are functions of expectation values, given those values."""
        total = 0.0
        for weight, part, combine, columns in self._measured:
            total += weight * checked_value(combine(values[columns]), part.component)
        return total

    def slopes(self, values: ndarray) -> ndarray:
        """Return the derivative of `combine` by each expectation value."""
        slopes = np.empty(len(values))
        for weight, part, combine, columns in self._measured:
            if part.slopes is not None:
                slopes[columns] = part.slopes(values[columns])
            else:
                scales = [self.observables[i].scale for i in columns]
                slopes[columns] = differences(combine, values[columns], scales)
            slopes[columns] *= weight
            if not np.isfinite(slopes[columns]).all():
                raise AnnealValueError(
                    f"The objective {describe(part.component)} has no finite slope at "
                    f"{values[columns]}. Smooth it there, or give it a slopes() method."
                )
        return slopes

    @property
    def offers_gradient(self) -> bool:
        """Whether a gradient is worth trying unasked: each plain function declares `autodiff`."""
        return all(part.autodiff for _, part in self._opaque)

    @property
    def gradient_refusal(self) -> str | None:
        """Why `gradient` and `estimate` cannot be called, or None if they can."""
        if self._measured and self._meter_traits.gradient is None and self._traced_meter.refusal:
            lack = f"the ansatz {describe(self.ansatz)} has no meter with a gradient"
            return f"{lack}, and {self._traced_meter.refusal}"
        if any(evaluator.estimate is None for _, evaluator in self._bound):
            return "its evaluator has no estimate()"
        return self._traced_objective.refusal if self._opaque else None

    @property
    def exact(self) -> bool:
        """Whether `estimate` gives the value itself."""
        return not self._bound

    def gradient(self, config: Config) -> ndarray:
        """Return the gradient of `estimate`."""
        if self.linear:
            return self._meter_gradient(config, np.zeros(len(self.observables)))
        return self.estimate(config)[1]

    def estimate(self, config: Config) -> tuple[float, ndarray]:
        """Return a value that is cheap and smooth, and its gradient by `config.data`.

        The gradient holds the derivatives by the real parts, plus i times those by the imaginary.
        """
        total, gradient = 0.0, np.zeros_like(config.data)
        if self._measured:
            values = self.meter.values(config)
            total, gradient = self.combine(values), self._meter_gradient(config, values)
        traced = [(1.0, self._traced_objective.estimate)] if self._opaque else []
        for weight, estimate in [*((w, each.estimate) for w, each in self._bound), *traced]:
            assert estimate is not None, self.gradient_refusal
            value, slope = estimate(config)
            total, gradient = total + weight * value, gradient + weight * slope
        return total, gradient

    def tightened(self, config: Config, tolerance: float) -> "Target":
        """Return a target whose error at `config` is within `tolerance` of the scale a site.

        It is this one if that is so already, or cannot be helped. Values differ between the two.
        """
        return self._with_evaluators(
            [
                each.component if each.tightened is None else each.tightened(config, tolerance)
                for _, each in self._bound
            ]
        )

    @property
    def accuracy(self) -> list[Tree]:
        """How far each evaluator has been tightened, as plain data."""
        return [evaluator.accuracy for _, evaluator in self._bound]

    def with_accuracy(self, accuracy: list[Tree]) -> "Target":
        """Return the target whose `accuracy` that was."""
        return self._with_evaluators(
            [
                each.component
                if each.with_accuracy is None or wanted == each.accuracy
                else each.with_accuracy(wanted)
                for (_, each), wanted in zip(self._bound, accuracy, strict=True)
            ]
        )

    def cached(self, build: Callable[["Target"], Built]) -> Built:
        """Return ``build(target)``, computed once, so that walkers can share their tables."""
        if build not in self._cache:
            self._cache[build] = build(self)
        return self._cache[build]

    def scale(self, config: Config) -> float:
        """Return the objective's typical change when one site changes. Never zero."""
        if self._scale is None:
            scale = self._declared_scale() or self._probed_scale(config)
            self._scale = scale if 0.0 < scale < math.inf else 1.0
        return self._scale

    def melting_temperature(self, config: Config) -> float:
        """Return the temperature at which a site's parameters, T/2 each, hold about `scale`."""
        return self.scale(config) / self._parameters_per_site(config)

    @cached_property
    def _meter_traits(self) -> MeterTraits:
        traits = MeterTraits.of(self.meter)
        warn_of_near_misses(traits)
        return traits

    @cached_property
    def _traced_meter(self) -> TracedMeter:
        return TracedMeter(self.observables, self._ansatz, self.space)

    @cached_property
    def _traced_objective(self) -> TracedObjective:
        return TracedObjective(self._opaque, self._ansatz, self.space)

    def _meter_gradient(self, config: Config, values: ndarray) -> ndarray:
        gradient = self._meter_traits.gradient or self._traced_meter.gradient
        return gradient(config, self.slopes(values))

    def _with_evaluators(self, evaluators: list[Evaluator]) -> "Target":
        pairs = list(zip(self._bound, evaluators, strict=True))
        if all(old.component == new for (_, old), new in pairs):
            return self
        target = copy.copy(self)
        target._bound = [(weight, EvaluatorTraits.of(new)) for (weight, _), new in pairs]
        return target

    def _parameters_per_site(self, config: Config) -> float:
        return config.data.view(float).size / len(self.space.sites)

    def _declared_scale(self) -> float | None:
        scales = [abs(w) * part.scale for w, part in self._parts if part.scale is not None]
        return sum(scales) if len(scales) == len(self._parts) else None

    def _probed_scale(self, config: Config) -> float:
        """Infer the scale from the spread over random states, about scale sqrt(n / parameters)."""
        rng = np.random.default_rng(0)  # fixed, so that temperatures do not depend on the seed
        values = [self.value(self.ansatz.random(self.space, rng)) for _ in range(_PROBES)]
        finite = np.array([value for value in values if value < math.inf])
        if len(finite) < 2:
            return 0.0
        spread = math.hypot(*(finite - finite.mean())) / math.sqrt(len(finite) - 1)
        return spread * math.sqrt(self._parameters_per_site(config) / len(self.space.sites))


def ansatz_traits(target: Target) -> AnsatzTraits:
    """Return what the target's ansatz can do."""
    return target._ansatz


def sole_evaluator(target: Target) -> EvaluatorTraits | None:
    """Return the evaluator that is the whole objective, if one is."""
    is_whole = len(target._parts) == len(target._bound) == 1 and target._bound[0][0] == 1.0
    return target._bound[0][1] if is_whole else None


def meter_traits(target: Target) -> MeterTraits:
    """Return what the target's meter can do."""
    return target._meter_traits


def _combine_of(part: ObjectiveTraits) -> Callable[[ndarray], float]:
    if part.combine is None:
        raise AnnealTypeError(
            f"The objective {describe(part.component)} has observables but no combine(). Add "
            "combine(values), which gives the objective from their expectation values."
        )
    return part.combine


class _StateMeter:
    """Expectation values by quimb's contraction, for an ansatz that has nothing faster."""

    def __init__(self, observables: tuple[Observable, ...], ansatz: Ansatz) -> None:
        self._observables, self._ansatz = observables, ansatz

    def values(self, config: Config) -> ndarray:
        state = self._ansatz.to_state(config)
        return np.array([value_of(operator, state) for operator in self._observables])
