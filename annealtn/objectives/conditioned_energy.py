"""The exact energy of a small fermionic PEPS, with a barrier against cancellation.

The lowest energy at a bond dimension is often a limit, in which tensors of norm 1 contract to a
state of norm 0. Near it a descent crawls, and quimb's contraction of <psi|H|psi> loses its digits.
"""

import math
from functools import cached_property

import numpy as np
import scipy.sparse
from numpy import ndarray

from annealtn.ansatz.peps.fermionic import FermionicPEPS
from annealtn.ansatz.peps.meter import exact_vector
from annealtn.contract.lattice import grid_of
from annealtn.contract.peps.dense import DenseContraction
from annealtn.contract.peps.fermionic_arrays import read_sites
from annealtn.contract.vectors import check_dense, sparse_matrix
from annealtn.core.answers import describe
from annealtn.core.config import Config, Space
from annealtn.core.observables import by_label, hamiltonian_on
from annealtn.core.protocols import Ansatz, State
from annealtn.errors import AnnealValueError
from annealtn.objectives.expectation import Energy
from annealtn.operators import Hamiltonian

_BARRIER = 1e-9  # of the energy scale a site, where nothing cancels


class ConditionedEnergy(Energy):
    """A fermionic PEPS's energy, plus a tiny barrier against cancellation among its tensors."""

    gauge_dependent = True

    def __call__(self, state: State) -> float:
        ham, sites = by_label(self.observables[0], state), read_sites(state, "The state")
        energy = FermionicPEPS().energy(state, ham)
        vector = DenseContraction(sites, state.Ly, True).vector
        squares = np.array([np.vdot(site, site).real for site in sites])
        squared_norm = float(np.vdot(vector, vector).real)
        return energy + _barrier(ham, squares, squared_norm, state.max_bond() or 1)

    def bind(self, ansatz: Ansatz, space: Space) -> "_Evaluator":
        if not isinstance(ansatz, FermionicPEPS):
            raise AnnealValueError(
                f"conditioned_energy is for the ansatz 'fermionic_peps', not {describe(ansatz)}. "
                "Use objective='energy'."
            )
        check_dense(space.dims, "The values of conditioned_energy")
        return _Evaluator(ansatz, hamiltonian_on(self.observables[0], space))


class _Evaluator:
    def __init__(self, ansatz: FermionicPEPS, ham: Hamiltonian) -> None:
        self._ansatz, self._ham = ansatz, ham

    @cached_property
    def _matrix(self) -> scipy.sparse.sparray:
        """Built when first needed, which is after the ansatz has checked the lattice's size."""
        return sparse_matrix(self._ham)

    def value(self, config: Config) -> float:
        return self.estimate(config)[0]

    def estimate(self, config: Config) -> tuple[float, ndarray]:
        vector, pull_back = exact_vector(self._ansatz._layout(config.space), config)
        squared_norm, image = np.vdot(vector, vector).real, self._matrix @ vector
        if not squared_norm:
            return math.inf, np.zeros_like(config.data)
        energy = np.vdot(vector, image).real / squared_norm
        squares = np.add.reduceat(abs(config.data) ** 2, config.offsets[:-1])
        barrier = _barrier(self._ham, squares, squared_norm, config.space.bond_dim)
        gradient = pull_back((image - (energy + barrier) * vector) * (2 / squared_norm))
        gradient += config.data * np.repeat(2 * barrier / squares, config.shapes[:, 0])
        return energy + barrier + self._ham.constant, gradient


def _barrier(ham: Hamiltonian, squares: ndarray, squared_norm: float, bond_dim: int) -> float:
    """Return the barrier, from the squared norms of the tensors and of the state."""
    rows, columns = grid_of(ham.sites)
    bonds = 2 * rows * columns - rows - columns
    usual = min(bond_dim, 2) ** -bonds  # a bond that is in use halves the squared norm, roughly
    return _BARRIER * ham.scale * len(ham.sites) * usual * float(squares.prod() / squared_norm)
