"""Cameras as text: our own JSON, a 3x4 projection matrix, XMALab's MayaCam 2, or JointTrack's JT_INTCALIB."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy

from rsa.calibration.grid.lens import lens_distortion
from rsa.core.arrays import Floats
from rsa.core.errors import InputError
from rsa.core.findings import Finding
from rsa.core.limits import MAX_PIXELS
from rsa.core.units import mm_per
from rsa.formats.files import PathLike, naming, read_text, write_bytes
from rsa.formats.stored.camera import camera_json, parse_camera_json
from rsa.geometry.camera import Camera
from rsa.geometry.intensifier import IntensifierDistortion

_MAYACAM_SIZES = {"image size": 2, "camera matrix": 9, "rotation": 9, "translation": 3}
_LENS_SIZES = (4, 5, 8)  # XMALab writes 8 coefficients, and OpenCV may leave the last ones out
_JOINTTRACK = ("JT_INTCALIB", "JTA_INTCALIB")


def read_camera(path: PathLike, *, shape: Sequence[int] | None = None, unit: str | None = None) -> Camera:
    """Read a camera from a JSON file of `rsa calibrate`, a 3x4 matrix, a MayaCam 2 file or a JointTrack calibration.

    Parameters
    ----------
    path : path
        The text file. Anything after `#` on a line is a comment.
    shape : (int, int), optional
        The rows and columns of its image. A JointTrack file needs them, and JSON or a MayaCam is checked.
    unit : str, optional
        The file's unit of length: mm (the default), cm, m, in or um. A JSON file is always in mm.

    Returns
    -------
    Camera
        It projects millimetres, whatever the file's unit, and has any distortion that the file holds.

    Raises
    ------
    InputError
        If the file is not a whole camera, or does not suit the shape.
    """
    text = read_text(Path(path))
    lines, distortion = _lines(text), None
    with naming(path), np.errstate(all="ignore"):
        if _is_json(text):
            stored = parse_camera_json(text)
            if shape is not None and stored.shape != tuple(shape):
                raise _other_size(stored.shape[::-1], shape)
            return stored.camera
        if lines and lines[0].upper().startswith(_JOINTTRACK):
            projection = _jointtrack(lines, shape)
        elif _is_mayacam(lines):
            projection, distortion = _mayacam(lines, shape)
        else:
            rows = [_numbers(line) for line in lines]
            if [len(row) for row in rows] != [4, 4, 4]:
                raise InputError("a camera file is JSON, MayaCam 2, JT_INTCALIB, or three lines of four numbers.")
            projection = np.array(rows)
        return Camera(projection * (1, 1, 1, mm_per(unit)), distortion)


def write_camera(path: PathLike, camera: Camera, shape: Sequence[int]) -> None:
    """Write a camera in millimetres: as JSON if the name ends in `.json`, and else as a MayaCam 2 file.

    Parameters
    ----------
    path : path
        The file, which is replaced in one step.
    camera : Camera
        In a MayaCam, that of a mirrored image gets a negative focal length in x.
    shape : (int, int)
        The rows and columns of its image.

    Raises
    ------
    InputError
        If the camera has a distortion and the file is to be a MayaCam, which cannot hold it.
    """
    if Path(path).suffix.lower() == ".json":
        write_bytes(Path(path), camera_json(camera, shape))
        return
    if camera.distortion:
        raise InputError(f"{path}: a MayaCam cannot hold this camera's distortion. Give a name that ends in .json.")
    intrinsics, rotation = scipy.linalg.rq(camera.projection[:, :3])
    signs = np.sign(np.diagonal(intrinsics))
    signs[0] *= np.sign(np.linalg.det(rotation * signs[:, None]))
    intrinsics, rotation = intrinsics * signs, rotation * signs[:, None]
    translation_mm = np.linalg.solve(intrinsics, camera.projection[:, 3])
    blocks = (np.array([shape[::-1]]), intrinsics, rotation, translation_mm[:, None])
    paragraphs = [
        "\n".join([title, *(",".join(f"{value + 0.0:.12g}" for value in row) for row in block)])
        for title, block in zip(_MAYACAM_SIZES, blocks, strict=True)
    ]
    write_bytes(Path(path), ("\n\n".join(paragraphs) + "\n").encode())


def stored_doubts(path: PathLike) -> tuple[Finding, ...]:
    """Return the warnings of the calibration that a camera's file keeps. Only a JSON file can."""
    text = read_text(Path(path))
    with naming(path):
        return parse_camera_json(text).doubts if _is_json(text) else ()


def is_mayacam(path: PathLike) -> bool:
    """Tell whether a camera's file is in XMALab's format."""
    return _is_mayacam(_lines(read_text(Path(path))))


