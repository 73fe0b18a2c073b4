"""The history of a population in a checkpoint of format 1.

That format stored each round's values, but not its length or temperature, which followed from the
plan of its release. So the numbers of that plan stand here, and must not change. Where `max_time`
shortened a population's steps, the rounds are given their uncut lengths.
"""

import math

import numpy as np
from numpy import ndarray

from annealtn.core.config import Config
from annealtn.core.protocols import Progress, Tree
from annealtn.engine.problem import Problem
from annealtn.engine.schedule import CheckedSchedule
from annealtn.results.history import Recorder
from annealtn.search.population import largest_rise

# Inverse temperatures are in units of the inverse melting temperature.
_HOT, _HARVESTS, _COLD = 0.25, (2.0, 5.0, 12.0), 1e7
_SWEEPS, _ROUNDS, _LONGEST_ROUND, _LONGEST_COOLING = 4, 100, 1000, 10_000
_LEAST_FACTOR, _MAX_FACTOR, _EFFECTIVE_SHARE = 1.004, 1.5, 0.7


class PopulationHistory:
    """Adds a row to `recorder` for each move that the plan counted."""

    def __init__(self, problem: Problem, settings: Tree, history: Tree) -> None:
        self.recorder, self._problem = Recorder.restored(history), problem
        self._steps, self._polish = settings["steps"], settings["polish"]
        self._ours = problem.schedule is None and problem.stage().descends
        self._rungs = self._ladder()
        self._stage = problem.stage(self._rungs[0])
        self._slowdown, self._phase, self._rung = 0, "before", 0
        self._leader: tuple[ndarray, Tree] | None = None
        self._values: ndarray = np.zeros(0)

    def add(self, numbers: ndarray, is_round: bool, example: Config | None) -> None:
        """Take in one move of replicas. `example` is one of them, unless it is a round."""
        if is_round:
            if self._phase != "cooling":
                self._begin(len(numbers))
            self._round(numbers)
        elif self._phase == "cooling" and self._adaptive:
            self._harvests += 1
            self._phase = "cooling" if self._harvests < len(_HARVESTS) else "climbing"
        elif self._phase == "cooling":
            self._phase = "climbing"
            self._row(numbers, self._freeze, _COLD / self._stage.melting_temperature)
        elif self._phase == "climbing" and example is not None:
            self._climb(numbers, example)

    def _begin(self, count: int) -> None:
        self._phase, self._rung, self._slowdown = "cooling", 0, 2 * self._slowdown or 1
        self._harvests, self._taken, self._beta, self._leader = 0, 0, 0.0, None
        families = min(max(count // 8, 2), 8, count)
        self._families = np.arange(count) * families // count
        self._progress = Progress(0, 0, self._stage.melting_temperature)
        scheduled = self._problem.schedule is not None
        self._adaptive = self._steps is None and self._stage.batched and not scheduled
        steps = self._slowdown * self._stage.default_steps
        if self._steps is not None:
            steps = self._steps - self._share() * (len(self._rungs) - 1)
        self._freeze = 0 if scheduled else min(steps // 3, _LONGEST_COOLING)
        self._cooling = steps - self._freeze

    def _round(self, numbers: ndarray) -> None:
        temperature, before = self._stage.melting_temperature, self._beta
        left = self._cooling - self._taken
        length = max(min(left, self._cooling // _ROUNDS, _LONGEST_ROUND), 1)
        if self._adaptive:
            length = _SWEEPS * self._slowdown
        if self._problem.schedule is not None:
            now = self._progress._replace(step=self._taken + length - 1, steps=self._cooling)
            self._beta = CheckedSchedule(self._problem.schedule).beta(now)
        elif not self._taken:
            self._beta = _HOT / temperature
        else:
            end = _HARVESTS[self._harvests if self._adaptive else -1] / temperature
            least = _LEAST_FACTOR if self._adaptive else (end / before) ** (length / max(left, 1))
            cap = (_MAX_FACTOR - 1) * before
            rise = largest_rise(self._values, self._families, cap, _EFFECTIVE_SHARE)
            self._beta = min(max(before + rise, least * before), end)
        self._taken, self._values = self._taken + length, numbers[:, 0]
        self._row(numbers, length, self._beta)

    def _climb(self, numbers: ndarray, example: Config) -> None:
        """A rung's first move is its leader's. Its rivals' move follows, and shares the row."""
        rung = sum(bond < example.space.bond_dim for bond in self._rungs)
        if self._rung < rung < len(self._rungs):
            self._rung, numbers = rung, numbers[:1]
            self._leader = numbers, self.recorder.checkpoint()
        elif self._leader is not None:
            numbers = np.vstack([self._leader[0], numbers])
            self.recorder, self._leader = Recorder.restored(self._leader[1]), None
        else:
            return
        stage = self._problem.stage(self._rungs[self._rung])
        usual = max(stage.default_steps // 4, 1) * (1 if self._polish else 4)
        steps = usual if self._steps is None else self._share()
        self._row(numbers, steps, _COLD / stage.melting_temperature)

    def _row(self, numbers: ndarray, steps: int, beta: float) -> None:
        values, bests, acceptances, step_sizes = numbers.T
        step, best = self.recorder.last()
        acceptance, value, best = acceptances.mean(), values.min(), min(best, bests.min())
        step_size, bond_dim = math.exp(np.log(step_sizes).mean()), self._rungs[self._rung]
        if steps:
            self.recorder.add((step + steps, beta, acceptance, step_size, value, best, bond_dim))
        with np.errstate(invalid="ignore"):
            statistics = acceptance, values.mean(), values.var(), beta, value, bests.min()
        self._progress = Progress(0, 0, self._progress.scale, *statistics)

    def _share(self) -> int:
        return min(self._steps // (len(self._rungs) + 3), _LONGEST_COOLING)

    def _ladder(self) -> list[int]:
        top, dims = self._problem.bond_dim, self._problem.ham.dims
        rungs = [1 if self._ours else top]
        while rungs[-1] < top:
            exact = len(dims) < 100 and (2 * rungs[-1]) ** 2 >= math.prod(dims)
            rungs.append(top if exact else min(2 * rungs[-1], top))
        return rungs if self._steps is None or self._steps >= 4 * len(rungs) else [top]
