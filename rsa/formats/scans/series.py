"""A stack of DICOM slices as a scan: its header, what it gives cause to say, and its volume."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from statistics import fmean, median_low

import numpy as np

from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.findings import Finding, Severity
from rsa.formats.images.dicom import read_tags
from rsa.formats.images.dicom_tags import header_of, lift_groups
from rsa.formats.images.dicom_times import text_of
from rsa.formats.images.header import ImageHeader
from rsa.formats.scans.decoding import decoding
from rsa.formats.scans.header import ScanHeader
from rsa.formats.scans.pixels import PixelReader, require_whole
from rsa.formats.scans.size import FEWEST_SLICES, coarseness_mm, require_usable, thick_slices
from rsa.formats.scans.slices import Slice
from rsa.formats.scans.stacks import Stack
from rsa.imaging.scan import Acquisition
from rsa.imaging.stacking import stacked, unrounded_mm
from rsa.imaging.volume import Volume

# The makers' names for metal artefact reduction. A bare MAR counts only in capitals, and not as a month in a date.
_REDUCTIONS = {
    "iMAR": r"(?i:imar)",
    "O-MAR": r"(?i:o-?mar)",
    "SEMAR": r"(?i:semar)",
    "Smart MAR": r"(?i:smart ?mar)",
    "MAR": r"MARS?(?![ -]?(?:19|20)\d\d)",
}
_TELLING_TAGS = ("ImageType", "SeriesDescription", "ImageComments", "ConvolutionKernel", "DerivationDescription")
_HOUNSFIELD_UNITS = ("HU", "HOUNSFIELD", "US")  # the last is "unspecified", which many converters write
_LONGEST_TEXT = 64  # characters, as DICOM allows a name of equipment
_MOST_MISSING_SHARE = 0.1  # chosen
_LEAST_TILT_DEG = 0.5  # chosen
_UNEVEN_RATIO = 1.6  # chosen: of the longest step to the shortest
_LISTED_GAPS = 3


@dataclass(frozen=True, eq=False)
class Series:
    """A stack that is long enough to measure.

    `name` follows `#` to choose it. It is the series' number, as in `3`, or `3.2` for a part of one. Where examinations
    share a folder and a number it is the `full_name`, such as `3-1f09ac`. So files that come later can make a name
    unclear, but never give it to another series.
    """

    name: str
    full_name: str
    stack: Stack
    acquisition: Acquisition
    image: ImageHeader

    def header(self) -> ScanHeader:
        """Describe the scan. Raises InputError if its headers show that it cannot be used."""
        stack = self.stack
        require_usable(stack.stacking.lattice)
        if sum(gap.missing for gap in stack.gaps) > max(_MOST_MISSING_SHARE * len(stack.slices), FEWEST_SLICES):
            raise InputError(f"{_missing(stack)}, which is too many to fill in. Copy or export the scan again.")
        findings = (*_gaps(stack), *_thickness(stack, self.acquisition), *_doubts(stack), *_loss(stack))
        return ScanHeader(
            files=tuple(dict.fromkeys(one.path for one in stack.slices)),
            lattice=stack.stacking.lattice,
            acquisition=self.acquisition,
            image=self.image,
            findings=findings,
        )

    def require_whole(self) -> None:
        """Raise InputError, which names the file, if one is too short for its pixels."""
        for one in self.stack.slices:
            require_whole(one)

    def volume(self) -> Volume:
        """Read the voxels."""
        reader = PixelReader()
        return stacked(self.stack.stacking, lambda number: reader.hu(self.stack.slices[number]))


def series_of(stacks: Iterable[Stack]) -> list[Series]:
    """Name the stacks that are long enough."""
    marks = {stack: _mark(stack) for stack in stacks if len(stack.slices) >= FEWEST_SLICES}
    parts, seen = Counter(marks.values()), Counter[str]()
    namesakes = Counter(mark.partition("-")[0] for mark in parts)
    found = []
    for stack, mark in marks.items():
        seen[mark] += 1
        number, part = str(stack.first.series_number), f".{seen[mark]}" if parts[mark] > 1 else ""
        image, scanner = _other_tags(stack.first)
        name = (mark if namesakes[number] > 1 else number) + part
        found.append(Series(name, mark + part, stack, _acquisition(stack, scanner), image))
    return found


def _mark(stack: Stack) -> str:
    """A series' number, and a few digits of a hash that tell it from other examinations' series of that number."""
    one = stack.first
    whose = repr((one.patient_key, one.study_date, one.study_uid, one.series_uid))
    return f"{one.series_number}-{hashlib.sha256(whose.encode()).hexdigest()[:6]}"


@lru_cache(maxsize=64)  # an enhanced file takes long to parse, and `slices_in` gives the same slices until it changes
def _other_tags(one: Slice) -> tuple[ImageHeader, Acquisition]:
    """Read what one slice tells for all: whom it shows and when, and the scanner."""
    with decoding(one.path) as file:
        dataset = read_tags(file)
        lift_groups(dataset, one.frame)
        words = " ".join(text_of(dataset, name) for name in _TELLING_TAGS)
        named = (name for name, form in _REDUCTIONS.items() if re.search(rf"(?<![A-Za-z]){form}(?![A-Za-z])", words))
        scanner = Acquisition(
            manufacturer=_plain(text_of(dataset, "Manufacturer")),
            model=_plain(text_of(dataset, "ManufacturerModelName")),
            artefact_reduction=next(named, None),
        )
        return replace(header_of(dataset), frames=1, other_kind=""), scanner


def _acquisition(stack: Stack, scanner: Acquisition) -> Acquisition:
    """Add the settings that are gathered from all the slices."""
    thicknesses_mm = [one.thickness_mm for one in stack.slices if one.thickness_mm]
    usual_mm = median_low(stack.steps_mm.tolist())
    return replace(
        scanner,
        kv=_mean(one.kv for one in stack.slices),
        mas=_mean(one.mas for one in stack.slices),
        slice_thickness_mm=median_low(thicknesses_mm) if thicknesses_mm else None,
        slice_step_mm=round(unrounded_mm(stack.steps_mm, usual_mm), 3),
        pixel_mm=round(max(stack.first.spacing_mm), 4),
        kernel=_plain(stack.first.kernel),
        ctdi_vol_mgy=_mean(one.ctdi_vol_mgy for one in stack.slices),
    )


def _plain(text: str) -> str | None:
    """A header's text as it may be shown and stored."""
    return "".join(filter(str.isprintable, text))[:_LONGEST_TEXT].strip() or None


