"""What the computer offers this process."""

import atexit
import gc
import os

_OBJECTS_BETWEEN_COLLECTIONS = 20_000  # chosen: Python's own is 700, or 2,000 from 3.13
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "OPENCV_FOR_THREADS_NUM",
)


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


def cores() -> int:
    """Count the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return min(os.cpu_count() or 1, 60)  # Windows can wait on little more than 60 pipes
