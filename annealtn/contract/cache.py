"""Where compiled kernels are kept on disk. A fault there costs time, and never the run."""

import hashlib
import os
import pickle
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numba
from numba.core import caching, serialize

from annealtn.locking import try_to_lock

_CHECKSUM = 32  # bytes
_PATIENCE, _PAUSE = 180.0, 0.05  # seconds of waiting for another compiler, and between looks


class KernelCache(caching.FunctionCache):
    """One file for each signature. numba's own index can mix up two that are written at once."""

    replaces = caching.NullCache
    _cache_file: Any

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        if not all(hasattr(self._cache_file, name) for name in ("load", "save", "flush")):
            raise AttributeError("numba's cache has changed")
        self._cache_file = _Files(Path(self.cache_path), self._impl.filename_base)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


class _Files:
    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name
        self._claims: dict[Path, IO] = {}

    def load(self, key: object) -> object:
        """Return the kernel, or None if this process is to compile it."""
        if (data := self._read(key)) is None:
            with suppress(OSError):
                self._claim(key)
            if (data := self._read(key)) is not None:
                self._release(key)
        return data

    def _claim(self, key: object) -> None:
        """Wait while another process compiles the kernel. Others then wait for this one."""
        self._release(key)  # after a compilation that failed
        path, end = self._path(key).with_suffix(".lock"), time.monotonic() + _PATIENCE
        file = self._claims[path] = path.open("ab")
        while not try_to_lock(file.fileno()) and time.monotonic() < end:
            time.sleep(_PAUSE)

    def _release(self, key: object) -> None:
        path = self._path(key).with_suffix(".lock")
        if path in self._claims:
            self._claims.pop(path).close()
            with suppress(OSError):
                path.unlink()

    def _read(self, key: object) -> object:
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
            self._release(key)
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        hashed = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}.{hashed}.nbc"