def _mean(values: Iterable[float | None]) -> float | None:
    """The mean of those values that are known."""
    known = [value for value in values if value is not None]
    return round(fmean(known), 2) if known else None


def _missing(stack: Stack) -> str:
    """Say how many slices are missing, and where."""
    axis, count = int(np.abs(stack.normal).argmax()), sum(gap.missing for gap in stack.gaps)
    places_mm = [stack.origins_mm[gap.after : gap.after + 2, axis].mean() for gap in stack.gaps]
    listed = ", ".join(f"{place_mm:.1f}" for place_mm in places_mm[:_LISTED_GAPS])
    where = f"{'xyz'[axis]} = {listed} mm{' and elsewhere' * (len(places_mm) > _LISTED_GAPS)}"
    return f"{count} {'slice is' if count == 1 else 'slices are'} missing at {where}"


def _gaps(stack: Stack) -> Iterator[Finding]:
    """Warn of the gaps that were filled in."""
    if stack.gaps:
        message = f"{_missing(stack)}. The neighbouring slices fill the gap. Copy or export the scan again."
        yield Finding(Code.SLICES_MISSING, Severity.WARNING, message, facts="filled")


def _thickness(stack: Stack, acquisition: Acquisition) -> tuple[Finding, ...]:
    """Tell of thick slices, and of steps so uneven that the interpolation matters. Gaps have a finding of their own."""
    steps_mm = np.delete(stack.steps_mm, [gap.after for gap in stack.gaps])
    longest_mm, shortest_mm = (unrounded_mm(steps_mm, step_mm) for step_mm in (steps_mm.max(), steps_mm.min()))
    most_mm = max(round(longest_mm, 3), *(one.thickness_mm or 0.0 for one in stack.slices))
    return thick_slices(coarseness_mm(acquisition), most_mm, longest_mm > _UNEVEN_RATIO * shortest_mm)


def _doubts(stack: Stack) -> Iterator[Finding]:
    """Warn of what leaves the voxels' positions or values in doubt."""
    causes = {}
    if stack.rivals:
        causes["rivals"] = f"Two different slices lie at the same position, {stack.rivals} times, and may be mixed up."
    if stack.seems_interleaved:
        causes["numbers"] = "The slices' numbers come twice and out of order, so two scans may be mixed."
    if units := {one.unit for one in stack.slices if one.unit and not one.unit.startswith(_HOUNSFIELD_UNITS)}:
        causes["unit"] = f"The headers give the values' unit as {_plain(min(units))}, and not as Hounsfield units."
    if len({one.rescale is None for one in stack.slices}) > 1:
        causes["rescale"] = "Some slices do not say how their values become Hounsfield units."
    tilt_deg = stack.first.tilt_deg
    is_upright = abs(stack.normal[2]) > np.cos(np.radians(_LEAST_TILT_DEG / 2))
    if abs(tilt_deg) >= _LEAST_TILT_DEG and is_upright and not stack.first.is_derived:
        causes["tilt"] = f"The gantry was tilted by {abs(tilt_deg):g} degrees, but the slices' orientation has no tilt."
    for facts, cause in causes.items():
        yield Finding(Code.SCAN_DOUBTED, Severity.WARNING, f"{cause} Export the original series as DICOM.", facts=facts)


def _loss(stack: Stack) -> Iterator[Finding]:
    """Note a lossy compression."""
    if any(one.encoding.lossy for one in stack.slices):
        message = "The scan was compressed with loss, which blurs its edges. Export it losslessly."
        yield Finding(Code.LOSSY_IMAGE, Severity.INFO, message)
