"""Turns outcomes into a `Result`, with every figure contracted afresh from the quimb states."""

import math
from collections.abc import Sequence

import numpy as np
from autoray import infer_backend, to_numpy

from annealtn.contract.readable import expectation
from annealtn.core.answers import describe
from annealtn.core.bound import Bound
from annealtn.core.observables import laid_out, value_of
from annealtn.core.protocols import State
from annealtn.core.target import parts_of
from annealtn.engine.driver import Driver
from annealtn.engine.minima import Candidate, Minimum
from annealtn.engine.polish import FINAL_TOLERANCE
from annealtn.errors import AnnealValueError
from annealtn.objectives import Sector
from annealtn.results.result import Result
from annealtn.solvers.dtypes import COMPLEX
from annealtn.solvers.problem import Problem
from annealtn.solvers.settings import versions

_LISTED_MINIMA = 10


def result_of(problem: Problem, minima: Sequence[Candidate], driver: Driver) -> Result:
    """Return the first of the minima as a result that lists the others."""
    best = minima[0].outcome
    if best.value == math.inf:
        raise AnnealValueError(
            f"The objective {describe(problem.objective)} was +inf on every state visited. "
            "Pass a p0 that it allows."
        )
    listed, bounds = [], []
    for outcome, families in minima[:_LISTED_MINIMA]:
        state = outcome.target.state(outcome.config)
        energy, bound = _measure(problem, state)
        listed.append(Minimum(energy, outcome.value, len(families), state))
        bounds.append(bound)
    before = listed[0].energy
    if best.annealed is not best.config:
        before, _ = _measure(problem, problem.ansatz.to_state(best.annealed))
    return Result(
        state=listed[0].state,
        sites=problem.ham.sites,
        energy=listed[0].energy,
        energy_before_polish=before,
        objective_value=float(best.value),
        bound=bounds[0],
        sector_distance=sector_distance(problem, listed[0].state),
        minima=tuple(listed),
        history=driver.recorder.history(),
        seed=problem.seed,
        settings=dict(problem.settings),
        versions=dict(versions()),
        _ham=problem.ham,
    )


def salvage(problem: Problem, driver: Driver) -> Result | None:
    """Return the best state of a run that was interrupted, if it has reached one."""
    outcome = driver.lowest()
    if outcome is None or outcome.value == math.inf:
        return None
    return result_of(problem, [Candidate(outcome, frozenset({0}))], driver)


def sector_distance(problem: Problem, state: State) -> float | None:
    """Return the root mean square distance from the objective's sectors, if it has any."""
    space = problem.space(problem.bond_dim, COMPLEX)
    squares = [
        value_of(laid_out(part.observables[0], space), state)
        for _, part in parts_of(problem.objective)
        if isinstance(part, Sector)
    ]
    return math.sqrt(sum(squares)) if squares else None


def _measure(problem: Problem, state: State) -> tuple[float, Bound | None]:
    """Return <H> of a quimb state of the ansatz, and its bound if it is not exact."""
    if infer_backend(state.arrays[0]) not in ("numpy", "symmray"):
        state = state.copy()  # in double precision, whatever the backend has
        state.apply_to_arrays(lambda array: to_numpy(array) * np.ones(1))
    if hasattr(problem.ansatz, "bound"):
        bound = problem.ansatz.bound(state, problem.ham, FINAL_TOLERANCE)
        return bound.estimate, bound
    return float(getattr(problem.ansatz, "energy", expectation)(state, problem.ham)), None
