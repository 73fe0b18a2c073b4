"""Imports quimb, also where numba has nowhere to write the cache that quimb asks for.

Each package that uses quimb imports this first, since a worker may begin with any of them.
"""

import os

try:
    import quimb
except RuntimeError:
    os.environ["QUIMB_NUMBA_CACHE"] = "False"
    import quimb  # noqa: F401
