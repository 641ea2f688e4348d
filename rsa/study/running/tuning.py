"""Settings for a process that is this program's own: the command, or a worker. A script's is left as it is."""

import atexit
import ctypes
import gc
import os
import sys

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "OPENCV_FOR_THREADS_NUM",
)
_OBJECTS_PER_COLLECTION = 20_000  # far more would let the cycles that migrations leave take hundreds of megabytes
_USUAL_THRESHOLDS = gc.get_threshold()
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def tune_process() -> None:
    """Call it before numpy is imported, which starts a thread for each core that no stage would use."""
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    _keep_freed_memory()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # or Python searches every module for garbage as it ends


def collect_garbage_as_usual() -> None:
    """For a server, which may run for days and whose libraries may leave large objects in cycles."""
    gc.set_threshold(*_USUAL_THRESHOLDS)


def _keep_freed_memory() -> None:
    """glibc hands large freed arrays back to the kernel, and the next array pays for every page again."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 256 << 20)
