"""A lock on an open file, which the system frees when it is closed or its process dies."""

import errno
import sys


def try_to_lock(descriptor: int) -> bool:
    """Return False if another process holds the lock."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            # Unlike flock, this is not inherited by forked workers that outlive a killed run.
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Some cluster file systems have no locks at all, which is no reason to refuse a run.
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True
