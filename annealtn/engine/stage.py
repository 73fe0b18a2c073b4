"""The work that replicas do between two selections. It may run on any machine.

Its result depends only on its arguments, so a seed gives the same bits wherever it runs.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.core.config import Config
from annealtn.core.protocols import Progress
from annealtn.core.target import Target
from annealtn.engine.chain import Chain
from annealtn.engine.polish import Outcome, polished

_BATCH = 16  # replicas that share a generator and a call, where the proposal takes batches


@dataclass(frozen=True, eq=False)
class Stage:
    """What stays fixed on one rung. Workers cache it."""

    target: Target
    proposal: Any
    polisher: Any

    @property
    def batched(self) -> bool:
        """Whether one compiled call moves many replicas."""
        return hasattr(self.proposal, "advance_batch") and hasattr(self.polisher, "advance_batch")

    @property
    def chunk_size(self) -> int:
        """How many replicas always travel together, however many workers there are."""
        return _BATCH if self.batched else 1


class Orders(NamedTuple):
    """One step at each of `betas`, then perhaps a polish of a copy."""

    betas: tuple[float, ...]
    polish: int | None = 0  # iterations; None for as many as it takes
    step_size: float | None = None
    sampling: bool = False
    to_beat: float = math.inf  # a best state is sent back only if it is lower


class Report(NamedTuple):
    """Where a replica now is, and the lowest point that it reached, polish included."""

    data: ndarray
    value: float
    best_data: ndarray | None
    best_value: float
    acceptance: float
    step_size: float


def run_chunk(
    stage: Stage, orders: Orders, template: Config, rows: ndarray, seed: tuple[int, ...]
) -> list[Report]:
    """Carry out the orders for replicas whose data are `rows`, laid out like `template`."""
    rng = np.random.default_rng(seed)
    if stage.batched:
        return _run_batch(stage, orders, rows, rng)
    chain = Chain(
        stage.target, stage.proposal, _Listed(orders), template.with_data(rows[0].copy()), rng
    )
    chain.tuner.step_size = orders.step_size or chain.tuner.step_size
    for _ in orders.betas:
        chain.advance(len(orders.betas))
    config = chain.walker.config()
    best_value, best = chain.best_value, chain.best_config
    if orders.polish != 0:
        start = Outcome(chain.walker.value, config, config, chain.target)
        outcome = polished(start, stage.polisher, rng, orders.polish)
        if outcome.value <= best_value:
            best_value, best = outcome.value, outcome.config
    best_data = best.data if best_value <= orders.to_beat else None
    tuning = chain.acceptance, chain.tuner.step_size
    return [Report(config.data, chain.walker.value, best_data, best_value, *tuning)]


def _run_batch(
    stage: Stage, orders: Orders, rows: ndarray, rng: np.random.Generator
) -> list[Report]:
    best, best_values = rows, values = stage.proposal.advance_batch(
        stage.target, rows, orders.betas, rng
    )
    if orders.polish != 0:
        best, best_values = stage.polisher.advance_batch(stage.target, rows, (math.inf,), rng)
    return [
        Report(
            row, value, lowest if lowest_value <= orders.to_beat else None, lowest_value, 1.0, 1.0
        )
        for row, value, lowest, lowest_value in zip(
            rows, values.tolist(), best, best_values.tolist(), strict=True
        )
    ]


class _Listed(NamedTuple):
    """The schedule that orders spell out."""

    orders: Orders

    def beta(self, progress: Progress) -> float:
        return self.orders.betas[progress.step]

    @property
    def sampling(self) -> Any:
        return (lambda _: True) if self.orders.sampling else None
