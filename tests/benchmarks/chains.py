"""The chains of the speed benchmark, each in quimb's form and in TeNPy's."""

from collections.abc import Callable
from dataclasses import dataclass

import quimb.tensor as qtn
from tenpy.models.spins import SpinChain
from tenpy.models.tf_ising import TFIChain

from tests.benchmarks.ising import ising_mpo


@dataclass(frozen=True)
class Chain:
    name: str
    mpo: qtn.MatrixProductOperator
    tenpy_model: Callable  # takes the name of the conserved quantity, or None
    product_state: str  # in the ground state's symmetry sector; 0 is spin up


def ising_chain(n_sites):
    """H = -sum XX - sum Z, with Pauli matrices."""

    def tenpy_model(conserve):
        return TFIChain({"L": n_sites, "J": 1.0, "g": 1.0, "conserve": conserve})

    return Chain(f"Ising {n_sites}", ising_mpo(n_sites), tenpy_model, "0" * n_sites)


def heisenberg_chain(n_sites):
    """H = sum S.S, with spin-1/2 operators, on an even number of sites."""

    def tenpy_model(conserve):
        return SpinChain({"L": n_sites, "Jx": 1.0, "Jy": 1.0, "Jz": 1.0, "conserve": conserve})

    neel = "01" * (n_sites // 2)
    return Chain(f"Heisenberg {n_sites}", qtn.MPO_ham_heis(n_sites), tenpy_model, neel)
