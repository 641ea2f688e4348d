"""DICOM files in any encoding: their tags, and their pixels.

Polarity, rescaling, windows and the size of a pixel are ignored. The image and the cage tell more reliably.
"""

import io
import zlib
from typing import Any, BinaryIO

from numpy.typing import NDArray
from pydicom import Dataset, FileMetaDataset, dcmread, uid
from pydicom.encaps import parse_basic_offsets, parse_fragments
from pydicom.filereader import read_dataset
from pydicom.pixels import apply_color_lut, pixel_array
from pydicom.pixels.utils import get_expected_length

from rsa.core.errors import InputError
from rsa.formats.foreign import SIGNATURE_BYTES, VIDEO_ADVICE, refuse_if_foreign
from rsa.formats.images.colours import through_palette
from rsa.formats.images.dicom_codecs import plugin_for
from rsa.formats.images.dicom_intensities import intensities, stored_values
from rsa.formats.images.dicom_tags import header_of, lift_groups, stamps_of
from rsa.formats.images.header import ImageHeader, Stamps

_PREFIX_BYTES, _PIXEL_TAG_BYTES = 132, 12
_DEFLATED_HEADER_BYTES = 2**24
_LARGE_VALUE_BYTES = 2**16
_FIRST_GROUPS = (b"\2\0", b"\x08\0", b"\0\x08")  # of a file without a preamble
_FRAME_STARTS = (b"\xff\xd8\xff", b"\xff\x4f\xff\x51", b"\0\0\0\x0cjP")  # JPEG or JPEG-LS, and JPEG 2000
# pydicom would cut each cell to the bits that the header or the codec states, and either can be wrong.
WHOLE_CELLS: dict[str, Any] = dict.fromkeys(
    ("correct_unused_bits", "apply_j2k_sign_correction", "apply_jls_sign_correction"), False
)


def is_dicom(file: BinaryIO) -> bool:
    """Whether a file begins as DICOM does. Raises InputError for a video, an archive or a shortcut."""
    if _has_preamble(file):
        return True
    file.seek(0)
    refuse_if_foreign(start := file.read(SIGNATURE_BYTES))
    return start.startswith(_FIRST_GROUPS)


def read_header(file: BinaryIO, frame: int) -> ImageHeader:
    """What the tags say of one frame, without decoding or even loading the pixels."""
    if not is_dicom(file):
        raise InputError("this is not a DICOM, PNG, TIFF or BMP image.")
    dataset = read_tags(file)
    if dataset.file_meta.get("TransferSyntaxUID") in uid.MPEGTransferSyntaxes:
        raise InputError(f"this DICOM file holds an MPEG or HEVC video, {VIDEO_ADVICE}")
    lift_groups(dataset, frame)
    return header_of(dataset)


def read_stamps(file: BinaryIO) -> Stamps:
    """Read the order and times of a file's frames, once its header has been read."""
    return stamps_of(read_tags(file))


def hospital_id(file: BinaryIO) -> str:
    """The tag PatientID, which nothing else may hand on."""
    return str(read_tags(file).get("PatientID") or "").strip()


def read_pixels(file: BinaryIO, frame: int) -> NDArray[Any]:
    """Decode one frame's intensities, counting frames from 0."""
    of_stack = _stack_tags(file)
    file.seek(0)
    dataset = read_whole(file) if of_stack is None else of_stack
    plugin = plugin_for(dataset.file_meta.TransferSyntaxUID)
    source = dataset if of_stack is None else file
    pixels = pixel_array(source, index=frame, raw=True, decoding_plugin=plugin, **WHOLE_CELLS)
    if pixels.ndim == 3:
        return pixels
    lift_groups(dataset, frame)
    values = stored_values(pixels, dataset) if pixels.dtype.kind in "iu" else pixels
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        return through_palette(values, lambda indices: apply_color_lut(indices, dataset))
    return intensities(values, dataset)


def _stack_tags(file: BinaryIO) -> Dataset | None:
    """The tags of a regular file of several frames, one of which can be read without loading the others."""
    if not _has_preamble(file):
        return None
    dataset = read_tags(file)
    syntax = dataset.file_meta.get("TransferSyntaxUID")
    left_bytes = -file.tell() + file.seek(0, io.SEEK_END)
    stated = syntax and dataset.get("SamplesPerPixel") and dataset.get("PhotometricInterpretation")
    if not stated or syntax == uid.DeflatedExplicitVRLittleEndian or header_of(dataset).frames < 2:
        return None
    if syntax.is_encapsulated and left_bytes:
        file.seek(_PIXEL_TAG_BYTES - left_bytes, io.SEEK_END)
        _require_no_spare_frames(dataset, file)
    is_whole = syntax.is_encapsulated or 0 < left_bytes - get_expected_length(dataset) < dataset.Columns
    return dataset if is_whole and left_bytes else None


