"""Turn quimb Hamiltonians into checked local terms and narrow, sparse MPOs.

Every input is expanded in one real operator basis (`basis`). A sum of few products of basis
matrices is held as `strings`; any other MPO is held as a `chain` of blocks. Both give a
`SparseMPO`, and `Hamiltonian` hides which of the two it holds.
"""

from annealtn import read_only as _read_only  # noqa: F401

# isort: split
from annealtn.operators.hamiltonian import Hamiltonian, hermitian_strings
from annealtn.operators.intake import as_hamiltonian, is_native
from annealtn.operators.sparse import SparseMPO, dense_tensors
from annealtn.operators.strings import Term

__all__ = [
    "Hamiltonian",
    "SparseMPO",
    "Term",
    "as_hamiltonian",
    "dense_tensors",
    "hermitian_strings",
    "is_native",
]
