"""One writer at a time in a folder of results."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from rsa.core.errors import InputError


@contextmanager
def locked(folder: Path, lock_file: Path, patience_s: float = 0) -> Iterator[None]:
    """The system holds the lock, so it ends with the process, however that ends."""
    lock = FileLock(lock_file)
    try:
        lock.acquire(timeout=patience_s)
    except Timeout:
        raise InputError(f"{folder}: another run is writing to this folder. Wait for it to end.") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be locked for writing ({error.strerror}).") from error
    try:
        yield
    finally:
        lock.release()
