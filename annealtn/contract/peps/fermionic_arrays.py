"""quimb's PEPS of symmray arrays as plain site tensors, and back.

A site tensor has the axes (physical, up, right, left, down), with size 1 for a missing leg, and
is the fermionic operator that turns the modes |left, down> into |physical, up, right>. State k of
a bond has the parity k mod 2. Every site conserves parity, except that the first may be odd.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import quimb.tensor as qtn
from autoray import to_numpy
from numpy import ndarray

from annealtn.contract.lattice import STEPS, is_peps
from annealtn.contract.peps.dense import DenseContraction
from annealtn.contract.peps.signs import entry_parities
from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.operators.from_fermionic import (
    blockwise,
    import_symmray,
    is_fermionic_array,
    physical_places,
    site_basis,
)
from annealtn.validation import check_finite_state

UP, RIGHT, LEFT, DOWN = range(1, 5)
# The operator |physical, up, right><left, down| lists its bras backwards.
_GRADED_ORDER = (0, UP, RIGHT, DOWN, LEFT)
_QUIMB_ORDER = (UP, RIGHT, DOWN, LEFT, 0)


def is_fermionic(state: Any) -> bool:
    """Return whether `state` is a tensor network that holds fermionic arrays."""
    return isinstance(state, qtn.TensorNetwork) and any(map(is_fermionic_array, state.arrays))


def parity_of(state: Any) -> int:
    """Return 1 if a fermionic state has an odd number of particles, else 0."""
    return sum(int(array.parity) for array in state.arrays if is_fermionic_array(array)) % 2


def jordan_wigner_vector(state: Any, name: str = "The state") -> ndarray:
    """Return a fermionic PEPS as a tensor with an axis a site, up to a global sign."""
    sites = read_sites(state, name)
    return DenseContraction(sites, state.Ly, True).vector.reshape([len(site) for site in sites])


def to_peps(sites: Sequence[ndarray], grid: tuple[int, ...]) -> qtn.PEPS:
    """Return a quimb PEPS of Z2 fermionic arrays. Without bonds, any site may be odd."""
    symmray = import_symmray()
    arrays: list[list[Any]] = [[] for _ in range(grid[0])]
    for (i, j), site in zip(np.ndindex(grid), sites, strict=True):
        inside = [True] + [0 <= i + a < grid[0] and 0 <= j + b < grid[1] for a, b in STEPS]
        legs = [leg for leg in _GRADED_ORDER if inside[leg]]
        parity = int(site[entry_parities(site.shape) == 1].any())
        site = site.transpose(_GRADED_ORDER).reshape([site.shape[leg] for leg in legs])
        places = [physical_places("Z2", len(site))] + [
            {odd: np.arange(odd, size, 2) for odd in range(min(size, 2))} for size in site.shape[1:]
        ]
        array = symmray.Z2FermionicArray(
            [
                symmray.BlockIndex({odd: len(at) for odd, at in place.items()}, leg in (LEFT, DOWN))
                for leg, place in zip(legs, places, strict=True)
            ],
            charge=parity,
            label=(i, j),
        )
        for sector in array.gen_valid_sectors():
            array.set_block(sector, site[np.ix_(*map(dict.__getitem__, places, sector))])
        order = [legs.index(leg) for leg in _QUIMB_ORDER if inside[leg]]
        arrays[i].append(array.transpose(order).phase_sync())
    return qtn.PEPS(arrays, shape="urdlp")


def read_sites(state: Any, name: str) -> list[ndarray]:
    """Return the site tensors of a fermionic PEPS of any abelian symmetry and any duals."""
    tensors, legs = _tensors_and_legs(state, name)
    arrays = [_graded(*pair, name) for pair in zip(tensors, legs, strict=True)]
    dim, physical = site_basis([(array, 0) for array in arrays], name)
    places = _bond_places(arrays, legs)
    sites = []
    for array, names in zip(arrays, legs, strict=True):
        axes = [physical] + [places[names[leg]] for leg in _GRADED_ORDER[1:] if leg in names]
        shape = [dim] + [1 + max(at.max() for at in axis.values()) for axis in axes[1:]]
        blocks = array.phase_sync().blocks
        site = np.zeros(shape, np.result_type(float, *map(to_numpy, blocks.values())))
        for sector, block in blocks.items():
            site[np.ix_(*map(dict.__getitem__, axes, sector))] = to_numpy(block)
        site = np.expand_dims(site, [k for k, leg in enumerate(_GRADED_ORDER) if leg not in names])
        sites.append(site.transpose(_GRADED_ORDER))
    check_finite_state(name, *sites)
    return with_even_sites(sites, [int(array.parity) for array in arrays], state.Ly)


def _tensors_and_legs(state: Any, name: str) -> tuple[list[Any], list[dict[int, str]]]:
    """Return each site's tensor, and the index on each leg that it has."""
    if not (is_peps(state) and all(map(is_fermionic_array, state.arrays))):
        raise AnnealTypeError(
            f"{name} must be a quimb PEPS of symmray fermionic arrays, such as "
            f"symmray.PEPS_fermionic_rand makes; this {type(state).__name__} is not."
        )
    if state.num_tensors != state.Lx * state.Ly:
        raise AnnealValueError(f"{name} must have one tensor a site. Call flatten() on a copy.")
    tensors = {site: state[state.site_tag(*site)] for site in state.gen_site_coos()}
    legs = []
    for (i, j), tensor in tensors.items():
        names = {0: state.site_ind(i, j)}
        for leg, (down, across) in enumerate(STEPS, UP):
            if (neighbour := tensors.get((i + down, j + across))) is not None:
                names[leg] = next(iter(qtn.bonds(tensor, neighbour)), "")
        if set(names.values()) != set(tensor.inds):
            raise AnnealValueError(
                f"Site {(i, j)} of {name} must have its physical index and one bond to each "
                "neighbour. Only open lattices can be contracted; use an MPS for a torus."
            )
        legs.append(names)
    return list(tensors.values()), legs


