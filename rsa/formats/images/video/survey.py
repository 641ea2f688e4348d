"""What a video really holds, from decoding it once. Its header's count and OpenCV's seeking are often wrong."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rsa.core.arrays import Floats, Ints
from rsa.core.errors import InputError
from rsa.formats.file_state import FileState, state_of
from rsa.formats.files import opened
from rsa.formats.images.video.decoder import Decoder, Encoding
from rsa.formats.images.video.inventory import inventory

_LOST = "it is missing from the video, or cannot be decoded."
_DAMAGED = "the video is damaged here, or in a frame that this one is built on."
_COLOURED = "this is a colour picture, not a radiograph."

_CLOCK_STEP_MS = 1.0  # Matroska rounds its times to this
_REORDERED = 4  # chosen: by so many pictures a decoder usually reads ahead, if some build on later ones
_MOST_REORDERED = 16  # H.264 allows no more
_QUIRK_SHARE = 0.5  # chosen: a complaint about more pictures than this is about the writer's habits


class Mark(NamedTuple):
    """What tells a picture from the others."""

    time_ms: float
    checksum: int


@dataclass(frozen=True, eq=False)
class Survey:
    """`marks` has one entry for each frame, with None for one that was lost. `faults` says why some are no use.

    `times_s` is empty if the video states no rate. `is_irregular` says that the decoder complained throughout.
    """

    encoding: Encoding
    marks: tuple[Mark | None, ...]
    times_s: tuple[float, ...]
    faults: dict[int, str]
    is_irregular: bool

    @property
    def repeats(self) -> set[int]:
        """The frames whose pixels are exactly those of the frame before."""
        pairs = enumerate(zip(self.marks, self.marks[1:], strict=False), start=1)
        return {index for index, (before, own) in pairs if before and own and before.checksum == own.checksum}


def survey_of(path: Path) -> Survey:
    """Survey a video, unless that was done since it last changed. Raises InputError if it holds no picture."""
    with opened(path):
        state = state_of(path)
    return _surveyed(path, state)


@lru_cache(maxsize=4)
def _surveyed(path: Path, state: FileState) -> Survey:
    """`state` only keys the cache."""
    with closing(Decoder(path)) as decoder:
        encoding = decoder.encoding
    entries = inventory(path)
    marks = [Mark(entry.time_ms, entry.checksum) for entry in entries]
    kinds, suspect = [entry.kind for entry in entries], [entry.is_suspect for entry in entries]
    if not marks:
        raise InputError(
            f"{path}: no frame of this video can be decoded. It may be damaged, or in a rare codec such as AV1. Copy "
            "it again, or save its frames as a TIFF stack."
        )
    if any(suspect) and set(kinds) == {"I"}:  # FFV1 calls all its pictures so, though most need the one before
        with closing(Decoder(path)) as decoder:
            key_times_ms = decoder.key_times_ms()
        kinds = ["I" if mark.time_ms in key_times_ms or not key_times_ms else "P" for mark in marks]
    places, times_s = _placed(np.array([mark.time_ms for mark in marks]), encoding)
    is_irregular = bool(np.mean(suspect) > _QUIRK_SHARE)
    by_frame = dict(zip(places.tolist(), marks, strict=True))
    frames = range(places[-1] + 1)
    faults = {frame: _LOST for frame in frames if frame not in by_frame}
    faults |= {int(place): _COLOURED for place in places[[entry.is_coloured for entry in entries]]}
    if not is_irregular:
        faults |= {int(place): _DAMAGED for place in places[_spoilt(kinds, suspect)]}
    in_order = tuple(by_frame.get(frame) for frame in frames)
    return Survey(encoding, in_order, tuple(times_s.tolist()), faults, is_irregular)


def _spoilt(kinds: Sequence[str], suspect: Sequence[bool]) -> list[bool]:
    """Which pictures damage may have reached: it lasts until the next one that stands alone."""
    ahead = _REORDERED if "B" in kinds else 0
    spoilt: list[bool] = []
    for index, kind in enumerate(kinds):
        is_inherited = kind != "I" and index > 0 and spoilt[-1]
        spoilt.append(is_inherited or any(suspect[max(index - ahead, 0) : index + 1]))
    return spoilt


def _placed(stamps_ms: Floats, encoding: Encoding) -> tuple[Ints, Floats]:
    """Each picture's frame, and each frame's time in seconds. At a steady rate, a lost picture leaves a gap."""
    in_turn = np.arange(len(stamps_ms))
    stamps_ms = _mended(stamps_ms)
    since_ms = stamps_ms - stamps_ms[0]
    if len(since_ms) < 2 or np.diff(since_ms).min() <= 0:
        return in_turn, in_turn / encoding.fps if encoding.fps else np.zeros(0)
    for step_ms in _likely_steps_ms(since_ms, encoding.fps):
        places = np.rint(since_ms / step_ms).astype(int)
        is_steady = np.abs(since_ms - places * step_ms).max() <= min(_CLOCK_STEP_MS, step_ms / 2)
        if (
            is_steady
            and np.diff(places).min() == 1
            and np.median(np.diff(places)) == 1
            and places[-1] < 2 * len(places)
        ):
            # A late start is lost pictures only if the header counts them. It may also be the decoder's delay.
            places += max(min(round(stamps_ms[0] / step_ms), encoding.stated_frames - places[-1] - 1), 0)
            return places, np.arange(places[-1] + 1) * step_ms / 1000
    return in_turn, since_ms / 1000


def _likely_steps_ms(since_ms: Floats, fps: float | None) -> list[float]:
    """The header's interval, and the pictures' own. An MP4 file states the mean rate, which a lost picture lowers."""
    steps_ms = np.diff(since_ms)
    intervals = np.rint(steps_ms / np.median(steps_ms)).sum()
    return [*([1000 / fps] if fps else []), float(since_ms[-1] / intervals)]


def _mended(stamps_ms: Floats) -> Floats:
    """Continue the times through the last pictures, which have none in an AVI file whose pictures are reordered."""
    timed = len(np.trim_zeros(stamps_ms, "b"))
    if timed < 2 or len(stamps_ms) - timed > _MOST_REORDERED:
        return stamps_ms
    step_ms = np.median(np.diff(stamps_ms[:timed]))
    return np.append(stamps_ms[:timed], stamps_ms[timed - 1] + step_ms * np.arange(1, len(stamps_ms) - timed + 1))
