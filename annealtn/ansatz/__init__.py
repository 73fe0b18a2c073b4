"""The built-in families of states."""

from annealtn.ansatz.mps import MPS
from annealtn.ansatz.peps import PEPS

__all__ = ["MPS", "PEPS"]
