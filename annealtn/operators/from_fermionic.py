"""Read two-site terms that are symmray fermionic arrays, by the Jordan-Wigner transformation.

Our basis of a site is (empty, occupied), or (empty, down, up, c†_up c†_down |0>), of which a
t-J site lacks the last. symmray lists up before down, and sorts the states into blocks by charge.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy import ndarray

from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.kinds import ELECTRON, FERMION, T_J
from annealtn.operators.lattices import grid_filled_by
from annealtn.operators.products import Products
from annealtn.operators.tolerances import numeric_array, require_finite

LOCAL_DIMS = (2, 3, 4)  # spinless; spin 1/2 without double occupancy, and with it

_SINGLY = {(0, 0): [0], (0, 1): [2], (1, 0): [1]}
_BY_SPIN = _SINGLY | {(1, 1): [3]}
_PLACES: dict[tuple[str, int], dict[Any, list[int]]] = {
    ("Z2", 2): {0: [0], 1: [1]},
    ("U1", 2): {0: [0], 1: [1]},
    ("Z2", 3): {0: [0], 1: [2, 1]},
    ("U1", 3): {0: [0], 1: [2, 1]},
    ("Z2Z2", 3): _SINGLY,
    ("U1U1", 3): _SINGLY,
    ("Z2", 4): {0: [0, 3], 1: [2, 1]},
    ("U1", 4): {0: [0], 1: [2, 1], 2: [3]},
    ("Z2Z2", 4): _BY_SPIN,
    ("U1U1", 4): _BY_SPIN,
}


class SymmrayLattice(Hamiltonian):
    """A Hamiltonian that came as symmray terms on a grid, whose owner expects a fermionic PEPS."""


def import_symmray() -> Any:
    """Return the optional package symmray."""
    try:
        import symmray
    except ImportError:
        raise AnnealValueError(
            "The ansatz 'fermionic_peps' needs the package symmray: pip install symmray. "
            "The ansatz 'mps' takes fermions without it."
        ) from None
    return symmray


def is_fermionic_array(array: Any) -> bool:
    """Return whether `array` is one of symmray's fermionic arrays, without importing symmray."""
    return type(array).__module__.startswith("symmray") and getattr(array, "fermionic", False)


def site_parities(dim: int) -> ndarray:
    """Return the parity of each state in our basis of a site."""
    return np.array([0, 1, 1, 0][:dim])


def physical_places(symmetry: str, dim: int) -> dict[Any, ndarray]:
    """Return where, in our basis of a site, symmray's states of each charge lie."""
    return {charge: np.array(at) for charge, at in _PLACES.get((symmetry, dim), {}).items()}


def site_basis(axes: Sequence[tuple[Any, int]], name: str) -> tuple[int, dict[Any, ndarray]]:
    """Return the local dimension and the `physical_places` of these (array, axis) pairs."""
    # An index may have lost a charge whose blocks were all zero.
    found = {item for array, axis in axes for item in array.indices[axis].chargemap.items()}
    for dim in LOCAL_DIMS:
        places = physical_places(str(axes[0][0].symmetry), dim)
        whole = {(charge, len(at)) for charge, at in places.items()}
        if found == whole or (found < whole and dim != 3):
            return dim, places
    raise AnnealValueError(
        f"{name} must have spinless sites (dimension 2) throughout, t-J sites (3) or Hubbard "
        "sites (4), with the charges that symmray's own models give them. Build it with those."
    )


def blockwise(array: Any) -> Any:
    """Return the array as a dictionary of blocks, if it is in another of symmray's layouts."""
    return array.to_blocksparse() if hasattr(array, "to_blocksparse") else array


def from_fermionic(
    terms: Mapping[Any, Any], sites: tuple[Hashable, ...], grid: tuple[int, int] | None
) -> Hamiltonian:
    """Convert terms on pairs of `sites`, whose order is that of the Jordan-Wigner strings."""
    arrays = {pair: _checked_term(pair, term) for pair, term in terms.items()}
    axes = [(array, axis) for array in arrays.values() for axis in range(4)]
    dim, places = site_basis(axes, "A fermionic Hamiltonian")
    positions = {site: position for position, site in enumerate(sites)}
    kind, units = {2: FERMION, 3: T_J, 4: ELECTRON}[dim], np.eye(dim)
    products = Products([kind] * len(sites))
    for pair, array in arrays.items():
        first, second = map(positions.__getitem__, pair)
        if first > second:
            first, second, array = second, first, array.transpose((1, 0, 3, 2))
        elements = _matrix_elements(array, dim, places)
        for row, column in np.argwhere(elements.any(axis=(1, 3))):
            unit = np.outer(units[row], units[column])
            # An odd second factor brings the first site's sign, which the elements hold already.
            sign = kind.signs[column] if kind.is_odd(unit) else 1.0
            products.add(sign, [(first, unit), (second, elements[row, :, column])])
    ham = products.hamiltonian(sites, grid or grid_filled_by(sites))
    return SymmrayLattice(sites, ham._operator, ham.grid) if ham.grid else ham


def _checked_term(pair: Any, term: Any) -> Any:
    if not is_fermionic_array(term):
        raise AnnealTypeError(
            f"The term on {pair} is not a symmray fermionic array, though others are. "
            "Build them all with symmray."
        )
    # quimb fuses the axes of a term whose sites it has swapped.
    term = blockwise(term.unfuse_all() if term.ndim == 2 else term)
    if pair[0] == pair[1] or tuple(term.duals) != (False, False, True, True) or term.parity:
        raise AnnealValueError(
            f"The term on {pair} must join two sites, conserve parity and have the axes (ket, "
            "ket, bra, bra). Build it with symmray.build_local_fermionic_array."
        )
    return term


def _matrix_elements(term: Any, dim: int, places: dict[Any, ndarray]) -> ndarray:
    """Return <a' b'|term|a b> in our basis, as if the two sites were neighbours."""
    elements = np.zeros((dim,) * 4, complex)
    for sector, block in term.phase_sync().blocks.items():
        elements[np.ix_(*[places[charge] for charge in sector])] = numeric_array(block, "A term")
    require_finite(elements)
    # An entry multiplies |a'>|b'><a|<b|, whose bras must swap before they can meet |a>|b>.
    return elements * (1 - 2 * np.outer(site_parities(dim), site_parities(dim)))
