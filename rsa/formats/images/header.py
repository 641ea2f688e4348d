"""What an image file says about itself. None of it that could name a patient is ever written."""

import datetime
from dataclasses import dataclass, field
from enum import IntEnum


class Origin(IntEnum):
    """The versions in which an archive keeps one exposure, the most usual first."""

    ORIGINAL = 0
    UNPROCESSED = 1
    DERIVED = 2
    CAPTURED = 3


@dataclass(frozen=True, kw_only=True)
class ImageHeader:
    """The keys are digests: of the patient's ID (or else name and birth date), name and birth date, and of the UIDs.

    `other_kind` says what a picture is that is no radiograph. `pixel_aspect` is a pixel's height over its width.
    `is_anonymised` is the header's own word, and `names_nobody` says that what `patient_key` stands for is a dummy.
    """

    shape: tuple[int, int]
    frames: int = 1
    lossy: bool = False
    pixel_aspect: float = 1.0
    is_dicom: bool = False
    origin: Origin = Origin.ORIGINAL
    other_kind: str = ""
    is_ct_slice: bool = False
    may_show_text: bool = False
    says_linear: bool = False
    date: datetime.date | None = None
    time: datetime.time | None = None
    side: str | None = None
    body_part: str = ""
    says_rsa: bool = False
    detector: str = ""
    is_rejected: bool = False
    is_anonymised: bool = False
    names_nobody: bool = False
    sex: str = field(default="", repr=False)
    patient_key: str | None = field(default=None, repr=False)
    name_key: str | None = field(default=None, repr=False)
    birth_key: str | None = field(default=None, repr=False)
    image_key: str | None = field(default=None, repr=False)
    study_key: str | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True)
class Stamps:
    """What a file says about the place of its frames in a run.

    Of a single frame, `clocks_s` has the times of its acquisition and of its content. Of several, `times_s` count from
    `start_s`, and `ranks` order them where there are no times. `is_layered` marks a stack with a second axis.
    """

    frames: int = 1
    stated_frames: int = 1
    series_key: str | None = field(default=None, repr=False)
    instance: int | None = None
    clocks_s: tuple[float | None, float | None] = (None, None)
    start_s: float | None = None
    times_s: tuple[float, ...] = ()
    ranks: tuple[int, ...] = ()
    is_layered: bool = False
