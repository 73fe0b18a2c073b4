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
    """Whether enough of them are as low as `best`."""
    hits = [each for each in votes if each.value <= best]
    kinds = {each.start for each in hits if each.weight}
    support = sum(each.weight for each in hits) + len(kinds) - 1
    return support >= settings.CONFIRMATIONS


def agree_at_once(votes: list[Vote], best: float) -> bool:
    """Whether two probes are. One must be a random start, since product states can share a bias."""
    hits = [each.start for each in votes if each.value <= best]
    return len(hits) > 1 and (RANDOM in hits or all(each.start != RANDOM for each in votes))


def leading_kinds(votes: list[Vote], kinds: list[int], resolution: float, gain: float) -> list[int]:
    """Return those that could catch up with the lowest, the best on average first.

    Random starts could by luck. Annealing could with more work, by part of a doubling's `gain`.
    """
    values = {kind: [v.value for v in votes if v.start == kind and v.weight] for kind in kinds}
    leader = min(values.values(), key=lambda each: min(each, default=math.inf))
    reach = min(each.value for each in votes) + resolution

    def could_lead(kind: int) -> bool:
        if kind == RANDOM:
            return min(values[kind], default=math.inf) <= reach + np.ptp(leader or 0.0)
        return min(values[kind], default=-math.inf) <= reach + settings.WITHIN_REACH * gain

    return sorted(filter(could_lead, kinds), key=lambda k: np.median(values[k] or -math.inf))
