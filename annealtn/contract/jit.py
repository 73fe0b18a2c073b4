"""Compilation with an on-disk cache that cannot go stale."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np

from annealtn.contract.digests import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. NaN and infinity keep their meaning.
_RELAXED_ROUNDING = {"reassoc", "contract", "nsz"}

_CHANGED = ImportError, AttributeError, TypeError  # how a change in numba's private parts shows

_LINKING: dict[str, Any] = {}
if numba.__version__.startswith("0.68."):  # whose private parts it is known to fit
    with suppress(*_CHANGED):
        from annealtn.contract.linking import Compiler

        _LINKING["pipeline_class"] = Compiler

_UNCOUNTED: dict[str, Any] = {}
with suppress(*_CHANGED):
    from numba.core.cpu import CPUTargetOptions

    _UNCOUNTED = {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}

# numba compiles a callee once for each literal that it is given, unless the literal is cast.
integer = cast(Callable[[int], int], np.int64)


def kernel(
    function: Function, fastmath: set[str] | bool = _RELAXED_ROUNDING, nogil: bool = False
) -> Function:
    """Compile `function` on first use, free to reorder its floating-point sums."""
    # numba watches only a kernel's own file, so its name in the cache must cover all the rest.
    function.__qualname__ += "_" + source_digest(function.__module__)
    compiled: Any = _compile(function, fastmath=fastmath, nogil=nogil)
    with suppress(RuntimeError):  # nowhere to write a cache
        try:
            from annealtn.contract.cache import KernelCache

            if not isinstance(compiled._cache, KernelCache.replaces):
                raise AttributeError
            compiled._cache = KernelCache(function)
        except _CHANGED:
            return _compile(function, fastmath=fastmath, nogil=nogil, cache=True)
    return compiled


def subkernel(function: Function) -> Function:
    """Compile a function for other kernels alone. Python must not call it: it has no wrapper."""
    return _compile(function, fastmath=_RELAXED_ROUNDING, no_cpython_wrapper=True)


def lean(function: Function) -> Function:
    """A `subkernel` that makes no array, and so need not count references to those that it reads.

    Where a tight loop reads a record of many arrays, the counting takes longer than the work.
    """
    return _compile(function, fastmath=_RELAXED_ROUNDING, no_cpython_wrapper=True, **_UNCOUNTED)


def inlined(function: Function) -> Function:
    """Paste a function into its caller. Each level of calls compiles all below it once more."""
    return _compile(function, inline="always")


def strict_kernel(function: Function) -> Function:
    """A `kernel` that keeps IEEE arithmetic as written, for error bounds."""
    return kernel(function, fastmath=False)


def strict_subkernel(function: Function) -> Function:
    """A `subkernel` that keeps IEEE arithmetic as written, for error bounds."""
    return _compile(function, fastmath=False, no_cpython_wrapper=True)


def _compile(function: Function, **options: Any) -> Function:
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True, **_LINKING}
    return cast(Function, numba.njit(**options)(function))
