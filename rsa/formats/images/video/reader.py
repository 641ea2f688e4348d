"""Any frame of a video, in any order, with memory that does not grow with its length."""

import threading
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from rsa.core.errors import InputError
from rsa.formats.images.video.decoder import Decoder
from rsa.formats.images.video.survey import Mark, survey_of

_KEPT_PIXELS = 2**25  # numerical: 32 frames of 1024 by 1024
_MOST_KEPT = 64  # numerical
_NEAR = 24  # numerical: in frames. OpenCV decodes at least 16 to seek, so a shorter way is simply read
_SEEKS_BEFORE = (0, 32, 512)  # numerical: in frames, tried in turn while a seek lands too late


class Video:
    """A frame is given only if its checksum is the one that reading from the start gave."""

    def __init__(self, path: Path) -> None:
        self.path, self.survey = path, survey_of(path)
        self._frame_of = {mark: frame for frame, mark in reversed(list(enumerate(self.survey.marks))) if mark}
        rows, columns = self.survey.encoding.shape
        self._room = min(max(_KEPT_PIXELS // (rows * columns), 2), _MOST_KEPT)
        self._kept: dict[int, NDArray[Any]] = {}
        self._decoder: Decoder | None = None
        self._decoded = self._asked = -1  # the last frame of each kind
        self._lock = threading.Lock()

    def pixels(self, frame: int) -> NDArray[Any]:
        """One frame's greys, counting from 0. Raises InputError for one that is lost or damaged."""
        if frame in self.survey.faults:
            raise InputError(f"{self.path}: {self.survey.faults[frame]}")
        with self._lock:
            if frame not in self._kept:
                # A reader that goes backwards will want the frames before this one too, and one seek serves them all.
                is_backwards = 0 < self._asked - frame <= _NEAR
                self._fetch(max(frame - self._room + 1, 0) if is_backwards else frame, frame)
            self._asked = frame
            return self._kept[frame]

    def close(self) -> None:
        """Let go of the file. A later read opens it again."""
        if self._decoder:
            self._decoder.close()
        self._decoder, self._decoded = None, -1

    def _fetch(self, first: int, last: int) -> None:
        """Decode a stretch of frames: by reading on, or else by seeking, or else from the start of the file."""
        if self._decoded < first <= self._decoded + _NEAR and self._read_to(last):
            return
        for start in (first - before for before in _SEEKS_BEFORE if first - before > _NEAR):
            self._open().seek(start)
            if self._read_to(last):
                return
        self.close()
        if not self._read_to(last, patient=True):
            raise InputError(f"{self.path}: the video has changed since it was opened, or cannot be read any more.")

    def _read_to(self, last: int, patient: bool = False) -> bool:
        """Decode up to a frame, and tell whether it came. Unless `patient`, give up among unknown pictures."""
        unknown = 0
        while (patient or unknown <= _NEAR) and (picture := self._open().next()):
            mark, following = Mark(picture.time_ms, picture.checksum), self._decoded + 1
            is_following = self.survey.marks[following : following + 1] == (mark,)
            if (frame := following if is_following else self._frame_of.get(mark)) is None:
                unknown += 1
                continue
            self._decoded = frame
            self._kept.pop(frame, None)
            self._kept[frame] = picture.pixels
            if len(self._kept) > self._room:
                del self._kept[next(iter(self._kept))]
            if frame >= last:
                break
        return last in self._kept

    def _open(self) -> Decoder:
        """The decoder, which starts at the first frame if it was closed."""
        self._decoder = self._decoder or Decoder(self.path)
        return self._decoder