def _graded(tensor: Any, names: dict[int, str], name: str) -> Any:
    """Return a site's array in the graded order, as if each bond's ket were on its first site."""
    legs = [leg for leg in _GRADED_ORDER if leg in names]
    array = blockwise(tensor.data).transpose([tensor.inds.index(names[leg]) for leg in legs])
    if array.duals[0]:
        raise AnnealValueError(f"{name} is a bra: its physical indices are dual. Pass its conj().")
    turned = [k for k, leg in enumerate(legs) if leg in (UP, RIGHT) and array.duals[k]]
    return array.phase_flip(*turned)


def _bond_places(arrays: list[Any], legs: list[dict[int, str]]) -> dict[str, dict[Any, ndarray]]:
    """Return where each charge's states lie on each bond, with even and odd states in turn."""
    sizes: dict[str, dict[Any, int]] = {}
    for array, names in zip(arrays, legs, strict=True):
        bonds = [names[leg] for leg in _GRADED_ORDER[1:] if leg in names]
        for bond, index in zip(bonds, array.indices[1:], strict=True):
            sizes.setdefault(bond, {}).update(index.chargemap)  # one end may lack a charge
    places: dict[str, dict[Any, ndarray]] = {bond: {} for bond in sizes}
    for bond, chargemap in sizes.items():
        free = [0, 1]
        for charge, size in sorted(chargemap.items()):
            odd = arrays[0].symmetry.parity(charge)
            places[bond][charge] = free[odd] + 2 * np.arange(size)
            free[odd] += 2 * size
    return places


def with_even_sites(sites: list[ndarray], odd: list[int], columns: int) -> list[ndarray]:
    """Pass each odd site's parity to the first site, by an odd change of basis on the bonds."""
    for k in range(len(sites) - 1, 0, -1):
        if not odd[k]:
            continue
        earlier, out, into = (k - 1, RIGHT, LEFT) if k % columns else (k - columns, UP, DOWN)
        # The change of basis anticommutes with the odd modes that stand before its bond.
        site = sites[earlier].copy()
        site[physical_places("Z2", len(site))[1]] *= -1
        if out == RIGHT:
            site[:, 1::2] *= -1
        sites[earlier], sites[k] = _parities_swapped(site, out), _parities_swapped(sites[k], into)
        odd[earlier] ^= 1
    return sites


def _parities_swapped(site: ndarray, leg: int) -> ndarray:
    size = site.shape[leg]
    site = np.pad(site, [(0, size % 2 if axis == leg else 0) for axis in range(site.ndim)])
    return site.take(np.arange(site.shape[leg]) ^ 1, leg)
