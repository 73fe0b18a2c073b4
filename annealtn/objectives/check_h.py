"""The paper's check-h: a proven upper bound on a PEPS's energy, truncation error included."""

from dataclasses import dataclass, field, replace
from typing import Any

from numpy import ndarray
from numpy.random import Generator

from annealtn.ansatz.peps.accuracy import Accuracy
from annealtn.ansatz.peps.ansatz import OnLattice, layout_of
from annealtn.ansatz.peps.descent import CertifiedDescent
from annealtn.ansatz.peps.layouts import Layout
from annealtn.contract.interval import Bound
from annealtn.contract.lattice import grid_of
from annealtn.contract.peps.bound import bond_cap, check_boundary, energy_bound, tightened
from annealtn.contract.peps.estimate import energy_and_gradient
from annealtn.contract.peps.reading import sites_on
from annealtn.contract.peps.terms import LatticeOperator, lattice_operator
from annealtn.core.answers import describe
from annealtn.core.config import Config, Space
from annealtn.core.observables import by_label, hamiltonian_on
from annealtn.core.protocols import Ansatz, State
from annealtn.errors import AnnealValueError
from annealtn.objectives.expectation import Energy
from annealtn.validation import check_int


class CheckH(Energy):
    """A proven upper bound on a PEPS's energy, and so on the ground energy.

    Parameters
    ----------
    ham
        One-site, nearest-neighbour and diagonal terms on a grid.
    max_bond
        The boundary dimension. By default it starts at D^2 and grows as the run goes, until the
        bound is within 1e-7 of the energy scale a site, or time or memory runs short.
    """

    def __init__(self, ham: Any, max_bond: int | None = None) -> None:
        super().__init__(ham)
        self.max_bond = None if max_bond is None else check_int("max_bond", max_bond, 1)

    def __call__(self, state: State) -> float:
        ham = by_label(self.observables[0], state)
        sites = sites_on(state, ham.sites, ham.dims, "The state", ham.fermionic)
        max_bond = self.max_bond or bond_cap(sites.shape[-1])
        return energy_bound(sites, lattice_operator(ham), max_bond).upper

    def bind(self, ansatz: Ansatz, space: Space) -> "_Evaluator | None":
        if not isinstance(ansatz, OnLattice):
            raise AnnealValueError(
                f"check_h bounds the energy of a PEPS, not of {describe(ansatz)}, whose energy is "
                "exact. Use objective='energy'."
            )
        operator = lattice_operator(hamiltonian_on(self.observables[0], space))
        if space.bond_dim == 1:
            return None  # nothing is truncated, so this is the energy
        fixed = self.max_bond is not None
        check_boundary(grid_of(space.sites), space.bond_dim, self.max_bond or 1, operator)
        accuracy = Accuracy(self.max_bond or space.bond_dim**2, least_steering=self.max_bond or 1)
        return _Evaluator(operator, layout_of(ansatz, space), accuracy, fixed)

    def __repr__(self) -> str:
        return f"CheckH({self.observables[0]!r}, max_bond={self.max_bond})"


@dataclass(frozen=True, eq=False)
class _Evaluator:
    operator: LatticeOperator
    layout: Layout
    reached: Accuracy
    fixed: bool
    seconds: dict[int, float] = field(default_factory=dict)  # of a bound, by boundary dimension

    @property
    def max_bond(self) -> int:
        return self.reached.max_bond

    def value(self, config: Config) -> float:
        return energy_bound(self.layout.sites(config.data), self.operator, self.max_bond).upper

    def estimate(self, config: Config) -> tuple[float, ndarray]:
        max_bond = self.reached.steering(config.space.bond_dim)
        value, gradient = energy_and_gradient(
            self.layout.sites(config.data), self.operator, max_bond
        )
        return value, self.layout.pull_back(gradient)

    def descend(self, config: Config, rng: Generator) -> CertifiedDescent | None:
        if self.fixed:
            return None
        return CertifiedDescent(self.operator, self.layout, self.reached, self.seconds, config, rng)

    def bound(self, state: State) -> Bound | None:
        dims = [state.phys_dim(*site) for site in state.sites]
        sites = sites_on(state, state.sites, dims, "The state", self.operator.is_graded)
        return None if self.fixed else energy_bound(sites, self.operator, self.max_bond)

    @property
    def accuracy(self) -> list:
        return list(self.reached)

    def with_accuracy(self, accuracy: list | int) -> "_Evaluator":
        fields = [accuracy] if isinstance(accuracy, int) else accuracy  # format 1
        return replace(self, reached=Accuracy(*fields))

    def tightened(self, config: Config, tolerance: float) -> "_Evaluator":
        if self.fixed or self.max_bond >= bond_cap(config.space.bond_dim):
            return self
        bound = tightened(self.layout.sites(config.data), self.operator, self.max_bond, tolerance)
        reached = self.reached._replace(max_bond=bound.max_bond)
        return self if reached == self.reached else replace(self, reached=reached)
