"""The folder of a simulated dynamic examination: its layout, videos and tables."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import cv2
import numpy as np
from numpy.typing import NDArray
from trimesh import Trimesh
from trimesh.exchange.stl import export_stl

from rsa.core.arrays import Floats
from rsa.core.errors import InputError
from rsa.formats.files import new_folder, write_bytes
from rsa.formats.simulated_study import require_empty
from rsa.formats.tables.table import write_table
from rsa.geometry.camera import Camera

Storage = Literal["folder", "lossless", "lossy", "mp4"]
Greys = NDArray[np.uint8]

_ENDINGS = {"folder": "", "lossless": ".avi", "lossy": ".avi", "mp4": ".mp4"}
_CODECS = {"lossless": "FFV1", "lossy": "MJPG", "mp4": "mp4v"}
_CUBE_COLUMNS = ("id", "role", "x", "y", "z")
_AXES_COLUMNS = ("body", "point", "x", "y", "z")
_KNOWN_COLUMNS = ("frame", "time_s", "flexion_deg", "shift_x_mm", "shift_y_mm", "shift_z_mm")


@dataclass(frozen=True)
class MotionFiles:
    """The files of a simulated dynamic examination. Intensifiers have `grids`, and flat detectors have `cameras`."""

    views: tuple[Path, ...]
    cameras: tuple[Path, ...]
    grids: tuple[Path, ...]
    cubes: tuple[Path, ...]
    cube_table: Path
    tray: Path | None
    axes: Path
    known: Path


def write_motion(
    folder: Path,
    storage: Storage,
    *,
    videos: Sequence[Iterable[Greys]],
    rate_hz: float,
    cameras: Sequence[Camera],
    grids: Sequence[Greys],
    cubes: Sequence[Greys],
    cube_mm: Floats,
    tray: Trimesh | None,
    beads_mm: Mapping[str, Floats],
    known: Iterable[Sequence[float]],
) -> MotionFiles:
    """Fill a new or empty folder, whole or not at all.

    `beads_mm` has each body's beads in its anatomical axes, and `known` each frame's time, flexion and shift.
    """

    def numbered(name: str, count: int) -> tuple[Path, ...]:
        """A file for each view."""
        return tuple(folder / name.format(view) for view in range(1, count + 1))

    files = MotionFiles(
        views=numbered("view{}" + _ENDINGS[storage], len(videos)),
        cameras=numbered("camera{}.txt", len(cameras)),
        grids=numbered("grid{}.png", len(grids)),
        cubes=numbered("cube{}.png", len(cubes)),
        cube_table=folder / "cube.csv",
        tray=None if tray is None else folder / "tray.stl",
        axes=folder / "axes.csv",
        known=folder / "known_motion.csv",
    )
    require_empty(folder)
    with new_folder(folder) as partial:
        for path, frames in zip(files.views, videos, strict=True):
            _write_frames(partial / path.name, frames, storage, rate_hz)
        for path, camera in zip(files.cameras, cameras, strict=True):
            lines = [" ".join(f"{value:.12g}" for value in row) + "\n" for row in camera.projection]
            write_bytes(partial / path.name, "".join(lines).encode())
        for path, image in zip((*files.grids, *files.cubes), (*grids, *cubes), strict=True):
            _write_png(partial / path.name, image)
        if files.tray and tray is not None:
            write_bytes(partial / files.tray.name, export_stl(tray))
        markers = [(f"C{number}", "object", *mm) for number, mm in enumerate(cube_mm.tolist(), start=1)]
        moments = [(frame, *map(float, row)) for frame, row in enumerate(known, start=1)]
        beads = [(body, "bead", *mm) for body, own_mm in beads_mm.items() for mm in own_mm.tolist()]
        for path, columns, rows in (
            (files.cube_table, _CUBE_COLUMNS, markers),
            (files.axes, _AXES_COLUMNS, beads),
            (files.known, _KNOWN_COLUMNS, moments),
        ):
            write_table(partial / path.name, columns, (dict(zip(columns, row, strict=True)) for row in rows))
    return files


def _write_frames(path: Path, frames: Iterable[Greys], storage: Storage, rate_hz: float) -> None:
    """Write a view as a folder of PNG files or as a video."""
    if storage == "folder":
        for number, frame in enumerate(frames, start=1):
            _write_png(path / f"frame{number:04}.png", frame)
        return
    writer, codec = cv2.VideoWriter(), cv2.VideoWriter.fourcc(*_CODECS[storage])
    try:
        for frame in frames:
            if not writer.isOpened() and not writer.open(str(path), codec, rate_hz, frame.shape[::-1], isColor=False):
                raise InputError(f"{path.name}: OpenCV cannot write a video with the codec {_CODECS[storage]} here.")
            writer.write(frame)
    finally:
        writer.release()


def _write_png(path: Path, image: Greys) -> None:
    """Write an image without loss."""
    write_bytes(path, cv2.imencode(".png", image)[1].tobytes())
