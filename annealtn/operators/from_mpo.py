"""Read a quimb ``MatrixProductOperator``."""

import math
from typing import Any

import numpy as np

from annealtn.errors import AnnealValueError
from annealtn.operators.bare import operator_from_tensors
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.tolerances import numeric_array


def from_mpo(mpo: Any) -> Hamiltonian:
    """Convert an open or cyclic MPO, finding its axes by index name."""
    tensors = [_site_tensor(mpo, site) for site in range(mpo.L)]
    if not tensors or mpo.num_tensors != len(tensors):
        raise AnnealValueError(
            f"The MPO has {mpo.num_tensors} tensors on {len(tensors)} sites. "
            "Contract or split it so that each site has one."
        )
    length = len(tensors)
    names = ("site_ind_id", mpo.upper_ind_id), ("site_tag_id", mpo.site_tag_id)
    indices = [tensor.inds for tensor in tensors]
    bonds = [[name for name in indices[k] if name in indices[k + 1]] for k in range(length - 1)]
    bonds = [[], *bonds, []]
    # On two sites the ring's bond is just a second bond between neighbours.
    ring = [name for name in indices[0] if name in indices[-1]] if length > 2 else []

    arrays = []
    for site, tensor in enumerate(tensors):
        at_end = site in (0, length - 1)
        left = ring if site == 0 else bonds[site]
        right = ring if site == length - 1 else bonds[site + 1]
        array = _site_array(tensor, site, left, right, (mpo.upper_ind(site), mpo.lower_ind(site)))
        if ring and at_end:
            # The ring's bond becomes the slower half of each open bond.
            merged = (array if site == 0 else array.swapaxes(0, 1)).reshape(-1, *array.shape[2:])
            array = merged[None] if site == 0 else merged[:, None]
        elif ring:
            ring_width = math.prod(tensors[0].ind_size(name) for name in ring)
            array = _beside_idle_bond(array, ring_width)
        arrays.append(array)

    for site in range(length - 1):
        if arrays[site].shape[1] != arrays[site + 1].shape[0]:
            raise AnnealValueError(
                f"The MPO's bond between sites {site} and {site + 1} has a different size at "
                "each end. Check the arrays and the shape= that it was built with."
            )
    operator = operator_from_tensors(arrays, float(mpo.exponent))
    return Hamiltonian(tuple(range(length)), operator, _has_terms=False, _names=names)


def _site_tensor(mpo: Any, site: int) -> Any:
    identifiers = mpo.tag_map.get(mpo.site_tag(site), ())
    if not identifiers:
        raise AnnealValueError(
            f"The MPO has no tensor on site {site}. Call fill_empty_sites() on it first."
        )
    if len(identifiers) > 1:
        raise AnnealValueError(
            f"The MPO has {len(identifiers)} tensors on site {site}. Contract them into one first."
        )
    return mpo.tensor_map[next(iter(identifiers))]


def _site_array(
    tensor: Any, site: int, left: list[str], right: list[str], physical: tuple[str, str]
) -> np.ndarray:
    """The tensor's data with axes (left, right, row, column)."""
    array, names = numeric_array(tensor.data, f"The MPO's tensor on site {site}"), tensor.inds
    wanted = (*left, *right, *physical)
    if names != wanted:
        # An index that appears twice, like the bond of a one-site ring, is traced.
        if sorted(name for name in names if names.count(name) == 1) != sorted(wanted):
            raise AnnealValueError(
                f"The MPO's tensor on site {site} has indices {names}, but may have only "
                f"{physical} and bonds to its neighbours. Rebuild it as a chain or a ring."
            )
        array = np.einsum(array, list(map(names.index, names)), list(map(names.index, wanted)))
    rows, columns = array.shape[-2:]
    if rows != columns:
        raise AnnealValueError(
            f"The MPO is not square on site {site}, where it is {rows} x {columns}. "
            "Check the arrays and the shape= that it was built with."
        )
    return array.reshape(math.prod(array.shape[: len(left)]), -1, rows, columns)


def _beside_idle_bond(array: np.ndarray, width: int) -> np.ndarray:
    """Widen both bonds of a site by one that passes it untouched."""
    left, right, dim, _ = array.shape
    widened = np.zeros((width, left, width, right, dim, dim), dtype=array.dtype)
    widened[range(width), :, range(width)] = array
    return widened.reshape(width * left, width * right, dim, dim)
