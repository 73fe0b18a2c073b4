"""How much work the families of a classical problem get, whose minima are sharp and cheap."""

import math

import numpy as np

from annealtn.engine.search import Search
from annealtn.search import settings
from annealtn.search.family import Outcome
from annealtn.search.records import Record


class SpinEffort(Record):
    """The next generation's `replicas` and `steps`, and how many families in a row have hit."""

    replicas: int
    steps: int = settings.FIRST_STEPS
    mean: float = math.inf  # of the last generation's anneals
    hits: int = 0
    is_settled: bool = False

    @classmethod
    def begin(cls, search: Search) -> "SpinEffort":
        asked = search.request.replicas
        return cls(spin_replicas(search) if asked is None else max(asked // 2, 1))

    def adapt(self, search: Search, outcomes: list[Outcome], best: float, before: float) -> bool:
        """Anneal for longer while that helps, and else more often. Return whether to go on."""
        request, factor = search.request, float(settings.GROWTH)
        limit, spins = best + outcomes[0].resolution, len(request.ham.sites)
        for outcome in outcomes:
            self.hits = self.hits + 1 if outcome.best.value <= limit else 0
        values = np.concatenate([each.quenches or [each.best.value] for each in outcomes])
        if before < math.inf:  # the last generation takes all the time that is left
            fits = max(search.time_left, 0.0) / max(before - search.time_left, 1e-9)
            factor = fits if fits < 2 * factor else factor
        has_helped = self.mean - values.mean() > settings.HELPFUL * values.std()
        has_room = (
            request.replicas is None and self.replicas * factor * spins <= settings.MOST_SPINS
        )
        if has_room and factor > 1.0 and not has_helped:
            self.replicas, self.mean = math.ceil(factor * self.replicas), math.inf
        else:
            self.steps, self.mean = math.ceil(factor * self.steps) or 1, float(values.mean())
        work = self.replicas * self.steps * (8 * spins + request.factors + settings.FLIP_CHAIN_WORK)
        # Brief anneals can agree on a wide basin. That is telling only if most of them end there.
        self.is_settled = bool(np.median(values) <= limit) or work > settings.LEAST_WORK
        is_affordable = before < math.inf or work <= settings.MOST_WORK
        return is_affordable and not (self.is_settled and self.hits >= settings.CONFIRMATIONS)


def spin_replicas(search: Search) -> int:
    """A large problem is its own average, and gains more from longer anneals."""
    fitting = math.ceil(settings.USUAL_SPINS / len(search.request.ham.sites))
    return min(settings.PILOT_REPLICAS[0], fitting)
