"""Projected entangled pair states on an open square lattice."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
import quimb.tensor as qtn
from autoray import do
from numpy import ndarray
from numpy.random import Generator

from annealtn.ansatz.peps.chart import BalancedChart
from annealtn.ansatz.peps.layouts import Layout, row_layout
from annealtn.ansatz.peps.meter import peps_meter
from annealtn.ansatz.start import cast_start, check_bonds
from annealtn.contract.interval import Bound
from annealtn.contract.lattice import grid_of, is_peps, to_peps
from annealtn.contract.linalg import gaussian
from annealtn.contract.peps.bound import bond_cap, check_boundary, tightened
from annealtn.contract.peps.estimate import log_norm
from annealtn.contract.peps.gauge import LEFT, UP
from annealtn.contract.peps.reading import sites_on
from annealtn.contract.peps.terms import lattice_operator
from annealtn.core.config import Config, Space
from annealtn.core.observables import Observable
from annealtn.core.protocols import Array, Meter, State
from annealtn.errors import AnnealValueError, AnnealWarning
from annealtn.operators import Hamiltonian
from annealtn.validation import no_norm

_SEED = 0.3  # the size of a new bond vector beside the old ones; it does not change the state
_SITE_SECONDS, _FLOPS_PER_SITE, _FLOPS = 1e-4, 40, 5e10  # the second is for each D^14
_NORM_TOLERANCE = 1e-11  # on log <psi|psi> a site, between one boundary dimension and its double


class OnLattice(ABC):
    """What the PEPS of spins and of fermions share."""

    objective = "check_h"
    first_bond_dim = 1  # Haar-random PEPS are pointless, so the bonds must be grown

    @abstractmethod
    def _layout(self, space: Space) -> Layout: ...

    @abstractmethod
    def _seeded(self, sites: ndarray, space: Space, rng: Generator) -> Config:
        """Fill one end of each new bond state, so that the energy has a slope at the other."""

    @abstractmethod
    def _written(self, sites: ndarray, dims: tuple[int, ...]) -> qtn.PEPS: ...

    def check(self, ham: Hamiltonian, space: Space) -> None:
        operator = lattice_operator(ham)
        check_boundary(grid_of(space.sites), space.bond_dim, space.bond_dim**2, operator)

    def grow(self, config: Config, space: Space, rng: Generator) -> Config:
        sites = self._layout(config.space).balanced_sites(config.data)
        return self._seeded(sites.astype(space.dtype), space, rng)

    def to_state(self, config: Config) -> qtn.PEPS:
        layout = self._layout(config.space)
        sites = layout.balanced_sites(config.data)
        max_bond, previous = sites.shape[-1] ** 2, math.inf
        tolerance = _NORM_TOLERANCE * len(config.space.sites)
        while True:
            logarithm = log_norm(sites, max_bond, layout.is_graded)
            if abs(logarithm - previous) <= tolerance or max_bond >= bond_cap(sites.shape[-1]):
                break
            max_bond, previous = min(2 * max_bond, bond_cap(sites.shape[-1])), logarithm
        if logarithm == -math.inf:
            raise no_norm("The PEPS")
        factor = math.exp(-logarithm / (2 * len(config.space.sites)))
        return self._written(factor * sites, config.space.dims)

    def chart(self, config: Config) -> BalancedChart:
        return BalancedChart(config, self._layout(config.space))

    def meter(self, observables: Sequence[Observable], space: Space) -> Meter:
        return peps_meter(observables, space, self._layout(space))

    def bound(self, state: State, ham: Hamiltonian, tolerance: float) -> Bound | None:
        sites = sites_on(state, ham.sites, ham.dims, "The state", ham.fermionic)
        bound = tightened(sites, lattice_operator(ham), sites.shape[-1] ** 2, tolerance)
        if bound.upper == math.inf:
            warnings.warn(
                f"The energy has no bound at boundary dimension {bound.max_bond}, and may be far "
                "off. Call certify() with a larger max_bond, or anneal the objective 'check_h'.",
                AnnealWarning,
                stacklevel=2,
            )
        return bound

    def bound_seconds(self, space: Space) -> float:
        """The least that a bound takes, at its smallest boundary, on a fast core."""
        return len(space.sites) * (_SITE_SECONDS + _FLOPS_PER_SITE * space.bond_dim**14 / _FLOPS)


class PEPS(OnLattice):
    """PEPS on an open square lattice. As in the paper, each row is an MPS of isometries."""

    proposals = ("heat_bath",)
    blocks_are_sites = True

    def accepts(self, state: State) -> bool:
        return is_peps(state)

    def check(self, ham: Hamiltonian, space: Space) -> None:
        grid_of(ham.sites)
        if ham.fermionic:
            raise AnnealValueError(
                "An ordinary PEPS has no fermionic signs. Use ansatz='fermionic_peps' or 'mps'."
            )
        super().check(ham, space)

    def random(self, space: Space, rng: Generator) -> Config:
        """Draw a product state, and give it bonds that are ready for use."""
        sites = np.zeros((*self._layout(space).shape[:3], 1, 1, 1, 1), space.dtype)
        for site, dim in zip(sites.reshape(len(space.dims), -1), space.dims, strict=True):
            site[:dim] = gaussian(rng, site[:dim])
        return self._seeded(sites, space, rng)

    def traced_state(self, data: Array, space: Space) -> qtn.PEPS:
        """`to_state` in another gauge, on any backend. Its norm is contracted exactly."""
        places = self._layout(space).sites(np.arange(1, len(data) + 1))  # 0 marks the padding
        padded_data = do("concatenate", [0 * data[:1], data], like=data)
        state = to_peps(places, space.dims)
        state.apply_to_arrays(lambda indices: padded_data[indices])
        norm = do("sqrt", do("real", (state.H & state).contract(all, optimize="greedy")))
        state[0, 0].modify(data=state[0, 0].data / norm)
        return state

    def from_state(self, state: State, space: Space) -> Config:
        layout, sites = self._layout(space), sites_on(state, space.sites, space.dims, "p0", False)
        check_bonds(sites.shape[-1], space)
        try:
            return Config(layout.isometries(cast_start(layout.balanced(sites).sites, space)), space)
        except ZeroDivisionError:
            raise no_norm("p0") from None

    def _layout(self, space: Space) -> Layout:
        return row_layout(space.dims, grid_of(space.sites), space.bond_dim)

    def _seeded(self, sites: ndarray, space: Space, rng: Generator) -> Config:
        layout, old = self._layout(space), sites.shape[-1]
        grown = layout.widened(sites)
        for leg in (UP, LEFT):
            source = sites.swapaxes(3, 3 + leg)
            mixers = np.empty(
                (*layout.shape[:3], space.bond_dim - old, *source.shape[2:4]), space.dtype
            )
            mixers = _SEED * gaussian(rng, mixers).reshape(mixers.shape) / math.sqrt(old)
            seeds = np.einsum("ijsntk,ijtkabc->ijsnabc", mixers, source)
            grown.swapaxes(3, 3 + leg)[:, :, :, old:, :old, :old, :old] = seeds
        return Config(layout.isometries(grown), space)

    def _written(self, sites: ndarray, dims: tuple[int, ...]) -> qtn.PEPS:
        return to_peps(sites, dims)

    def __repr__(self) -> str:
        return "PEPS()"


def layout_of(ansatz: object, space: Space) -> Layout:
    """Return how a config of this ansatz and space holds its PEPS."""
    assert isinstance(ansatz, OnLattice)
    return ansatz._layout(space)
