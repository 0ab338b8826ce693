"""Keeps two copies of a party from writing one file."""

import os
import sys
from pathlib import Path

from topoveil.errors import InputError


def lock(path: Path, what: str) -> int:
    """Lock the file `path`, creating it if need be. Windows takes no lock.

    Args:
        path: The lock file.
        what: Who holds the lock, for the error message, such as "this node".

    Returns:
        A file descriptor. Closing it, or the end of the process, releases the lock.

    Raises:
        InputError: Another process holds the lock.
        OSError: The file cannot be created.
    """
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o600)
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise InputError(f"{what} is running already: {path} is locked. Stop that one first.") from None
    return descriptor
