"""The built-in families of states."""

from annealtn.ansatz.cyclic import CyclicMPS
from annealtn.ansatz.fermionic import FermionicPEPS
from annealtn.ansatz.mera import MERA
from annealtn.ansatz.mps import MPS
from annealtn.ansatz.peps import PEPS
from annealtn.contract.readable import mps_arrays

__all__ = ["MERA", "MPS", "PEPS", "CyclicMPS", "FermionicPEPS", "mps_arrays"]
