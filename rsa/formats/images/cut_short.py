"""Recognise a DICOM file whose header is whole and whose pixels are not, as an interrupted copy leaves it."""

import warnings
from pathlib import Path

from pydicom import dcmread, uid
from pydicom.pixels.utils import get_expected_length

from rsa.core.errors import InputError
from rsa.formats.files import opened, size_of
from rsa.formats.images.reading import file_and_frame, read_image

_SIZE_TAGS = ("Rows", "Columns", "SamplesPerPixel", "NumberOfFrames", "BitsAllocated", "PhotometricInterpretation")
_LEAST_PIXEL_TAG_BYTES = 8
_END_OF_FRAGMENTS = b"\xfe\xff\xdd\xe0\0\0\0\0"  # the Sequence Delimitation Item of PS3.5 A.4


def is_cut_short(image: Path) -> bool:
    """Tell whether a file ends before its pixels do. Only one that looks so is decoded, to make sure."""
    if not _looks_short(file_and_frame(image)[0]):
        return False
    try:
        read_image(image)
    except InputError:
        return True
    return False


def _looks_short(path: Path) -> bool:
    """Tell whether what follows the header is too short for the pixels, or lacks the mark that ends compressed ones."""
    try:
        with opened(path) as file, warnings.catch_warnings(action="ignore"):
            dataset = dcmread(file, stop_before_pixels=True, specific_tags=list(_SIZE_TAGS))
            syntax, left_bytes = dataset.file_meta.TransferSyntaxUID, size_of(file) - file.tell()
            if syntax.is_encapsulated:
                file.seek(size_of(file) - len(_END_OF_FRAGMENTS))
                return file.read() != _END_OF_FRAGMENTS
            needed_bytes = get_expected_length(dataset) + _LEAST_PIXEL_TAG_BYTES + (0 if syntax.is_implicit_VR else 4)
            return syntax != uid.DeflatedExplicitVRLittleEndian and left_bytes < needed_bytes
    except Exception:  # it is no regular DICOM file, and whatever reads it will say what is wrong
        return False
