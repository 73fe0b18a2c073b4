"""Measures the temperatures between which product states choose their minima.

A pilot population is cooled, and a copy of it is quenched at each temperature. While it is hot,
successive quenches are unrelated. They become correlated when something freezes, and stop changing
when everything has. Basis states tell more: their heat above the quench vanishes as they freeze.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search import settings
from annealtn.search.cooling import Geometric, Ladder, molten
from annealtn.search.records import Record
from annealtn.search.starts import explorer_of


class Calibration(Record):
    """The temperatures to anneal over, that of the main freezing, and the lowest value seen."""

    start: int
    ladder: Ladder
    freezing: float
    lowest: float


class Pilot(Record):
    """At each of its `betas`: the values of the quenches, and the replicas' heat above them."""

    start: int
    replicas: list[Replica]
    betas: list[float]
    quenches: list[ndarray]
    heats: list[float]
    minima: list[Replica]  # the last quenches

    @classmethod
    def begin(cls, start: int, count: int, search: Search) -> "Pilot":
        explorer = explorer_of(search, start)
        return cls(start, molten(explorer, count, 1, search.request.dtypes[0]), [], [], [], [])

    def step(self, search: Search) -> bool:
        explorer = explorer_of(search, self.start)
        stage = explorer.stage(1)
        factor = 2**0.5 if stage.discrete else 2.0
        beta = settings.MOLTEN / stage.melting_temperature * factor ** len(self.betas)
        steps = 2 if stage.discrete else settings.PILOT_STEPS
        warm = explorer.advance(self.replicas, [beta] * steps, counted=False)
        if stage.discrete:  # from the quench, so that relaxation is not mistaken for heat
            cold = explorer.advance(warm, [math.inf], counted=False)
            warm = explorer.advance(cold, [beta], counted=False)
        else:
            cold = quenched(explorer, warm, beta)
        if self.betas and search.time_left <= 0.0:  # so that they may not have moved
            return False
        earlier, self.minima, self.replicas = self.minima, cold, warm
        self.betas.append(beta)
        self.quenches.append(np.array([each.value for each in cold]))
        if stage.discrete:
            rises = np.array([each.value for each in warm]) - self.quenches[-1]
            rounding = settings.ROUNDING * search.request.scale
            self.heats.append(float(np.mean(rises * (rises > rounding))))
            return any(self.heats[-2:]) and beta < self.betas[0] * settings.PILOT_RANGE**2
        is_frozen = len(self.betas) > 1 and self._changing(explorer, earlier) <= settings.UNFROZEN
        return not is_frozen and beta < self.betas[0] * settings.PILOT_RANGE

    def finish(self, search: Search) -> Calibration:
        ladder, beta = self._by_heat() if self.heats else self._by_memory()
        return Calibration(self.start, ladder, 1 / beta, float(np.min(self.quenches)))

    def _changing(self, explorer: Search, earlier: list[Replica]) -> float:
        """Return the share of the quenches that changed at the last temperature."""
        thermal = len(explorer.request.ham.sites) / self.betas[-1]
        least = max(settings.SAME_QUENCH * thermal, settings.FINEST * explorer.request.scale)
        # A quench leaves some heat in soft modes, so its value can change within one basin.
        pairs = zip(self.minima, earlier, strict=True)
        moves = np.array([abs(new.config.data - old.config.data).max() for new, old in pairs])
        if not explorer.stage(1).batched:  # whose sites' phases are arbitrary
            spread = np.ptp(np.nan_to_num(self.quenches, posinf=0.0))
            least = max(least, settings.HEAT_LEFT * spread)
        with np.errstate(invalid="ignore"):  # forbidden states count as changing
            changes = abs(self.quenches[-1] - self.quenches[-2])
            # One far above the thermal energy owes nothing to heat: free walls meet at any T.
            is_same = (changes <= least) | (changes > thermal) | (moves < settings.SAME_BASIN)
        return float(np.mean(~is_same))

    def _by_memory(self) -> tuple[Ladder, float]:
        """The quenches improve as the replicas cool through the range where basins are chosen."""
        betas, values = np.array(self.betas), np.array(self.quenches)
        with np.errstate(invalid="ignore", divide="ignore"):
            values = values / (abs(np.nan_to_num(values, posinf=0.0)).max() or 1.0)
            medians = np.median(values, axis=1)
            left = np.nan_to_num((medians - medians.min()) / np.ptp(medians))
            scores = (values.T - values.mean(axis=1)) / values.std(axis=1)
        last = np.flatnonzero(left > settings.UNFROZEN).max(initial=-1)
        freezing = betas[min(last + 1, len(betas) - 1)]
        remembers = np.nan_to_num((scores[:, 1:] * scores[:, :-1]).mean(axis=0)) > settings.MEMORY
        first = betas[1:-1][remembers[:-1] & remembers[1:]].min(initial=math.inf)
        hot = min(2 * first, freezing) / settings.LEAST_RANGE
        return Ladder(hot, np.log([1.0, betas[-1] / hot]), np.array([0.0, 1.0])), freezing

    def _by_heat(self) -> tuple[Ladder, float]:
        """The steps follow the thermodynamic length, about the root of beta times the heat.

        So each scale of a problem gets its turn, and the frozen ranges between are passed over.
        """
        lengths = np.sqrt(np.multiply(self.betas, self.heats)).tolist()
        while lengths[-1] > settings.UNFROZEN * max(lengths):  # cut short, so the rest is guessed
            lengths.append(lengths[-1] / 2 ** (0.5 * (len(lengths) > 4)))
        levels = np.arange(0, len(lengths) + 0.1, 0.25)
        curve = np.interp(levels, range(len(lengths) + 1), [*lengths, 0.0])
        start = max(int(np.argmax(curve < settings.FALLING * np.maximum.accumulate(curve))) - 1, 0)
        weights = (curve[start:-1] + curve[start + 1 :]) ** settings.FOCUS + np.finfo(float).tiny
        ladder = Ladder(
            self.betas[0],
            levels[start:] * math.log(2) / 2,
            np.append(0.0, np.cumsum(weights)) / weights.sum(),
        )
        return ladder, ladder.at(1 - settings.UNFROZEN)


def quenched(explorer: Search, replicas: Sequence[Replica], beta: float) -> list[Replica]:
    """Return the minima below replicas that are at `beta`. Without a polish, cool them quickly."""
    stage = explorer.stage(replicas[0].bond_dim, replicas[0].dtype)
    if explorer.request.polish or not beta:
        if stage.batched or not (stage.expands or replicas[1:]):
            return explorer.polish(replicas)
        is_product = replicas[0].bond_dim == 1 or not stage.expands
        return explorer.polish(replicas, settings.PILOT_STEPS if is_product else 3)  # more follows
    temperature = stage.melting_temperature
    betas = Geometric(beta * temperature).betas(3 * settings.PILOT_STEPS, temperature)
    return [replica.best for replica in explorer.advance(replicas, betas, counted=False)]
