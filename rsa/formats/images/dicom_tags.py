"""What a DICOM image's tags say: when it was taken, of whom and of what, and what kind of picture it is."""

import hashlib
import re
from contextlib import suppress

from pydicom import Dataset, uid

from rsa.core.errors import InputError
from rsa.formats.dummies import is_dummy_date, is_dummy_identity
from rsa.formats.images.dicom_intensities import grey_table
from rsa.formats.images.dicom_times import clock_s, date_and_time, frame_contents, frame_times_s, parsed_date, text_of
from rsa.formats.images.header import ImageHeader, Origin, Stamps

_RADIOGRAPHS = ("CR", "DX", "XA", "RF", "RG", "SC", "OT", "")
_DESCRIPTIONS = ("SeriesDescription", "ProtocolName", "StudyDescription")
_NO_EXPOSURE = ("SD", "DRW", "SYN")  # conversion types: scanned document, drawing and synthetic image
_PAPERWORK = re.compile(
    r"dos(e|is)|screen ?(save|shot)|proto[ck]ol|report|request|referral|consent|document|\bform\b", re.IGNORECASE
)
_SIDES = {"R": "right", "L": "left"}
_SIDE_TAGS = ("ImageLaterality", "FrameLaterality", "Laterality")
_REJECTED = re.compile(r"\breject(ed)?\b", re.IGNORECASE)
# The functional groups that hold what other images have at the top level: PS3.3 C.7.6.16.2 and C.8.19.6.
_GROUPS = (
    *("FrameAnatomySequence", "FrameContentSequence", "FramePixelDataPropertiesSequence", "PixelMeasuresSequence"),
    "PixelValueTransformationSequence",
)


def lift_groups(dataset: Dataset, frame: int) -> None:
    """Copy what an enhanced image's functional groups say of one frame, counted from 0, to the top level."""
    shared = (dataset.get("SharedFunctionalGroupsSequence") or ())[:1]
    own = (dataset.get("PerFrameFunctionalGroupsSequence") or ())[frame : frame + 1]
    for groups in (*shared, *own):
        for group in (item for name in _GROUPS for item in (groups.get(name) or ())[:1]):
            dataset.update({element.tag: element for element in group if not element.is_empty})
        if tables := groups.get("PixelIntensityRelationshipLUTSequence"):
            dataset.PixelIntensityRelationshipLUTSequence = tables


def header_of(dataset: Dataset) -> ImageHeader:
    """Gather what is kept of an image's tags. Raises InputError for a file that holds no image."""
    kind = uid.UID(text_of(dataset, "SOPClassUID") or text_of(dataset.file_meta, "MediaStorageSOPClassUID"))
    kind_name = kind.name if kind.keyword else ""
    if not dataset.get("Rows") or not dataset.get("Columns"):
        raise InputError(_why_no_image(kind_name))
    syntax, flag = dataset.file_meta.get("TransferSyntaxUID"), dataset.get("LossyImageCompression")
    always_lossy = syntax in (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit)
    date, time = date_and_time(dataset)
    birth = parsed_date(text_of(dataset, "PatientBirthDate"))
    has_birth = bool(birth and not is_dummy_date(birth))
    origin = _origin(dataset, kind_name)
    return ImageHeader(
        shape=(int(dataset.Rows), int(dataset.Columns)),
        frames=int(dataset.get("NumberOfFrames") or 1),
        lossy=always_lossy or flag == "01" or (syntax == uid.JPEGLSNearLossless and flag != "00"),
        pixel_aspect=_pixel_aspect(dataset),
        is_dicom=True,
        origin=origin,
        other_kind=_other_kind(dataset, origin),
        is_ct_slice=_is_ct_slice(dataset, kind_name),
        may_show_text=origin is Origin.CAPTURED or text_of(dataset, "BurnedInAnnotation").upper() == "YES",
        # The tag speaks of the stored values, which a lookup table replaces.
        says_linear=text_of(dataset, "PixelIntensityRelationship") == "LIN" and not grey_table(dataset),
        date=date,
        time=time,
        side=_SIDES.get(next(filter(None, (text_of(dataset, name) for name in _SIDE_TAGS)), "").upper()),
        body_part=_body_part(dataset),
        says_rsa=any(re.search(r"(?<![a-z])rsa(?![a-z])", text_of(dataset, name).lower()) for name in _DESCRIPTIONS),
        detector=text_of(dataset, "DetectorID") or text_of(dataset, "PlateID"),
        is_rejected=any(_REJECTED.search(text_of(dataset, name)) for name in ("ImageType", "ImageComments")),
        is_anonymised=text_of(dataset, "PatientIdentityRemoved").upper() == "YES",
        names_nobody=is_dummy_identity(text_of(dataset, "PatientID") or text_of(dataset, "PatientName")),
        sex=sex if (sex := text_of(dataset, "PatientSex").upper()) in ("F", "M") else "",
        patient_key=_digest(dataset, "PatientID") or _digest(dataset, "PatientName", "PatientBirthDate"),
        name_key=_digest(dataset, "PatientName"),
        birth_key=_digest(dataset, "PatientBirthDate") if has_birth else None,
        image_key=_digest(dataset, "SOPInstanceUID"),
        study_key=_digest(dataset, "StudyInstanceUID"),
    )


