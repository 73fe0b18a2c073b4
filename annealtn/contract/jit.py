"""Compilation with an on-disk cache that cannot go stale."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. NaN and infinity keep their meaning.
_RELAXED_ROUNDING = {"reassoc", "contract", "nsz"}

# numba compiles a callee once for each literal that it is given, unless the literal is cast.
integer = cast(Callable[[int], int], np.int64)


def kernel(
    function: Function, fastmath: set[str] | bool = _RELAXED_ROUNDING, nogil: bool = False
) -> Function:
    """Compile `function` on first use, free to reorder its floating-point sums."""
    # numba watches only a kernel's own file, so its cache name must cover its callees' files.
    function.__qualname__ += "_" + _source_digest(function.__module__)
    try:
        return _compile(function, fastmath=fastmath, nogil=nogil, cache=True)
    except RuntimeError:  # nowhere to write a cache
        return _compile(function, fastmath=fastmath, nogil=nogil)


def subkernel(function: Function) -> Function:
    """Compile a function for other kernels alone. Python must not call it: it has no wrapper."""
    return _compile(function, fastmath=_RELAXED_ROUNDING, no_cpython_wrapper=True)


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
    return cast(
        Function, numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    )


@cache
def _source_digest(module_name: str) -> str:
    """Hash a module's source with that of every module whose kernels it imports."""
    module = sys.modules[module_name]
    callees = {
        value.py_func.__module__ for value in vars(module).values() if hasattr(value, "py_func")
    }
    digests = [_source_digest(name) for name in sorted(callees - {module_name})]
    return hashlib.sha256("".join([inspect.getsource(module), *digests]).encode()).hexdigest()[:8]
