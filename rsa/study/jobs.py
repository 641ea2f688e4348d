"""How many examinations this computer can analyse at once."""

import math
from collections.abc import Callable, Iterable

from rsa.core.machine import cores, processes_that_fit
from rsa.study.checking.files import FileCache
from rsa.trial.plan import Visit

# Fitted to the peaks in docs/performance.md: 2 to 19 megapixels an image, and 200 to 2,000 slices a scan.
_WORKER_BYTES, _BYTES_PER_PIXEL, _BYTES_PER_VOXEL = 400 * 10**6, 7.0, 4.3


def default_jobs(visits: Iterable[Visit], files: FileCache, announce: Callable[[str], None]) -> int:
    """Return one job for each core, or as many as the free memory holds of the largest examination."""
    peaks = [peak_bytes(visit, files) for visit in visits]
    wanted = min(cores(), len(peaks))
    jobs = min(wanted, processes_that_fit(max(peaks, default=_WORKER_BYTES)))
    if jobs < wanted:
        announce(f"The free memory allows {jobs} of {wanted} examinations at once. Close other programs to go faster.")
    return jobs


def peak_bytes(visit: Visit, files: FileCache) -> float:
    """Estimate from the headers how much memory a worker needs for an examination."""
    if not visit.ct:
        return _WORKER_BYTES + _BYTES_PER_PIXEL * sum(math.prod(header.shape) for header in files.headers(visit))
    return _WORKER_BYTES + _BYTES_PER_VOXEL * files.first_slices.voxels_of(visit.ct)
