"""Refuses work that cannot fit in memory, before any is allocated."""

import os
from contextlib import suppress

from annealtn.errors import AnnealValueError

_VARIABLE = "ANNEALTN_MEMORY_GB"
_ASSUMED = 2**40  # bytes, where the system does not tell


def check_memory(needed: int, work: str, remedy: str) -> None:
    """Raise an error, with the estimate, if `needed` bytes are more than this process can have."""
    limit = memory_limit()
    if needed > limit:
        size = f"about {needed / 1e9:.3g}" if needed < 10**300 else "more than 1e290"
        raise AnnealValueError(
            f"{work} needs {size} GB of memory, and the limit is {limit / 1e9:.3g} GB. {remedy} "
            f"{_VARIABLE} sets another limit."
        )


def memory_limit() -> float:
    """Return the machine's memory or the process's cap, in bytes, unless the user sets another."""
    if _VARIABLE in os.environ:
        try:
            return float(os.environ[_VARIABLE]) * 1e9
        except ValueError:
            raise AnnealValueError(f"{_VARIABLE} must be a number of gigabytes.") from None
    limit = _ASSUMED
    with suppress(AttributeError, ImportError, OSError, ValueError):
        limit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        import resource

        cap, _ = resource.getrlimit(resource.RLIMIT_AS)
        if cap != resource.RLIM_INFINITY:
            limit = min(limit, cap)
    return limit
