"""Cools a population, and collects the minima that its replicas freeze into."""

from typing import Any

from annealtn.engine.chain import checked_beta
from annealtn.engine.minima import Candidate
from annealtn.engine.population import Population
from annealtn.engine.stage import Orders
from annealtn.solvers.cooling import Cooling

# In units of the inverse melting temperature: where a population starts, and where its replicas
# are frozen. The warm harvests hold the basins that selection later discards.
_HOT, _HARVESTS = 0.25, (2.0, 5.0, 12.0)
_SWEEPS, _FREEZE = 4, 12  # of a batched proposal, at each temperature and for each harvest
_LEAST_FACTOR = 1.004  # on beta in a round, which limits the rounds to a thousand
_ROUNDS = 100  # of a population whose steps are fixed


def harvest_thrice(population: Population, slowdown: int, polish: int | None) -> list[Candidate]:
    """Cool through as many temperatures as the effective size calls for."""
    temperature, sweeps = population.replicas.temperature, _SWEEPS * slowdown
    beta, candidates = _HOT / temperature, []
    population.advance(Orders((beta,) * sweeps), sweeps)
    for end in _HARVESTS:
        while beta < end / temperature and not population.replicas.driver.finished:
            beta = min(max(population.next_beta(), _LEAST_FACTOR * beta), end / temperature)
            population.advance(Orders((beta,) * sweeps), sweeps)
        candidates += harvest(population, _FREEZE, polish, None)
    return candidates


def cool_within(
    population: Population, steps: int, later: int, schedule: Any, time_share: float
) -> None:
    """Cool in a fixed number of steps: by the user's schedule, or else at least on pace."""
    replicas = population.replicas
    end = _HARVESTS[-1] / replicas.temperature
    for length, left in replicas.driver.rounds(steps, _ROUNDS, time_share):
        if schedule is not None:
            now = replicas.progress._replace(steps=replicas.progress.step + length + left)
            betas = [checked_beta(schedule, now._replace(step=now.step + i)) for i in range(length)]
            samples = getattr(schedule, "sampling", None)
            orders = Orders(tuple(betas), sampling=bool(samples and samples(now)))
        elif population.beta is None:
            orders = Orders((_HOT / replicas.temperature,) * length)
        else:
            on_pace = population.beta * (end / population.beta) ** (length / (length + left))
            orders = Orders((min(max(population.next_beta(), on_pace), end),) * length)
        population.advance(orders, left + later)


def harvest(
    population: Population, steps: int, polish: int | None, left: int | None
) -> list[Candidate]:
    """Freeze a copy of each replica. The steps count as the run's unless `left` is None."""
    replicas = population.replicas
    if replicas.driver.stopped:
        steps, polish = 0, 0
    start = (population.beta or _HOT / replicas.temperature) * replicas.temperature
    betas = Cooling(start).betas(steps, replicas.temperature)
    reports = replicas.move(population.rows, Orders(betas, polish))
    if left is not None:
        replicas.count(reports, betas, left)
    return [
        Candidate(replicas.outcome(report, polish != 0), frozenset({family}))
        for report, family in zip(reports, population.families.tolist(), strict=True)
    ]
