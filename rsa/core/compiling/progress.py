"""The lock on a package's compiling, and a count of its progress that any of the user's processes can read."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from filelock import FileLock, Timeout

from rsa.core.machine import state_folder
from rsa.core.software import PACKAGES


class Preparation(NamedTuple):
    """How many of the missing loops have been compiled so far."""

    done: int
    total: int


def compiling_lock(package: Path, patience_s: float) -> FileLock:
    """Return the lock of this user and this installation. The installation's own folder may be read-only."""
    return FileLock(Path(tempfile.gettempdir(), f"{_name(package)}.lock"), timeout=patience_s)


@contextmanager
def counting(package: Path, total: int) -> Iterator[BinaryIO]:
    """Give the file to which the compiling processes add a line for each loop. Hold the lock meanwhile."""
    path = _count_file(package)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(b"%d\n" % total)
        file = path.open("ab")
    except OSError:  # the loops are compiled all the same
        file = Path(os.devnull).open("ab")  # noqa: SIM115 (the next line closes it)
    with file:
        yield file
    with suppress(OSError):
        path.unlink()


def preparation(package: Path = PACKAGES[0]) -> Preparation | None:
    """Return how far the compiling has come, or None if no process is at it."""
    with suppress(OSError, ValueError):
        total, *done = _count_file(package).read_bytes().splitlines()
        try:
            with compiling_lock(package, patience_s=0):
                _count_file(package).unlink()  # a process that was killed has left it
        except Timeout:
            return Preparation(len(done), int(total))
    return None


def _count_file(package: Path) -> Path:
    return state_folder() / f"{_name(package)}.count"


def _name(package: Path) -> str:
    return f"rsa-compiling-{hashlib.sha256(repr([Path.home(), package]).encode()).hexdigest()[:16]}"
