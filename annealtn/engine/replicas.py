"""Moves a set of replicas on one stage, and reports their progress to the driver."""

import math
from collections.abc import Sequence

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.core.config import Config
from annealtn.core.protocols import Progress
from annealtn.engine.driver import Driver
from annealtn.engine.polish import Outcome
from annealtn.engine.stage import Orders, Report, Stage
from annealtn.engine.workers import Chunk, Workers


class Replicas:
    """`best` is the lowest point that any replica has reached, and `progress` the last step's."""

    def __init__(
        self, stage: Stage, template: Config, driver: Driver, workers: Workers, rng: Generator
    ) -> None:
        self.stage, self.template, self.driver, self.rng = stage, template, driver, rng
        self._workers = workers
        self.temperature = stage.target.melting_temperature(template)
        self.progress = Progress(0, 0, self.temperature)
        self.best: Outcome | None = None
        self._step_size: float | None = None
        self._transient_entry: list = []

    def move(
        self,
        rows: ndarray,
        orders: Orders,
        extras: Sequence[tuple[ndarray, Orders]] = (),
        transient: bool = False,
    ) -> list[Report]:
        """Carry out `orders` for each row, and other orders for the `extras`, which follow them.

        `transient` says that only the last such move's rows are needed to resume.
        """
        orders, size = orders._replace(step_size=self._step_size), self.stage.chunk_size
        work = [(rows[start : start + size], orders) for start in range(0, len(rows), size)]
        work += [(row[None], own) for row, own in extras]
        # A chunk's generator is spawned from the stage's, whichever worker gets the chunk.
        entropy = self.rng.integers(2**32, size=4).tolist()
        chunks = [Chunk(own, part, (*entropy, i)) for i, (part, own) in enumerate(work)]
        reports = self.driver.journal.remember(
            lambda: self._workers.run(self.stage, self.template, chunks),
            lambda reports: self._encoded(reports, transient),
            self._decoded,
        )
        lowest = min(reports, key=lambda report: report.best_value)
        if lowest.best_data is not None and (
            self.best is None or lowest.best_value < self.best.value
        ):
            self.best = self.outcome(lowest, polished=orders.polish != 0)
            self.driver.keep(self.best)
        return reports

    def _encoded(self, reports: Sequence[Report], transient: bool) -> list:
        best = {i: r.best_data for i, r in enumerate(reports) if r.best_data is not None}
        if transient:
            self._transient_entry[:1] = [None]
            lowest = min(range(len(reports)), key=lambda i: reports[i].best_value)
            best = {lowest: best[lowest]} if lowest in best else {}
        numbers = np.array([(r.value, r.best_value, r.acceptance, r.step_size) for r in reports])
        entry = [np.array([report.data for report in reports]), best, numbers]
        if transient:
            self._transient_entry = entry
        return entry

    def _decoded(self, entry: list) -> list[Report]:
        rows, best, numbers = entry
        if rows is None:  # they led only to work that is recorded too
            rows = [self.template.data] * len(numbers)
        return [
            Report(row, value, best.get(i), *rest)
            for i, (row, (value, *rest)) in enumerate(zip(rows, numbers.tolist(), strict=True))
        ]

    def count(self, reports: Sequence[Report], betas: Sequence[float], left: int) -> None:
        """Count the reports' steps as the run's, with `left` planned to follow."""
        if not betas:
            return
        values = np.array([report.value for report in reports])
        finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        self._step_size = math.exp(np.mean([math.log(report.step_size) for report in reports]))
        acceptance = float(np.mean([report.acceptance for report in reports]))
        statistics = acceptance, float(finite.mean()), float(finite.var())
        step = self.progress.step + len(betas)
        best = min(report.best_value for report in reports)
        self.progress = Progress(
            step, step + left, self.temperature, *statistics, betas[-1], float(values.min()), best
        )
        self.driver.count(
            len(betas), left, self.progress, self._step_size, self.stage.target.space.bond_dim
        )
        self.driver.journal.passed(len(betas), force=self.driver.stopped)
        if self.driver.stopped:
            self.driver.journal.close()

    def outcome(self, report: Report, polished: bool) -> Outcome:
        """Return a replica's best point."""
        assert report.best_data is not None
        config = self.template.with_data(report.best_data.copy())
        annealed = self.template.with_data(report.data.copy()) if polished else config
        return Outcome(report.best_value, config, annealed, self.stage.target)
