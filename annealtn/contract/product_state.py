"""An MPS of bond dimension 1, as a result keeps it: one array, however many sites it has."""

from typing import Any

from annealtn.contract import vectors
from annealtn.contract.product import Product
from annealtn.contract.readable import expectation, to_mps
from annealtn.operators.hamiltonian import Hamiltonian, term_table
from annealtn.operators.sparse import HasMPO


class ProductState(Product):
    """A `CompactState`."""

    bond_dim = 1

    def state(self) -> Any:
        return to_mps(self.tensors())

    def energy(self, ham: Hamiltonian) -> float:
        table = term_table(ham)
        if table is None:
            return float(expectation(self.state(), ham))
        return self.mean(table) + ham.constant

    def moments(self, ham: HasMPO) -> tuple[float, float]:
        return vectors.moments(self.tensors(), ham)
