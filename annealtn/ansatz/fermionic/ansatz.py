"""Fermionic PEPS with Z2 parity, on an open square lattice small enough to contract exactly."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import quimb.tensor as qtn
from numpy import ndarray
from numpy.random import Generator

from annealtn.ansatz.fermionic.chart import MetricChart
from annealtn.ansatz.fermionic.gauge import balanced
from annealtn.ansatz.start import cast_start
from annealtn.contract import vectors
from annealtn.contract.fermionic import (
    FermionicContraction,
    entry_parities,
    peak_size,
    site_shapes,
)
from annealtn.contract.fermionic_arrays import (
    is_fermionic,
    jordan_wigner_vector,
    parity_of,
    read_sites,
    to_peps,
)
from annealtn.contract.lattice import grid_of, is_peps
from annealtn.contract.linalg import gaussian
from annealtn.core.config import Config, Space
from annealtn.core.dense_meter import DenseMeter, PullBack
from annealtn.core.observables import Observable
from annealtn.core.protocols import Meter, State
from annealtn.errors import AnnealValueError
from annealtn.operators import Hamiltonian
from annealtn.operators.from_fermionic import LOCAL_DIMS, import_symmray
from annealtn.validation import check_int, no_norm

_SEED = 0.3  # the size of new entries beside the old ones; they do not change the state
_PEAK_LIMIT = 2**24  # numbers in one step of the contraction: 256 MB if complex


@dataclass(frozen=True)
class FermionicPEPS:
    """Fermionic PEPS of symmray arrays with Z2 parity, for spinless or spin-1/2 fermions.

    Block k is the unit vector of those entries of site k that parity allows, so no move can break
    the symmetry. Half of a bond's states are odd, rounded down.

    Parameters
    ----------
    parity
        0 for an even number of particles, which is the default, or 1 for an odd number.
    """

    parity: int = 0

    objective = "conditioned_energy"
    proposals = (("langevin", {"steps": 50}),)  # on so few sites the polish does most of the work
    first_bond_dim = 2  # the smallest bond that a fermion can cross

    def __post_init__(self) -> None:
        if check_int("parity", self.parity, 0) > 1:
            raise AnnealValueError(f"parity must be 0 (even) or 1 (odd), not {self.parity}.")

    def accepts(self, state: State) -> bool:
        return is_peps(state) and is_fermionic(state)

    def check(self, ham: Hamiltonian, space: Space) -> None:
        if not ham.fermionic:
            raise AnnealValueError(
                "The ansatz 'fermionic_peps' needs a fermionic Hamiltonian: models.t_v, "
                "models.hubbard, or a LocalHam2D of symmray terms. Use ansatz='peps' or 'mps'."
            )
        self._masks(space)
        import_symmray()

    def random(self, space: Space, rng: Generator) -> Config:
        return self._config([_noise(mask, space, rng) for mask in self._masks(space)], space)

    def grow(self, config: Config, space: Space, rng: Generator) -> Config:
        """Fill one end of each new bond state, so that the energy has a slope at the other."""
        sites = []
        for old, mask in zip(self._sites(self._balanced(config)), self._masks(space), strict=True):
            site = _noise(mask, space, rng) * (_SEED / math.sqrt(old.size))
            site[..., old.shape[3] :, :] = site[..., old.shape[4] :] = 0
            site[tuple(map(slice, old.shape))] = old
            sites.append(site)
        return self._config(sites, space)

    def to_state(self, config: Config) -> qtn.PEPS:
        sites, grid = self._sites(self._balanced(config)), grid_of(config.space.sites)
        factor = _norm(sites, grid[1], "The fermionic PEPS") ** (-1 / len(sites))
        return to_peps([factor * site for site in sites], grid, self.parity)

    def from_state(self, state: State, space: Space) -> Config:
        masks, sites = self._masks(space), read_sites(state, "p0")
        _check_lattice(state, [len(site) for site in sites], space.sites, space.dims, "p0")
        if parity_of(state) != self.parity:
            raise AnnealValueError(
                f"p0 has parity {parity_of(state)}, but the ansatz has {self.parity}. "
                f"Pass ansatz=('fermionic_peps', {{'parity': {parity_of(state)}}})."
            )
        needed = 1 + max(int(np.max(np.nonzero(site)[1:], initial=0)) for site in sites)
        if needed > space.bond_dim:
            raise AnnealValueError(
                f"p0 does not fit in bond_dim={space.bond_dim}, whose bonds have "
                f"{(space.bond_dim + 1) // 2} even and {space.bond_dim // 2} odd states. "
                f"Raise bond_dim to {needed}."
            )
        padded = [np.zeros(mask.shape, space.dtype) for mask in masks]
        for site, room in zip(sites, padded, strict=True):
            shared = tuple(map(slice, np.minimum(site.shape, room.shape)))
            room[shared] = cast_start(site, space)[shared]
        _norm(padded, state.Ly, "p0")
        return self._config(padded, space)

    def meter(self, observables: Sequence[Observable], space: Space) -> Meter:
        return DenseMeter(observables, space, self.contract)

    def chart(self, config: Config) -> MetricChart:
        return MetricChart(config, lambda point: self.contract(point)[0], self._balanced)

    def energy(self, state: State, ham: Hamiltonian) -> float:
        """Return <H>, from the symmray arrays of `state`."""
        vectors.check_dense(ham.dims, "Contractions of the ansatz 'fermionic_peps'")
        amplitudes = jordan_wigner_vector(state)
        _check_lattice(state, amplitudes.shape, ham.sites, ham.dims, "The state")
        vector = amplitudes.ravel()
        mean = np.vdot(vector, vectors.sparse_matrix(ham) @ vector) / np.vdot(vector, vector)
        return float(mean.real) + ham.constant

    def contract(self, config: Config) -> tuple[ndarray, PullBack]:
        """Return the unnormalised Jordan-Wigner vector, and the pull-back of a gradient by it."""
        masks, columns = self._masks(config.space), grid_of(config.space.sites)[1]
        contraction = FermionicContraction(self._sites(config), columns)

        def pull_back(slope: ndarray) -> ndarray:
            gradients = contraction.pull_back(slope)
            return np.concatenate([site[mask] for site, mask in zip(gradients, masks, strict=True)])

        return contraction.vector, pull_back

    def _balanced(self, config: Config) -> Config:
        columns = grid_of(config.space.sites)[1]
        return self._config(balanced(self._sites(config), columns), config.space)

    def _masks(self, space: Space) -> list[ndarray]:
        return _allowed_entries(space, self.parity)

    def _sites(self, config: Config) -> list[ndarray]:
        sites = []
        for block, mask in zip(config.blocks, self._masks(config.space), strict=True):
            sites.append(np.zeros(mask.shape, block.dtype))
            sites[-1][mask] = block[:, 0]
        return sites

    def _config(self, sites: Sequence[ndarray], space: Space) -> Config:
        entries = [site[mask] for site, mask in zip(sites, self._masks(space), strict=True)]
        return Config([(vector / np.linalg.norm(vector))[:, None] for vector in entries], space)


@lru_cache(maxsize=16)
def _allowed_entries(space: Space, parity: int) -> list[ndarray]:
    """Return a mask of each site, or refuse a space that cannot be contracted."""
    grid = grid_of(space.sites)
    if len(set(space.dims)) > 1 or space.dims[0] not in LOCAL_DIMS:
        raise AnnealValueError(
            "The ansatz 'fermionic_peps' needs the local dimension 2 on every site, or 4, but "
            f"these have {sorted(set(space.dims))}. Use ansatz='mps'."
        )
    if math.prod(space.dims) > vectors.DENSE_LIMIT:
        raise AnnealValueError(
            f"The ansatz 'fermionic_peps' is contracted exactly, up to {vectors.DENSE_LIMIT} "
            f"amplitudes (16 spinless or 8 Hubbard sites); this lattice is {grid[0]} x {grid[1]}. "
            "Use ansatz='mps'."
        )
    shapes = site_shapes(grid, space.dims, space.bond_dim)
    if peak_size(shapes) > _PEAK_LIMIT:
        raise AnnealValueError(
            f"The ansatz 'fermionic_peps' would hold {peak_size(shapes):.1e} numbers at once on "
            f"{grid[0]} x {grid[1]} sites at bond_dim={space.bond_dim}. Lower bond_dim, make the "
            "second side of the lattice the shorter, or use ansatz='mps'."
        )
    return [entry_parities(shape) == (0 if k else parity) for k, shape in enumerate(shapes)]


def _noise(mask: ndarray, space: Space, rng: Generator) -> ndarray:
    return gaussian(rng, np.empty(mask.size, space.dtype)).reshape(mask.shape)


def _norm(sites: Sequence[ndarray], columns: int, name: str) -> float:
    norm = float(np.linalg.norm(FermionicContraction(sites, columns).vector))
    if not norm:
        raise no_norm(name)
    return norm


def _check_lattice(
    state: State, found: Sequence[int], labels: Sequence[object], dims: Sequence[int], name: str
) -> None:
    if list(labels) != list(np.ndindex(state.Lx, state.Ly)) or tuple(found) != tuple(dims):
        raise AnnealValueError(
            f"{name} is a {state.Lx} x {state.Ly} PEPS of local dimension {found[0]}, but the "
            f"Hamiltonian has {len(labels)} sites of dimension {dims[0]}, from {labels[0]} to "
            f"{labels[-1]}. Build both on the same sites."
        )
