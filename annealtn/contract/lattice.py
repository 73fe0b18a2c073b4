"""quimb's PEPS as one padded array, and back."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import quimb.tensor as qtn
from autoray import to_numpy
from numpy import ndarray

from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.limits import check_memory
from annealtn.operators.lattices import grid_filled_by
from annealtn.validation import check_finite_state

STEPS = ((1, 0), (0, 1), (0, -1), (-1, 0))  # to the neighbour on each leg: up, right, left, down


def is_peps(state: Any) -> bool:
    """Return whether `state` is a state on a square lattice."""
    return isinstance(state, qtn.TensorNetwork2D) and isinstance(state, qtn.TensorNetworkGenVector)


def grid_of(sites: Sequence[Hashable]) -> tuple[int, int]:
    """Return the (Lx, Ly) of a PEPS on these sites, or refuse them."""
    if grid := grid_filled_by(sites):
        return grid
    raise AnnealValueError(
        "A PEPS needs terms on the sites (i, j) of a grid, row by row, such as a LocalHam2D's; "
        f"these sites are {tuple(sites[:3])}.... A bare MPO, a chain or an order of your own "
        "needs ansatz='mps'."
    )


def site_arrays(state: Any, name: str) -> list[ndarray]:
    """Return each site's (physical, up, right, left, down) tensor, whatever its stored order."""
    if not is_peps(state):
        raise AnnealTypeError(f"{name} must be a quimb PEPS, not {type(state).__name__}.")
    if state.num_tensors != state.Lx * state.Ly:
        raise AnnealValueError(f"{name} must have one tensor a site. Call flatten() on a copy.")
    tensors = {site: state[state.site_tag(*site)] for site in state.gen_site_coos()}
    sites = np.ndindex(state.Lx, state.Ly)
    return [_site_array(tensors, (i, j), state.site_ind(i, j), name) for i, j in sites]


def _site_array(tensors: dict, site: tuple[int, int], physical: str, name: str) -> ndarray:
    tensor = tensors[site]
    legs = [[physical]]
    for down, across in STEPS:
        neighbour = tensors.get((site[0] + down, site[1] + across))
        legs.append([] if neighbour is None else sorted(set(tensor.inds) & set(neighbour.inds)))
    order = [index for leg in legs for index in leg]
    others = [index for index in tensor.inds if index not in order]
    if physical not in tensor.inds or any(tensor.ind_size(index) > 1 for index in others):
        raise AnnealValueError(
            f"Site {site} of {name} has an index that is neither physical nor a bond to a "
            "neighbour. Only open lattices can be contracted; use an MPS for a torus."
        )
    if type(tensor.data).__module__.startswith("symmray"):
        raise AnnealTypeError(
            f"{name} holds symmray arrays. Pass a PEPS of dense arrays, or a fermionic Hamiltonian."
        )
    array = np.asarray(to_numpy(tensor.data))
    check_finite_state(name, array)
    array = array.transpose([tensor.inds.index(index) for index in order + others])
    shape = [int(np.prod([tensor.ind_size(index) for index in leg])) for leg in legs]
    return array.reshape(shape).astype(np.result_type(array, float))


def padded(flat: Sequence[ndarray], columns: int) -> ndarray:
    """Return the sites, which are listed row by row, in one array."""
    dim, bond = max(len(array) for array in flat), max(max(array.shape[1:]) for array in flat)
    dtype = complex if any(array.dtype.kind == "c" for array in flat) else float
    check_memory(
        16 * len(flat) * dim * bond**4, f"Padding every bond to {bond}", "Compress the PEPS."
    )
    sites = np.zeros((len(flat), dim, bond, bond, bond, bond), dtype)
    for site, array in zip(sites, flat, strict=True):
        site[tuple(map(slice, array.shape))] = array
    return sites.reshape(-1, columns, *sites.shape[1:])


def unpadded(sites: ndarray, dims: Sequence[int]) -> list[ndarray]:
    """Undo `padded`, for the legs at the edges and the physical ones. These are views."""
    rows, columns = sites.shape[:2]
    return [
        sites[
            i,
            j,
            :dim,
            *(slice(None if 0 <= i + a < rows and 0 <= j + b < columns else 1) for a, b in STEPS),
        ]
        for (i, j), dim in zip(np.ndindex(rows, columns), dims, strict=True)
    ]


def to_peps(sites: ndarray, dims: tuple[int, ...]) -> qtn.PEPS:
    """Return a quimb PEPS, without the padding of the edges and the physical legs."""
    rows, columns = sites.shape[:2]
    arrays: list[list[ndarray]] = [[] for _ in range(rows)]
    for (i, j), site in zip(np.ndindex(rows, columns), unpadded(sites, dims), strict=True):
        inside = i + 1 < rows, j + 1 < columns, i > 0, j > 0
        legs = tuple(slice(None) if bond else 0 for bond in inside)
        arrays[i].append(site.transpose(1, 2, 4, 3, 0)[legs].copy())
    return qtn.PEPS(arrays, shape="urdlp")
