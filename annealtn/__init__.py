"""Simulated annealing for tensor network states, on quimb."""

from importlib import import_module as _imported
from importlib.util import find_spec as _find_spec
from typing import TYPE_CHECKING as _TYPE_CHECKING

from annealtn.version import own_version as _own_version

__version__ = _own_version()

if _TYPE_CHECKING:
    from annealtn.public import *  # noqa: F403
else:
    # quimb takes seconds to import, which the command's --help must not wait for.
    def __getattr__(name: str) -> object:
        if name.isidentifier() and name != "__main__" and _find_spec(f"{__name__}.{name}"):
            return _imported(f"{__name__}.{name}")
        if name == "__all__" or not name.startswith("_"):
            public = _imported(f"{__name__}.public")
            globals().update({each: getattr(public, each) for each in ("__all__", *public.__all__)})
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*_imported(f"{__name__}.public").__all__, *globals()})
