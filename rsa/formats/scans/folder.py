"""The scan in a folder of DICOM files, or in one enhanced file, and an account of all else that is there."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.findings import Finding, Severity
from rsa.formats.files import naming
from rsa.formats.folders import walk
from rsa.formats.scans.choosing import chosen, described
from rsa.formats.scans.header import ScanHeader
from rsa.formats.scans.one_look import once
from rsa.formats.scans.series import Series, series_of
from rsa.formats.scans.size import FEWEST_SLICES
from rsa.formats.scans.slices import Other, Slice, slices_in
from rsa.formats.scans.stacks import stacks_of

_REPEAT, _STRAY, _UNREAD = "repeated slice", "slice outside any series", "file that cannot be read"
_PLURALS = {
    Other.LOCALISER: "localisers",
    Other.SCREEN: "dose screens or other pictures",
    Other.OTHER_MODALITY: "images that are not CT",
    Other.UNPLACED: "slices with no position or pixel size",
    Other.DAMAGED: "damaged or empty files",
    Other.NO_IMAGE: "reports or indexes",
    Other.NOT_DICOM: "files that are not DICOM",
    _REPEAT: "repeated slices",
    _STRAY: "slices outside any series",
    _UNREAD: "files that cannot be read",
}
_HIDDEN = ("._", ".DS_Store")
_NO_EVIDENCE = (Other.NO_IMAGE, Other.NOT_DICOM)  # nothing in them could have been measured


@dataclass(frozen=True)
class Survey:
    """The series among some files, the count of each other thing, and the errors of the files that cannot be read."""

    files: Sequence[Path]
    series: Sequence[Series]
    others: Mapping[str, int]
    errors: Sequence[InputError]


def files_at(place: Path) -> list[Path]:
    """A file itself, or those at any depth in a folder, without the ones that a system hides there."""
    if not os.path.isdir(place):  # noqa: PTH112 (pathlib's raises for a folder that may not be entered)
        return [place]
    unreached: list[str] = []
    files = [path for path in walk(place, leave_out=unreached.append) if not path.name.startswith(_HIDDEN)]
    if unreached and not files:
        raise InputError(unreached[0])
    return files


def survey(place: Path) -> Survey:
    """Find what a folder or a file holds."""
    return once((survey, place), lambda: _survey(files_at(place)))


def _survey(files: Sequence[Path]) -> Survey:
    """Read the files' headers, and sort their slices into series."""
    slices, others, errors = list[Slice](), Counter[str](), list[InputError]()
    for path in files:
        try:
            frames = slices_in(path)
        except InputError as error:
            errors.append(error)
            others[_UNREAD] += 1
            continue
        slices += [frame for frame in frames if isinstance(frame, Slice)]
        others.update(frame for frame in frames if isinstance(frame, Other))
    stacks = stacks_of(slices)
    others[_STRAY] = sum(len(stack.slices) for stack in stacks if len(stack.slices) < FEWEST_SLICES)
    return Survey(files, series_of(stacks), +others, errors)


def scan_among(found: Survey, place: Path, name: str | None) -> tuple[Series, ScanHeader]:
    """Choose the series of a folder or file, and describe it. Raises InputError if there is none, or no clear one."""
    if not found.series:
        raise _no_scan(found, place)
    with naming(place):
        series = chosen(found.series, name)
        header = series.header()
    series.require_whole()
    findings = (*_choice(found, series, name), *header.findings, *_left_out(found, series))
    return series, replace(header, findings=findings)


def counted(others: Mapping[str, int]) -> str:
    """List things with their counts, in an order that does not depend on the files'."""
    kinds = [kind for kind in _PLURALS if others.get(kind)]
    return ", ".join(f"{others[kind]} {kind if others[kind] == 1 else _PLURALS[kind]}" for kind in kinds)


def _no_scan(found: Survey, place: Path) -> InputError:
    """Say what is there in place of a scan."""
    if found.errors and set(found.others) <= {_UNREAD, *_NO_EVIDENCE}:
        return found.errors[0]
    if not found.others:
        why = "the folder is empty."
    elif place.is_file() and found.others == {_STRAY: 1}:
        why = "this is one slice of a CT scan. Give the folder that holds them all."
    elif place.is_file() and Other.NOT_DICOM in found.others:
        why = "this is neither DICOM nor NIfTI. Give a folder of DICOM slices, or an enhanced DICOM or NIfTI file."
    else:
        why = (
            f"it holds no CT series of {FEWEST_SLICES} slices or more, but only {counted(found.others)}. Export the "
            "scan's thin axial slices as DICOM."
        )
    return InputError(why, place=str(place))


def _choice(found: Survey, series: Series, name: str | None) -> Iterator[Finding]:
    """Tell of a choice that the program made: of one series among several, or of one side of a gap."""
    if name is not None:
        return
    if others := [f"#{other.name} ({described(other)})" for other in found.series if other is not series]:
        message = (
            f"Series #{series.name} ({described(series)}) was measured, and not {' or '.join(others)}. To use another, "
            "add # and its number to the scan's path."
        )
        yield Finding(Code.SERIES_CHOSEN, Severity.INFO, message)
    if series.stack.beyond_gap:
        message = (
            f"The slices have a gap of {series.stack.cut_mm:.1f} mm, and the {series.stack.beyond_gap} beyond it were "
            "left out. Copy or export the scan again."
        )
        yield Finding(Code.SLICES_MISSING, Severity.WARNING, message, facts="cut")


def _left_out(found: Survey, series: Series) -> Iterator[Finding]:
    """Count the images that are no part of the volume."""
    others = {kind: count for kind, count in found.others.items() if kind not in _NO_EVIDENCE}
    if listed := counted({**others, _REPEAT: series.stack.repeats}):
        yield Finding(Code.SLICES_LEFT_OUT, Severity.INFO, f"Left out of the scan: {listed}.")
