"""A state of qubits as classical spins, and what those are worth in the user's own problem."""

from collections.abc import Hashable, Mapping

import numpy as np
from numpy import ndarray

from annealtn.contract import vectors
from annealtn.contract.one_site import density_matrices
from annealtn.contract.product import likelier_spins
from annealtn.contract.product_state import ProductState
from annealtn.contract.ring_readable import is_ring
from annealtn.core.protocols import CompactState, State, Tree
from annealtn.operators import Hamiltonian
from annealtn.operators.hamiltonian import term_table
from annealtn.results.lazy import built
from annealtn.validation import sorted_labels

_NO_SIGN = 1e-6  # a smaller <Z> is what a polish has left of a symmetry


def spins_of(state: State | CompactState) -> ndarray:
    """Return the sign of <Z>; or where it has none, the likelier sign given the sites before."""
    if isinstance(state, ProductState):
        return likelier_spins(state.data).astype(int)
    state = built(state)
    means = np.array([(rho[0, 0] - rho[1, 1]).real for rho in density_matrices(state)])
    if abs(means).min() > _NO_SIGN or not _is_chain(state):
        return np.where(means >= 0.0, 1, -1)
    return _completed(state, np.where(abs(means) > _NO_SIGN, np.sign(means), 0).astype(int))


def _likely_spins(state: State | CompactState) -> ndarray:
    """Where minima are superposed, the signs of <Z> together need not be one of them."""
    if isinstance(state, ProductState):
        return spins_of(state)
    network = built(state)
    if not _is_chain(network):
        return spins_of(network)
    return _completed(network, np.zeros(len(network.sites), int))


def _is_chain(state: State) -> bool:
    return is_ring(state) or vectors.has_moments(state, [2] * len(state.sites))


def _completed(chain: State, spins: ndarray) -> ndarray:
    """Fill in each 0 of `spins` with the likelier sign, given the sites before."""
    row = np.ones(1)
    for k, tensor in enumerate(vectors.tensors_of(chain)):
        rows = np.tensordot(row, tensor, 1)
        weights = np.linalg.norm(rows, axis=1)
        if not spins[k]:
            spins[k] = 1 - 2 * weights.argmax()
        level = int(spins[k] < 0) if weights[int(spins[k] < 0)] else int(spins[k] > 0)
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
