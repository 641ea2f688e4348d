"""Write a video picture by picture. It appears whole or not at all."""

import os
from contextlib import closing, suppress
from pathlib import Path
from typing import Self

import cv2

from rsa.core.errors import InputError
from rsa.formats.files import PARTIAL_SUFFIX, delete_others, partial_beside
from rsa.formats.held import patiently
from rsa.formats.images.encoding import Bytes
from rsa.formats.images.video.complaints import complaints
from rsa.formats.images.video.decoder import Decoder

_CODEC = "mp4v"  # MPEG-4 Part 2. OpenCV's wheels have no encoder for H.264, and theirs for VP9 is slow
_PARTIAL = f"{PARTIAL_SUFFIX}.mp4"  # FFmpeg chooses the container by the name


class VideoFile:
    """An MP4 file for a `with` block, in a folder that no other run writes to. `size` is (columns, rows).

    OpenCV reports no failure to write, so the file is read back at the end, and `is_written` tells the outcome.
    """

    def __init__(self, path: Path, size: tuple[int, int], fps: float) -> None:
        self._path, self._size, self._fps = path, size, fps
        # FFmpeg takes no absolute path for a URL.
        self._partial = partial_beside(path.absolute()).with_suffix(_PARTIAL)
        self._writer, self._pictures = cv2.VideoWriter(), 0
        self.is_written = False

    def __enter__(self) -> Self:
        delete_others(self._partial.parent, [f".*{_PARTIAL}"])  # of a run that was killed
        with complaints(), suppress(UnicodeEncodeError, cv2.error):
            str(self._partial).encode()  # OpenCV takes only names that are valid UTF-8
            self._writer.open(
                str(self._partial), cv2.CAP_FFMPEG, cv2.VideoWriter.fourcc(*_CODEC), self._fps, self._size
            )
        return self

    def add(self, picture: Bytes) -> None:
        """Append a picture, whose colours are blue, green and red."""
        with complaints():
            self._writer.write(picture)
        self._pictures += 1

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        try:
            with complaints():
                self._writer.release()
            with suppress(InputError, OSError):
                if error_type is None and self._is_whole():
                    with self._partial.open("r+b") as file:
                        os.fsync(file.fileno())
                    patiently(lambda: self._partial.replace(self._path))
                    self.is_written = True
        finally:
            with suppress(OSError):
                self._partial.unlink()

    def _is_whole(self) -> bool:
        """Whether the index, which is written last, counts every picture."""
        with closing(Decoder(self._partial)) as decoder:
            return decoder.encoding.stated_frames == self._pictures
