"""Turns replicas into tasks for the workers, in batches where the move takes them, and back."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from annealtn.engine import tasks
from annealtn.engine.problem import Problem
from annealtn.engine.replica import Replica
from annealtn.engine.run import Run
from annealtn.engine.tasks import Batch, TimeLeft
from annealtn.engine.workers import Task

_BATCH = 16  # replicas that share a generator and a call, however many workers there are


class Dispatch:
    """Moves many replicas at once. The answers are in the replicas' order."""

    def __init__(self, problem: Problem, run: Run, time_left: TimeLeft) -> None:
        self._problem, self._run, self._time_left = problem, run, time_left

    def advance(
        self, replicas: Sequence[Replica], betas: Sequence[tuple[float, ...]], sampling: bool
    ) -> list[Replica]:
        """Take each replica through its own betas."""
        singles = [(tasks.advance_one, (own, sampling)) for own in betas]
        return self._moved(replicas, singles, betas)

    def polish(
        self, replicas: Sequence[Replica], limit: int | None, tolerance: float, acceptable: float
    ) -> list[Replica]:
        """Polish each replica. A batch always converges."""
        count = len(replicas)
        return self._moved(
            replicas, [(tasks.polish_one, (limit, tolerance, acceptable))] * count, [None] * count
        )

    def _moved(
        self,
        replicas: Sequence[Replica],
        singles: Sequence[Task],
        betas: Sequence[tuple[float, ...] | None],
    ) -> list[Replica]:
        alike: dict[tuple, list[int]] = defaultdict(list)
        for i, (replica, own) in enumerate(zip(replicas, betas, strict=True)):
            alike[replica.bond_dim, replica.config.data.dtype, own].append(i)
        # A task's generator is spawned from the run's, whichever worker gets the task.
        entropy = self._run.rng.integers(2**32, size=4).tolist()
        work: list[Task] = []
        owners: list[list[int]] = []
        for (bond_dim, dtype, own), members in alike.items():
            stage = self._problem.stage(bond_dim, dtype)
            batched = (stage._polisher if own is None else stage._proposal).advance_batch
            size = _BATCH if batched else 1
            for start in range(0, len(members), size):
                owners.append(chunk := members[start : start + size])
                seed = (*entropy, len(work))
                if batched:
                    rows = np.array([replicas[i].config.data for i in chunk])
                    values = np.array([replicas[i].value for i in chunk])
                    work.append((tasks.move_batch, (seed, Batch(bond_dim, rows, values, own))))
                else:
                    function, arguments = singles[chunk[0]]
                    work.append((function, (seed, replicas[chunk[0]], *arguments)))
        moved = list(replicas)
        answers = self._run.workers.map(self._problem, self._time_left, work)
        for chunk, answer in zip(owners, answers, strict=True):
            if isinstance(answer, Replica):
                moved[chunk[0]] = answer
                continue
            for i, row, value in zip(chunk, answer[0], answer[1].tolist(), strict=True):
                old, polished = replicas[i], betas[i] is None
                annealed = old._before_polish if polished else None
                config = old.config.with_data(row)
                moved[i] = Replica(config, value, old.families, 1.0, polished, None, annealed)
        return moved
