"""The reduced density matrix of each site of a quimb state."""

from typing import Any

import numpy as np
import quimb.tensor as qtn
from numpy import ndarray

from annealtn.contract import vectors
from annealtn.contract.peps.fermionic_arrays import is_fermionic

_BOUNDARY = 4  # a large PEPS's boundary dimension, in units of its bond dimension squared


def density_matrices(state: Any) -> list[ndarray]:
    """Return them in the order of the sites. Only for a large PEPS are they approximate."""
    if hasattr(state, "compute_plaquette_environments") and not is_fermionic(state):
        dims = [state.phys_dim(*site) for site in state.sites]
        if not vectors.has_moments(state, dims):
            if min(state.Lx, state.Ly) > 1:
                return _of_peps(state)
            state = _as_chain(state)
    matrices, left = [], np.ones((1, 1))
    for tensor in vectors.tensors_of(state):
        ket = np.tensordot(left, tensor, 1)
        matrices.append(np.tensordot(ket, tensor.conj(), ((0, 2), (0, 2))))
        left = np.tensordot(tensor.conj(), ket, ((0, 1), (0, 1)))
    return matrices


def _as_chain(line: Any) -> Any:
    tensors, arrays = [line[site] for site in line.sites], []
    for k, (site, tensor) in enumerate(zip(line.sites, tensors, strict=True)):
        neighbours = tensors[max(k - 1, 0) : k] + tensors[k + 1 : k + 2]
        bonds = [bond for other in neighbours for bond in tensor.bonds(other)]
        arrays.append(tensor.transpose(*bonds, line.site_ind(site)).data)
    return qtn.MatrixProductState(arrays)


def _of_peps(state: Any) -> list[ndarray]:
    norm, ket, bra = state.make_norm(return_all=True)
    surroundings = norm.compute_plaquette_environments(
        1, 1, max_bond=_BOUNDARY * state.max_bond() ** 2, equalize_norms=True
    )
    matrices = []
    for site in state.sites:
        index = state.site_ind(site)
        network = surroundings[site, (1, 1)] | ket[site] | bra[site].reindex({index: "bra"})
        matrix = np.asarray(network.contract(output_inds=(index, "bra")).data)
        matrices.append(matrix / np.trace(matrix))
    return matrices
