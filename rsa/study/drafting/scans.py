"""An export's CT series as examinations: one reconstruction of each scan, and why each other one is left out."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from rsa.core.errors import InputError
from rsa.core.findings import Severity
from rsa.formats.scans.choosing import described, is_same_acquisition, rank, show_the_same, surpasses
from rsa.formats.scans.pixels import PixelReader
from rsa.formats.scans.reading import header_and_series
from rsa.formats.scans.series import Series
from rsa.formats.scans.size import FEWEST_SLICES, coarseness_mm
from rsa.study.drafting.export import Image
from rsa.study.drafting.scan_paths import Sorted
from rsa.trial.plan import Draft

_NO_DOUBLE = "Another series of this moment shows another place. They are no double: delete the row that is not needed."


@dataclass(frozen=True, eq=False)
class ScanImage(Image):
    """One scan, with the header of one of its slices. A NIfTI file has no `series`. `notes` say what to check."""

    is_scan: ClassVar[bool] = True

    series: Series | None = None
    notes: tuple[str, ...] = ()


class ScanDraft(Draft):
    """A drafted examination whose one image is a scan."""


def scan_at(path: Path) -> ScanImage:
    """Read the headers of the scan that a table names. Raises InputError if it cannot be used."""
    header, series = header_and_series(path)
    return _image_of(path, series) if series else ScanImage(path, header.image)


def new_scans(found: Sorted, known: Sequence[Image] = ()) -> tuple[list[ScanImage], list[str]]:
    """List the scans that are not `known` yet, and say why each other CT series or image is left out."""
    listed = {image.path: image.series for image in known if isinstance(image, ScanImage)}
    listed_files = {path.resolve() for path in listed}
    volumes = [path for path in found.volumes if listed_files.isdisjoint((path.resolve(), path.parent.resolve()))]
    left_out = [f"{path}: a NIfTI file names no patient. Enter it in the table's column 'ct'." for path in volumes]
    of_day: dict[object, dict[Path, Series]] = defaultdict(dict)
    for path, series in found.series.items():
        of_day[_day(series)][path] = series
    kinds = {_kind(series) for series in listed.values() if series}
    scans = []
    for day, offered in of_day.items():
        taken = {path: series for path, series in listed.items() if series and _day(series) == day}
        own, reasons = _of_one_day(offered, taken, kinds)
        scans += own
        left_out += reasons
    return scans, [*left_out, *found.left_out]


def _of_one_day(
    offered: dict[Path, Series], listed: dict[Path, Series], kinds: Collection[object]
) -> tuple[list[ScanImage], list[str]]:
    """Keep one series of each of a person's scans of one day. `kinds` are the reconstructions that the table has."""

    def preference(path: Path) -> tuple[object, ...]:
        """Order series so that every visit gets the same kind, and of copies the most complete."""
        series = offered[path]
        fineness = (rank(series), round(coarseness_mm(series.acquisition), 1), _kind(series) not in kinds)
        return (*fineness, _kind(series), -len(series.stack.slices), series.image.lossy, path)

    kept, left_out = dict(listed), []
    passed_over: dict[Path, list[Series]] = defaultdict(list)
    for path in sorted(offered, key=preference):
        series = offered[path]
        if any(_is_the_very_same(series, other) for other in listed.values()):
            continue
        if why := _why_unusable(series):
            left_out.append(f"{path}: {why}")
        elif first := next((at for at, other in kept.items() if _is_a_copy(series, other)), None):
            left_out.append(f"{path}: this is a copy of {first}.")
        elif first := next((at for at, other in kept.items() if _is_another_reconstruction(series, other)), None):
            left_out.append(f"{path}: this is another reconstruction ({described(series)}) of the scan {first}.")
            passed_over[first] += [] if surpasses(kept[first], series) else [series]
        else:
            kept[path] = series
    new = {path: series for path, series in kept.items() if path not in listed}
    notes = {path: tuple(_notes(series, passed_over[path], kept.values())) for path, series in new.items()}
    return [replace(_image_of(path, series), notes=notes[path]) for path, series in new.items()], left_out


def _image_of(path: Path, series: Series) -> ScanImage:
    """Make an image whose key is that of the series, and not of whichever slice is its first."""
    first = series.stack.first
    part = series.full_name.partition(".")[2]
    key = hashlib.sha256(repr((first.series_uid, first.series_number, part)).encode()).hexdigest()
    return ScanImage(path, replace(series.image, image_key=key, says_rsa=False), series)


def _day(series: Series) -> object:
    """Return what a person's series of one day have in common."""
    return series.image.patient_key, series.image.birth_key, series.image.date


def _kind(series: Series) -> tuple[bool, str]:
    """Return how a series was reconstructed. One with artefact reduction sorts first."""
    return not series.acquisition.artefact_reduction, series.acquisition.kernel or ""


def _why_unusable(series: Series) -> str:
    """Say why a series cannot be drafted, if it cannot."""
    if not series.image.patient_key:
        return "it names no patient."
    if series.stack.beyond_gap >= FEWEST_SLICES:
        return (
            f"its series has a gap of {series.stack.cut_mm:.1f} mm. Copy it again if slices are missing, or else enter "
            "the part that shows the joint in the table's column 'ct'."
        )
    try:
        series.header()
        series.require_whole()
    except InputError as error:
        return error.words
    return ""


def _is_the_very_same(one: Series, other: Series) -> bool:
    """Tell whether two series begin with one frame of one file."""
    first, second = one.stack.first, other.stack.first
    return first.frame == second.frame and first.path.resolve() == second.path.resolve()


def _is_a_copy(one: Series, other: Series) -> bool:
    """Tell whether two series have the same picture at one position, whatever an anonymiser did to their UIDs."""
    others = {each.origin_mm: each for each in other.stack.slices}
    if not (shared := [(each, others[each.origin_mm]) for each in one.stack.slices if each.origin_mm in others]):
        return False
    first, second = shared[len(shared) // 2]
    if first.encoding.lossy != second.encoding.lossy and first.series_uid == second.series_uid:
        return True
    with suppress(InputError):
        return np.array_equal(PixelReader().hu(first), PixelReader().hu(second))
    return False


def _is_another_reconstruction(one: Series, kept: Series) -> bool:
    """Tell whether a series is of the same scan as one that is kept. With the same settings it is a double instead."""
    settings = [(_kind(own), rank(own), round(coarseness_mm(own.acquisition), 1)) for own in (one, kept)]
    return settings[0] != settings[1] and (surpasses(kept, one) or surpasses(one, kept) or show_the_same(one, kept))


def _notes(series: Series, passed_over: Sequence[Series], of_day: Collection[Series]) -> Iterator[str]:
    """Yield what the user should check about a drafted scan."""
    if passed_over:
        others = " and ".join(f"#{other.name} ({described(other)})" for other in passed_over)
        yield f"This is #{series.name} ({described(series)}). The scan also has {others}: use one kind at every visit."
    if any(is_same_acquisition(series, other) and not show_the_same(series, other) for other in of_day):
        yield _NO_DOUBLE
    yield from (finding.message for finding in series.header().findings if finding.severity is Severity.WARNING)
