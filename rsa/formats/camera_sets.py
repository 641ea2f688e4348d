"""An examination's cameras together: that they differ, face the patient, and are in the unit that they are read in."""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rsa.core.arrays import Floats, lengths
from rsa.core.errors import InputError
from rsa.core.units import FOCUS_DISTANCE, MM_PER_UNIT, UNIT_NAMES, mm_per
from rsa.formats.cameras import read_camera
from rsa.formats.files import PathLike, naming
from rsa.geometry.camera import Camera, depths_mm
from rsa.geometry.rays import triangulate

CameraSource = PathLike | Camera | NDArray[Any]

_CROSSING_MISS = 0.15  # chosen: of the distance to a focus. The middles of two images lie closer than that


def load_cameras(sources: Sequence[CameraSource], shapes: Sequence[Sequence[int]], unit: str | None) -> list[Camera]:
    """Load a camera for each image of these shapes. Of two, the signs are set so that the patient is in front."""
    cameras = [_camera(source, shape, unit) for source, shape in zip(sources, shapes, strict=True)]
    files = [str(source) for source in sources if isinstance(source, str | os.PathLike)]
    if len(cameras) == 1:
        if files:
            _require_unit_of_one(files[0], cameras[0], unit)
        return cameras
    if np.allclose(cameras[0].focus_mm, cameras[1].focus_mm, rtol=1e-3):
        raise InputError(
            f"{' and '.join(files if len(files) == 2 else ('Camera 1', 'camera 2'))} have the same focus. "
            "Give each view's own camera."
        )
    middles_px = [np.array(shape[::-1]) / 2 for shape in shapes]
    # A projection matrix means the same with either sign; the patient is where the beams cross.
    crossing_mm, _ = triangulate(cameras, *middles_px)
    if len(files) == 2:
        _require_one_unit(files, cameras, middles_px, unit)
    if isinstance(sources[0], str | os.PathLike):
        with naming(sources[0]):
            distance_mm = float(lengths(crossing_mm - cameras[0].focus_mm))
            FOCUS_DISTANCE.require("the focus is {} units from where the beams cross", distance_mm, unit)
    return [
        camera if depths_mm(camera, crossing_mm) > 0 else replace(camera, projection=-camera.projection)
        for camera in cameras
    ]


def _camera(source: CameraSource, shape: Sequence[int], unit: str | None) -> Camera:
    """Return the camera in a file or a 3x4 array, or the one that is given."""
    if isinstance(source, str | os.PathLike):
        return read_camera(source, shape=shape, unit=unit)
    camera = source if isinstance(source, Camera) else Camera(source)
    if camera.distortion and camera.distortion.shape != tuple(shape):
        raise InputError(f"A camera's distortion is for images of shape {camera.distortion.shape}, not {tuple(shape)}.")
    return camera


def _require_unit_of_one(file: str, camera: Camera, unit: str | None) -> None:
    """Refuse a lone camera whose unit seems wrong.

    The only length in a camera is from its origin to its focus. An origin is near the patient, or at the focus.
    """
    distance_mm = float(lengths(camera.focus_mm))
    if FOCUS_DISTANCE.units_for(distance_mm / mm_per(unit)):
        with naming(file):
            FOCUS_DISTANCE.require("the focus is {} units from the origin", distance_mm, unit)


def _require_one_unit(
    files: Sequence[str], cameras: Sequence[Camera], middles_px: Sequence[Floats], unit: str | None
) -> None:
    """Refuse cameras whose beams cross as a room's do only if one of the two is in another unit."""

    def misfit(trial: Sequence[Camera]) -> float:
        """How far the beams miss each other, and how unlike the foci's distances are; infinite for no room's."""
        if lengths(trial[0].focus_mm - trial[1].focus_mm) < 1:
            return np.inf
        crossing_mm, miss_mm = triangulate(trial, *middles_px)
        near_mm, far_mm = sorted(float(lengths(crossing_mm - camera.focus_mm)) for camera in trial)
        is_usual = FOCUS_DISTANCE.holds(near_mm) and FOCUS_DISTANCE.holds(far_mm)
        return float(miss_mm) / near_mm + np.log(far_mm / near_mm) / 10 if is_usual else np.inf

    def in_unit(camera: Camera, other_unit: str) -> Camera:
        """Return the camera that its file would give in another unit."""
        return Camera(camera.projection * (1, 1, 1, mm_per(other_unit) / mm_per(unit)))

    misfits = {units: misfit(list(map(in_unit, cameras, units))) for units in product(MM_PER_UNIT, MM_PER_UNIT)}
    best = min(misfits, key=misfits.__getitem__)
    if misfits[best] < _CROSSING_MISS and all(misfits[name, name] > 2 * _CROSSING_MISS for name in MM_PER_UNIT):
        raise InputError(
            f"{files[0]} and {files[1]}: the beams cross as they should only if the first is in "
            f"{UNIT_NAMES[best[0]]} and the second in {UNIT_NAMES[best[1]]}. Export both cameras in one unit."
        )
