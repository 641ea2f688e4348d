"""What the computer offers this process."""

import atexit
import gc
import os
import sys
from contextlib import suppress
from pathlib import Path

_OBJECTS_BETWEEN_COLLECTIONS = 20_000  # chosen: Python's own is 700, or 2,000 from 3.13
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "OPENCV_FOR_THREADS_NUM",
)
_CONTAINER_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))
_SPARE_BYTES = 500 * 10**6  # chosen: for the process that starts the others, and for the browser


def use_one_thread() -> None:
    """Keep the numerical libraries to one thread each, since a batch has a process for each core.

    It takes effect only before numpy is imported. It is for the command and its workers, and never a user's script.
    """
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))


def collect_garbage_rarely() -> None:
    """Spare this process most searches of the libraries' objects for cycles, while it imports them and as it ends.

    Like `use_one_thread`, it is for the program's own processes, and never a user's script.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def keep_caches_with_the_user() -> None:
    """On Windows, have numba and matplotlib keep what they prepare in `state_folder`. It too is for our own processes.

    numba would first try the program's folder. Where Windows forbids that, Python's `tempfile` tries on for hours.
    """
    if sys.platform == "win32":
        os.environ.setdefault("NUMBA_CACHE_DIR", str(state_folder() / "compiled"))
        os.environ.setdefault("MPLCONFIGDIR", str(state_folder() / "matplotlib"))


def state_folder() -> Path:
    """Return the folder in which this program keeps what belongs to the user and to no study."""
    usual = os.path.expanduser("~/.local/state")  # noqa: PTH111 (pathlib's raises for a user without a home)
    return Path(os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA") or usual, "rsa_migration")


def cores() -> int:
    """Count the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return min(os.cpu_count() or 1, 60)  # Windows can wait on little more than 60 pipes


def processes_that_fit(each_bytes: float) -> int:
    """Count how many processes of this size the free memory holds, within any container's limit. It is at least 1."""
    import psutil

    free_bytes: int = psutil.virtual_memory().available
    for limit in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # there is no container, or its limit is "max"
            free_bytes = min(free_bytes, int(limit.read_text("ascii")))
    return max(int((free_bytes - _SPARE_BYTES) // each_bytes), 1)
