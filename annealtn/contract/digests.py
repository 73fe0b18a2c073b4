"""A hash of all that a kernel is made of, for its name in the cache."""

import hashlib
import sys
from functools import cache
from types import ModuleType


@cache
def source_digest(module_name: str) -> str:
    """Hash all that a module's kernels are made of.

    That is its source, the constants and records that it imports, and the same for each module
    that it takes compiled code from. `jit`, with the flags, is always one of those.
    """
    module, parts = sys.modules[module_name], []
    for name, value in sorted(vars(module).items()):
        home = getattr(getattr(value, "py_func", value), "__module__", None) or ""
        if isinstance(value, int | float | complex | str | tuple) and not name.startswith("__"):
            parts.append(f"{name}={value!r}")
        elif isinstance(value, type):
            parts.append(f"{name}{getattr(value, '_fields', ())}")
        elif isinstance(value, ModuleType) and _compiles(value.__name__):
            parts.append(source_digest(value.__name__))
        elif callable(value) and home != module_name and _compiles(home):
            parts.append(source_digest(home))
    source = module.__loader__.get_source(module_name) or ""  # type: ignore[union-attr]
    return hashlib.sha256("\n".join([source, *parts]).encode()).hexdigest()[:12]


def _compiles(module_name: str) -> bool:
    names = vars(sys.modules[module_name]) if module_name.startswith("annealtn.") else {}
    return not {"kernel", "subkernel", "strict_kernel", "strict_subkernel"}.isdisjoint(names)
