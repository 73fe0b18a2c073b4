"""The check of an objective: each fast path that it offers must agree with its plain call."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.core.answers import describe
from annealtn.core.components import read
from annealtn.core.config import Config, Space
from annealtn.core.observables import as_observable
from annealtn.core.protocols import Ansatz, Objective, State
from annealtn.core.target import Target
from annealtn.core.traits import AnsatzTraits, ObjectiveTraits
from annealtn.testing.cases import generic_config, hamiltonian_for, regauged, space_of
from annealtn.testing.configs import Watch
from annealtn.testing.failure import CheckFailed, blamed_on
from annealtn.testing.gradients import check_gradient, disagreement
from annealtn.testing.pickling import check_pickles
from annealtn.testing.randomness import (
    agree,
    check_repeats,
    global_generators_kept,
    private_copy,
)
from annealtn.validation import check_int, check_real

_STATES = 6
# Of the spread between states. A square root of a rounding error, as in an entropy, is 1e-8.
_AGREEMENT = 1e-5
_ROUNDING = 1e-11  # of the values themselves, or of one if they are smaller
_EVALUATOR_ERROR = 1e-9  # what an approximate evaluator is asked for, to be well within agreement
_NO_RANDOMNESS = (
    "An objective must be a function of the state alone: draw any random numbers once, when it "
    "is made, from np.random.default_rng(seed)."
)


def check_objective(
    objective: Any, ham: Any = None, *, ansatz: Any = "mps", bond_dim: int = 2, seed: int = 0
) -> None:
    """Check an objective on random states.

    Parameters
    ----------
    objective
        An object, a plain function, a registered name or a ``(name, options)`` pair.
    ham
        Gives the sites, and goes to a name's factory. By default the sites are those of the
        objective's observables, or else six qubits.
    ansatz, bond_dim
        The states to try it on.
    seed
        Of the random states.

    Raises
    ------
    CheckFailed
        If its `combine`, `slopes`, `linear`, `parts`, `autodiff` or evaluator is at odds with its
        value; or if it depends on the gauge without saying so, is random, modifies a config or
        cannot be pickled.
    """
    bond_dim = check_int("bond_dim", bond_dim, 1)
    rng = np.random.default_rng(check_int("seed", seed, 0))
    with global_generators_kept():
        family = read(AnsatzTraits, ansatz)
        ansatz, operator = family.component, hamiltonian_for(ham, family)
        objective = read(ObjectiveTraits, objective, operator).component
        subject = f"The objective {describe(objective)}"
        with blamed_on(subject):
            twin = ObjectiveTraits.of(private_copy(objective, subject))
            parts = [part for _, part in twin.summands()]
            observables = [o for part in parts for o in part.observables or ()]
            if ham is None and observables:
                space = _space_of_observables(observables, bond_dim)
            else:
                space = space_of(operator, bond_dim)
            configs = [generic_config(ansatz, space, rng) for _ in range(_STATES)]
        for part in parts:
            _check_part(part, ansatz, configs, rng)
        if twin.parts is not None:
            with blamed_on(subject):
                _check_sum(twin, ansatz, configs, subject)
        check_pickles(objective, subject)


def _space_of_observables(observables: list[object], bond_dim: int) -> Space:
    operators = [as_observable(observable) for observable in observables]
    labelled = (operator for operator in operators if operator.sites)  # an MPS has no labels
    return space_of(next(labelled, operators[0]), bond_dim)


def _check_part(
    traits: ObjectiveTraits, ansatz: Ansatz, configs: list[Config], rng: Generator
) -> None:
    part = traits.component
    subject, space = f"The objective {describe(part)}", configs[0].space
    watch = Watch(subject)
    configs = [watch.add(config) for config in configs]

    def both_paths(twin: Objective) -> ndarray:
        target = Target(twin, ansatz, space)
        values = [target.value(config) for config in configs]
        watch.check()
        return np.append(values, _called(twin, ansatz, configs))

    with blamed_on(subject):
        if traits.observables is not None and traits.combine is None:
            raise CheckFailed(
                f"{subject} has observables but no combine(). Add combine(values), which gives "
                "the objective from their expectation values."
            )
        if traits.scale is not None:
            check_real("Its scale", traits.scale, minimum=0.0)
        values = check_repeats(part, both_paths, subject, _NO_RANDOMNESS)[len(configs) :]
        if not agree(values, _called(part, ansatz, configs[::-1])[::-1]):
            raise CheckFailed(
                f"{subject} depends on the order of its calls. Make it a function of the state "
                "alone: a chain compares values from different steps."
            )
        if not np.isfinite(values).any():
            raise CheckFailed(
                f"{subject} is +inf on every random state, so nothing can be checked. Return a "
                "finite penalty, which also shows a chain the way to the allowed states."
            )
        if not traits.gauge_dependent:
            _check_gauge(part, [ansatz.to_state(c) for c in configs], values, rng, subject)
        target = Target(part, ansatz, space)
        if not target.exact:
            _check_evaluator(target, configs, values, subject)
        elif target.expectation_form:
            _check_expectation_form(target, configs + _product_states(target, rng), subject)
        if not target.expectation_form and target.offers_gradient:
            _check_estimate(target, configs[int(np.argmin(values))], rng, subject)
        watch.check()


def _called(objective: Objective, ansatz: Ansatz, configs: list[Config]) -> ndarray:
    """Return the values of the plain call, validated as in a run."""

    def call(state: State) -> float:
        return objective(state)

    call.__name__ = describe(objective)
    return np.array([Target(call, ansatz, config.space).value(config) for config in configs])


def _mismatch(expected: ndarray, found: ndarray | list[float]) -> str | None:
    """Return the worst pair as words, if the two differ by more than rounding."""
    finite = expected[np.isfinite(expected)]
    spread = np.ptp(finite) if finite.size else 0.0
    tolerance = _AGREEMENT * spread + _ROUNDING * abs(finite).max(initial=1.0)
    wrong = np.flatnonzero(~np.isclose(found, expected, rtol=0.0, atol=tolerance))
    return f"{found[wrong[0]]:.8g} in place of {expected[wrong[0]]:.8g}" if wrong.size else None


def _check_gauge(
    part: Objective, states: list[State], values: ndarray, rng: Generator, subject: str
) -> None:
    rephased = [state.copy(deep=True) for state in states]
    for state in rephased:
        tensor = state.tensors[0]
        tensor.modify(data=tensor.data * np.exp(2j * math.pi * rng.random()))
    changes = {"global phase": rephased, "gauge": [regauged(state, rng) for state in states]}
    for name, changed in changes.items():
        if pair := _mismatch(values, [complex(part(state)).real for state in changed]):
            raise CheckFailed(
                f"{subject} depends on the {name}: the same state in other tensors gave {pair}. "
                "Compute it from contractions of the state with its conjugate, or declare "
                "gauge_dependent = True."
            )


def _check_sum(
    objective: ObjectiveTraits, ansatz: Ansatz, configs: list[Config], subject: str
) -> None:
    total = sum(
        weight * _called(part.component, ansatz, configs) for weight, part in objective.summands()
    )
    if pair := _mismatch(_called(objective.component, ansatz, configs), np.asarray(total)):
        raise CheckFailed(
            f"{subject} is not the sum of its parts, which gave {pair}. A run uses only the "
            "parts, so correct their weights or remove the attribute."
        )


def _product_states(target: Target, rng: Generator) -> list[Config]:
    """Their expectation values range more widely than those of entangled states."""
    ansatz, narrow = target.ansatz, replace(target.space, bond_dim=1)
    return [ansatz.grow(ansatz.random(narrow, rng), target.space, rng) for _ in range(_STATES)]


def _check_expectation_form(target: Target, configs: list[Config], subject: str) -> None:
    points = np.array([target.meter.values(config) for config in configs])
    combined = np.array([target.combine(point) for point in points])
    if pair := _mismatch(_called(target.objective, target.ansatz, configs), combined):
        raise CheckFailed(
            f"{subject} has a combine() that disagrees with __call__: it gave {pair}. Make both "
            "the same function; combine() gets the expectation values in the order of observables."
        )
    points, combined = points[np.isfinite(combined)], combined[np.isfinite(combined)]
    widths = np.ptp(points, axis=0)
    for point in points:
        slopes = target.slopes(point)
        for shift, slope in zip(np.diag(widths), slopes * widths, strict=True):

            def line(step: float, point: ndarray = point, shift: ndarray = shift) -> float:
                return target.combine(point + step * shift)

            measured = disagreement(line, slope, float(np.ptp(combined)))
            if measured is not None and ObjectiveTraits.of(target.objective).slopes is not None:
                raise CheckFailed(
                    f"{subject} has a wrong gradient: at the values {point}, slopes() gave "
                    f"{slope / shift.sum():.6g} where a finite difference of combine() is "
                    f"{measured / shift.sum():.6g}. Correct slopes(), or remove it to use finite "
                    "differences."
                )
    if target.linear:
        plane = combined[0] + (points - points[0]) @ target.slopes(points[0])
        if pair := _mismatch(combined, plane):
            raise CheckFailed(
                f"{subject} declares linear = True, but combine() is not linear: its tangent gave "
                f"{pair}. Remove the declaration, so that sweeps correct for the curvature."
            )


def _check_evaluator(target: Target, configs: list[Config], values: ndarray, subject: str) -> None:
    found = [target.tightened(config, _EVALUATOR_ERROR).value(config) for config in configs]
    if pair := _mismatch(values, found):
        raise CheckFailed(
            f"{subject} has an evaluator whose value() disagrees with __call__: it gave {pair}. "
            "Make both the same function of the normalised state, or offer tightened() if the "
            "evaluator is approximate."
        )


def _check_estimate(target: Target, config: Config, rng: Generator, subject: str) -> None:
    refusal = target.gradient_refusal
    if refusal is None:
        source = f"{subject}'s {'autodiff' if target.exact else 'estimate()'}"
        gradient = target.estimate(config)[1]
        check_gradient(lambda point: target.estimate(point)[0], gradient, config, rng, source)
    elif target.exact:  # an evaluator may go without a gradient, but this one was promised
        raise CheckFailed(
            f"{subject} declares autodiff, but {refusal}. Write it with autoray's do() and "
            "quimb's contractions alone, or remove the declaration."
        )
