"""Imports quimb, also where numba has nowhere to write the cache that quimb asks for.

Each package that uses quimb imports this first, since a worker may begin with any of them.
"""

import os

from annealtn.compilers import ahead

# Where quimb has to compile, so will the first search. Most have no charges.
with ahead("products:float64", "dense_sweep:complex128", package="quimb"):
    try:
        import quimb.tensor
    except RuntimeError:
        os.environ["QUIMB_NUMBA_CACHE"] = "False"
        import quimb.tensor  # noqa: F401