def stamps_of(dataset: Dataset) -> Stamps:
    """Gather a file's place in its series, and its frames' times."""
    frames = int(dataset.get("NumberOfFrames") or 1)
    start_s, times_s = frame_times_s(dataset, frames) if frames > 1 else (None, ())
    ranks = [content.get("TemporalPositionIndex") for content in frame_contents(dataset)]
    instance = re.fullmatch(r"[+-]?[0-9]+", str(dataset.get("InstanceNumber")).strip())
    return Stamps(
        frames=frames,
        stated_frames=frames,
        series_key=_digest(dataset, "SeriesInstanceUID"),
        instance=int(instance[0]) if instance else None,
        clocks_s=(clock_s(dataset, "Acquisition"), clock_s(dataset, "Content")),
        start_s=start_s,
        times_s=times_s,
        ranks=tuple(ranks) if len(set(ranks) - {None}) == frames else (),
    )


def _why_no_image(kind_name: str) -> str:
    """Say what a DICOM file without an image is."""
    if "Directory" in kind_name:
        return "this is a DICOMDIR, the index of an export, and no image."
    if kind_name and "Image" not in kind_name:
        what = kind_name.removesuffix(" Storage")
        return f"this is a DICOM {'report' if 'SR' in what.split() else 'object'} ({what}), and no image."
    return "the DICOM file holds no image; it may end early. Export it again."


def _origin(dataset: Dataset, kind_name: str) -> Origin:
    """Tell which version of an exposure an image is."""
    if "Secondary Capture" in kind_name:
        return Origin.CAPTURED
    if "for processing" in f"{kind_name} {text_of(dataset, 'PresentationIntentType')}".lower():
        return Origin.UNPROCESSED
    return Origin.DERIVED if re.search("DERIVED|SECONDARY", text_of(dataset, "ImageType")) else Origin.ORIGINAL


def _other_kind(dataset: Dataset, origin: Origin) -> str:
    """What the picture is, if it is no radiograph."""
    if (modality := text_of(dataset, "Modality")) not in _RADIOGRAPHS:
        return f"its modality is {modality[:16]}"
    if text_of(dataset, "ConversionType") in _NO_EXPOSURE:
        return "it is a scanned form or a drawing"
    words = f"{text_of(dataset, 'ImageType')} {text_of(dataset, 'SeriesDescription')}"
    # An exposure's description may be "low dose" or "knee protocol".
    if _PAPERWORK.search(words) and (origin is Origin.CAPTURED or "SECONDARY" in words) and "RSA" not in words.upper():
        return "it is a dose screen, a report or a form"
    return ""


def _is_ct_slice(dataset: Dataset, kind_name: str) -> bool:
    """Whether this is a cross-section. A scanner's localiser is a projection, and may serve as a radiograph."""
    is_placed = "ImagePositionPatient" in dataset or "Enhanced CT" in kind_name
    return text_of(dataset, "Modality") == "CT" and is_placed and "LOCALIZER" not in text_of(dataset, "ImageType")


def _body_part(dataset: Dataset) -> str:
    """Return the body part in lower case, from its tag or its coded region."""
    regions = (text_of(region, "CodeMeaning") for region in dataset.get("AnatomicRegionSequence") or ())
    return (text_of(dataset, "BodyPartExamined") or next(regions, "")).lower()


def _pixel_aspect(dataset: Dataset) -> float:
    """Return a pixel's height over its width. Each of these tags gives the height first."""
    for name in ("ImagerPixelSpacing", "PixelSpacing", "NominalScannedPixelSpacing", "PixelAspectRatio"):
        with suppress(TypeError, ValueError):
            height, width = map(float, dataset.get(name) or ())
            if height > 0 and width > 0:
                return height / width
    return 1.0


def _digest(dataset: Dataset, *names: str) -> str | None:
    """A hash of these tags' values that ignores case and padding; None if all are empty."""
    values = [text_of(dataset, name).strip(" ^").casefold() for name in names]
    return hashlib.sha256(repr(values).encode()).hexdigest() if any(values) else None