def _lines(text: str) -> list[str]:
    """Return the lines that hold anything, without comments or a spreadsheet's empty cells."""
    lines = [line.partition("#")[0].strip() for line in text.splitlines()]
    return [line.strip(",;").strip() for line in lines if line.strip(",; \t")]


def _is_json(text: str) -> bool:
    return text.lstrip().startswith("{")


def _is_mayacam(lines: Sequence[str]) -> bool:
    return any(line.lower() in _MAYACAM_SIZES for line in lines)


def _other_size(size: Sequence[float], shape: Sequence[int]) -> InputError:
    """Return the error for a camera of this width and height, beside an image of another shape."""
    sides = " by ".join(f"{side:g}" for side in size)
    return InputError(f"the camera is for an image of {sides} pixels, but its image is {shape[1]} by {shape[0]}.")


def _mayacam(lines: Sequence[str], shape: Sequence[int] | None) -> tuple[Floats, IntensifierDistortion | None]:
    """Return the projection matrix of a MayaCam 2 file, and its distortion if it has one."""
    blocks: dict[str, list[float]] = {}
    numbers: list[float] = []
    for line in lines:
        if line.lower() in (*_MAYACAM_SIZES, "undistortion"):
            numbers = blocks.setdefault(line.lower(), [])
        else:
            numbers += _floats(re.split(r"[\s,;]+", line), line)
    for title, count in _MAYACAM_SIZES.items():
        if len(blocks.get(title, ())) != count:
            raise InputError(f"a MayaCam 2 file needs {count} numbers under '{title}'.")
    # Programs disagree on whether the width comes first.
    if shape is not None and sorted(blocks["image size"]) != sorted(shape):
        raise _other_size(blocks["image size"], shape)
    rotation = np.reshape(blocks["rotation"], (3, 3))
    if not np.allclose(rotation @ rotation.T, np.eye(3), atol=1e-3):
        raise InputError("the numbers under 'rotation' are not a rotation matrix.")
    intrinsics = np.reshape(blocks["camera matrix"], (3, 3))
    projection = intrinsics @ np.column_stack([rotation, blocks["translation"]])
    if not any(lens := blocks.get("undistortion", [])):
        return projection, None
    if len(lens) not in _LENS_SIZES or not np.isfinite(lens).all():
        raise InputError("a MayaCam 2 file with distortion needs 8 numbers under 'undistortion'.")
    Camera(projection)  # a matrix that has no focus is refused before it is inverted
    rows, columns = blocks["image size"][::-1] if shape is None else shape
    if not (min(rows, columns) >= 4 and rows * columns <= MAX_PIXELS):
        raise InputError("the numbers under 'image size' are no image's.")
    return projection, lens_distortion(intrinsics, np.array(lens), (int(rows), int(columns)))


def _jointtrack(lines: Sequence[str], shape: Sequence[int] | None) -> Floats:
    """Return a JointTrack file's projection. The focus is the origin; x is right, y up and z away from the detector."""
    keyword, *words = re.split(r"[\s;]+|,(?!\d)" if len(lines) == 5 else r"[\s,;]+", " ".join(lines))
    if keyword.upper() not in _JOINTTRACK or len(words) != 4:
        raise InputError("a JT_INTCALIB file holds the principal distance, two offsets and the pixel size of one view.")
    distance, right, up, pixel = _floats([word.replace(",", ".") for word in words], " ".join(words))
    if not (distance > 0 and pixel > 0):
        raise InputError("the principal distance and the pixel size must be positive.")
    if shape is None:
        raise InputError("a JointTrack calibration does not give its image's size. Pass the image's shape.")
    x_px, y_px = (shape[1] - 1) / 2 + right / pixel, (shape[0] - 1) / 2 - up / pixel
    return np.array([[distance / pixel, 0, -x_px, 0], [0, -distance / pixel, -y_px, 0], [0, 0, -1, 0]])


def _numbers(line: str) -> list[float]:
    """Read one row of a plain matrix, whatever its separator and decimal mark."""
    words = [word.rstrip(",") for word in re.split(r"[\s;]+", line.strip(";"))]
    # Four words leave commas no job but that of the decimal mark.
    words = [word.replace(",", ".") for word in words] if len(words) == 4 else re.split(r"[\s,]+", line.strip(","))
    return _floats(words, line)


def _floats(words: Sequence[str], line: str) -> list[float]:
    """Read words as numbers. The `line` that they come from is for the error."""
    try:
        return [float(word.replace("\N{MINUS SIGN}", "-")) for word in words]
    except ValueError:
        raise InputError(f"{line[:40]!r} is not a row of numbers.") from None
