"""Imports quimb, also where numba has nowhere to write the cache that quimb asks for."""

import os

try:
    import quimb
except RuntimeError:
    os.environ["QUIMB_NUMBA_CACHE"] = "False"
    import quimb  # noqa: F401
