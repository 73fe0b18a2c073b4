"""The one way to cool: replicas follow a schedule, alone or as a population with selection."""

import math
from dataclasses import replace

import numpy as np
from numpy import ndarray

from annealtn.core.protocols import Progress, Schedule
from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search.population import parents
from annealtn.search.records import Record

_COLD = 1e7  # the heat left is then 1e-7 of the objective's scale a site
_LINGER = 1.5  # above 1, more of the steps go to the hot end, where basins are chosen


class Geometric(Record):
    """Cools from `start` to `end` times the inverse melting temperature, ever faster."""

    start: float
    end: float = _COLD

    def beta(self, progress: Progress) -> float:
        fraction = min(progress.step / (progress.steps - 1), 1.0) if progress.steps > 1 else 1.0
        return self.start * (self.end / self.start) ** fraction**_LINGER / progress.scale

    def betas(self, steps: int, temperature: float) -> tuple[float, ...]:
        """Return the whole schedule, given the melting temperature."""
        return tuple(self.beta(Progress(step, steps, temperature)) for step in range(steps))


MELT = Geometric(0.5)  # forgets the starting state
REHEAT = Geometric(30.0)  # turns small clusters, and entangles distant sites
WARM = Geometric(REHEAT.start, REHEAT.start)  # for one step, which leaves the rest to the polish
REFINE = Geometric(1e3)  # stays in its basin, yet fills bonds that are not in use


class Ladder(Record):
    """Rising logarithms of beta / `unit`, and the `shares` of the steps that come before each.

    The unit stands apart, so that H times a power of two is cooled with the same bits.
    """

    unit: float
    logarithms: ndarray
    shares: ndarray

    def beta(self, progress: Progress) -> float:
        return self.at((progress.step + 1) / max(progress.steps, 1))

    def at(self, share: float) -> float:
        """Return beta after that share of the steps."""
        return self.unit * math.exp(np.interp(share, self.shares, self.logarithms))


class Cooling(Record):
    """Takes `steps`, or as many as fit before only `reserve` seconds are left, and ends cold.

    With no `rounds`, the replicas are lone chains in this process, each with its own schedule.
    Otherwise they share the first, and if it `selects`, each family is resampled after each round.
    A schedule of None is the user's.
    """

    replicas: list[Replica]
    schedules: list[Geometric | Ladder | None]
    steps: int | None
    rounds: int
    selects: bool
    began: float  # the seconds left then
    reserve: float
    taken: int = 0
    planned: int = 0
    beta: float = 0.0
    lowest: Replica | None = None

    def step(self, explorer: Search) -> bool:
        """Take one round. Return whether another follows."""
        schedules: list[Schedule] = [
            each or explorer.request.schedule or MELT for each in self.schedules
        ]
        if not self.rounds:
            share = 1.0 - self.reserve / self.began if self.reserve else 1.0
            self.replicas = explorer.anneal(self.replicas, schedules, self.steps, share)
            return False
        steps = self.steps or 0
        self.planned = self.planned or steps
        length = math.ceil((self.planned - self.taken) / self._rounds_left())
        if self.began < math.inf:  # until the pace is known
            length = min(length, 2 * self.taken + 1)
        now = self._progress(explorer)
        betas = [schedules[0].beta(now._replace(step=self.taken + i)) for i in range(length)]
        if not betas:
            return False
        if self.selects and self.taken and 0.0 < (rise := betas[-1] - self.beta) < math.inf:
            values = np.array([replica.value for replica in self.replicas])
            families = np.unique([min(r.families) for r in self.replicas], return_inverse=True)[1]
            self.replicas = [
                self.replicas[i] for i in parents(values, families, rise, explorer.rng)
            ]
        user = explorer.request.schedule
        sampling = user is not None and user.sampling(now)
        self.replicas = explorer.advance(self.replicas, betas, sampling=sampling)
        bests = [each.best for each in self.replicas]
        self.lowest = min([self.lowest or bests[0], *bests], key=lambda each: each.value)
        self.taken, self.beta = self.taken + length, betas[-1]
        if self.began < math.inf:
            left = explorer.time_left
            fitting = int((left - self.reserve) * self.taken / max(self.began - left, 1e-9))
            self.planned = min(steps, self.taken + max(fitting, 0))
        return self.taken < self.planned

    @property
    def done(self) -> float:
        """The share of its steps that it has taken."""
        return self.taken / self.planned if self.planned else 0.0

    def _rounds_left(self) -> int:
        return max(round(self.rounds * (1.0 - self.done)), 1)

    def _progress(self, explorer: Search) -> Progress:
        stage = explorer.stage(self.replicas[0].bond_dim, self.replicas[0].dtype)
        counters = self.taken, self.planned, stage.melting_temperature
        if self.lowest is None or explorer.request.schedule is None:
            return Progress(*counters)
        values = np.array([replica.value for replica in self.replicas])
        finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        acceptance = float(np.mean([replica.acceptance for replica in self.replicas]))
        statistics = acceptance, float(finite.mean()), float(finite.var()), self.beta
        return Progress(*counters, *statistics, float(values.min()), self.lowest.value)


def molten(explorer: Search, count: int, bond_dim: int, dtype: np.dtype) -> list[Replica]:
    """Return random replicas of one family. A batched step at beta = 0 draws them fastest."""
    if not explorer.stage(bond_dim, dtype).batched:
        replicas = explorer.new(count, bond_dim, dtype)
        return [replace(each, families=replicas[0].families) for each in replicas]
    (first,) = explorer.new(1, bond_dim, dtype)
    explorer.check_room(count, first)
    return explorer.advance([first] * count, [0.0], counted=False)
