"""The kernels of the bound. The tests put plain ones in their place."""

from annealtn.ansatz.peps.boundary import absorb, edge
from annealtn.ansatz.peps.strips import sandwich
from annealtn.contract.environments import pack, unpack

__all__ = ["absorb", "edge", "pack", "sandwich", "unpack"]
