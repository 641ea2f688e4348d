"""What a DICOM file's tags say of each CT slice in it.

See PS3.3 C.7.6.2 for a slice's plane, C.8.2.1 for a CT image, and C.7.6.16 and C.8.15.3 for an enhanced one's groups.
"""

import hashlib
import math
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from enum import StrEnum
from functools import lru_cache
from pathlib import Path
from typing import Any

from pydicom import Dataset, uid
from pydicom.multival import MultiValue
from pydicom.tag import Tag

from rsa.core.errors import InputError
from rsa.formats.file_state import FileState, state_of
from rsa.formats.files import size_of
from rsa.formats.images.dicom import is_dicom, read_tags, syntax_of
from rsa.formats.scans.decoding import decoding
from rsa.formats.scans.one_look import once
from rsa.formats.scans.size import require_within_limit

_Tags = Mapping[str, Any]

_KEYWORDS = (
    *("PatientID", "PatientName", "StudyInstanceUID", "StudyDate", "SeriesInstanceUID", "SeriesNumber"),
    *("SOPInstanceUID", "InstanceNumber", "AcquisitionNumber", "FrameAcquisitionNumber", "TemporalPositionIndex"),
    *("StackID", "ImageType", "FrameType", "ImagePositionPatient", "ImageOrientationPatient", "PixelSpacing"),
    *("SliceThickness", "RescaleSlope", "RescaleIntercept", "RescaleType", "ConvolutionKernel", "KVP"),
    *("Exposure", "ExposureInmAs", "CTDIvol", "GantryDetectorTilt", "LossyImageCompression"),
    *("Rows", "Columns", "BitsAllocated", "BitsStored", "HighBit", "PixelRepresentation", "SamplesPerPixel"),
    *("PixelPaddingValue", "PixelPaddingRangeLimit", "NumberOfFrames", "Modality", "SOPClassUID"),
)
_WANTED = {int(Tag(keyword)): keyword for keyword in _KEYWORDS}
_GROUP_KEYWORDS = (
    *("UnassignedSharedConvertedAttributes", "UnassignedPerFrameConvertedAttributes", "FrameContent", "PlanePosition"),
    *("PlaneOrientation", "PixelMeasures", "PixelValueTransformation", "CTImageFrameType", "CTAcquisitionDetails"),
    *("CTReconstruction", "CTExposure", "CTXRayDetails"),
)
_GROUPS = tuple(Tag(f"{keyword}Sequence") for keyword in _GROUP_KEYWORDS)
_CT_CLASSES = (uid.CTImageStorage, uid.EnhancedCTImageStorage, uid.LegacyConvertedEnhancedCTImageStorage)
_ALWAYS_LOSSY = (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit)
_LOCALISER = re.compile("LOCALI[SZ]ER|SCOUT|TOPOGRAM|SURVIEW")
_SCREEN = re.compile(r"SCREEN ?SAVE|DOSE|\bPROT\b")
_UNIT_TOLERANCE = 0.02  # chosen: directions may be written with two decimals
_FARTHEST_MM = 1e5  # chosen: no table travels as far
_REMEMBERED_FILES = 10_000


class Other(StrEnum):
    """What a file or a frame is that is no part of a volume, in words that follow a count."""

    LOCALISER = "localiser"
    SCREEN = "dose screen or other picture"
    OTHER_MODALITY = "image that is not CT"
    UNPLACED = "slice with no position or pixel size"
    DAMAGED = "damaged or empty file"
    NO_IMAGE = "report or index"
    NOT_DICOM = "file that is not DICOM"


@dataclass(frozen=True, slots=True)
class Encoding:
    """How a file stores its pixels. Their element begins at the byte `start`."""

    syntax: uid.UID
    start: int
    file_bytes: int
    frames: int
    shape: tuple[int, int]
    bits_allocated: int
    bits_stored: int
    high_bit: int
    signed: bool
    padding: tuple[int, ...]
    lossy: bool


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Slice:
    """One frame of a file. `directions` run along a row and then down a column, and `spacing_mm` is the reverse.

    `scan_pass` tells the runs of a series apart. `rescale` is the slope and intercept, and `unit` what they lead to.
    """

    path: Path
    frame: int
    encoding: Encoding
    patient_key: str = field(repr=False)
    study_uid: str = field(repr=False)
    study_date: str
    series_uid: str = field(repr=False)
    series_number: int
    image_uid: str = field(repr=False)
    instance: int
    scan_pass: tuple[float, ...]
    is_derived: bool
    origin_mm: tuple[float, ...]
    directions: tuple[float, ...]
    spacing_mm: tuple[float, ...]
    thickness_mm: float | None
    tilt_deg: float
    rescale: tuple[float, float] | None
    unit: str
    kernel: str
    kv: float | None
    mas: float | None
    ctdi_vol_mgy: float | None


