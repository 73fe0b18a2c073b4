"""A contraction that can only take one product at a time."""

import itertools
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np
from numpy import ndarray

from annealtn.measuring.chain import Strings, Values


class ByProducts(ABC):
    """Has the `product` and the `ascending` of a `BlockChain`, on `length` sites."""

    length: int

    @abstractmethod
    def product(self, factors: Mapping[int, ndarray]) -> complex: ...

    def ascending(self, operators: Sequence[Sequence[ndarray]], strings: Strings) -> Values:
        for places in itertools.combinations_with_replacement(range(self.length), len(operators)):
            factors = {}
            for k in range(places[0], places[-1] + 1):
                own = [each[k] for each, place in zip(operators, places, strict=True) if place == k]
                string = strings[bisect_right(places, k)][k]
                if own or string is not None:
                    factors[k] = reduce(np.matmul, own if string is None else [*own, string])
            yield np.array([places]), np.array([self.product(factors)])
