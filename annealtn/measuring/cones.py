"""Measures an isometric MERA, in which all that lies outside the causal cones cancels."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import quimb.tensor as qtn
from numpy import ndarray

from annealtn.limits import check_memory

_BYTES_AN_ENTRY = 48  # of the largest tensor: it is complex, and is copied to be multiplied


class Cones:
    """Has the `product` and the `pairs` of a `BlockChain`."""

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

    def pairs(
        self,
        firsts: Sequence[ndarray],
        between: Sequence[ndarray | None],
        seconds: Sequence[ndarray],
    ) -> ndarray:
        values = np.zeros((len(firsts),) * 2, complex)
        for i, j in itertools.combinations(range(len(firsts)), 2):
            string = {k: m for k, m in enumerate(between[:j]) if k > i and m is not None}
            values[i, j] = self.product({i: firsts[i], **string, j: seconds[j]})
        return values
