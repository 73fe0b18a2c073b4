"""Cools a family's replicas, and collects the minima that are worth growing."""

import math
from dataclasses import replace
from itertools import zip_longest

from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search import settings
from annealtn.search.calibration import quenched
from annealtn.search.cooling import Cooling
from annealtn.search.records import Record


class Exploration(Record):
    """Quenches copies at so many `temperatures`. Minima that are `alike` count as one.

    The best product state need not lie in the best entangled basin, and selection would drop the
    rest. `unrelated` minima, from before any selection, are between them right nearly everywhere.
    """

    cooling: Cooling
    temperatures: int
    alike: float
    quenches: list[list[Replica]]
    unrelated: list[Replica]
    pool: list[Replica]  # the distinct minima, the lowest first

    def step(self, explorer: Search) -> bool:
        cooling, is_first = self.cooling, not self.cooling.taken
        going = cooling.step(explorer)
        if not self.temperatures:
            return going
        if is_first and going and cooling.selects and explorer.request.polish:
            self.unrelated = quenched(explorer, cooling.replicas[: settings.PARENTS], cooling.beta)
        if not going or int(cooling.done * self.temperatures) > len(self.quenches):
            warm = self._lowest() if not going else [each.best for each in cooling.replicas]
            self.quenches.append(quenched(explorer, warm, cooling.beta))
            self.pool = explorer.distinct(self.pool + self.quenches[-1], self.alike)
        if not going:
            parents = [*self.pool[: settings.PARENTS], *self.unrelated]
            parents = parents if cooling.selects else self.quenches[-1][: 4 * settings.PARENTS]
            crossed = recombined(explorer, [self.pool[0], *parents], self.alike)
            self.pool = explorer.distinct([crossed, *self.pool], self.alike)
        return going

    def minima(self) -> list[Replica]:
        """Return the pool; or else the lowest points of the replicas, which are not quenched."""
        return self.pool or sorted(self._lowest(), key=lambda each: each.value)

    def candidates(self, count: int, are_unrelated: bool, is_discrete: bool) -> list[Replica]:
        """Return so many distinct minima: the lowest, and some from each temperature in turn."""
        first = [self.pool[0], *self.unrelated] if are_unrelated else self.pool[: count // 2 + 1]
        columns = (sorted(each, key=lambda r: r.value) for each in reversed(self.quenches))
        turns = (each for row in zip_longest(*map(self._distinct, columns)) for each in row if each)
        chosen = self._distinct([*first, *turns, *self.unrelated], count)
        # Different basis states can have one value, until the bonds tell them apart.
        others = {each.config.data.tobytes(): each for each in [*self.quenches[-1], *chosen]}
        ties = [each for each in others.values() if is_discrete and each not in chosen]
        return chosen + ties[: max(min(count, settings.PARENTS) - len(chosen), 0)]

    def _distinct(self, minima: list[Replica], most: float = math.inf) -> list[Replica]:
        chosen: list[Replica] = []
        for each in minima:
            if len(chosen) < most and all(abs(each.value - o.value) > self.alike for o in chosen):
                chosen.append(each)
        return chosen

    def _lowest(self) -> list[Replica]:
        bests, lowest = [each.best for each in self.cooling.replicas], self.cooling.lowest
        return [lowest, *bests] if lowest and all(lowest.value < b.value for b in bests) else bests


def recombined(explorer: Search, minima: list[Replica], within: float) -> Replica:
    """Return the lowest of these, or a state lower by `within` that is pieced together from them.

    That counts as one try. Product states are cheap enough to recombine for as long as it gains.
    """
    best = min(minima, key=lambda each: each.value)
    is_product, kind = best.bond_dim == 1, (best.bond_dim, best.dtype)
    alike = [each for each in minima if (each.bond_dim, each.dtype) == kind and each is not best]
    others = alike if is_product else explorer.distinct([best, *alike], within)[1:]
    while others and explorer.request.polish and explorer.time_left > 0.0:
        child = explorer.recombine([best, *others])
        if not child.value < best.value - within:
            break
        (best,) = (
            quenched(explorer, [child], math.inf) if is_product else explorer.polish([child], 1)
        )
        best = replace(best, families=frozenset({min(best.families)}))
        if not is_product:
            break
    return best
