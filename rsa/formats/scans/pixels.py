"""The pixels of DICOM slices, read from where their headers were found to end."""

from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from pydicom import uid
from pydicom.encaps import encapsulate, generate_frames
from pydicom.pixels import get_decoder

from rsa.core.errors import InputError
from rsa.formats.images.dicom import WHOLE_CELLS, read_whole
from rsa.formats.images.dicom_codecs import plugin_for
from rsa.formats.images.dicom_intensities import as_stored, unpacked
from rsa.formats.scans.decoding import DAMAGED, decoding
from rsa.formats.scans.hounsfield import hounsfield
from rsa.formats.scans.slices import Encoding, Slice
from rsa.imaging.stacking import Plane

_PIXEL_DATA_TAGS = (b"\xe0\x7f\x10\0", b"\x7f\xe0\0\x10")  # in either byte order
_EXPLICIT_TYPES = (b"OB", b"OW", b"UN")
_SHORTEST_ELEMENT_BYTES = 8


class PixelReader:
    """Decodes slices. It holds on to a compressed file of several frames, since such a frame cannot be sought."""

    def __init__(self) -> None:
        self._held: dict[Path, list[bytes]] = {}

    def hu(self, one: Slice) -> Plane:
        """Read a slice's Hounsfield units."""
        encoding = one.encoding
        with decoding(one.path) as file:
            values = unpacked(self._cells(file, one), encoding.bits_stored, encoding.high_bit, encoding.signed)
        limits = [int(as_stored(limit, values)) for limit in encoding.padding]
        if not encoding.signed:  # the tag may be written signed though the pixels are not
            limits = [limit % 2**16 for limit in limits]
        return hounsfield(values, *(one.rescale or (1.0, 0.0)), (min(limits), max(limits)) if limits else None)

    def _cells(self, file: BinaryIO, one: Slice) -> NDArray[Any]:
        """Read a frame as it is stored."""
        encoding = one.encoding
        if not encoding.syntax.is_encapsulated and not encoding.syntax.is_deflated:
            stated_bytes, frame_bytes = _seek_pixels(file, encoding), _frame_bytes(encoding)
            if not 0 <= stated_bytes - encoding.frames * frame_bytes < encoding.shape[1]:
                raise InputError("it holds more or fewer pixels than its header says. Export the scan again.")
            file.seek(file.tell() + one.frame * frame_bytes)
            return _plain(file.read(frame_bytes), encoding)
        frames = self._held.get(one.path) or _frames(file, encoding)
        if len(frames) != encoding.frames:
            raise InputError(DAMAGED)
        if len(frames) > 1:
            self._held[one.path] = frames
        return (_plain if encoding.syntax.is_deflated else _decompressed)(frames[one.frame], encoding)


def require_whole(one: Slice) -> None:
    """Refuse a slice whose file is too short for its pixels, or in a compression that is not read."""
    encoding, syntax = one.encoding, one.encoding.syntax
    if not syntax.is_transfer_syntax or (syntax.is_encapsulated and not plugin_for(syntax)):
        raise InputError("its compression cannot be read. Export the scan uncompressed.", place=str(one.path))
    least_bytes = _SHORTEST_ELEMENT_BYTES + (0 if syntax.is_encapsulated else encoding.frames * _frame_bytes(encoding))
    if not syntax.is_deflated and encoding.file_bytes - encoding.start < least_bytes:
        raise InputError("the file ends before its pixels do. Copy or export the scan again.", place=str(one.path))


def _frame_bytes(encoding: Encoding) -> int:
    """The size of an uncompressed frame."""
    return encoding.shape[0] * encoding.shape[1] * encoding.bits_allocated // 8


def _seek_pixels(file: BinaryIO, encoding: Encoding) -> int:
    """Go to the pixels' first byte, and return the length that their element states. See PS3.5 section 7.1."""
    file.seek(encoding.start)
    if file.read(4) not in _PIXEL_DATA_TAGS:
        raise InputError(DAMAGED)
    length = file.read(4)
    if length[:2] in _EXPLICIT_TYPES and length[2:] == b"\0\0":
        length = file.read(4)
    return int.from_bytes(length, "big" if encoding.syntax == uid.ExplicitVRBigEndian else "little")


def _frames(file: BinaryIO, encoding: Encoding) -> list[bytes]:
    """Each frame of a compressed or a deflated file."""
    if encoding.syntax.is_deflated:
        pixels, size = read_whole(file).PixelData, _frame_bytes(encoding)
        return [pixels[frame * size : (frame + 1) * size] for frame in range(encoding.frames)]
    _seek_pixels(file, encoding)
    return list(generate_frames(file.read(), number_of_frames=encoding.frames))


def _plain(frame: bytes, encoding: Encoding) -> NDArray[Any]:
    """An uncompressed frame's cells, in this computer's byte order."""
    cell = f"u{encoding.bits_allocated // 8}"
    order = "<" if encoding.syntax.is_little_endian else ">"
    return np.frombuffer(frame, order + cell).astype(cell, copy=False).reshape(encoding.shape)


def _decompressed(frame: bytes, encoding: Encoding) -> NDArray[Any]:
    """A compressed frame's cells."""
    options: dict[str, Any] = {
        "rows": encoding.shape[0],
        "columns": encoding.shape[1],
        "number_of_frames": 1,
        "samples_per_pixel": 1,
        "photometric_interpretation": "MONOCHROME2",
        "bits_allocated": encoding.bits_allocated,
        "bits_stored": encoding.bits_stored,
        "pixel_representation": int(encoding.signed),
        **WHOLE_CELLS,
    }
    decoder, plugin = get_decoder(encoding.syntax), plugin_for(encoding.syntax)
    return decoder.as_array(encapsulate([frame]), raw=True, decoding_plugin=plugin, **options)[0]
