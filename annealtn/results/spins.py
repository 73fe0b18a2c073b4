"""A state of qubits as classical spins, and what those are worth in the user's own problem."""

from collections.abc import Hashable, Mapping

import numpy as np
from numpy import ndarray

from annealtn.contract import vectors
from annealtn.contract.product import likelier_spins
from annealtn.contract.product_state import ProductState
from annealtn.core.protocols import CompactState, State, Tree
from annealtn.measuring.boundaries import Boundaries
from annealtn.measuring.by_products import ByProducts
from annealtn.measuring.chain import BlockChain
from annealtn.measuring.measurable import contraction_of
from annealtn.operators import Hamiltonian
from annealtn.operators.hamiltonian import term_table
from annealtn.operators.kinds import PAULIS
from annealtn.results.lazy import built
from annealtn.validation import sorted_labels

_NO_SIGN = 1e-6  # a smaller <Z> is what a polish has left of a symmetry
_PROJECTORS = np.diag([1.0, 0.0]), np.diag([0.0, 1.0])


def spins_of(state: State | CompactState) -> ndarray:
    """Return the sign of <Z>; or where it has none, the likelier sign given the sites before."""
    if isinstance(state, ProductState):
        return likelier_spins(state.data).astype(int)
    network = built(state)
    contraction = contraction_of(state, [2] * len(network.sites))
    means = np.real([contraction.product({k: PAULIS["Z"]}) for k in range(len(network.sites))])
    spins = np.where(abs(means) > _NO_SIGN, np.sign(means), 0).astype(int)
    return spins if spins.all() else _completed(network, contraction, spins)


def _likely_spins(state: State | CompactState) -> ndarray:
    """Where minima are superposed, the signs of <Z> together need not be one of them."""
    if isinstance(state, ProductState):
        return spins_of(state)
    network = built(state)
    spins = np.zeros(len(network.sites), int)
    return _completed(network, contraction_of(state, [2] * len(spins)), spins)


def _completed(state: State, contraction: BlockChain | ByProducts, spins: ndarray) -> ndarray:
    """Fill in each 0 of `spins` with the likelier sign, given the sites before."""

    def level_at(k: int, weights: ndarray) -> int:
        spins[k] = spins[k] or 1 - 2 * weights.argmax()
        return int(spins[k] < 0) if weights[int(spins[k] < 0)] > 0 else int(spins[k] > 0)

    if isinstance(contraction, Boundaries):
        given: dict[int, ndarray] = {}
        for k in range(len(spins)):
            weights = np.real([contraction.product(given | {k: each}) for each in _PROJECTORS])
            level = level_at(k, weights)
            given[k] = _PROJECTORS[level] / weights[level]
        return spins
    row = np.ones(1)
    for k, tensor in enumerate(vectors.tensors_of(state)):
        rows = np.tensordot(row, tensor, 1)
        level = level_at(k, weights := np.linalg.norm(rows, axis=1))
        row = rows[level] / weights[level]
    return spins


def answer(ham: object, state: State | CompactState) -> dict[str, Tree]:
    """Return the spins or bits by label, with a graph's "cut" or a QUBO's "value" for them."""
    table = term_table(ham)
    if not isinstance(ham, Hamiltonian) or ham._origin is None or table is None:
        return {}
    spins, origin = _likely_spins(state), ham._origin
    terms = table.values.real * table.products(spins[table.positions] * table.diagonal_factors())
    found: dict[str, Tree] = {} if origin.read_as is None else {"read_as": origin.read_as}
    if origin.is_binary:
        sign = 1 if origin.kind == "qubo" else -1
        found["value"] = sign * (ham.constant + float(terms.sum())) + 0.0
        return found | {"bits": _by_label(dict(zip(ham.sites, (1 - spins) // 2, strict=True)))}
    if origin.kind == "graph" and not terms[table.lengths == 1].any():
        found["cut"] = float((table.values - terms)[table.lengths == 2].sum()) / 2
    return found | {"spins": _by_label(dict(zip(ham.sites, spins, strict=True)))}


def _by_label(values: Mapping[Hashable, int]) -> dict[str, int]:
    return {str(label): int(values[label]) for label in sorted_labels(values)}
