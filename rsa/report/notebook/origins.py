"""Where the radiographs of a live examination can be found again. It holds no pixels, and is never stored."""

import os
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rsa.core.errors import InputError
from rsa.formats.file_state import FileState, state_of
from rsa.formats.files import read_bytes
from rsa.formats.images.reading import ImageSource
from rsa.formats.layout import BACKDROPS
from rsa.formats.loading import input_hash, load_image
from rsa.imaging.radiograph import Radiograph
from rsa.pipeline.results import Examination
from rsa.report.overlay import backdrops

_SAMPLES_ACROSS = 32  # enough to notice an array that has been filled with another image

_Stamp = FileState | None

# Beside the examinations and not in them, so that no path, which may name the patient, gets into a pickle.
_images: weakref.WeakKeyDictionary[Examination, list[Callable[[], Radiograph | None]]] = weakref.WeakKeyDictionary()
_stored: weakref.WeakKeyDictionary[Examination, dict[Path, _Stamp]] = weakref.WeakKeyDictionary()


def note_images(examination: Examination, images: Sequence[ImageSource]) -> None:
    """Note the files that it was made from, or the arrays for as long as their owner keeps them."""
    hashes = {source.role: source.sha256 for source in examination.sources}
    _images[examination] = [_finder(image, hashes.get(f"image{n}")) for n, image in enumerate(images, start=1)]


def note_folder(examination: Examination, folder: Path) -> None:
    """Note the pictures that are stored with it now. Those of a later analysis would not suit its marks."""
    _stored[examination] = {path: _stamp(path) for path in (folder.absolute() / name for name in BACKDROPS)}


def backdrops_of(examination: Examination) -> dict[str, bytes]:
    """Return the plain pictures that are still to be had, as JPEG files by their names."""
    pictures = {}
    for path, stamp in _stored.get(examination, {}).items():
        with suppress(InputError):
            if stamp and stamp == _stamp(path):
                pictures[path.name] = read_bytes(path)
    if all(BACKDROPS[view.image - 1] in pictures for view in examination.views):
        return pictures
    images = [find() for find in _images.get(examination, ())]
    return dict(backdrops(list(filter(None, images)), examination)) if images and all(images) else pictures


def _finder(image: ImageSource, sha256: str | None) -> Callable[[], Radiograph | None]:
    """Return a function that gives the image again, or None once it is gone or has changed."""
    if isinstance(image, str | os.PathLike):
        return partial(_from_file, Path(image).absolute(), sha256)
    pixels = image.pixels if isinstance(image, Radiograph) else image
    if not isinstance(pixels, np.ndarray):
        return lambda: None
    return partial(_from_array, _weakly(pixels), _sample(pixels))


def _weakly(pixels: NDArray[Any]) -> Callable[[], NDArray[Any] | None]:
    """Refer weakly to an array.

    A slice such as `stack[0]` is gone after the call, so it is the array behind it that is watched.
    """
    base = pixels.base
    if not (isinstance(base, np.ndarray) and base.flags.c_contiguous):
        return weakref.ref(pixels)
    reference, offset = weakref.ref(base), pixels.ctypes.data - base.ctypes.data
    shape, dtype, strides = pixels.shape, pixels.dtype, pixels.strides
    return lambda: None if (whole := reference()) is None else np.ndarray(shape, dtype, whole, offset, strides)


def _from_file(path: Path, sha256: str | None) -> Radiograph | None:
    """Read an image again, if its file is unchanged."""
    with suppress(InputError):
        if input_hash("image", path) == sha256:
            return load_image(path)
    return None


def _from_array(reference: Callable[[], NDArray[Any] | None], sample: int) -> Radiograph | None:
    """Take an image from its array, if that still exists and is unchanged."""
    with suppress(InputError):
        if (pixels := reference()) is not None and _sample(pixels) == sample:
            return Radiograph(pixels)
    return None


def _sample(pixels: NDArray[Any]) -> int:
    """Hash a coarse grid of an image's pixels."""
    step = max(pixels.shape) // _SAMPLES_ACROSS + 1
    return hash((pixels.shape, pixels[::step, ::step].tobytes()))


def _stamp(path: Path) -> _Stamp:
    """Return a file's state, or None if it is not there."""
    with suppress(OSError):
        return state_of(path)
    return None
