"""The built-in families of states."""

from annealtn import read_only as _read_only  # noqa: F401

# isort: split
from annealtn.ansatz.cyclic.ansatz import CyclicMPS
from annealtn.ansatz.mera.ansatz import MERA
from annealtn.ansatz.mps.ansatz import MPS
from annealtn.ansatz.peps.ansatz import PEPS
from annealtn.ansatz.peps.fermionic import FermionicPEPS
from annealtn.ansatz.symmetric.ansatz import SymmetricMPS
from annealtn.contract.readable import mps_arrays

__all__ = ["MERA", "MPS", "PEPS", "CyclicMPS", "FermionicPEPS", "SymmetricMPS", "mps_arrays"]
