"""Fermionic PEPS with Z2 parity, on an open square lattice."""

import math
from dataclasses import dataclass

import numpy as np
import quimb.tensor as qtn
from numpy import ndarray
from numpy.random import Generator

from annealtn.ansatz.peps.ansatz import OnLattice
from annealtn.ansatz.peps.layouts import Layout, graded_layout
from annealtn.ansatz.start import cast_start
from annealtn.contract import vectors
from annealtn.contract.interval import Bound
from annealtn.contract.lattice import grid_of, is_peps, unpadded
from annealtn.contract.linalg import gaussian
from annealtn.contract.peps.estimate import log_norm
from annealtn.contract.peps.fermionic_arrays import (
    is_fermionic,
    jordan_wigner_vector,
    parity_of,
    to_peps,
)
from annealtn.contract.peps.gauge import DOWN, LEFT, bond_weights, on_bonds, over_site, site_norms
from annealtn.contract.peps.reading import sites_on
from annealtn.contract.peps.terms import fits_strips
from annealtn.core.config import Config, Space
from annealtn.core.protocols import State
from annealtn.errors import AnnealValueError
from annealtn.operators import Hamiltonian
from annealtn.operators.from_fermionic import LOCAL_DIMS, import_symmray
from annealtn.validation import check_int, no_norm

_SEED = 0.3  # the size of new entries beside the old ones; they do not change the state


@dataclass(frozen=True)
class FermionicPEPS(OnLattice):
    """Fermionic PEPS of symmray arrays with Z2 parity, for spinless or spin-1/2 fermions.

    No move can break the symmetry. Half of a bond's states are odd, rounded down.

    Parameters
    ----------
    parity
        0 for an even number of particles, which is the default, or 1 for an odd number.
    """

    parity: int = 0

    proposals = (("langevin", {"steps": 50}),)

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
        if len(set(space.dims)) > 1 or space.dims[0] not in LOCAL_DIMS:
            raise AnnealValueError(
                "The ansatz 'fermionic_peps' needs the local dimension 2, 3 or 4 on every site, "
                f"but these have {sorted(set(space.dims))}. Use ansatz='mps'."
            )
        import_symmray()
        if fits_strips(ham) or math.prod(space.dims) > vectors.DENSE_LIMIT:
            super().check(ham, space)

    def random(self, space: Space, rng: Generator) -> Config:
        """Draw a basis state, and give it bonds that are ready for use."""
        product = graded_layout(space.dims[0], grid_of(space.sites), 1, self.parity)
        levels = gaussian(rng, np.empty(sum(space.dims), space.dtype))
        return self._seeded(product.sites(levels), space, rng)

    def from_state(self, state: State, space: Space) -> Config:
        layout, sites = self._layout(space), sites_on(state, space.sites, space.dims, "p0", True)
        if parity_of(state) != self.parity:
            raise AnnealValueError(
                f"p0 has parity {parity_of(state)}, but the ansatz has {self.parity}. "
                f"Pass ansatz=('fermionic_peps', {{'parity': {parity_of(state)}}})."
            )
        in_use = [weights > 0 for weights in bond_weights(sites)]
        if all((each.sum(axis=2) == 1).all() for each in in_use):  # a product state
            sites = sites.sum(axis=(3, 4, 5, 6), keepdims=True)
        if (needed := 1 + int(np.max(np.nonzero(sites)[3:]))) > space.bond_dim:
            raise AnnealValueError(
                f"p0 does not fit in bond_dim={space.bond_dim}, whose bonds have "
                f"{(space.bond_dim + 1) // 2} even and {space.bond_dim // 2} odd states. "
                f"Raise bond_dim to {needed}."
            )
        sites = layout.balanced(sites[..., :needed, :needed, :needed, :needed]).sites
        if log_norm(sites, needed**2, True) == -math.inf:
            raise no_norm("p0")
        return Config(layout.isometries(cast_start(sites, space)), space)

    def bound(self, state: State, ham: Hamiltonian, tolerance: float) -> Bound | None:
        """Longer terms have none, and only an exact `energy`."""
        return super().bound(state, ham, tolerance) if fits_strips(ham) else None

    def energy(self, state: State, ham: Hamiltonian) -> float:
        """Return the exact <H> of a small state, from its symmray arrays."""
        vectors.check_dense(ham.dims, "Energies without a bound")
        sites_on(state, ham.sites, ham.dims, "The state", True)
        vector = jordan_wigner_vector(state).ravel()
        mean = np.vdot(vector, vectors.sparse_matrix(ham) @ vector) / np.vdot(vector, vector)
        return float(mean.real) + ham.constant

    def _layout(self, space: Space) -> Layout:
        return graded_layout(space.dims[0], grid_of(space.sites), space.bond_dim, self.parity)

    def _seeded(self, sites: ndarray, space: Space, rng: Generator) -> Config:
        layout = self._layout(space)
        sites = layout.widened(sites / over_site(site_norms(sites)))
        in_use = [weights > 0 for weights in bond_weights(sites)]
        kept = [each | (leg not in (LEFT, DOWN)) for leg, each in enumerate(in_use)]
        free = layout.used & on_bonds(kept) & ~on_bonds(in_use)
        noise = free * gaussian(rng, sites).reshape(sites.shape)
        sites = sites + _SEED * noise / over_site(np.sqrt(site_norms(free) ** 2 + 1))
        return Config(layout.isometries(sites), space)

    def _written(self, sites: ndarray, dims: tuple[int, ...]) -> qtn.PEPS:
        return to_peps(unpadded(sites, dims), sites.shape[:2])
