"""Where compiled kernels are kept on disk. A fault there costs time, and never the run."""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.core import caching, serialize

_CHECKSUM = 32  # bytes


class KernelCache(caching.FunctionCache):
    """One file for each signature. numba's own index can mix up two that are written at once."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        self._cache_file = _Files(Path(self.cache_path), self._impl.filename_base)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


class _Files:
    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def load(self, key: object) -> object:
        with suppress(OSError):
            content = self._path(key).read_bytes()
            if hashlib.sha256(content[_CHECKSUM:]).digest() == content[:_CHECKSUM]:
                return pickle.loads(content[_CHECKSUM:])
        return None

    def save(self, key: object, data: object) -> None:
        content, draft = serialize.dumps(data), self._folder / f"{uuid.uuid4().hex}.part"
        try:
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            os.replace(draft, self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        hashed = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}.{hashed}.nbc"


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
