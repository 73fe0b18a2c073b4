"""Keeps two live runs out of one folder. The system frees the lock when its process dies."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from annealtn.errors import AnnealFileError, AnnealValueError
from annealtn.locking import try_to_lock

_held: set[Path] = set()  # the system's lock is a process's, and does not keep out its threads
_guard = threading.Lock()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the folder if need be, and hold it."""
    busy = AnnealValueError(
        f"Another run is using {folder}. Wait for it, or choose another logdir."
    )
    key = folder.resolve()
    with _guard:
        if key in _held:
            raise busy
        _held.add(key)
    try:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(folder / ".lock", os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise AnnealFileError(f"Cannot use {folder} as logdir: {error.strerror}.") from error
        try:
            if not try_to_lock(descriptor):
                raise busy
            yield
        finally:
            os.close(descriptor)
    finally:
        _held.discard(key)
