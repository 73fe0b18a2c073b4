"""Measures an isometric MERA, in which all that lies outside the causal cones cancels."""

import itertools
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np
import quimb.tensor as qtn
from numpy import ndarray

from annealtn.limits import check_memory
from annealtn.measuring.chain import Strings, Values

_BYTES_AN_ENTRY = 48  # of the largest tensor: it is complex, and is copied to be multiplied


class Cones:
    """Has the `product` and the `ascending` of a `BlockChain`."""

    def __init__(self, state: qtn.MERA) -> None:
        self._state = state

    def product(self, factors: Mapping[int, ndarray]) -> complex:
        state = self._state
        ket = state.select([state.site_tag(k) for k in factors], which="any")
        legs = [state.site_ind(k) for k in factors]
        bra = ket.conj(mangle_inner=True).reindex({leg: f"{leg}*" for leg in legs})
        pairs = zip(factors.values(), legs, strict=True)
        network = qtn.TensorNetwork([bra, ket, *(qtn.Tensor(m, (f"{k}*", k)) for m, k in pairs)])
        tree = network.contraction_tree("greedy", output_inds=())
        work = f"A product on {len(factors)} sites of this MERA"
        check_memory(_BYTES_AN_ENTRY * tree.max_size(), work, "Measure fewer sites at once.")
        return complex(tree.contract(network.arrays))

    def ascending(self, operators: Sequence[Sequence[ndarray]], strings: Strings) -> Values:
        for places in itertools.combinations_with_replacement(range(self._state.L), len(operators)):
            factors = {}
            for k in range(places[0], places[-1] + 1):
                own = [each[k] for each, place in zip(operators, places, strict=True) if place == k]
                string = strings[bisect_right(places, k)][k]
                if own or string is not None:
                    factors[k] = reduce(np.matmul, own if string is None else [*own, string])
            yield np.array([places]), np.array([self.product(factors)])
