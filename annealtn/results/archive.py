"""One file: a zip of JSON and NumPy arrays, with a kind and a format version. Never a pickle."""

import json
import os
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy import ndarray

from annealtn.core.protocols import Tree
from annealtn.errors import AnnealError, AnnealFileError, AnnealTypeError, AnnealValueError
from annealtn.limits import check_memory
from annealtn.results.tree import DTYPES, flatten, unflatten

FORMAT_VERSION = 5
_INDEX = "annealtn.json"
_PARSED_PER_BYTE = 30  # memory that a byte of JSON can take as Python objects
_ZIP_MAGIC = b"PK\x03\x04"

Content = TypeVar("Content")


def as_path(path: object, name: str = "path") -> Path:
    """Return a path, refusing what is none."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path) or not str(path):
        raise AnnealTypeError(f"{name} must be the name of a file or folder, not {path!r}.")
    return Path(path)


def write(path: Path, kind: str, content: Tree) -> None:
    """Write the file whole or not at all: an old one is replaced only once the new is on disk."""
    index, arrays = flatten(content)
    text = json.dumps({"kind": kind, "version": FORMAT_VERSION, "content": index}, allow_nan=False)
    if path.exists() and not path.is_file():
        raise AnnealFileError(f"Cannot write {path}: it is not a regular file. Name a file.")
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with open(draft, "wb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr(_INDEX, text)
                for name, array in arrays.items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.lib.format.write_array(member, array, (1, 0), allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    except OSError as error:
        raise AnnealFileError(
            f"Cannot write {path}: {error.strerror or error}. Any earlier file there is intact."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def read(
    path: Path,
    kind: str,
    build: Callable[[Tree], Content],
    others: Mapping[str, Callable[[Tree], Content]] | None = None,
) -> Content:
    """Return ``build(content)``, or what `others` build of another kind of file.

    Whatever is wrong with the file, the error is one of ours.
    """
    builders = {kind: build, **(others or {})}
    try:
        if path.exists() and not path.is_file():
            raise AnnealValueError(f"{path} is not a file. Name the {kind} file itself.")
        with open(path, "rb") as file:
            is_zip = file.read(len(_ZIP_MAGIC)) == _ZIP_MAGIC
    except OSError as error:
        raise AnnealFileError(f"Cannot read {path}: {error.strerror or error}.") from error
    if not is_zip:
        raise _foreign(path, kind)
    with corruption_named(path), zipfile.ZipFile(path) as archive:
        found, content = _content(archive, path, list(builders))
        return builders[found](content)


@contextmanager
def corruption_named(path: Path) -> Iterator[None]:
    """Turn whatever a file's content runs into into an error that names the file."""
    try:
        yield
    except AnnealError:
        raise
    except Exception as error:  # zipfile, json, NumPy and quimb each have their own
        raise AnnealValueError(
            f"{path} is cut off or corrupt ({type(error).__name__}: {error!s:.80}). "
            "Restore it from a copy."
        ) from error


def _content(archive: zipfile.ZipFile, path: Path, kinds: list[str]) -> tuple[str, Tree]:
    kind = kinds[0]
    if _INDEX not in archive.namelist():
        raise _foreign(path, kind)
    sizes = {member.filename: member.file_size for member in archive.infolist()}
    needed = 2 * sum(sizes.values()) + _PARSED_PER_BYTE * sizes[_INDEX]
    check_memory(needed, f"Opening {path}", "It may be corrupt; if not, use a larger machine.")
    index = json.loads(archive.read(_INDEX))
    if index["version"] > FORMAT_VERSION:
        raise AnnealValueError(
            f"{path} has format version {index['version']}, but this annealtn reads up to "
            f"{FORMAT_VERSION}. Upgrade annealtn."
        )
    if index["kind"] not in kinds:
        raise AnnealValueError(
            f"{path} holds a {index['kind']!r:.40}, not a {kind}. Open a result with load(), "
            "and a checkpoint with logdir= and resume=True."
        )
    arrays = {name: _array(archive, name) for name in DTYPES}
    return index["kind"], unflatten(index["content"], arrays)


def _array(archive: zipfile.ZipFile, name: str) -> ndarray:
    with archive.open(f"{name}.npy") as member:
        np.lib.format.read_magic(member)
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        if dtype != DTYPES[name]:
            raise ValueError(f"{name}.npy holds {dtype}")
        return np.frombuffer(member.read(), dtype).reshape(shape)


def _foreign(path: Path, kind: str) -> AnnealValueError:
    return AnnealValueError(f"{path} is not an annealtn {kind}. Name a file that annealtn wrote.")
