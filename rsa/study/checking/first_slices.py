"""The one slice by which the checks know a scan. Finding it takes every header in the folder, so a batch notes it."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from rsa.core.errors import InputError
from rsa.formats.images.dicom import read_tags
from rsa.formats.images.dicom_tags import header_of
from rsa.formats.images.header import ImageHeader
from rsa.formats.scan_state import states_of_scan
from rsa.formats.scans.decoding import decoding
from rsa.formats.scans.header import ScanHeader
from rsa.study.running.keys import analysis_key, is_settled, key_of, stamp_of


class FirstSlice(NamedTuple):
    """A scan's first file, and the header that tells whom it shows and when. It `is_whole_scan` if no other follows."""

    file: Path
    header: ImageHeader
    is_whole_scan: bool = False


class FirstSlices:
    """`known` and `used` give each slice's place among its folder's files, by that folder's stamp."""

    def __init__(self, scan_header: Callable[[Path], ScanHeader | InputError], known: Mapping[str, int]) -> None:
        self._scan_header, self._known = scan_header, known
        self._found: dict[str, FirstSlice | None] = {}
        self._slices: dict[Path, int] = {}  # of the scans whose other headers have not been read
        self.used: dict[str, int] = {}

    def of(self, scan: Path) -> FirstSlice | None:
        """Return a scan's first slice, or None if the scan cannot be read."""
        try:
            states = states_of_scan(scan)
        except (OSError, ValueError):
            return None
        stamp, files = key_of(analysis_key(), scan.absolute(), stamp_of(states)), list(states)
        if stamp not in self._found:
            if noted := self._noted(stamp, files):
                self._slices[scan] = len(files)
            found = self._found[stamp] = noted or self._sought(scan)
            if found and is_settled(states) and found.file in files and found == _read_alone(found.file):
                self.used[stamp] = files.index(found.file)
        return self._found[stamp]

    def voxels_of(self, scan: Path) -> int:
        """Count a scan's voxels, or 0 if it cannot be read. Of a noted one, all its folder's files count as slices."""
        if not (first := self.of(scan)):
            return 0
        if scan in self._slices:
            return self._slices[scan] * math.prod(first.header.shape)
        header = self._scan_header(scan)
        return 0 if isinstance(header, InputError) else math.prod(header.lattice.shape)

    def _noted(self, stamp: str, files: list[Path]) -> FirstSlice | None:
        place = self._known.get(stamp)
        return _read_alone(files[place]) if isinstance(place, int) and 0 <= place < len(files) else None

    def _sought(self, scan: Path) -> FirstSlice | None:
        if isinstance(header := self._scan_header(scan), InputError):
            return None
        return FirstSlice(header.files[0], header.image, len(header.files) == 1)


def _read_alone(file: Path) -> FirstSlice | None:
    """Read one file as a slice among many."""
    with suppress(InputError), decoding(file) as opened:
        return FirstSlice(file, replace(header_of(read_tags(opened)), frames=1, other_kind=""))
    return None
