"""The frames of a sequence's views, which are read one at a time."""

import hashlib
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rsa.core.errors import InputError
from rsa.core.findings import MeasurementError
from rsa.formats.files import PathLike, sha256
from rsa.formats.images.reading import DECODER_SAYS, file_and_frame, read_header, read_image
from rsa.imaging.radiograph import Radiograph

Frame = PathLike | Radiograph | NDArray[Any]
ViewSource = PathLike | Sequence[Frame] | NDArray[Any]

# Any other file counts as a frame, so that a damaged one keeps its place and the later ones their numbers.
_NO_FRAME = re.compile(r"\..*|dicomdir|.*\.(txt|csv|json|xml|toml|ini|db|log|md|cih|cihx|html|pdf|stl)", re.IGNORECASE)


class Frames:
    """One view or two, with equally many frames. Raises InputError if they cannot be used at all.

    `readable` is the index of a frame that can be read in every view.
    """

    def __init__(self, views: Sequence[ViewSource]) -> None:
        if len(views) not in (1, 2):
            raise InputError(f"A sequence has one or two views, not {len(views)}.")
        names = [str(view) if _is_path(view) else f"View {number}" for number, view in enumerate(views, start=1)]
        self._views = [_frames_of(view, name) for view, name in zip(views, names, strict=True)]
        self.count = len(self._views[0])
        if len(self._views[-1]) != self.count:
            raise InputError(
                f"{names[0]} has {self.count} frames and {names[1]} has {len(self._views[1])}. The two views must "
                "have the same moments."
            )
        self._shapes: list[tuple[int, ...]] = []
        causes = []
        # The middle frame sets the size, since an export may begin with a title or a dose report.
        for index in sorted(range(self.count), key=lambda index: abs(index - self.count // 2)):
            try:
                self._shapes, self.readable = [_image(view[index]).pixels.shape for view in self._views], index
                return
            except InputError as error:
                causes.append(str(error))
        raise InputError(f"{' and '.join(names)}: no frame can be used. {causes[0]}")

    def sources(self, index: int) -> list[Frame]:
        """One frame of each view, as it was given."""
        return [view[index] for view in self._views]

    @property
    def files(self) -> list[Path]:
        """Each file that holds a frame, once."""
        given = (frame for view in self._views for frame in view if isinstance(frame, str | os.PathLike))
        return list(dict.fromkeys(file_and_frame(frame)[0] for frame in given))

    def read(self, index: int) -> list[Radiograph]:
        """One frame of each view. Raises MeasurementError, with no path in it, for one that cannot be used."""
        images = []
        for number, (source, shape) in enumerate(zip(self.sources(index), self._shapes, strict=True), start=1):
            try:
                images.append(_image(source))
                if images[-1].pixels.shape != shape:
                    raise InputError("its size is not that of the other frames.")
            except InputError as error:
                file = file_and_frame(source)[0] if isinstance(source, str | os.PathLike) else Path()
                cause = str(error).removeprefix(f"{file}: ").partition(DECODER_SAYS)[0]
                cause = cause.replace(file.name, "FILE") if file.name else cause
                raise MeasurementError("frame-unusable", f"This frame of view {number} is no use: {cause}") from error
        return images

    def digest(self) -> str:
        """A hash of every frame's content and place."""
        digest, hashes = hashlib.sha256(), {file: _hash_if_readable(file) for file in self.files}
        for frame in (frame for view in self._views for frame in view):
            if isinstance(frame, str | os.PathLike):
                file, number = file_and_frame(frame)
                digest.update(f"{hashes[file]}#{number}".encode())
            else:
                pixels = np.asarray(frame.pixels if isinstance(frame, Radiograph) else frame)
                digest.update(f"{pixels.shape}{pixels.dtype}{getattr(frame, 'says_linear', False)}".encode())
                digest.update(pixels.tobytes())
        return digest.hexdigest()


def _is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _image(source: Frame) -> Radiograph:
    if isinstance(source, str | os.PathLike):
        return read_image(source)
    return source if isinstance(source, Radiograph) else Radiograph(source)


def _hash_if_readable(file: Path) -> str:
    try:
        return sha256(file)
    except InputError:
        return ""


def _frames_of(view: ViewSource, name: str) -> Sequence[Frame]:
    if not isinstance(view, str | os.PathLike):
        if not (view.ndim == 3 if isinstance(view, np.ndarray) else isinstance(view, Sequence)) or not len(view):
            raise InputError(f"{name} must be a path, a list of images, or an array of (frames, rows, columns).")
        return list(view)
    if not os.path.isdir(view):  # noqa: PTH112
        if file_and_frame(view)[1] is not None:
            raise InputError(f"{view}: a view is a whole file or folder. Leave the frame's number out.")
        return [f"{view}#{number}" for number in range(1, read_header(f"{view}#1").frames + 1)]
    try:
        files = [path for path in Path(view).iterdir() if not (_NO_FRAME.fullmatch(path.name) or path.is_dir())]
    except OSError as error:
        raise InputError(f"{view}: cannot be read ({error.strerror}).") from error
    if not files:
        raise InputError(f"{view}: this folder holds no frames. Give the folder that has one view's images in it.")
    return sorted(files, key=_natural_order)


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", path.name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name
