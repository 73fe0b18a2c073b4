"""The work that replicas do between two decisions of a strategy. It may run on any machine.

A task's answer depends only on its arguments, so a seed gives the same bits wherever it runs.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.core.protocols import Progress
from annealtn.engine.chain import Chain
from annealtn.engine.polish import Polish
from annealtn.engine.problem import Problem
from annealtn.engine.replica import Replica

Seed = Sequence[int]
TimeLeft = Callable[[], float]


def advance_one(
    problem: Problem,
    time_left: TimeLeft,
    seed: Seed,
    replica: Replica,
    betas: tuple[float, ...],
    sampling: bool,
) -> Replica:
    """Take a step at each beta, while the time lasts."""
    schedule = _Sampled(betas) if sampling else _Listed(betas)
    chain = Chain(problem, replica, schedule, np.random.default_rng(seed), time_left())
    while chain.step < len(betas) and time_left() > 0.0:
        chain.advance(len(betas))
    return chain.position()


def polish_one(
    problem: Problem,
    time_left: TimeLeft,
    seed: Seed,
    replica: Replica,
    limit: int | None,
    tolerance: float,
    acceptable: float,
) -> Replica:
    """Descend for `limit` iterations, or until converged, while the time lasts."""
    if time_left() <= 0.0:
        return replica
    rng = np.random.default_rng(seed)
    polish = Polish(problem, replica, rng, limit, tolerance, None, acceptable, time_left)
    while polish.advance() and time_left() > 0.0:
        pass
    return polish.best


class Batch(NamedTuple):
    """Replicas of one stage that take the same steps, as the rows of one array."""

    bond_dim: int
    rows: ndarray
    values: ndarray
    betas: tuple[float, ...] | None  # None asks for a polish


def move_batch(
    problem: Problem, time_left: TimeLeft, seed: Seed, batch: Batch
) -> tuple[ndarray, ndarray]:
    """Return the new rows and their values, or the old ones if there is no time for steps."""
    if batch.betas is not None and time_left() <= 0.0:
        return batch.rows, batch.values
    stage = problem.stage(batch.bond_dim, batch.rows.dtype)
    advance = (stage._polisher if batch.betas is None else stage._proposal).advance_batch
    assert advance is not None
    betas = (math.inf,) if batch.betas is None else batch.betas
    return advance(stage.target, batch.rows, betas, np.random.default_rng(seed))


class _Listed:
    def __init__(self, betas: tuple[float, ...]) -> None:
        self._betas = betas

    def beta(self, progress: Progress) -> float:
        return self._betas[progress.step]


class _Sampled(_Listed):
    def sampling(self, progress: Progress) -> bool:
        return True
