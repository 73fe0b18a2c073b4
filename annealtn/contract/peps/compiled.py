"""The compiled path of the bound. `readable` offers the same three functions."""

from annealtn.contract.peps.boundary import absorb, edge
from annealtn.contract.peps.strips import sandwich

__all__ = ["absorb", "edge", "sandwich"]
