"""The plan for a rugged landscape: a population at the smallest bond, and then the ladder."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy import ndarray

from annealtn.components import default_proposal
from annealtn.engine.driver import Driver
from annealtn.engine.ladder import climb
from annealtn.engine.minima import Candidate, distinct
from annealtn.engine.polish import Outcome
from annealtn.engine.population import Population
from annealtn.engine.replicas import Replicas
from annealtn.engine.stage import Orders, Stage
from annealtn.engine.workers import Workers
from annealtn.limits import check_memory
from annealtn.solvers.cooling import MELT, REFINE, Cooling
from annealtn.solvers.effort import (
    FIRST_RUNG,
    LONGEST_COOLING,
    P0,
    SAME_BASIN,
    SAME_PRODUCT_STATE,
    Effort,
    resolution,
)
from annealtn.solvers.harvest import cool_within, harvest, harvest_thrice
from annealtn.solvers.problem import Problem

_REHEAT = Cooling(100.0)  # enough to entangle distant sites and turn small clusters
_PROBES, _PROBE_SWEEPS = 16, 300
_SURVIVORS, _COSTLY_SURVIVORS = 64, 3  # divided by the bond dimension; and on the first dear rung
_GLANCE, _FINAL_POLISH = 2, 60  # greedy iterations that rank a state, and that finish the best
_TIME_SHARE = 0.8  # of max_time, for all the rungs together
_COPIES = 12  # of each replica, in the population, its reports and its harvests
_FINALISTS, _FINALIST_POLISH = 3, 6
_MOST_RETRIES = 5


class PopulationSearch:
    """Runs of the population and the ladder. Each call of `run` adds new families."""

    def __init__(self, problem: Problem, driver: Driver, workers: Workers, effort: Effort) -> None:
        self._problem, self._driver, self._workers, self._effort = problem, driver, workers, effort
        self._rungs, self._runs = effort.rungs(problem, first=1), 0
        self._cheap_bond = getattr(problem.ansatz, "first_bond_dim", FIRST_RUNG)
        self._last_cheap_rung = min(self._cheap_bond, self._rungs[-1])
        self._stages: dict[int, Stage] = {}

    def finds_ruggedness(self) -> bool:
        """Return whether a quarter of some quick anneals of product states miss their best."""
        replicas = self._replicas(self._rungs[0])
        betas = MELT.betas(_PROBE_SWEEPS, replicas.temperature)
        orders = Orders(betas, polish=None if self._effort.polish else 0)
        values = np.array(
            [r.best_value for r in replicas.move(self._start(replicas, _PROBES), orders)]
        )
        return np.mean(values <= values.min() + SAME_BASIN * self._problem.scale) <= 0.75

    @property
    def cheap(self) -> bool:
        """Whether a population can move in compiled batches."""
        return self._effort.plans(self._problem) and self._stage(self._rungs[0]).batched

    def run(self, count: int, slowdown: int = 1) -> list[Candidate]:
        """Anneal `count` replicas, `slowdown` times as slowly as usual, and climb with the best."""
        self._runs += 1
        budgets = self._effort.shares(len(self._rungs))
        replicas = self._replicas(self._rungs[0])
        candidates = self._anneal(replicas, count, slowdown, budgets)
        for index, bond_dim in enumerate(self._rungs[1:], 1):
            if self._driver.stopped:
                break
            replicas = self._replicas(bond_dim)
            survivors = candidates[: min(self._survivors(bond_dim, slowdown), count)]
            steps = self._rung_steps(replicas, budgets[index])
            orders = Orders(_REHEAT.betas(steps, replicas.temperature), self._glance)
            left = sum(filter(None, budgets[index + 1 :]))
            newcomers, retries = self._newcomers(replicas, orders), partial(self._retries, bond_dim)
            climbed = climb(replicas, survivors, orders, left, newcomers, retries)
            candidates = distinct(climbed, SAME_BASIN * self._problem.scale)
        return self._finished(candidates + self._refined_start())

    def _stage(self, bond_dim: int) -> Stage:
        if bond_dim not in self._stages:
            target = self._problem.target(bond_dim, self._problem.dtypes[0])
            proposals = self._problem.proposal_for(target), default_proposal(target)
            self._stages[bond_dim] = Stage(target, *proposals)
        return self._stages[bond_dim]

    def _replicas(self, bond_dim: int) -> Replicas:
        stage, rng = self._stage(bond_dim), self._problem.new_rng()
        template = stage.target.ansatz.random(stage.target.space, rng)
        self._driver.announce(f"population, bond {bond_dim}")
        return Replicas(stage, template, self._driver, self._workers, rng)

    def _start(self, replicas: Replicas, count: int) -> ndarray:
        target, start = replicas.stage.target, self._problem.start
        check_memory(
            _COPIES * count * replicas.template.data.nbytes, f"replicas={count}", "Ask for fewer."
        )
        if start is not None and start.space == target.space and self._problem.schedule is not None:
            return np.tile(start.data, (count, 1))
        if replicas.stage.batched:  # one sweep at beta = 0 draws them faster than the ansatz can
            rows = np.tile(replicas.template.data, (count, 1))
            return replicas.stage.proposal.advance_batch(target, rows, (0.0,), replicas.rng)[0]
        return np.array(
            [target.ansatz.random(target.space, replicas.rng).data for _ in range(count)]
        )

    @property
    def _glance(self) -> int:
        return _GLANCE if self._effort.polish else 0

    def _anneal(
        self, replicas: Replicas, count: int, slowdown: int, budgets: Sequence[int | None]
    ) -> list[Candidate]:
        """Cool a population, and return the distinct minima that its replicas freeze into."""
        population, schedule = (
            Population(replicas, self._start(replicas, count)),
            self._problem.schedule,
        )
        steps, later = budgets[0], sum(filter(None, budgets[1:]))
        converges = replicas.stage.batched and self._effort.polish
        polish = None if converges else self._glance
        if steps is None and replicas.stage.batched and schedule is None:
            found = harvest_thrice(population, slowdown, polish)
        else:
            if steps is None:
                steps = slowdown * self._problem.default_steps(replicas.stage, replicas.template)
            freeze = 0 if schedule else self._rung_steps(replicas, min(steps // 3, LONGEST_COOLING))
            cool_within(
                population, steps - freeze, freeze + later, schedule, _TIME_SHARE / len(self._rungs)
            )
            found = harvest(population, freeze, polish, later)
        if replicas.best is not None and replicas.best.value < min(c.outcome.value for c in found):
            found.append(Candidate(replicas.best, frozenset({"passing"})))
        found = [
            Candidate(o, frozenset((self._runs, f) for f in families)) for o, families in found
        ]
        return distinct(
            found, (SAME_PRODUCT_STATE if converges else SAME_BASIN) * self._problem.scale
        )

    def _survivors(self, bond_dim: int, slowdown: int) -> int:
        if bond_dim <= self._cheap_bond:
            return slowdown * _SURVIVORS // bond_dim
        return slowdown * _COSTLY_SURVIVORS if bond_dim <= 2 * self._cheap_bond else 1

    def _retries(self, bond_dim: int, gain: float) -> int:
        """Bonds too narrow for all that would entangle are shared out by chance, so try again."""
        unit = resolution(self._problem)
        if not (self._effort.polish and bond_dim == self._last_cheap_rung and gain > unit):
            return 0
        return math.ceil(min(gain / unit, _MOST_RETRIES))

    def _rung_steps(self, replicas: Replicas, budget: int | None) -> int:
        usual = max(self._problem.default_steps(replicas.stage, replicas.template) // 4, 1)
        if budget is None:
            return usual * (1 if self._effort.polish else 4)
        return min(budget, 4 * usual) if self._driver.clock.limited else budget

    def _newcomers(self, replicas: Replicas, orders: Orders) -> list:
        """One chain melts on the last cheap rung, in case no product state is near the best."""
        if replicas.stage.target.space.bond_dim != self._last_cheap_rung or self._driver.finished:
            return []
        steps = 4 * len(orders.betas) if self._effort.steps is None else len(orders.betas)
        melt = orders._replace(betas=MELT.betas(steps, replicas.temperature))
        return [(replicas.template, melt, frozenset({(self._runs, "melt")}))]

    def _refined_start(self) -> list[Candidate]:
        start = self._problem.start
        if start is None or self._runs > 1:
            return []
        replicas = self._replicas(self._problem.bond_dim)
        target, stopped = replicas.stage.target, self._driver.stopped
        steps = 0 if stopped or self._problem.schedule else self._rung_steps(replicas, None)
        orders = Orders(REFINE.betas(steps, replicas.temperature), 0 if stopped else self._glance)
        (report,) = replicas.move(start.data[None], orders)
        outcomes = (
            Outcome(target.value(start), start, start, target),
            replicas.outcome(report, orders.polish != 0),
        )
        return [Candidate(min(outcomes, key=lambda outcome: outcome.value), frozenset({P0}))]

    def _finished(self, candidates: list[Candidate]) -> list[Candidate]:
        """Polish the first few a little further, and then the best of them."""
        tolerance = resolution(self._problem)
        for count, limit in ((_FINALISTS, _FINALIST_POLISH), (1, _FINAL_POLISH)):
            candidates = distinct(candidates, min(tolerance, SAME_BASIN * self._problem.scale))
            if self._effort.polish and not self._driver.stopped:
                for i, (outcome, families) in enumerate(candidates[:count]):
                    polisher, rng = default_proposal(outcome.target), self._problem.new_rng()
                    last = count == 1 and not (
                        outcome.target.exact and hasattr(polisher, "descend")
                    )
                    outcome = self._driver.polish(outcome, polisher, rng, None if last else limit)
                    candidates[i] = Candidate(outcome, families)
        return distinct(candidates, tolerance)
