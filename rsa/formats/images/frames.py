"""The frames of a sequence's views, which are read one at a time."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path

import numpy as np

from rsa.core.codes import Code
from rsa.core.errors import InputError, repeat_hint
from rsa.formats.files import sha256
from rsa.formats.images.moments import in_step
from rsa.formats.images.reading import DECODER_SAYS, ImageSource, file_and_frame, read_image
from rsa.formats.images.runs import ViewSource, run_of
from rsa.formats.images.video.findings import losses
from rsa.imaging.radiograph import Radiograph
from rsa.pipeline.sequence.records import UnusableFrameError


class Frames:
    """One view or two, in order and in pairs. Raises InputError if they cannot be used at all.

    `readable` is the index of a frame that can be read in every view. `timeline` says when the frames were taken,
    at the rate `fps` if that is given. A video stays open until `close`, or until this is dropped.
    """

    def __init__(self, views: Sequence[ViewSource], fps: float | None = None) -> None:
        if fps is not None and (isinstance(fps, bool) or not isinstance(fps, Real) or not 0 < fps < np.inf):
            raise InputError(f"The rate must be a number of frames a second above 0, not {fps!r}.")
        if len(views) not in (1, 2):
            raise InputError(f"A sequence has one or two views, not {len(views)}.{repeat_hint(len(views))}")
        runs = [run_of(view, number) for number, view in enumerate(views, start=1)]
        self._views, timeline = in_step(runs, fps)
        self._videos = [run.video for run in runs]
        lost = losses([video.survey if video else None for video in self._videos])
        self.timeline = replace(timeline, notes=(*timeline.notes, *lost))
        # Where one view stalls and the other goes on, the two are of different moments.
        repeats = [video.survey.repeats if video else set() for video in self._videos]
        self._stalled = [own - set.intersection(*repeats) for own in repeats]
        self.count = len(self._views[0])
        self._shapes: list[tuple[int, ...]] = []
        causes = []
        # The middle frame sets the size, since an export may begin with a title or a dose report.
        for index in sorted(range(self.count), key=lambda index: abs(index - self.count // 2)):
            try:
                self._shapes = [self._image(view, index).pixels.shape for view in range(len(runs))]
                self.readable = index
                return
            except InputError as error:
                causes.append(str(error))
        raise InputError(f"{' and '.join(run.name for run in runs)}: no frame can be used. {causes[0]}")

    def sources(self, index: int) -> list[ImageSource]:
        """One frame of each view that has it, as it was given."""
        return [frame for view in self._views if (frame := view[index]) is not None]

    @property
    def files(self) -> list[Path]:
        """Each file that holds a frame, once."""
        given = (frame for view in self._views for frame in view if isinstance(frame, str | os.PathLike))
        return list(dict.fromkeys(file_and_frame(frame)[0] for frame in given))

    def read(self, index: int) -> list[Radiograph]:
        """One frame of each view. Raises MeasurementError, with no path in it, for one that cannot be used."""
        images, causes = list[Radiograph | None](), []
        for view, shape in enumerate(self._shapes):
            try:
                if (image := self._image(view, index)).pixels.shape != shape:
                    raise InputError("its size is not that of the other frames.")
                images.append(image)
            except InputError as error:
                source = self._views[view][index]
                file = file_and_frame(source)[0] if isinstance(source, str | os.PathLike) else Path()
                cause = str(error).removeprefix(f"{file}: ").partition(DECODER_SAYS)[0]
                cause = cause.replace(file.name, "FILE") if file.name else cause
                causes.append(f"This frame of view {view + 1} is no use: {cause}")
                images.append(None)
        if causes:
            unusable = UnusableFrameError(Code.FRAME_UNUSABLE, causes[0])
            unusable.images = images
            raise unusable
        return [image for image in images if image]

    def close(self) -> None:
        """Let go of the videos' files, which Windows would not let anyone move."""
        for video in filter(None, self._videos):
            video.close()

    def _image(self, view: int, index: int) -> Radiograph:
        """Load one frame of one view. A video's losses are among the timeline's notes, and not said again here."""
        if (video := self._videos[view]) is None:
            return _still(self._views[view][index])
        if index in self._stalled[view]:
            raise InputError("it repeats the frame before, while the other view goes on.")
        return Radiograph(video.pixels(index), pixel_aspect=video.survey.encoding.pixel_aspect)

    def digest(self) -> str:
        """A hash of every frame's content and place."""
        digest, hashes = hashlib.sha256(), {file: _hash_if_readable(file) for file in self.files}
        for frame in (frame for view in self._views for frame in view):
            if isinstance(frame, str | os.PathLike):
                file, number = file_and_frame(frame)
                digest.update(f"{hashes[file]}#{number}".encode())
            elif frame is None:
                digest.update(b"missing")
            else:
                pixels = np.asarray(frame.pixels if isinstance(frame, Radiograph) else frame)
                digest.update(f"{pixels.shape}{pixels.dtype}{getattr(frame, 'says_linear', False)}".encode())
                digest.update(pixels.tobytes())
        return digest.hexdigest()


def _still(source: ImageSource | None) -> Radiograph:
    """Load one frame, which is None if it is missing."""
    if source is None:
        raise InputError("it is missing, as the numbers of the other frames show.")
    if isinstance(source, str | os.PathLike):
        return read_image(source)
    return source if isinstance(source, Radiograph) else Radiograph(source)


def _hash_if_readable(file: Path) -> str:
    """Return a file's SHA-256, or nothing if it cannot be read."""
    try:
        return sha256(file)
    except InputError:
        return ""
