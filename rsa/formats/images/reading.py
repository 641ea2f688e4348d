"""Radiographs from DICOM, PNG, TIFF, BMP and JPEG files, told apart by content and never by name."""

import logging
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from io import BufferedReader
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from rsa.core.errors import InputError
from rsa.core.limits import MAX_PIXELS
from rsa.formats.files import PathLike, naming, opened
from rsa.formats.foreign import SIGNATURE_BYTES, is_video
from rsa.formats.images import dicom, pictures
from rsa.formats.images.colours import grey_of
from rsa.formats.images.header import ImageHeader, Stamps
from rsa.formats.images.video.decoder import Decoder
from rsa.formats.images.video.reader import Video
from rsa.imaging.radiograph import Radiograph

ImageSource = PathLike | Radiograph | NDArray[Any]

DECODER_SAYS = " The decoder says: "  # what follows may quote a name
_FOR_SCANS = "A CT scan is measured with rsa ct, or from the column 'ct' of a study table."
_DAMAGED = "the image is damaged or cannot be decoded. Export it again."


def read_image(path: PathLike) -> Radiograph:
    """Read one radiograph at full depth, with its polarity as stored.

    Parameters
    ----------
    path : path
        A DICOM, PNG, TIFF, BMP or JPEG file. `FILE#3` is the third frame of FILE, which may also be a video.

    Returns
    -------
    Radiograph
        Its intensities, and the little that is kept of its header.

    Raises
    ------
    InputError
        If the file is missing, damaged, too large or no radiograph.
    """
    if header := _video_header(path):
        return _frame_of_video(path, header)
    with _image_file(path) as (file, header, frame):
        pixels = (dicom if header.is_dicom else pictures).read_pixels(file, frame)
        told = ("date", "lossy", "patient_key", "side", "pixel_aspect", "may_show_text", "says_linear")
        return Radiograph(grey_of(pixels), **{name: getattr(header, name) for name in told})


def read_header(path: PathLike) -> ImageHeader:
    """Read an image's header. It refuses what `read_image` would, as far as the header tells."""
    if header := _video_header(path):
        return header
    with _image_file(path) as (_, header, _):
        return header


def read_stamps(path: Path) -> Stamps:
    """What a file of any number of frames says about their order and times."""
    with _image_file(f"{path}#1") as (file, header, _):
        return dicom.read_stamps(file) if header.is_dicom else pictures.read_stamps(file)


def read_hospital_id(path: PathLike) -> str:
    """The patient's ID in a DICOM header, for the one file that the user asks to have it in. Else it is empty."""
    if holds_video(file_and_frame(path)[0]):
        return ""
    with _image_file(path) as (file, header, _):
        return dicom.hospital_id(file) if header.is_dicom else ""


def file_and_frame(path: PathLike) -> tuple[Path, int | None]:
    """Split `FILE#3` into the file and the frame's number, unless a file has that very name."""
    numbered = re.fullmatch(r"(.+)#([0-9]{1,6})", str(path))
    return (Path(numbered[1]), int(numbered[2])) if numbered and not Path(path).exists() else (Path(path), None)


def holds_video(path: Path) -> bool:
    """Whether a file is a video, by its content. One that cannot be read is none."""
    try:
        with opened(path) as file:
            return is_video(file.read(SIGNATURE_BYTES))
    except InputError:
        return False


def _video_header(path: PathLike) -> ImageHeader | None:
    """A video's header, if the path names one of its frames. Nothing is decoded, so the count may be wrong."""
    name, frame = file_and_frame(path)
    if frame is None or not holds_video(name):
        return None
    with closing(Decoder(name)) as decoder:
        encoding = decoder.encoding
    lossy = encoding.lossy or (encoding.bits > 8 and not encoding.is_read_deep)
    frames = max(encoding.stated_frames, 1)
    return ImageHeader(shape=encoding.shape, frames=frames, lossy=lossy, pixel_aspect=encoding.pixel_aspect)


def _frame_of_video(path: PathLike, header: ImageHeader) -> Radiograph:
    """Read the frame of a video that the path names."""
    name, frame = file_and_frame(path)
    with closing(Video(name)) as video:
        with naming(name):
            _check(replace(header, frames=len(video.survey.marks)), name, frame)
        pixels = video.pixels((frame or 1) - 1)
    with naming(name):
        return Radiograph(pixels, lossy=header.lossy, pixel_aspect=header.pixel_aspect)


@contextmanager
def _image_file(path: PathLike) -> Iterator[tuple[BufferedReader, ImageHeader, int]]:
    """The open file, its checked header and the frame's index. A decoder's error becomes an InputError."""
    name, frame = file_and_frame(path)
    if os.path.isdir(name):  # noqa: PTH112 (pathlib's raises for a folder that may not be entered)
        raise InputError(f"{name}: this is a folder, not a file. {_FOR_SCANS}")
    if name.name.lower().endswith((".nii", ".nii.gz")):
        raise InputError(f"{name}: this is named as a NIfTI volume, and no radiograph. {_FOR_SCANS}")
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # it logs the damage that is raised here
    with opened(name) as file, naming(name), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the decoders quote header values, which may name the patient
        try:
            start = file.peek(132)
            # A DICOM preamble may itself be a TIFF header.
            is_picture = start.startswith(pictures.SIGNATURES) and start[128:132] != b"DICM"
            header = (pictures if is_picture else dicom).read_header(file, (frame or 1) - 1)
            _check(header, name, frame)
            file.seek(0)
            yield file, header, (frame or 1) - 1
        except InputError:
            raise
        except Exception as error:  # the decoders raise many types on damaged files
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            raise InputError(f"{_DAMAGED}{DECODER_SAYS}{cause}") from error


def _check(header: ImageHeader, path: Path, frame: int | None) -> None:
    """Refuse a CT slice, an image that is too large, or a frame that the file does not have."""
    if header.is_ct_slice:
        what = "a CT scan" if header.frames > 1 else "a slice of a CT scan"
        raise InputError(f"this is {what}, and no radiograph. {_FOR_SCANS}")
    rows, columns = header.shape
    if rows * columns > MAX_PIXELS:
        raise InputError(f"{columns} by {rows} is over the limit of {MAX_PIXELS // 10**6} megapixels. Crop the image.")
    if (frame is None and header.frames > 1) or (frame is not None and not 1 <= frame <= header.frames):
        choices = f"{path.name}#1 to {path.name}#{header.frames}"
        raise InputError(f"the file holds {header.frames} frames. Say which to use, from {choices}.")
