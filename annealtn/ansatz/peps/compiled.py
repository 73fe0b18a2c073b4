"""The compiled path of the bound. `readable` offers the same three functions."""

from annealtn.ansatz.peps.boundary import absorb, edge
from annealtn.ansatz.peps.strips import sandwich

__all__ = ["absorb", "edge", "sandwich"]
