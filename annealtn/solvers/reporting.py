"""Turns replicas into a `Result`, with every figure contracted afresh from the quimb states."""

import math
from collections.abc import Sequence

import numpy as np
from autoray import infer_backend, to_numpy

from annealtn.contract.readable import expectation
from annealtn.core.answers import describe
from annealtn.core.bound import Bound
from annealtn.core.observables import laid_out, value_of
from annealtn.core.protocols import State, Tree
from annealtn.engine.polish import FINAL_TOLERANCE
from annealtn.engine.problem import Problem
from annealtn.engine.replica import Replica
from annealtn.errors import AnnealValueError
from annealtn.objectives import Sector
from annealtn.results.history import History
from annealtn.results.minimum import Minimum
from annealtn.results.result import Result
from annealtn.solvers.dtypes import COMPLEX
from annealtn.solvers.settings import versions

LISTED_MINIMA = 10


def result_of(
    problem: Problem,
    minima: Sequence[Replica],
    history: History,
    seed: int,
    settings: dict[str, Tree],
) -> Result:
    """Return the first of the minima as a result that lists the others."""
    best = minima[0]
    if best.value == math.inf:
        raise AnnealValueError(
            f"The objective {describe(problem.objective.component)} was +inf on every state "
            "visited. Pass a p0 that it allows."
        )
    listed, bounds = [], []
    for replica in minima[:LISTED_MINIMA]:
        state = problem.stage_of(replica).target.state(replica.config)
        energy, bound = _measure(problem, state)
        listed.append(Minimum(energy, replica.value, len(replica.families), state))
        bounds.append(bound)
    before = listed[0].energy
    if best.annealed.config is not best.config:
        before, _ = _measure(problem, problem.ansatz.component.to_state(best.annealed.config))
    return Result(
        state=listed[0].state,
        sites=problem.ham.sites,
        energy=listed[0].energy,
        energy_before_polish=before,
        objective_value=float(best.value),
        bound=bounds[0],
        sector_distance=sector_distance(problem, listed[0].state),
        minima=tuple(listed),
        history=history,
        seed=seed,
        settings=dict(settings),
        versions=dict(versions()),
        _ham=problem.ham,
    )


def sector_distance(problem: Problem, state: State) -> float | None:
    """Return the root mean square distance from the objective's sectors, if it has any."""
    squares = [
        value_of(laid_out(part.component.observables[0], problem.space(dtype=COMPLEX)), state)
        for _, part in problem.objective.summands()
        if isinstance(part.component, Sector)
    ]
    return math.sqrt(sum(squares)) if squares else None


def _measure(problem: Problem, state: State) -> tuple[float, Bound | None]:
    """Return <H> of a quimb state of the ansatz, and its bound if it is not exact."""
    if infer_backend(state.arrays[0]) not in ("numpy", "symmray"):
        state = state.copy()  # in double precision, whatever the backend has
        state.apply_to_arrays(lambda array: to_numpy(array) * np.ones(1))
    if problem.ansatz.bound is not None:
        bound = problem.ansatz.bound(state, problem.ham, FINAL_TOLERANCE)
        return bound.estimate, bound
    return float((problem.ansatz.energy or expectation)(state, problem.ham)), None
