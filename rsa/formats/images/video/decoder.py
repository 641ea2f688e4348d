"""One open video, which gives its pictures in turn."""

import re
import weakref
import zlib
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from rsa.core.errors import InputError
from rsa.core.limits import MAX_PIXELS
from rsa.formats.files import opened
from rsa.formats.images.colours import grey_of
from rsa.formats.images.video.complaints import complaints

_GREY_16_BITS = b"Y1\0\x10"  # FFmpeg's tag of the only deep pixels that OpenCV hands over whole
_DEEP = re.compile(rb"[YG][1-4].([\x09-\x10])|([\x09-\x10]).[1-4][YG]|RGB0|BGR0|0RGB|0BGR|[RB]..@|@..[RB]", re.DOTALL)
# Codecs that keep every pixel, by their four letters. Those of the first line are ways to store pixels uncompressed.
_LOSSLESS = re.compile(
    r"|raw|dib|y800|y8|y16|grey|y1|i420|iyuv|yv12|nv12|yuy2|uyvy|2vuy|v210|rgb.?|bgr.?|b16g"
    r"|ffv1|hfyu|ffvh|m?png1?|lags|u[lmq][ryh].|m[08][ryg].|magy|m?rle|mjls|ljpg|tiff|zlib|mszh|cscd|tscc|zmbv"
)
_COLOUR_SAMPLES = 32  # numerical: along each side
# Numerical. A picture that cannot be decoded looks like the end, so the end is believed after so many tries.
_TRIES = 64


@dataclass(frozen=True)
class Encoding:
    """What a video's header says. `fps` is None if it states no usable rate, and `turn_deg` is clockwise."""

    shape: tuple[int, int]
    codec: str
    bits: int
    fps: float | None
    stated_frames: int
    pixel_aspect: float
    turn_deg: int
    is_read_deep: bool

    @property
    def lossy(self) -> bool:
        """Whether the codec is not known to keep every pixel."""
        return not _LOSSLESS.fullmatch(self.codec.lower())


@dataclass(frozen=True, eq=False)
class Picture:
    """One decoded picture. `kind` is I if it stands alone, P if it builds on earlier ones, and B if on later ones too.

    `follows_loss` says that one before it could not be decoded. `complaints` are what the decoder printed meanwhile.
    """

    pixels: NDArray[Any]
    checksum: int
    time_ms: float
    kind: str
    is_coloured: bool
    follows_loss: bool
    complaints: list[str]


class Decoder:
    """Raises InputError, which names the file, if that cannot be opened as a video."""

    def __init__(self, path: Path) -> None:
        held = ExitStack()
        self.close = weakref.finalize(self, held.close)
        # FFmpeg gets the open file and never its name, which it might take for a URL or for a pattern of names.
        file = held.enter_context(opened(path))
        self._capture = cv2.VideoCapture()
        held.callback(self._capture.release)
        self._open(file, path, in_colour=True)
        self.encoding = _encoding_of(self._capture)
        if self.encoding.is_read_deep:
            self._open(file, path, in_colour=False)

    def _open(self, file: Any, path: Path, in_colour: bool) -> None:
        """Start at the first picture. One thread keeps the decoder's complaints in step with its pictures."""
        options = [cv2.CAP_PROP_N_THREADS, 1, cv2.CAP_PROP_CONVERT_RGB, int(in_colour)]
        with complaints():
            self._capture.release()
            file.seek(0)
            is_open = self._capture.open(file, cv2.CAP_FFMPEG, options)
        self._capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)
        columns, rows = self._capture.get(cv2.CAP_PROP_FRAME_WIDTH), self._capture.get(cv2.CAP_PROP_FRAME_HEIGHT)
        if not is_open or columns * rows > MAX_PIXELS:
            self.close()
            cause = f"is over the limit of {MAX_PIXELS // 10**6} megapixels" if is_open else "cannot be opened"
            raise InputError(
                f"{path}: the video {cause}. It may be damaged, cut off, or in a rare codec. Copy it again, or save "
                "its frames as a TIFF stack."
            )

    def seek(self, frame: int) -> None:
        """Go near a frame. OpenCV reckons by the mean rate, so the next picture may be another."""
        with complaints():
            self._capture.set(cv2.CAP_PROP_POS_FRAMES, frame)

    def key_times_ms(self) -> set[float]:
        """The times of the pictures that the file marks as standing alone. Nothing can be decoded after this."""
        times_ms = set()
        with complaints():
            self._capture.set(cv2.CAP_PROP_FORMAT, -1)  # packets, as they are stored
            while self._capture.grab():
                if self._capture.get(cv2.CAP_PROP_LRF_HAS_KEY_FRAME):
                    times_ms.add(self._capture.get(cv2.CAP_PROP_POS_MSEC))
        return times_ms

    def next(self) -> Picture | None:
        """Decode the next picture that can be decoded. Returns None at the end."""
        with complaints() as lines:
            failures = next((tries for tries in range(_TRIES) if self._capture.grab()), None)
            is_read, stored = (False, None) if failures is None else self._capture.retrieve()
        if not is_read or stored is None:
            return None
        pixels = cv2.cvtColor(stored, cv2.COLOR_BGR2GRAY) if stored.ndim == 3 else stored
        kind = chr(int(self._capture.get(cv2.CAP_PROP_FRAME_TYPE)) % 128)
        time_ms = self._capture.get(cv2.CAP_PROP_POS_MSEC)
        return Picture(pixels, zlib.crc32(pixels.data), time_ms, kind, _is_coloured(stored), bool(failures), lines)


def _encoding_of(capture: cv2.VideoCapture) -> Encoding:
    """Read an open video's header."""
    codec, layout = (
        (int(capture.get(name)) % 2**32).to_bytes(4, "little")
        for name in (cv2.CAP_PROP_FOURCC, cv2.CAP_PROP_CODEC_PIXEL_FORMAT)
    )
    deep = _DEEP.fullmatch(layout)
    fps, turn_deg = capture.get(cv2.CAP_PROP_FPS), round(capture.get(cv2.CAP_PROP_ORIENTATION_META)) % 360
    width, height = capture.get(cv2.CAP_PROP_SAR_NUM), capture.get(cv2.CAP_PROP_SAR_DEN)
    aspect = height / width if min(width, height) > 0 else 1.0
    return Encoding(
        shape=(int(capture.get(cv2.CAP_PROP_FRAME_HEIGHT)), int(capture.get(cv2.CAP_PROP_FRAME_WIDTH))),
        codec=re.sub(rb"[^0-9A-Za-z]", b"", codec).decode(),
        bits=ord(deep[1] or deep[2] or b"\x10") if deep else 8,
        fps=fps if 0 < fps < np.inf else None,
        stated_frames=max(int(capture.get(cv2.CAP_PROP_FRAME_COUNT)), 0),
        pixel_aspect=1 / aspect if turn_deg in (90, 270) else aspect,
        turn_deg=turn_deg if turn_deg % 90 == 0 else 0,
        is_read_deep=layout == _GREY_16_BITS,
    )


def _is_coloured(stored: NDArray[Any]) -> bool:
    """Whether a sample of the pixels would be refused as a colour picture."""
    step = max(min(stored.shape[:2]) // _COLOUR_SAMPLES, 1)
    try:
        grey_of(stored[::step, ::step])
    except InputError:
        return True
    return False
