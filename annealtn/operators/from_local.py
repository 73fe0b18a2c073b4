"""Read a quimb ``LocalHam1D``, ``LocalHam2D`` or ``LocalHamGen``."""

import itertools
import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from annealtn.errors import AnnealValueError
from annealtn.operators.collector import StringCollector
from annealtn.operators.from_fermionic import from_fermionic, is_fermionic_array
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.kinds import plain_kinds
from annealtn.operators.tolerances import numeric_array

_Pair = tuple[Hashable, Hashable]


def from_local(ham: Any) -> Hamiltonian:
    """Convert a sum of two-site terms. quimb has already folded the one-site terms in."""
    fermionic = any(map(is_fermionic_array, ham.terms.values()))
    arrays = ham.terms
    if not fermionic:
        arrays = {pair: _checked_term(pair, term) for pair, term in arrays.items()}
    if not arrays:
        raise AnnealValueError(
            f"This {type(ham).__name__} has no terms, so the dimension of its sites is unknown. "
            "Give it a term, which may be zero, or pass an MPO."
        )
    sites, grid = _lattice(ham)
    positions = {site: position for position, site in enumerate(sites)}
    if outside := [pair for pair in arrays if pair[0] not in positions or pair[1] not in positions]:
        raise AnnealValueError(
            f"The term on {outside[0]} lies outside the lattice, whose sites run from "
            f"{sites[0]} to {sites[-1]}. Correct its sites, or the size of the lattice."
        )
    if fermionic:
        return from_fermionic(arrays, sites, grid)

    dims = _site_dims(arrays, sites)
    terms = []
    for (first, second), array in arrays.items():
        size = dims[first] * dims[second]
        if positions[first] > positions[second]:
            array = array.reshape((dims[first], dims[second]) * 2).transpose(1, 0, 3, 2)
            first, second = second, first
        terms.append(((positions[first], positions[second]), array.reshape(size, size)))
    collector = StringCollector(plain_kinds([dims[site] for site in sites]))
    collector.add_matrices(terms)
    return Hamiltonian(sites, collector.total(), grid)


def _lattice(ham: Any) -> tuple[tuple[Hashable, ...], tuple[int, int] | None]:
    """The sites, including those of a regular lattice that no term touches, and the grid."""
    if hasattr(ham, "L"):
        return tuple(range(ham.L)), None
    if shape := [getattr(ham, side) for side in ("Lx", "Ly", "Lz") if hasattr(ham, side)]:
        grid = (shape[0], shape[1]) if len(shape) == 2 else None
        return tuple(itertools.product(*map(range, shape))), grid
    return tuple(sorted({site for pair in ham.terms for site in pair})), None


def _checked_term(pair: Any, term: Any) -> np.ndarray:
    if not isinstance(pair, tuple) or len(pair) != 2 or pair[0] == pair[1]:
        raise AnnealValueError(
            f"The term on {pair!r} does not join two different sites. Pass one-site terms as H1."
        )
    array = numeric_array(term, f"The term on {pair}")
    half = array.ndim // 2
    if array.ndim not in (2, 4) or array.shape[:half] != array.shape[half:] or not array.size:
        raise AnnealValueError(
            f"The term on {pair} has shape {array.shape}. Pass a square matrix, or an array "
            "of shape (d1, d2, d1, d2)."
        )
    return array


def _site_dims(arrays: dict[_Pair, np.ndarray], sites: tuple[Hashable, ...]) -> dict[Hashable, int]:
    """Work out each site's dimension, which quimb does not record."""
    sizes = {pair: math.isqrt(array.size) for pair, array in arrays.items()}
    neighbours: dict[Hashable, list[tuple[Hashable, int]]] = {site: [] for site in sites}
    for (first, second), size in sizes.items():
        neighbours[first].append((second, size))
        neighbours[second].append((first, size))

    # Four axes state a dimension. Failing that, a matrix of size d² joins two equal sites.
    seeds = [(pair[0], array.shape[0]) for pair, array in arrays.items() if array.ndim == 4]
    roots = [(pair[0], math.isqrt(size), size) for pair, size in sizes.items()]
    seeds += [(site, root) for site, root, size in roots if root * root == size]
    dims: dict[Hashable, int] = {}
    for seed in seeds:
        frontier = [seed]
        while frontier:
            site, dim = frontier.pop()
            if site not in dims and dim:
                dims[site] = dim
                frontier += [(other, size // dim) for other, size in neighbours[site]]

    for (first, second), array in arrays.items():
        shape = (dims.get(first, 0), dims.get(second, 0))
        if array.shape not in (shape * 2, (shape[0] * shape[1],) * 2):
            raise AnnealValueError(
                f"The dimensions of sites {first!r} and {second!r} are ambiguous or inconsistent "
                f"with their term's shape {array.shape}. Give terms the shape (d1, d2, d1, d2)."
            )
    if idle := [site for site in sites if site not in dims]:
        common, *others = set(dims.values())
        if others:
            raise AnnealValueError(
                f"Site {idle[0]!r} has no term and the other sites differ, so its dimension is "
                "unknown. Give it a zero term of shape (d1, d2, d1, d2)."
            )
        dims.update(dict.fromkeys(idle, common))
    return dims