def slices_in(path: Path) -> tuple[Slice | Other, ...]:
    """Each frame of a file, or what the file is instead. Raises InputError for one that is unreadable or too large."""
    return once((slices_in, path), lambda: _recalled(path))


def _recalled(path: Path) -> tuple[Slice | Other, ...]:
    """Read a file or remember it, since a batch asks for a scan's header, its hash and its voxels in turn."""
    state = None
    with suppress(OSError, ValueError):  # reading it says what is wrong
        state = state_of(path)
    return _remembered(path, state) if state and state.is_settled and state.changed_ns else _read(path)


@lru_cache(maxsize=_REMEMBERED_FILES)
def _remembered(path: Path, state: FileState) -> tuple[Slice | Other, ...]:
    """Read a file once for as long as it stays in this state."""
    return _read(path)


def _read(path: Path) -> tuple[Slice | Other, ...]:
    """Parse a file up to its pixels."""
    with decoding(path) as file:
        if not is_dicom(file):
            return (Other.NOT_DICOM,)
        dataset = read_tags(file)
        tags = _wanted(dataset)
        if other := _other_kind(tags, dataset):
            return (other,)
        encoding = _encoding(tags, syntax_of(dataset), file.tell(), size_of(file))
        require_within_limit((encoding.frames, *encoding.shape))
        for groups in dataset.get("SharedFunctionalGroupsSequence") or ():
            tags |= _in_groups(groups)
        if not (of_frames := dataset.get("PerFrameFunctionalGroupsSequence")):
            return (_slice(path, 0, encoding, tags) if encoding.frames == 1 else Other.UNPLACED,)
        if len(of_frames) != encoding.frames:
            raise InputError(f"it states {encoding.frames} frames and describes {len(of_frames)}. Export it again.")
        return tuple(_slice(path, frame, encoding, tags | _in_groups(its)) for frame, its in enumerate(of_frames))


def _wanted(dataset: Dataset) -> dict[str, Any]:
    """The values that are used, by keyword. Converting a value costs more than parsing it, so the rest are not."""
    values = {_WANTED[tag]: dataset[tag].value for tag in _WANTED.keys() & set(map(int, dataset.keys()))}
    return {keyword: value for keyword, value in values.items() if value is not None and value != ""}


def _in_groups(groups: Dataset) -> dict[str, Any]:
    """The values that are used from an enhanced image's functional groups."""
    items = [item for tag in _GROUPS if tag in groups for item in groups[tag].value[:1]]
    return {keyword: value for item in items for keyword, value in _wanted(item).items()}


def _other_kind(tags: _Tags, dataset: Dataset) -> Other | None:
    """Tell what a DICOM file is, unless it is a CT image."""
    kind = uid.UID(_text(tags, "SOPClassUID") or str(dataset.file_meta.get("MediaStorageSOPClassUID") or ""))
    if not tags.get("Rows") or not tags.get("Columns"):
        return Other.NO_IMAGE if kind.keyword and "Image" not in kind.name else Other.DAMAGED
    if _text(tags, "Modality") != "CT" and kind not in _CT_CLASSES:
        return Other.OTHER_MODALITY
    is_captured = "Secondary Capture" in kind.name and "ImagePositionPatient" not in tags
    return Other.SCREEN if is_captured or tags.get("SamplesPerPixel", 1) != 1 else None


def _encoding(tags: _Tags, syntax: uid.UID, start: int, file_bytes: int) -> Encoding:
    """Gather what it takes to decode a file's pixels without parsing it again."""
    allocated, flag = int(tags["BitsAllocated"]), _text(tags, "LossyImageCompression")
    stored = int(tags.get("BitsStored", allocated))
    limits = (tags.get("PixelPaddingValue"), tags.get("PixelPaddingRangeLimit"))
    return Encoding(
        syntax=syntax,
        start=start,
        file_bytes=file_bytes,
        frames=int(tags.get("NumberOfFrames") or 1),
        shape=(int(tags["Rows"]), int(tags["Columns"])),
        bits_allocated=allocated,
        bits_stored=stored,
        high_bit=int(tags.get("HighBit", stored - 1)),
        signed=bool(tags.get("PixelRepresentation")),
        padding=tuple(limit for limit in limits if isinstance(limit, int)),
        lossy=syntax in _ALWAYS_LOSSY or flag == "01" or (syntax == uid.JPEGLSNearLossless and flag != "00"),
    )


