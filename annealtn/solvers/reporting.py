"""Turns replicas into a `Result`, with every figure contracted afresh from the quimb states."""

import math
from collections.abc import Sequence
from dataclasses import replace

from annealtn.core.answers import describe
from annealtn.core.config import Config
from annealtn.core.observables import laid_out, value_of
from annealtn.core.protocols import State, Tree
from annealtn.engine.problem import Problem
from annealtn.engine.replica import LISTED_MINIMA, Replica
from annealtn.errors import AnnealValueError
from annealtn.objectives import Sector
from annealtn.results.history import History
from annealtn.results.lazy import built
from annealtn.results.minimum import Minimum
from annealtn.results.result import Result
from annealtn.solvers.dtypes import COMPLEX
from annealtn.solvers.settings import versions
from annealtn.solvers.verdict import IN_SECTOR, missed_sector, verdict_on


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
    listed, bounds, states = [], [], []
    for replica in minima[:LISTED_MINIMA]:
        state = problem.reported_state(replica)
        states.append(state)
        is_final = replica._annealed is not None or settings.get("max_time") is not None
        energy, bound = problem.energy(state, replica if is_final else None)
        listed.append(Minimum(energy, replica.value, replica.tries, state))
        bounds.append(bound)
    distance = sector_distance(problem, states[0])
    if best.converged and (distance or 0.0) > IN_SECTOR:  # as a later, stiffer polish can leave it
        best = replace(
            best, converged=False, _doubt=missed_sector(distance or 0.0, bool(problem.ham.sector))
        )
    before = listed[0].energy if best._annealed is None else best._annealed
    if isinstance(before, Config):
        before = problem.unpolished_energy(before)
    return Result(
        state=states[0],
        sites=problem.ham.sites,
        energy=listed[0].energy,
        energy_before_polish=before,
        objective_value=float(best.value),
        bound=bounds[0],
        sector_distance=distance,
        minima=tuple(listed),
        history=history,
        seed=seed,
        settings=dict(settings),
        versions=dict(versions()),
        _ham=problem.ham,
        converged=best.converged,
        verdict=verdict_on(best),
        sector=problem.ham.charges,
    )


def sectors_of(problem: Problem) -> list[Sector]:
    """Return the objective's penalties for leaving a sector."""
    parts = (part.component for _, part in problem.objective.summands())
    return [part for part in parts if isinstance(part, Sector)]


def sector_distance(problem: Problem, state: State) -> float | None:
    """Return the root mean square distance from the objective's sectors, if it has any."""
    squares = [
        value_of(laid_out(sector.observables[0], problem.space(dtype=COMPLEX)), built(state))
        for sector in sectors_of(problem)
    ]
    return math.sqrt(sum(squares)) if squares or problem.ham.charges else None
