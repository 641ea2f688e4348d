"""The grids that go with an examination's images: read, measured, and checked against those images."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import replace

from rsa.calibration.grid.doubts import grid_findings
from rsa.calibration.grid.measuring import measure_distortion
from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.findings import Finding, Severity
from rsa.formats.cameras import is_mayacam, stored_doubts
from rsa.formats.files import naming
from rsa.formats.images.reading import ImageSource, read_image
from rsa.geometry.camera import Camera
from rsa.geometry.intensifier import IntensifierDistortion
from rsa.imaging.radiograph import Radiograph

GridSource = ImageSource | IntensifierDistortion

_BESIDE_CAMERA = (
    "The cameras are taken to be for the undistorted images, which agree with the stored ones at their middles in "
    "position, scale and turn. If they were calibrated in any other images, make new ones with rsa calibrate."
)
_BESIDE_MAYACAM = (
    "XMALab undistorts at a scale of its own, so its cameras do not suit a grid that is measured here. Give the "
    "images that XMALab has undistorted and no grid, or make new cameras with rsa calibrate."
)
_SAME_GRID = (
    "Both views have the same grid. Each intensifier has a distortion of its own, which also changes as it turns. "
    "Give each view's own grid."
)
_REMEMBERED = 16
_measured: dict[tuple[object, ...], IntensifierDistortion] = {}  # by the pixels, since many visits share a grid


def read_grid(image: ImageSource) -> IntensifierDistortion:
    """Measure an image intensifier's distortion from its image of a perforated sheet or a plate of beads.

    Parameters
    ----------
    image : path, Radiograph or array
        The grid alone, hexagonal or square, in either polarity and at any turn.

    Returns
    -------
    IntensifierDistortion
        Its `undistorted` and `stored` take pixel positions from either image to the other, and its `covers` tells
        where that can be trusted. Its `grid` has the residual. It can be given as a grid, or to a `Camera`.

    Raises
    ------
    InputError
        If the image cannot be read, or shows no grid.
    """
    return _load_grid(image, None, "The grid")


def load_grids(sources: Sequence[GridSource], shapes: Sequence[Sequence[int]]) -> tuple[IntensifierDistortion, ...]:
    """Measure one grid for each image of these shapes, or none."""
    if len(sources) not in (0, len(shapes)):
        raise InputError(f"Give one grid for each view, in the same order, not {len(sources)} for {len(shapes)}.")
    pairs = enumerate(zip(sources, shapes, strict=False), start=1)
    return tuple(_load_grid(source, shape, f"Grid {number}") for number, (source, shape) in pairs)


def with_grids(
    cameras: Sequence[Camera], sources: Sequence[object], grids: Sequence[IntensifierDistortion]
) -> list[Camera]:
    """Give each camera its grid's distortion, if there are grids. `sources` name the cameras in an error."""
    if not grids:
        return list(cameras)
    for number, (camera, source) in enumerate(zip(cameras, sources, strict=True), start=1):
        if camera.distortion:
            name = source if isinstance(source, str | os.PathLike) else f"Camera {number}"
            raise InputError(f"{name}: this camera has its distortion already. Leave out the grids.")
    return [replace(camera, distortion=grid) for camera, grid in zip(cameras, grids, strict=True)]


def camera_findings(
    sources: Sequence[object], cameras: Sequence[Camera], grids: Sequence[IntensifierDistortion]
) -> list[Finding]:
    """Collect what the grids and the cameras' files say about themselves. With a cage there are no cameras."""
    files = [source for source in sources if isinstance(source, str | os.PathLike)]
    findings = grid_findings(grids or [camera.distortion for camera in cameras])
    kept = [doubt for file in files for doubt in stored_doubts(file) if doubt not in findings]
    findings += [replace(doubt, message=f"When the cameras were calibrated: {doubt.message}") for doubt in kept]
    if grids and cameras:
        if any(map(is_mayacam, files)):
            findings.append(Finding(Code.WRONG_GRID, Severity.WARNING, _BESIDE_MAYACAM))
        else:
            findings.append(Finding(Code.GRID_BESIDE_CAMERA, Severity.INFO, _BESIDE_CAMERA))
        if len(grids) == 2 and grids[0] == grids[1]:  # a cage would test that
            findings.append(Finding(Code.WRONG_GRID, Severity.WARNING, _SAME_GRID))
    return list(dict.fromkeys(findings))


def _load_grid(source: GridSource, shape: Sequence[int] | None, name: str) -> IntensifierDistortion:
    """Measure a grid, which must be of the `shape` if that is given. `name` stands for one that is no file."""
    given = read_image(source) if isinstance(source, str | os.PathLike) else source
    with naming(source if isinstance(source, str | os.PathLike) else name):
        if isinstance(given, IntensifierDistortion):
            _require_shape(given.shape, shape)
            return given
        pixels = (given if isinstance(given, Radiograph) else Radiograph(given)).pixels
        _require_shape(pixels.shape, shape)
        key = pixels.shape, hashlib.sha256(pixels.data).digest()
        distortion = _measured.get(key) or measure_distortion(pixels)
    if len(_measured) >= _REMEMBERED:
        _measured.clear()
    _measured[key] = distortion
    return distortion


def _require_shape(of_grid: Sequence[int], of_image: Sequence[int] | None) -> None:
    """Refuse a grid of another size than its view's images, whose pixels would be other places."""
    if of_image is not None and tuple(of_grid) != tuple(of_image):
        raise InputError(
            f"the grid is {of_grid[1]} by {of_grid[0]} pixels, but its view's images are {of_image[1]} by "
            f"{of_image[0]}. Give a grid that was taken and exported exactly as they were."
        )
