"""Cyclic quimb MPS as lists of (left, physical, right) arrays, and as open chains."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import quimb.tensor as qtn
from autoray import to_numpy
from numpy import ndarray

from annealtn.contract.readable import is_open_mps
from annealtn.errors import AnnealValueError


def is_ring(state: Any) -> bool:
    """Return whether `state` is an MPS with one tensor a site and a bond around the ring."""
    is_mps = isinstance(state, qtn.MatrixProductState) and state.num_tensors == state.L
    return is_mps and not is_open_mps(state)


def ring_arrays(state: Any) -> list[ndarray]:
    """Return a ring's tensors as (left, physical, right), whatever their stored order."""
    tensors = [state[k] for k in range(state.L)]
    bonds = [tuple(qtn.bonds(tensors[k - 1], tensors[k])) for k in range(state.L)]
    arrays = []
    for k, tensor in enumerate(tensors):
        groups = bonds[k], (state.site_ind(k),), bonds[(k + 1) % state.L]
        order = [index for group in groups for index in group]
        if set(order) != set(tensor.inds):
            raise AnnealValueError(
                f"Site {k} of the cyclic MPS has the indices {tensor.inds}, but should have only "
                f"{state.site_ind(k)!r} and bonds to its neighbours."
            )
        array = np.transpose(to_numpy(tensor.data), [tensor.inds.index(index) for index in order])
        arrays.append(array.reshape([tensor.inds_size(group) for group in groups]))
    return arrays


def opened(ring: Sequence[ndarray]) -> list[ndarray]:
    """Return the same state as an open MPS, in which the closing bond runs beside the others."""
    closing = np.eye(len(ring[0]))
    tensors = [
        np.einsum("vw,lsr->vlswr", closing, tensor).reshape(
            len(closing) * len(tensor), tensor.shape[1], -1
        )
        for tensor in ring
    ]
    tensors[0] = np.tensordot(closing.ravel(), tensors[0], 1)[None]
    tensors[-1] = (tensors[-1] @ closing.ravel())[:, :, None]
    return tensors
