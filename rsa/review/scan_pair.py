"""The voxels of the scans that are being looked at. No result holds them, so they are read from the study's files."""

from collections.abc import Sequence
from dataclasses import dataclass

from rsa.core.errors import InputError
from rsa.imaging.volume import Volume
from rsa.report.scans.windows import Window, metal_window
from rsa.study.correcting import OpenExamination
from rsa.study.running.cases import PlannedVisit
from rsa.study.running.scan_task import scan_of


@dataclass(frozen=True, eq=False)
class _Held:
    volume: Volume
    metal_window: Window


class ScanPair:
    """Holds one baseline and at most one follow-up, by their hashes. A scan can take a third of a gigabyte."""

    def __init__(self) -> None:
        self._held: dict[str, _Held] = {}

    def volumes(self, exam: OpenExamination) -> Sequence[Volume]:
        """Return the baseline of an examination, and then its own scan if that is a follow-up."""
        return [held.volume for held in self._hold(exam)]

    def metal_window(self, exam: OpenExamination) -> Window:
        """Return the window in which both scans show their metal alike."""
        return min((held.metal_window for held in self._hold(exam)), key=lambda window: window.high_hu)

    def release(self) -> None:
        """Give the memory back, as before a measurement reads scans of its own."""
        self._held = {}

    def _hold(self, exam: OpenExamination) -> list[_Held]:
        """Read what is missing, once the scans of any other examination are gone."""
        visits = [planned for planned in (exam.planned.baseline, exam.planned) if planned]
        hashes = [planned.images[0] for planned in visits]
        self._held = {sha256: held for sha256, held in self._held.items() if sha256 in hashes}
        for sha256, planned in zip(hashes, visits, strict=True):
            if sha256 not in self._held:
                volume = _read(exam, planned)
                self._held[sha256] = _Held(volume, metal_window(volume))
        return [self._held[sha256] for sha256 in hashes]


def _read(exam: OpenExamination, planned: PlannedVisit) -> Volume:
    """Read a scan, if it is still the one that was measured."""
    try:
        return scan_of(planned).volume
    except InputError:
        exam.refresh()  # which says so, if the scan has gone or changed since the page was opened
        raise
