"""The one way to judge: each family votes for the value that it reached.

Families of one kind of start share its bias, so agreement between kinds counts for more.
"""

import math

import numpy as np

from annealtn.search import settings
from annealtn.search.records import Record
from annealtn.search.starts import RANDOM


class Vote(Record):
    """The kind of a family's start, its value, and the weight of its work: 0 for a probe."""

    start: int
    value: float
    weight: int


def agree(votes: list[Vote], best: float) -> bool:
    """Whether enough of them are as low as `best`.

    Where most of one kind's annealed families end elsewhere, the basins are many, and the widest
    can hide a lower one.
    """
    hits = [each for each in votes if each.value <= best]
    kinds = {each.start for each in hits if each.weight}
    support = sum(each.weight for each in hits) + len(kinds) - 1

    def is_typical(kind: int) -> bool:
        own = [each for each in votes if each.start == kind]
        return kind == RANDOM or sum(v.weight if v in hits else -v.weight for v in own) >= 0

    return support >= settings.CONFIRMATIONS and any(map(is_typical, kinds))


def agree_at_once(votes: list[Vote], best: float) -> bool:
    """Whether two probes are. One must be a random start, since product states can share a bias."""
    hits = [each.start for each in votes if each.value <= best]
    return len(hits) > 1 and (RANDOM in hits or all(each.start != RANDOM for each in votes))


def leading_kinds(votes: list[Vote], kinds: list[int], resolution: float, gain: float) -> list[int]:
    """Return those that could catch up with the lowest, the most promising first.

    Random starts could by luck, and are so cheap that their best counts. Annealing could by part of
    a doubling's `gain`, until it has been thorough, and is judged by its typical family.
    """
    values = {kind: [v.value for v in votes if v.start == kind and v.weight] for kind in kinds}
    leader = min(values.values(), key=lambda each: min(each, default=math.inf))
    reach = min(each.value for each in votes) + resolution

    def could_lead(kind: int) -> bool:
        if kind == RANDOM:
            return min(values[kind], default=math.inf) <= reach + np.ptp(leader or 0.0)
        is_spent = any(v.start == kind and v.weight > 1 for v in votes)
        hope = 0.0 if is_spent else settings.WITHIN_REACH * gain
        return min(values[kind], default=-math.inf) <= reach + hope

    def promise(kind: int) -> float:
        if kind == RANDOM:
            return min(values[kind]) + resolution
        most = max((v.weight for v in votes if v.start == kind), default=0)
        own = [v.value for v in votes if (v.start, v.weight) == (kind, most)]
        return float(np.median(own)) if most else -math.inf

    return sorted(filter(could_lead, kinds), key=promise)
