"""The workers that a command line asks for."""

import multiprocessing
import signal
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager, nullcontext

from annealtn.errors import AnnealValueError
from annealtn.validation import check_int

_CONNECT_SECONDS = 10


def executor_for(workers: int | None, scheduler: str | None) -> AbstractContextManager[object]:
    """Return a process pool, a Dask client, or nothing."""
    if workers is not None:
        # Forking a process that holds BLAS threads can deadlock.
        context = multiprocessing.get_context("spawn")
        return ProcessPoolExecutor(
            check_int("--workers", workers, 1), context, _leave_ctrl_c_to_the_parent
        )
    if scheduler is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise AnnealValueError("--scheduler needs Dask: run `pip install distributed`.") from None
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise AnnealValueError(
            f"Cannot reach a Dask scheduler at {scheduler!r}: {error}. Check its address."
        ) from error


def _leave_ctrl_c_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
