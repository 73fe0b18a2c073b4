"""Measures an isometric MERA, in which all that lies outside the causal cones cancels."""

from collections.abc import Mapping

import quimb.tensor as qtn
from numpy import ndarray

from annealtn.limits import check_memory
from annealtn.measuring.by_products import ByProducts

_BYTES_AN_ENTRY = 48  # of the largest tensor: it is complex, and is copied to be multiplied


class Cones(ByProducts):
    """Contracts only the cones of a product's sites."""

    def __init__(self, state: qtn.MERA) -> None:
        self._state, self.length = state, state.L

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
