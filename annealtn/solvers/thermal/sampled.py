"""`method="metts"`: independent annealed chains, and the error that their scatter gives."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.special
from numpy import ndarray

from annealtn.contract.blocks.mps import BlockMPS
from annealtn.core.protocols import Tree
from annealtn.dynamics import metts
from annealtn.dynamics.course import Course, spread_geometrically
from annealtn.dynamics.drive import Drive
from annealtn.dynamics.propagator import Propagator
from annealtn.dynamics.starts import even_sum
from annealtn.engine.workers import Workers
from annealtn.measuring.snapshot import Snapshot
from annealtn.operators.hamiltonian import kinds_of
from annealtn.operators.symmetry import symmetry_of
from annealtn.solvers.dtypes import COMPLEX, REAL
from annealtn.solvers.stepwise import OutOfTime
from annealtn.solvers.thermal.quantities import Estimate, Quantities, totals

_ROUND = 32  # chains, after each of which the error is judged, however many workers there are
_FEWEST = 5  # effective chains, below which their scatter says nothing
_CONFIDENCE = 0.99  # if the chains were Gaussian. Their weights have a tail, so it ends near 0.95
_UNSEEN = 3  # samples: a kind of state that would come so often is missed one time in twenty
_TOL = 0.25  # of rtol, for each evolution
_WEIGHT, _DISTANCE, _ENERGY, _VARIANCE, _VALUES = range(5)  # a chain's columns


@dataclass(frozen=True)
class Chains:
    """All that a worker needs."""

    quantities: Quantities
    stops: list[float]
    bond_dim: int
    tol: float

    @property
    def steps(self) -> list[float]:
        """The values of β / 2 that each chain passes."""
        ham = self.quantities.ham
        return metts.ladder(self.stops, ham.scale or 1.0, len(ham.sites))

    def turns(self, number: int) -> bool:
        """Whether a collapse is in the other basis, which would leave a sector."""
        return number % 2 == 1 and not self.quantities.ham.charges

    def start(self) -> tuple[BlockMPS, float]:
        """Return the even sum of all basis states, and the log of their number."""
        ham = self.quantities.ham
        if ham.charges:
            keys = symmetry_of(ham.charges, ham.sites, ham.dims).keys
            return even_sum(keys, [np.arange(dim) for dim in ham.dims])
        even = [np.full((1, dim, 1), dim**-0.5) for dim in ham.dims]
        return BlockMPS.of_dense(even), float(np.log(ham.dims).sum())

    def run(self, time_left: Callable[[], float], seed: int, number: int) -> ndarray | None:
        """Return one chain's means, with a row for each temperature; or None if time ran out."""

        def check() -> None:
            if time_left() <= 0:
                raise OutOfTime

        ham, (start, log_count) = self.quantities.ham, self.start()
        drive = Drive([ham], [None], self.stops[-1])
        propagator = Propagator([ham], start.keys, REAL if ham.is_real else COMPLEX, False)
        allowance = spread_geometrically(drive.scale, self.tol)
        course = Course(propagator, drive, self.bond_dim, allowance, check)
        samples: dict[float, list[ndarray]] = {stop: [] for stop in self.stops}
        rng = np.random.default_rng([seed, number])
        try:
            for point, log_weight in metts.chain(course, start, self.steps, self.turns, rng):
                if point.time in samples:
                    energy, spread = propagator.moments(point.mps)
                    figures = [
                        log_count + log_weight,
                        point.error,
                        energy,
                        (spread / drive.scale) ** 2,
                    ]
                    now = Snapshot(ham.sites, point.time, point.mps, kinds_of(ham))
                    samples[point.time].append(np.append(figures, self.quantities.read(now)))
        except OutOfTime:
            return None
        means = np.mean(rows := np.array(list(samples.values())), axis=1)
        means[:, _VARIANCE] += (rows[..., _ENERGY] / drive.scale).var(axis=1)
        return means


class Sampled:
    """Its state holds the seed, and what each chain has returned."""

    def __init__(
        self,
        quantities: Quantities,
        temperatures: Sequence[float],
        bond_dim: int,
        rtol: float,
        max_states: int,
        seed: int,
        workers: Workers,
        time_left: Callable[[], float],
    ) -> None:
        self._quantities, self._temperatures, self._rtol = quantities, temperatures, rtol
        stops = [0.5 / each for each in temperatures]
        self._chains = Chains(quantities, stops, bond_dim, _TOL * min(rtol, 0.1))
        self._seed, self._workers, self._time_left = seed, workers, time_left
        self._samples = self._chains.steps.count(stops[0])
        self._most = max(max_states // self._samples, _ROUND)

    def start(self) -> Tree:
        """Return the state before the first chain."""
        return {"seed": self._seed, "chains": [], "ended": False}

    def step(self, state: Tree) -> Tree:
        """Run one more chain on each worker."""
        done = len(state["chains"])
        stop = min(done + (self._workers.count or 1), self._most)
        tasks = [(_run, (state["seed"], number)) for number in range(done, stop)]
        for chain in self._workers.map(self._chains, self._time_left, tasks, one_by_one=True):
            if chain is None or state["ended"]:
                break
            state = state | {"chains": [*state["chains"], chain]}
            state["ended"] = len(state["chains"]) == self._most or (
                len(state["chains"]) % _ROUND == 0
                and self._quantities.shortfall(self.estimate(state), self._rtol) <= 1
            )
        return state

    def steps_left(self, state: Tree) -> int:
        """At most."""
        left = math.ceil((self._most - len(state["chains"])) / (self._workers.count or 1))
        return 0 if state["ended"] else left

    def estimate(self, state: Tree) -> Estimate:
        """Return the weighted means. Each chain is one sample of the jackknife."""
        values, errors = self._quantities.unknown(len(self._temperatures))
        for k, temperature in enumerate(self._temperatures if state["chains"] else ()):
            rows, count = np.array([each[k] for each in state["chains"]]), len(state["chains"])
            values[k], weights = (
                self._mean(rows, temperature),
                scipy.special.softmax(rows[:, _WEIGHT].real),
            )
            if (effective := 1 / (weights @ weights)) < _FEWEST:
                continue
            others = [self._mean(np.delete(rows, j, 0), temperature) for j in range(count)]
            deviation = np.hypot.reduce(abs(others - np.mean(others, axis=0)), axis=0)
            noise = scipy.special.stdtrit(effective - 1, (1 + _CONFIDENCE) / 2) * deviation
            share = weights @ rows[:, _DISTANCE].real + _UNSEEN / (effective * self._samples)
            errors[k] = noise + share * self._quantities.spreads(temperature, values[k])
        return Estimate(values, errors)

    def _mean(self, rows: ndarray, temperature: float) -> ndarray:
        logs, energies = rows[:, _WEIGHT].real, rows[:, _ENERGY].real
        weights, scale = scipy.special.softmax(logs), self._quantities.ham.scale or 1.0
        energy, log_partition = weights @ energies, scipy.special.logsumexp(logs, b=1 / len(rows))
        variance = weights @ (rows[:, _VARIANCE].real + ((energies - energy) / scale) ** 2)
        figures = totals(temperature, energy, log_partition, scale * math.sqrt(variance))
        return np.append(figures, weights @ rows[:, _VALUES:])


def _run(chains: Chains, time_left: Callable[[], float], seed: int, number: int) -> ndarray | None:
    return chains.run(time_left, seed, number)
