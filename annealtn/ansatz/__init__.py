"""The built-in families of states."""

from annealtn.ansatz.mps import MPS

__all__ = ["MPS"]
