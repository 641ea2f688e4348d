"""Which of a folder's series is the scan, and how to ask when that is not clear."""

import re
from collections.abc import Sequence

import numpy as np

from rsa.core.errors import InputError
from rsa.formats.scans.series import Series
from rsa.formats.scans.size import coarseness_mm

_CLEARLY_THICKER = 1.4  # chosen: the next thickness that a scanner offers is half as much again, or twice
_ALIKE = 1.05  # chosen
_COVERED_SHARE = 0.8  # chosen: reconstructions of one acquisition end within a few slices of each other
_AXIAL_COSINE = 0.8  # physics: a gantry tilts by up to 30 degrees
_SAME_ACQUISITION_S = 120  # chosen: longer than a scan takes, and shorter than getting off the table and on again
_LISTED = 12


def chosen(found: Sequence[Series], name: str | None) -> Series:
    """The series of this name, or else the one that is clearly best."""
    if name is not None:
        if named := [series for series in found if name in (series.name, series.full_name)]:
            return named[0]
        is_shared = any(re.match(rf"{re.escape(name)}[-.]", series.name) for series in found)
        raise _asking(f"#{name} names {'more than one' if is_shared else 'none'} of its series", found)
    if len(best := unsurpassed(found)) == 1:
        return best[0]
    raise _asking(_why_unclear(best), found)


def unsurpassed(found: Sequence[Series]) -> list[Series]:
    """Those series of which no other is a clearly better reconstruction."""
    return [series for series in found if not any(surpasses(other, series) for other in found)]


def show_the_same(one: Series, other: Series) -> bool:
    """Whether two series seem to be reconstructions of one acquisition, each with the other's middle in it."""
    return is_same_acquisition(one, other) and _covers(one, other) and _covers(other, one)


def described(series: Series) -> str:
    """Tell a series from others by its settings. Its description is not used, since it may hold a name."""
    acquisition, stack = series.acquisition, series.stack
    plane = ("sagittal", "coronal", "axial")[int(np.abs(stack.normal).argmax())]
    slices = f"{len(stack.slices)} {'derived ' * stack.first.is_derived}{plane} slices"
    parts = [f"{slices} of {coarseness_mm(acquisition):.3g} mm"]
    parts += [f"kernel {acquisition.kernel}"] if acquisition.kernel else []
    parts += [acquisition.artefact_reduction] if acquisition.artefact_reduction else []
    return ", ".join(parts)


def surpasses(one: Series, other: Series) -> bool:
    """Whether one series shows what the other does, in clearly thinner slices or as the source of that reformat."""
    if rank(one) > rank(other) or not is_same_acquisition(one, other) or not _covers(one, other):
        return False
    ratio = coarseness_mm(other.acquisition) / coarseness_mm(one.acquisition)
    # Some scanners call axial slices derived once their artefacts are reduced.
    is_alternative = rank(other) == 1 and other.acquisition.artefact_reduction != one.acquisition.artefact_reduction
    return ratio >= _CLEARLY_THICKER or (rank(one) < rank(other) and ratio * _ALIKE >= 1 and not is_alternative)


def rank(series: Series) -> int:
    """0 for the scanner's own axial slices, and more for what is further from those."""
    return series.stack.first.is_derived + 2 * bool(abs(series.stack.normal[2]) < _AXIAL_COSINE)


def is_same_acquisition(one: Series, other: Series) -> bool:
    """Whether nothing says that two series are of different patients, days or sittings."""
    first, second = one.stack.first, other.stack.first
    if (first.patient_key, first.study_date, first.study_uid) != (
        second.patient_key,
        second.study_date,
        second.study_uid,
    ):
        return False
    # A reformat may carry the time at which it was made.
    times = [series.image.time for series in (one, other) if not rank(series)]
    times_s = [3600 * time.hour + 60 * time.minute + time.second for time in times if time]
    return len(times_s) < 2 or abs(times_s[0] - times_s[1]) <= _SAME_ACQUISITION_S


def _covers(one: Series, other: Series) -> bool:
    """Whether one series holds the other's middle and, unless that is a reformat, most of its length."""
    lattice, corners_mm = one.stack.stacking.lattice, other.stack.stacking.lattice.corners_mm
    ends = lattice.indices(np.array([corners_mm[:4].mean(axis=0), corners_mm[4:].mean(axis=0)]))
    middle = ends.mean(axis=0)
    if (middle < 0).any() or (middle > np.array(lattice.shape) - 1).any():
        return False
    return rank(other) > rank(one) or bool(
        np.ptp(ends[:, 0].clip(0, lattice.shape[0] - 1)) >= _COVERED_SHARE * np.ptp(ends[:, 0])
    )


def _why_unclear(best: Sequence[Series]) -> str:
    """Say why none of these series is the scan."""
    if len({series.stack.first.patient_key for series in best}) > 1:
        return "it holds scans of more than one patient"
    if len({series.image.date for series in best}) > 1:
        return "it holds scans of more than one day"
    if cut_mm := max(series.stack.cut_mm for series in best):
        return f"its slices have a gap of {cut_mm:.1f} mm. If slices are missing there, copy or export the scan again"
    return "it holds several series, and none is clearly the one to measure"


def _asking(why: str, found: Sequence[Series]) -> InputError:
    """Make the error that lists the series and says how to name one."""
    patients = list(dict.fromkeys(series.stack.first.patient_key for series in found))
    lines = []
    for series in found[:_LISTED]:
        middle_mm = series.stack.stacking.lattice.corners_mm.mean(axis=0)
        parts = [described(series), f"centred at x = {middle_mm[0]:.0f} and z = {middle_mm[2]:.0f} mm"]
        when = " ".join(str(part) for part in (series.image.date, series.image.time) if part)
        parts += [when] if when else []
        parts += [f"patient {patients.index(series.stack.first.patient_key) + 1}"] if len(patients) > 1 else []
        lines.append(f"#{series.name} ({', '.join(parts)})")
    more = f"; and {len(found) - _LISTED} more" if len(found) > _LISTED else ""
    example = f"PATH#{unsurpassed(found)[0].name}"  # the folder's own name may be the patient's
    return InputError(
        f"{why}. It has: {'; '.join(lines)}{more}. To use one, put its number after the path, as in {example}. "
        "Choose the same kind at every visit."
    )
