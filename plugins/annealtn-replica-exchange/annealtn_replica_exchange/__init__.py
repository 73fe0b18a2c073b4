"""Replica exchange (parallel tempering), as a strategy for annealtn."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import annealtn as atn

_HOT, _COLD = 0.25, 50.0  # the ladder's ends, in units of the inverse melting temperature
_ANNEALS = 10  # a run's default length, in anneals of the move
_ADAPTING = 0.5  # the share of the run during which the ladder moves
_GAIN = 0.1  # on the logarithm of a gap, for each exchange that is tried across it
_GLANCE = 5  # greedy iterations that rank the ladders' best states


@dataclass(frozen=True)
class ReplicaExchange:
    """Replicas at fixed temperatures, which neighbours exchange by the Metropolis rule.

    Parameters
    ----------
    temperatures
        The rungs of the ladder. The inner ones move until all exchanges are equally likely.
    ladders
        Independent copies, whose agreement shows whether the answer is settled. ``replicas=N``
        makes it N // temperatures.
    interval
        The steps between two rounds of exchanges.
    """

    temperatures: int = 12
    ladders: int = 2
    interval: int = 2

    version = 1

    def __post_init__(self) -> None:
        for name, least in (("temperatures", 2), ("ladders", 1), ("interval", 1)):
            if not isinstance(getattr(self, name), int) or getattr(self, name) < least:
                raise ValueError(f"{name} must be an integer of at least {least}.")

    def start(self, search: atn.Search) -> dict[str, Any]:
        request = search.request
        if request.schedule is not None:
            raise atn.AnnealError("replica_exchange sets its own temperatures: drop the schedule.")
        ladders = (
            max(request.replicas // self.temperatures, 1) if request.replicas else self.ladders
        )
        replicas = search.new(ladders * self.temperatures)  # ladder by ladder, the hottest first
        if search.starts:
            replicas[-1] = search.starts[0]
        steps = _ANNEALS * search.stage().default_steps if request.steps is None else request.steps
        return {
            "replicas": replicas,
            "best": replicas[self.temperatures - 1 :: self.temperatures],
            "gaps": np.ones(self.temperatures - 1),  # between neighbours' log(beta), up to a factor
            "steps": steps,
            "taken": 0,
            "time": search.time_left,
        }

    def step(self, search: atn.Search, state: dict[str, Any]) -> bool:
        if search.request.steps is None and state["time"] < np.inf:
            steps, done = self.interval, 1.0 - search.time_left / state["time"]
        else:
            steps = min(self.interval, state["steps"] - state["taken"])
            done = (state["taken"] + steps) / state["steps"] if steps else 1.0
        betas = self.betas(state["gaps"]) / search.stage().melting_temperature
        table = np.tile(betas[:, None], (len(state["best"]), steps))
        state["replicas"] = replicas = search.advance(state["replicas"], table)
        for i, replica in enumerate(replicas):
            ladder = i // self.temperatures
            state["best"][ladder] = min(state["best"][ladder], replica.best, key=lambda r: r.value)
        first = state["taken"] // self.interval % 2  # even and odd pairs take turns
        chances = exchange(replicas, betas, first, search.rng)
        if done < _ADAPTING:
            state["gaps"][first::2] *= np.exp(_GAIN * chances)
            state["gaps"] /= state["gaps"].mean()
        state["taken"] += steps
        return done < 1.0

    def finish(self, search: atn.Search, state: dict[str, Any]) -> None:
        best, *others = search.distinct(search.polish(state["best"], _GLANCE))
        search.report([*search.polish([best]), *others])

    @staticmethod
    def betas(gaps: np.ndarray) -> np.ndarray:
        """Return the ladder, in units of the inverse melting temperature."""
        return _HOT * (_COLD / _HOT) ** (np.append(0.0, gaps.cumsum()) / gaps.sum())


def exchange(
    replicas: list[atn.Replica], betas: np.ndarray, first: int, rng: np.random.Generator
) -> np.ndarray:
    """Try every other pair of each ladder, in place. Return each pair's mean chance."""
    values = np.array([replica.value for replica in replicas]).reshape(-1, len(betas))
    with np.errstate(invalid="ignore"):  # two forbidden states change places freely
        exponents = np.nan_to_num(np.diff(betas) * np.diff(values))[:, first::2]
    chances = np.exp(np.minimum(exponents, 0.0))
    for ladder, pair in np.argwhere(rng.random(chances.shape) < chances):
        i = ladder * len(betas) + first + 2 * pair
        replicas[i], replicas[i + 1] = replicas[i + 1], replicas[i]
    return chances.mean(axis=0)


@atn.hookimpl
def annealtn_strategies() -> dict[str, Callable[..., atn.Strategy]]:
    return {"replica_exchange": ReplicaExchange}
