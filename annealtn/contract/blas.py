"""How many threads BLAS may use."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[object]:
    """BLAS's sums depend on its thread count, so it is one wherever the bits must not."""
    return _thread_pools().limit(limits=1)


def blas_threads() -> int:
    """Return the present limit."""
    pools = _thread_pools().select(user_api="blas").lib_controllers
    return min((pool.num_threads or 1 for pool in pools), default=1)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
