"""The CT series among an export's files, each with the path by which a study table can name it."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.scans.choosing import unsurpassed
from rsa.formats.scans.folder import survey
from rsa.formats.scans.nifti import is_nifti
from rsa.formats.scans.series import Series
from rsa.formats.scans.size import FEWEST_SLICES
from rsa.formats.scans.slices import Other, Slice, slices_in

_Identity = tuple[str, str, int]  # of a series, as far as every anonymiser leaves it


@dataclass
class Sorted:
    """An export's files: its `series` by their paths, its NIfTI `volumes`, and the `others`, which are no CT.

    `left_out` says why any CT image is in no series.
    """

    series: dict[Path, Series] = field(default_factory=dict)
    volumes: list[Path] = field(default_factory=list)
    others: list[Path] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)


def sort_files(files: Iterable[Path]) -> Sorted:
    """Set an export's CT apart from its other files. Call it within `one_look`, or files are parsed many times."""
    found, slices = Sorted(), list[Slice]()
    for path in dict.fromkeys(files):
        frames: Sequence[Slice | Other] = ()
        with suppress(InputError):  # whatever reads it next says what is wrong
            frames = slices_in(path)
        if own := [frame for frame in frames if isinstance(frame, Slice)]:
            slices += own
        elif Other.LOCALISER in frames:
            found.left_out.append(f"{path}: this is a CT scanner's localiser.")
        elif frames in ((), (Other.NOT_DICOM,)) and is_nifti(path):
            found.volumes.append(path)
        else:
            found.others.append(path)
    for home, own in _homes(slices).items():
        try:
            found.series |= _series_at(home, own)
        except InputError as error:
            found.left_out.append(str(error))
    found.left_out += _strays(slices, found.series.values())
    return found


def _identity(one: Slice) -> _Identity:
    """Return what the slices of a series have in common."""
    return one.patient_key, one.study_date, one.series_number


def _homes(slices: Iterable[Slice]) -> dict[Path, list[Slice]]:
    """Group slices by the smallest folder, or the one file, that holds their whole series.

    An export may spread a series over several folders. But one that holds a slice again begins a copy, or another scan.
    """
    by_series: dict[_Identity, dict[Path, list[Slice]]] = defaultdict(lambda: defaultdict(list))
    for one in slices:
        by_series[_identity(one)][one.path if one.encoding.frames > 1 else one.path.parent].append(one)
    homes: dict[Path, list[Slice]] = defaultdict(list)
    for by_place in by_series.values():
        groups: list[list[Path]] = []
        seen: set[tuple[float, ...]] = set()
        for place in sorted(by_place):
            origins = {one.origin_mm for one in by_place[place]}
            if not groups or not seen.isdisjoint(origins) or _are_two_series(by_place[groups[-1][-1]], by_place[place]):
                groups.append([])
                seen = set()
            groups[-1].append(place)
            seen |= origins
        for places in groups:
            homes[_common_folder(places)] += [one for place in places for one in by_place[place]]
    return homes


def _are_two_series(some: Sequence[Slice], others: Sequence[Slice]) -> bool:
    """Tell whether the UIDs say so. They say nothing where an anonymiser has given each file its own."""
    uids, other_uids = ({one.series_uid for one in slices} for slices in (some, others))
    return len(uids) < len(some) and uids.isdisjoint(other_uids)


def _common_folder(places: Sequence[Path]) -> Path:
    """Return the one place, or the smallest folder around several."""
    return places[0] if len(places) == 1 else Path(os.path.commonpath([place.absolute() for place in places]))


def _series_at(home: Path, own: Sequence[Slice]) -> dict[Path, Series]:
    """Name the series that are made of these slices. Only one that a reader would not choose by itself needs a `#`."""
    there, files = survey(home).series, {one.path.absolute() for one in own}
    clear = best[0] if len(best := unsurpassed(there)) == 1 else None
    has_others = len({(one.image.patient_key, one.image.study_key) for one in there}) > 1
    return {
        home if one is clear else _with_name(home, one.full_name if has_others else one.name): one
        for one in there
        if any(each.path.absolute() in files for each in one.stack.slices)
    }


def _with_name(home: Path, name: str) -> Path:
    """Add a series' name to a path. A path such as `.` has no name of its own to add it to."""
    return Path(f"{home if home.name not in ('', '..') else home.resolve()}#{name}")


def _strays(slices: Iterable[Slice], series: Iterable[Series]) -> Iterator[str]:
    """Say for each folder how many of its slices are in no series. A copy of a slice that is in one is no stray."""
    used = {(_identity(one), one.origin_mm) for own in series for one in own.stack.slices}
    strays = [one for one in slices if (_identity(one), one.origin_mm) not in used]
    firsts = {one.path.parent: one.path for one in reversed(strays)}
    for folder, count in Counter(one.path.parent for one in strays).items():
        which = "this is a CT slice" if count == 1 else f"this and {count - 1} more beside it are CT slices"
        yield f"{firsts[folder]}: {which} of no series of {FEWEST_SLICES} or more."
