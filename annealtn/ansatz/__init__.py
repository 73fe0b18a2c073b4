"""The built-in families of states."""

from annealtn.ansatz.mps import MPS
from annealtn.ansatz.peps import PEPS
from annealtn.contract.readable import mps_arrays

__all__ = ["MPS", "PEPS", "mps_arrays"]
