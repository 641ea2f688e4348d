"""DICOM files in any encoding: their tags, and their pixels.

Polarity, rescaling, windows and the size of a pixel are ignored. The image and the cage tell more reliably.
"""

from __future__ import annotations

import io
import zlib
from typing import TYPE_CHECKING, Any, BinaryIO

from numpy.typing import NDArray

from rsa.core.errors import InputError
from rsa.formats.images.dicom_greys import greys, stored_values
from rsa.formats.images.dicom_tags import header_of
from rsa.formats.images.header import ImageHeader

if TYPE_CHECKING:
    from pydicom import Dataset

_PREFIX_BYTES = 132
_DEFLATED_HEADER_BYTES = 2**24
_LARGE_VALUE_BYTES = 2**16
_FIRST_GROUPS = (b"\2\0", b"\x08\0", b"\0\x08")  # of a file without a preamble
# pydicom would cut each cell to the bits that the header or the codec states, and either can be wrong.
_WHOLE_CELLS: dict[str, Any] = dict.fromkeys(
    ("correct_unused_bits", "apply_j2k_sign_correction", "apply_jls_sign_correction"), False
)


def read_header(file: BinaryIO) -> ImageHeader:
    """What the tags say, without decoding or even loading the pixels."""
    start = file.read(_PREFIX_BYTES)
    if not start.endswith(b"DICM") and not start.startswith(_FIRST_GROUPS):
        raise InputError("this is not a DICOM, PNG, TIFF or BMP image.")
    return header_of(_tags(file, has_preamble=start.endswith(b"DICM")))


def hospital_id(file: BinaryIO) -> str:
    """The tag PatientID, which nothing else may hand on."""
    return str(_tags(file, has_preamble=file.read(_PREFIX_BYTES).endswith(b"DICM")).get("PatientID") or "").strip()


def read_pixels(file: BinaryIO, frame: int) -> NDArray[Any]:
    """One frame's grey values, counting frames from 0."""
    from pydicom.pixels import apply_color_lut, pixel_array

    from rsa.formats.images.dicom_codecs import plugin_for

    of_stack = _stack_tags(file)
    file.seek(0)
    dataset = _whole(file) if of_stack is None else of_stack
    plugin = plugin_for(dataset.file_meta.TransferSyntaxUID)
    pixels = pixel_array(dataset if of_stack is None else file, index=frame, decoding_plugin=plugin, **_WHOLE_CELLS)
    if pixels.ndim == 3:
        return pixels
    values = stored_values(pixels, dataset) if pixels.dtype.kind in "iu" else pixels
    is_palette = dataset.PhotometricInterpretation == "PALETTE COLOR"
    return apply_color_lut(values, dataset) if is_palette else greys(values, dataset)


def _stack_tags(file: BinaryIO) -> Dataset | None:
    """The tags of a regular file of several frames, one of which can be read without loading the others."""
    from pydicom import uid
    from pydicom.pixels.utils import get_expected_length

    if not file.read(_PREFIX_BYTES).endswith(b"DICM"):
        return None
    dataset = _tags(file, has_preamble=True)
    syntax, left_bytes = dataset.file_meta.get("TransferSyntaxUID"), -file.tell() + file.seek(0, io.SEEK_END)
    stated = syntax and dataset.get("SamplesPerPixel") and dataset.get("PhotometricInterpretation")
    if not stated or syntax == uid.DeflatedExplicitVRLittleEndian or header_of(dataset).frames < 2:
        return None
    is_whole = syntax.is_encapsulated or 0 < left_bytes - get_expected_length(dataset) < dataset.Columns
    return dataset if is_whole and left_bytes else None


def _whole(file: BinaryIO) -> Dataset:
    """With its pixels, and with the usual values for the tags that it lacks."""
    import pydicom
    from pydicom import uid

    dataset = pydicom.dcmread(file, force=True)
    if not any(name in dataset for name in ("PixelData", "FloatPixelData", "DoubleFloatPixelData")):
        raise InputError("the DICOM file holds no pixels; it may end early. Export it again.")
    if not dataset.file_meta.get("TransferSyntaxUID"):
        implicit, little_endian = dataset.original_encoding
        explicit = uid.ExplicitVRLittleEndian if little_endian else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if implicit else explicit
    for name, usual in (("SamplesPerPixel", 1), ("PhotometricInterpretation", "MONOCHROME2")):
        if not dataset.get(name):
            setattr(dataset, name, usual)
    syntax = dataset.file_meta.TransferSyntaxUID
    if not syntax.is_encapsulated and "PixelData" in dataset:
        _require_no_spare_pixels(dataset)
    return dataset


def _require_no_spare_pixels(dataset: Dataset) -> None:
    """pydicom takes any excess for padding, and so would shear an image whose stated size is too small."""
    from pydicom.pixels.utils import get_expected_length

    if any(dataset.PixelData[get_expected_length(dataset) + dataset.Columns :]):
        raise InputError("the image is damaged: it holds more pixels than its header says. Export it again.")


def _tags(file: BinaryIO, has_preamble: bool) -> Dataset:
    """Everything before the pixels. pydicom would inflate a deflated file whole, however large it is."""
    from pydicom import dcmread, uid
    from pydicom.dataset import FileMetaDataset
    from pydicom.filereader import read_dataset

    file.seek(_PREFIX_BYTES * has_preamble)
    if file.read(2) == _FIRST_GROUPS[0]:
        file.seek(-2, io.SEEK_CUR)
        meta = read_dataset(file, False, True, stop_when=lambda tag, *_: tag.group != 2)
        if meta.get("TransferSyntaxUID") == uid.DeflatedExplicitVRLittleEndian:
            start = zlib.decompressobj(-zlib.MAX_WBITS).decompress(
                file.read(_DEFLATED_HEADER_BYTES), _DEFLATED_HEADER_BYTES
            )
            dataset = read_dataset(io.BytesIO(start), False, True, stop_when=lambda tag, *_: tag.group >= 0x7FE0)
            dataset.file_meta = FileMetaDataset(meta)
            return dataset
    file.seek(0)
    return dcmread(file, force=True, stop_before_pixels=True, defer_size=_LARGE_VALUE_BYTES)
