"""Chooses between lone chains and a population, and decides when an answer is settled."""

import math
import warnings

from annealtn.engine.driver import Driver
from annealtn.engine.minima import Candidate, distinct
from annealtn.engine.workers import Workers
from annealtn.errors import AnnealWarning
from annealtn.solvers.effort import P0, Effort, resolution
from annealtn.solvers.problem import Problem
from annealtn.solvers.reporting import sector_distance
from annealtn.solvers.rugged import PopulationSearch
from annealtn.solvers.search import Search

_NARROW = 6  # an MPO this narrow is a chain's, whose domain walls a scout removes more cheaply
_IN_SECTOR, _SECTOR_TRIES = 1e-3, 5  # the weight outside the sector is then below 1e-6
_REPLICAS = 128
_MAX_RUNS = 3  # of the population, each twice as slow as the last
# Families that must reach the best minimum. Product states are cheap, and get no second chance.
_QUORUM, _PRODUCT_QUORUM, _PRODUCT_FACTOR = 2, 4, 2


def search(problem: Problem, driver: Driver, workers: Workers, effort: Effort) -> list[Candidate]:
    """Return the distinct minima found in the Hamiltonian's sector, the best first."""
    minima = _search(problem, driver, workers, effort)
    for retries in reversed(range(_SECTOR_TRIES if problem.ham.sector else 0)):
        outcome = minima[0].outcome
        distance = sector_distance(problem, outcome.target.state(outcome.config)) or 0.0
        if distance <= _IN_SECTOR:
            break
        if not retries or driver.finished or not effort.polish or effort.steps is not None:
            warnings.warn(
                f"The state is {distance:.2g} away from the Hamiltonian's sector. Check that H "
                "conserves it, and raise bond_dim or the effort.",
                AnnealWarning,
                stacklevel=3,
            )
            break
        problem, driver.best = problem.stiffened(), math.inf
        minima = _search(problem, driver, workers, effort)
    return minima


def _search(problem: Problem, driver: Driver, workers: Workers, effort: Effort) -> list[Candidate]:
    if effort.replicas == 1 or (effort.replicas is None and effort.steps is not None):
        return Search(problem, driver, effort).run()
    populations = PopulationSearch(problem, driver, workers, effort)
    if effort.replicas is not None:
        return _repeated(populations, [], problem, driver, effort)

    narrow, product = problem.ham.mpo.widths.max() <= _NARROW, problem.bond_dim == 1
    scouted = hasattr(problem.ansatz, "shrink") and not product
    if not populations.cheap or (scouted and narrow):
        return Search(problem, driver, effort).run()
    found: list[Candidate] = []
    # Under a wide MPO a scout costs more than a whole population of product states.
    if not ((product and not narrow) or populations.finds_ruggedness()):
        found = Search(problem, driver, effort).run(repeats=narrow or driver.clock.limited)
        if not effort.polish or is_settled(found) or driver.finished:
            return found
    return _repeated(populations, found, problem, driver, effort)


def is_settled(minima: list[Candidate]) -> bool:
    """Return whether the best minimum was reached twice, if there was more than one try."""
    tries = frozenset().union(*(minimum.families for minimum in minima)) - {P0}
    return len(minima[0].families) >= min(_QUORUM, len(tries))


def _repeated(
    populations: PopulationSearch,
    found: list[Candidate],
    problem: Problem,
    driver: Driver,
    effort: Effort,
) -> list[Candidate]:
    """Run populations ever more slowly: while `max_time` lasts, or else until one settles."""
    product = problem.bond_dim == 1
    count = effort.replicas or _REPLICAS * (_PRODUCT_FACTOR if product else 1)
    runs = 0
    while True:
        before = driver.clock.remaining()
        found = distinct(found + populations.run(count, 2**runs), resolution(problem))
        runs += 1
        if driver.finished or effort.steps is not None:
            return found
        if driver.clock.limited:
            if driver.clock.remaining() < 2 * (before - driver.clock.remaining()):
                return found
        elif (
            effort.replicas
            or runs == _MAX_RUNS
            or len(found[0].families) >= (_PRODUCT_QUORUM if product else _QUORUM)
        ):
            return found
