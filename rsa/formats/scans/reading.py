"""CT scans from a folder of DICOM slices, an enhanced DICOM file or a NIfTI file, told apart by their content.

A path may end in `#3`, which names the series with that number, or the third volume of a NIfTI file.
"""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.files import PathLike, naming, sha256
from rsa.formats.images.dicom import hospital_id
from rsa.formats.scans.decoding import decoding
from rsa.formats.scans.folder import scan_among, survey
from rsa.formats.scans.header import ScanHeader, path_and_series
from rsa.formats.scans.hounsfield import doubts_about_values
from rsa.formats.scans.nifti import is_nifti, read_nifti
from rsa.formats.scans.series import Series
from rsa.imaging.scan import Scan
from rsa.imaging.volume import Volume


@dataclass(frozen=True)
class _Source:
    """A scan that is ready to be read. `part` tells it from the others in the same files, and is empty if none is."""

    header: ScanHeader
    volume: Callable[[], Volume]
    part: str
    series: Series | None = None


def read_scan(path: PathLike) -> Scan:
    """Read a scan. Raises InputError if it is missing, damaged or too large, or if its series is not clear."""
    source = _source(path)
    header = source.header
    try:
        volume = source.volume()
    except MemoryError:
        raise InputError("this computer has too little free memory for the scan.", place=str(path)) from None
    volume.hu.flags.writeable = False
    with naming(path):
        findings = (*header.findings, *doubts_about_values(volume.hu))
    return Scan(volume, header.acquisition, header.date, header.side, findings, _sha256(source))


def scan_header(path: PathLike) -> ScanHeader:
    """Read a scan's headers. It refuses what `read_scan` would, as far as they tell."""
    return _source(path).header


def scan_sha256(path: PathLike) -> str:
    """Hash the files of a scan's series. Their names, their order and the other files beside them have no part."""
    return _sha256(_source(path))


def scan_hospital_id(path: PathLike) -> str:
    """The patient's ID in a scan's headers, for the one file that the user asks to have it in. NIfTI has none."""
    if not (series := _source(path).series):
        return ""
    with decoding(series.stack.first.path) as file:
        return hospital_id(file)


def header_and_series(path: PathLike) -> tuple[ScanHeader, Series | None]:
    """Read a scan's headers, and give its DICOM series too. A NIfTI file has none."""
    source = _source(path)
    return source.header, source.series


def place_of_scan(path: PathLike) -> tuple[Path, str | None]:
    """Return the folder or file in which a scan lies, and any name of its series. A DICOMDIR means its folder."""
    place, name = path_and_series(path)
    is_index = place.name.upper() == "DICOMDIR" and os.path.isfile(place)  # noqa: PTH113
    return place.parent if is_index else place, name


def _sha256(source: _Source) -> str:
    """Hash the files' sorted hashes."""
    hashes = sorted(map(sha256, source.header.files))
    return hashlib.sha256(("".join(hashes) + source.part).encode()).hexdigest()


def _source(path: PathLike) -> _Source:
    """Find the scan that a path means."""
    place, name = place_of_scan(path)
    if is_nifti(place):
        return _from_nifti(place, name)
    found = survey(place)
    if not found.series and (volumes := list(filter(is_nifti, found.files))):
        if len(volumes) > 1:
            raise InputError(f"it holds {len(volumes)} NIfTI files. Give the one to measure.", place=str(place))
        return _from_nifti(volumes[0], name)
    series, header = scan_among(found, place, name)
    return _Source(header, series.volume, _frames_used(series), series)


def _from_nifti(path: Path, name: str | None) -> _Source:
    """Make a source of a NIfTI file."""
    nifti = read_nifti(path, name)
    return _Source(nifti.header, nifti.volume, "" if name in (None, "1") else str(name))


def _frames_used(series: Series) -> str:
    """List the frames of a series that takes only some of its files' frames."""
    slices = series.stack.slices
    held = sum({one.path: one.encoding.frames for one in slices}.values())
    return "" if held == len(slices) else str([one.frame for one in slices])
