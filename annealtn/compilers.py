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

_started: set[str] = set()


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
def ahead(exercise: str | None, package: str = "annealtn") -> Iterator[None]:
    """Have another process do an exercise, as soon as this one has to compile for the package."""
    if exercise is None or exercise in _started or not has_spare_core():
        yield
        return
    with event.install_listener("numba:compile", _Trigger(exercise, package)):
        yield


def package_of(compilation: event.Event) -> str:
    """Return the package of the function that numba is compiling."""
    return str(compilation.data["dispatcher"].py_func.__module__).partition(".")[0]


class _Trigger(event.Listener):
    def __init__(self, exercise: str, package: str) -> None:
        self._exercise, self._package = exercise, package

    def on_start(self, compilation: event.Event) -> None:
        if self._exercise not in _started and package_of(compilation) == self._package:
            _started.add(self._exercise)
            with suppress(OSError):  # this process then compiles it all
                if cache_folder() is not None:
                    start([self._exercise], subprocess.DEVNULL, subprocess.DEVNULL)

    def on_end(self, compilation: event.Event) -> None:
        pass
