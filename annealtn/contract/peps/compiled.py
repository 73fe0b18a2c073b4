"""The kernels of the bound. The tests put plain ones in their place."""

from annealtn.contract.environments import pack, unpack
from annealtn.contract.peps.boundary import absorb, edge
from annealtn.contract.peps.strips import sandwich

__all__ = ["absorb", "edge", "pack", "sandwich", "unpack"]
