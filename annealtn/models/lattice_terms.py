"""The terms of a model that is the same all over its lattice."""

import numpy as np

from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.kinds import SiteKind
from annealtn.operators.lattices import NEAREST, Lattice, Steps
from annealtn.operators.products import Products


class LatticeTerms:
    """Puts products of named operators on every site, or every bond."""

    def __init__(self, shape: object, cyclic: object, kind: SiteKind) -> None:
        self._lattice = Lattice.checked(shape, cyclic)
        self._sites = self._lattice.sites
        self._products = Products([kind] * len(self._sites))

    def on_sites(self, value: float, *names: str) -> None:
        """Add a product on one site."""
        positions = np.arange(len(self._sites)).repeat(len(names))
        self._products.add_each(value, names, positions)

    def on_bonds(self, value: complex, first: str, second: str, steps: Steps = NEAREST) -> None:
        """Add a product, whose second factor is one step on from its first."""
        self._products.add_each(value, [first, second], self._lattice.bonds(steps))

    def hopping(
        self, value: complex, creator: str, annihilator: str, steps: Steps = NEAREST
    ) -> None:
        """The same, with its conjugate."""
        bonds = self._lattice.bonds(steps)
        self._products.add_each(value, [creator, annihilator], bonds)
        self._products.add_each(value.conjugate(), [creator, annihilator], bonds[:, ::-1])

    def hamiltonian(self) -> Hamiltonian:
        """Return the sum."""
        return self._products.hamiltonian(self._sites, self._lattice.grid)
