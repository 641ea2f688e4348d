"""Stretches of consecutive frames, by which the page names many frames in few words."""

from collections.abc import Sequence
from itertools import groupby

from rsa.core.findings import Status
from rsa.report.sequence.samples import Sample

Run = tuple[int, int]  # the first frame and the last


def runs_of(frames: Sequence[int]) -> list[Run]:
    """Return the stretches of these frames, which are in order."""
    runs = [[frame for _, frame in run] for _, run in groupby(enumerate(frames), lambda pair: pair[1] - pair[0])]
    return [(run[0], run[-1]) for run in runs]


def runs_with(status: Status, samples: Sequence[Sample]) -> list[Run]:
    """Return the stretches of the frames that have this status."""
    return runs_of([sample.frame for sample in samples if sample.status is status])
