"""Pictures for people, as the content of JPEG and PNG files."""

import struct
import zlib

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]

_JPEG_QUALITY = 80
# From the PNG specification.
_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_TRUE_COLOUR, _FILTER_UP = 2, 2


def jpeg_bytes(grey: Bytes) -> bytes:
    """A picture of shape (rows, columns)."""
    import cv2

    return cv2.imencode(".jpg", grey, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1].tobytes()


def png_bytes(picture: Bytes, palette: Bytes) -> bytes:
    """A picture of shape (rows, columns) whose values are rows of a palette of up to 256 RGB colours.

    The file is in true colour, as scripts that read it expect. Pillow and libpng take eight times as long, with zlib.
    """
    import cv2
    from isal import isal_zlib

    height, width = picture.shape
    colours = cv2.applyColorMap(picture, np.resize(palette, (256, 1, 3))).reshape(height, -1)
    rows = np.empty((height, 1 + 3 * width), np.uint8)
    rows[:, 0], rows[0, 1:] = _FILTER_UP, colours[0]
    np.subtract(colours[1:], colours[:-1], out=rows[1:, 1:])
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", width, height, 8, _TRUE_COLOUR, 0, 0, 0),
        b"IDAT": isal_zlib.compress(rows.tobytes(), 1),
        b"IEND": b"",
    }
    return _SIGNATURE + b"".join(_chunk(kind, data) for kind, data in chunks.items())


def _chunk(kind: bytes, data: bytes) -> bytes:
    return b"".join((len(data).to_bytes(4), kind, data, zlib.crc32(data, zlib.crc32(kind)).to_bytes(4)))