def _slice(path: Path, frame: int, encoding: Encoding, tags: _Tags) -> Slice | Other:
    """Make a slice of one frame's tags, if they place it in the patient."""
    image_type = (_text(tags, "FrameType") or _text(tags, "ImageType")).upper()
    if _LOCALISER.search(image_type):
        return Other.LOCALISER
    origin_mm, directions = _numbers(tags, "ImagePositionPatient"), _numbers(tags, "ImageOrientationPatient")
    spacing_mm = _numbers(tags, "PixelSpacing")
    if not _is_plane(origin_mm, directions, spacing_mm):
        return Other.SCREEN if _SCREEN.search(image_type) else Other.UNPLACED
    slope, intercept = _number(tags, "RescaleSlope"), _number(tags, "RescaleIntercept")
    acquisition = _number(tags, "FrameAcquisitionNumber") or _number(tags, "AcquisitionNumber")
    thickness_mm = _positive(tags, "SliceThickness")
    scan_pass = (_number(tags, "TemporalPositionIndex"), _number(tags, "StackID"), acquisition, thickness_mm)
    patient = (_text(tags, "PatientID") or _text(tags, "PatientName")).strip("^").casefold()
    return Slice(
        path=path,
        frame=frame,
        encoding=encoding,
        patient_key=sys.intern(hashlib.sha256(patient.encode(errors="replace")).hexdigest()),
        study_uid=_text(tags, "StudyInstanceUID"),
        study_date=_text(tags, "StudyDate"),
        series_uid=_text(tags, "SeriesInstanceUID"),
        series_number=abs(int(_number(tags, "SeriesNumber") or 0)),
        image_uid=_text(tags, "SOPInstanceUID"),
        instance=int(_number(tags, "InstanceNumber") or 0) + frame,
        scan_pass=tuple(part or 0.0 for part in scan_pass),
        is_derived=image_type.startswith("DERIVED"),
        origin_mm=origin_mm,
        directions=directions,
        spacing_mm=spacing_mm,
        thickness_mm=thickness_mm,
        tilt_deg=_number(tags, "GantryDetectorTilt") or 0.0,
        rescale=None if intercept is None else (slope or 1.0, intercept),
        unit=_text(tags, "RescaleType").upper(),
        kernel=_text(tags, "ConvolutionKernel"),
        kv=_positive(tags, "KVP"),
        mas=_positive(tags, "ExposureInmAs") or _positive(tags, "Exposure"),
        ctdi_vol_mgy=_positive(tags, "CTDIvol"),
    )


def _is_plane(origin_mm: tuple[float, ...], directions: tuple[float, ...], spacing_mm: tuple[float, ...]) -> bool:
    """Whether these are a point, two unit vectors at a right angle, and a pixel's two sides."""
    if (len(origin_mm), len(directions), len(spacing_mm)) != (3, 6, 2) or min(spacing_mm) <= 0:
        return False
    across, down = directions[:3], directions[3:]
    cosine = sum(one * other for one, other in zip(across, down, strict=True))
    misses = (math.hypot(*across) - 1, math.hypot(*down) - 1, cosine)
    return max(map(abs, misses)) < _UNIT_TOLERANCE and max(map(abs, origin_mm + spacing_mm)) < _FARTHEST_MM


def _values(tags: _Tags, keyword: str) -> list[Any]:
    """A tag's values, of which there may be none."""
    value = tags.get(keyword, [])
    return list(value) if isinstance(value, MultiValue | list) else [value]


def _text(tags: _Tags, keyword: str) -> str:
    """A tag's values as text, with spaces between them. The slices of a series share one copy of it."""
    return sys.intern(" ".join(map(str, _values(tags, keyword))).strip())


def _numbers(tags: _Tags, keyword: str) -> tuple[float, ...]:
    """A tag's numbers, or none if it is missing or damaged. Some programs write them with decimal commas."""
    with suppress(TypeError, ValueError):
        numbers = tuple(float(str(value).replace(",", ".")) for value in _values(tags, keyword))
        return numbers if all(map(math.isfinite, numbers)) else ()
    return ()


def _number(tags: _Tags, keyword: str) -> float | None:
    """A tag's first number."""
    return next(iter(_numbers(tags, keyword)), None)


def _positive(tags: _Tags, keyword: str) -> float | None:
    """A tag's first number, unless it is the zero that stands for an unknown one."""
    number = _number(tags, keyword)
    return number if number and number > 0 else None