def read_whole(file: BinaryIO) -> Dataset:
    """Read a file with its pixels, and fill in the usual values for the tags that it lacks."""
    dataset = dcmread(file, force=True)
    if not any(name in dataset for name in ("PixelData", "FloatPixelData", "DoubleFloatPixelData")):
        raise InputError("the DICOM file holds no pixels; it may end early. Export it again.")
    dataset.file_meta.TransferSyntaxUID = syntax_of(dataset)
    for name, usual in (("SamplesPerPixel", 1), ("PhotometricInterpretation", "MONOCHROME2")):
        if not dataset.get(name):
            setattr(dataset, name, usual)
    syntax = dataset.file_meta.TransferSyntaxUID
    if "PixelData" in dataset and syntax.is_encapsulated:
        _require_no_spare_frames(dataset, io.BytesIO(dataset.PixelData))
    elif "PixelData" in dataset:
        _require_stated_pixels(dataset)
    return dataset


def syntax_of(dataset: Dataset) -> uid.UID:
    """The transfer syntax that a file states, or else the one in which its tags were found."""
    if stated := dataset.file_meta.get("TransferSyntaxUID"):
        return uid.UID(stated)
    implicit, little_endian = dataset.original_encoding
    explicit = uid.ExplicitVRLittleEndian if little_endian else uid.ExplicitVRBigEndian
    return uid.ImplicitVRLittleEndian if implicit else explicit


def _require_stated_pixels(dataset: Dataset) -> None:
    """Refuse more pixels than the header states. pydicom takes them for padding, and would shear the image."""
    stated_bytes, stated = get_expected_length(dataset), int(dataset.get("NumberOfFrames") or 1)
    held, rest = divmod(len(dataset.PixelData) * stated, stated_bytes)
    has_spare = any(dataset.PixelData[stated_bytes + dataset.Columns :])
    if (has_spare and rest <= stated) or (held < stated > 1):
        raise _miscounted(stated, held)
    if has_spare:
        raise InputError("the image is damaged: it holds more pixels than its header says. Export it again.")


def _require_no_spare_frames(dataset: Dataset, fragments: BinaryIO) -> None:
    """Refuse more frames than the header states. pydicom would drop them, or take them for parts of the others."""
    parse_basic_offsets(fragments)
    stated = int(dataset.get("NumberOfFrames") or 1)
    held = 0
    for offset in parse_fragments(fragments)[1]:
        fragments.seek(offset + 8)  # past the item's tag and length
        if dataset.file_meta.TransferSyntaxUID == uid.RLELossless or fragments.read(6).startswith(_FRAME_STARTS):
            held += 1
    if held > stated:
        raise _miscounted(stated, held)


def _miscounted(stated: int, held: int) -> InputError:
    """Return the error for a wrong number of frames."""
    why = "it ends early, or its count is wrong" if held < stated else "its count is wrong"
    return InputError(f"the header's number of frames is {stated}, but the file holds {held}: {why}. Export it again.")


def _has_preamble(file: BinaryIO) -> bool:
    """Whether the file begins as the standard asks. Older ones begin with their first tag."""
    file.seek(0)
    return file.read(_PREFIX_BYTES).endswith(b"DICM")


def read_tags(file: BinaryIO) -> Dataset:
    """Read everything before the pixels. pydicom would inflate a deflated file whole, however large it is."""
    file.seek(_PREFIX_BYTES if _has_preamble(file) else 0)
    if file.read(2) == _FIRST_GROUPS[0]:
        file.seek(-2, io.SEEK_CUR)
        meta = read_dataset(file, False, True, stop_when=lambda tag, *_: tag.group != 2)
        if meta.get("TransferSyntaxUID") == uid.DeflatedExplicitVRLittleEndian:
            inflater = zlib.decompressobj(-zlib.MAX_WBITS)
            start = inflater.decompress(file.read(_DEFLATED_HEADER_BYTES), _DEFLATED_HEADER_BYTES)
            dataset = read_dataset(io.BytesIO(start), False, True, stop_when=lambda tag, *_: tag.group >= 0x7FE0)
            dataset.file_meta = FileMetaDataset(meta)
            return dataset
    file.seek(0)
    return dcmread(file, force=True, stop_before_pixels=True, defer_size=_LARGE_VALUE_BYTES)
