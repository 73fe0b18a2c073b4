"""Other processes that compile kernels beside this one, since numba compiles on one core.

Each solves some tiny problems of `solvers.exercises`, and leaves their kernels in the cache.
"""

import atexit
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numba
from numba.core import event

_VARIABLE = "ANNEALTN_COMPILE_AHEAD"

# quimb's import compiles routines that no exercise needs compiled. Collecting garbage costs a
# tenth of numba's time, and frees little.
_SCRIPT = """
import gc, sys, numba
gc.disable()
numba.config.DISABLE_JIT = True
import quimb.tensor
numba.config.DISABLE_JIT = False
from annealtn.solvers.exercises import do
do(sys.argv[1:])
"""

_helpers: dict[str, subprocess.Popen | None] = {}  # by the exercises that they were given


def cache_folder() -> str | None:
    """Return the folder below which kernels are kept, or None if none can be written."""
    with suppress(RuntimeError):
        return os.path.dirname(numba.njit(cache=True)(cache_folder).stats.cache_path)
    return None


def has_spare_core() -> bool:
    """Return whether a second process may compile, and would have a core to itself."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    is_python = Path(sys.executable or "").name.lower().startswith("python")  # not if embedded
    return cores > 1 and is_python and os.environ.get(_VARIABLE) != "0"


def start(exercises: Sequence[str], output: int, errors: int | None = None) -> subprocess.Popen:
    """Start a process that prints a line for each exercise done. It ends with this one."""
    paths = os.pathsep.join(map(os.path.abspath, sys.path))
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", _SCRIPT, *exercises],
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=errors,
        env=os.environ | {"PYTHONPATH": paths, _VARIABLE: "0"},
    )
    atexit.register(process.wait)
    atexit.register(process.kill)
    return process


@contextmanager
def ahead(*exercises: str, package: str = "annealtn") -> Iterator[None]:
    """Have another process do exercises, as soon as this one has to compile for the package.

    It takes the place of any earlier one, whose exercises were only a guess.
    """
    if _helpers.keys() >= set(exercises) or not has_spare_core():
        yield
        return
    with event.install_listener("numba:compile", _Trigger(exercises, package)):
        yield


def package_of(compilation: event.Event) -> str:
    """Return the package of the function that numba is compiling."""
    return str(compilation.data["dispatcher"].py_func.__module__).partition(".")[0]


class _Trigger(event.Listener):
    def __init__(self, exercises: Sequence[str], package: str) -> None:
        self._exercises, self._package = exercises, package

    def on_start(self, compilation: event.Event) -> None:
        if _helpers.keys() >= set(self._exercises) or package_of(compilation) != self._package:
            return
        for earlier in filter(None, _helpers.values()):
            earlier.kill()
        helper = None
        with suppress(OSError):  # this process then compiles it all
            if cache_folder() is not None:
                helper = start(self._exercises, subprocess.DEVNULL, subprocess.DEVNULL)
        _helpers.update(dict.fromkeys(self._exercises, helper))

    def on_end(self, compilation: event.Event) -> None:
        pass
