"""A sequence on disk: its inputs checked, its steps kept as they finish, and its results written."""

import hashlib
import os
import pickle
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from itertools import count
from numbers import Integral
from pathlib import Path
from typing import cast

from rsa.calibration.cage import Cage
from rsa.core.axes import Side
from rsa.core.errors import InputError
from rsa.core.findings import MeasurementError
from rsa.core.settings import DEFAULTS, IMAGE_SETTINGS, Settings
from rsa.formats.camera_sets import CameraSource
from rsa.formats.files import PathLike, delete_others, make_folder, refuse_to_overwrite, write_files
from rsa.formats.images.frames import Frames
from rsa.formats.images.runs import ViewSource
from rsa.formats.layout import SOFTWARE_FILE
from rsa.formats.loading import listed, load_inputs
from rsa.formats.locking import locked
from rsa.formats.meshes.reading import ModelSource
from rsa.formats.settings_file import software_toml
from rsa.formats.stored.journal import Journal
from rsa.formats.tables.sequence import motion_table, poses_table
from rsa.formats.tables.table import csv_bytes
from rsa.pipeline.examination import stated_side
from rsa.pipeline.inputs import Inputs
from rsa.pipeline.sequence.records import KeyFrame
from rsa.pipeline.sequence.results import Track
from rsa.pipeline.sequence.smoothing import LEAST_WINDOW
from rsa.pipeline.sequence.stages import track_sequence
from rsa.report.sequence import PICTURE_FOLDER, boxes_px, frame_pictures, sequence_page
from rsa.study.running.keys import analysis_key, key_of

POSES, MOTION, PAGE = "poses.csv", "motion.csv", "track.html"

_JOURNAL_FOLDER, _LOCK_FILE = ".track", ".track.lock"
_PICTURES = tuple(f"{PICTURE_FOLDER}/[0-9]*_view[12].{suffix}" for suffix in ("jpg", "svg"))


def track(
    views: PathLike | Sequence[ViewSource],
    *,
    cage: PathLike | Cage | None = None,
    cameras: Sequence[CameraSource] = (),
    models: Mapping[str, ModelSource],
    side: Side | None = None,
    smooth: int | None = None,
    settings: Settings = DEFAULTS,
    out: PathLike | None = None,
    kinds: Mapping[str, str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Track:
    """Follow implants through a moving sequence. No starting pose is needed.

    Parameters
    ----------
    views : path, or a sequence of one or two views
        A view is a folder of frames, ordered by their headers or names, a multi-frame DICOM file, a TIFF stack,
        a list of images, or an array of shape (frames, rows, columns).
    cage : path or Cage, optional
        The calibration cage, which is found in one frame and holds for all. Give either this or `cameras`.
    cameras : sequence of path, Camera or 3x4 array
        One camera for each view, in the same order.
    models : mapping of str to path, trimesh.Trimesh or a result's model
        By the implant's name: its mesh or STEP file, or a folder of them to choose from.
    side : {"right", "left"}, optional
        The limb's side, if the headers do not give it. Of a knee's measures, only flexion does without it.
    smooth : int, optional
        An odd number of frames, 5 or more. Poses that are smoothed over so many then stand beside the raw ones.
    settings : Settings
        Only those that act on images matter here.
    out : path, optional
        A folder for `poses.csv`, `motion.csv` and the page. A run that was stopped goes on from what it holds.
    kinds : mapping of str to str, optional
        As for `analyze`. A `femoral` and a `tibial` model make a knee.
    progress : callable, optional
        It is told how many steps are done, and how many there are.

    Returns
    -------
    Track
        Frames that fail or are in doubt come back too, with their status and findings.

    Raises
    ------
    InputError
        If an argument or a file cannot be used. A single frame that cannot be read fails, and raises nothing.
    """
    _check_choices(models, side, smooth)
    cameras = listed(cameras)
    frames = Frames(listed([views] if getattr(views, "ndim", None) == 3 else views))
    inputs = load_inputs(frames.sources(frames.readable), cage, cameras, models, None, settings, kinds=kinds)
    for name, model in inputs.models.items():
        if not model.is_true_surface:
            raise InputError(f"shape:{model.kind} cannot be followed through a sequence. Give a mesh for '{name}'.")
    folder = None if out is None else Path(out)
    if folder:
        _prepare(folder, frames, [cage, *cameras, *models.values()])
    done = count()
    total = frames.count * (3 if folder else 2)

    def advance() -> None:
        """Tell the caller of one more step."""
        if progress:
            progress(next(done), total)

    advance()
    side = side or cast("Side | None", stated_side(inputs.images))
    with locked(folder, folder / _LOCK_FILE) if folder else nullcontext():
        journal = Journal(folder / _JOURNAL_FOLDER, _key(inputs, frames)) if folder else Journal(None, "")
        result, key_frame = track_sequence(
            inputs, frames.read, frames.timeline, frames.readable, side, smooth, journal, advance
        )
        if folder:
            _write(folder, result, key_frame, frames, smooth, advance)
            journal.tidy()
    if progress and next(done) <= total:
        progress(total, total)
    return result


def _check_choices(models: Mapping[str, object], side: str | None, window: int | None) -> None:
    """Refuse unusable arguments before any frame is read."""
    if not isinstance(models, Mapping) or not models:
        raise InputError("Give at least one model to follow, by its name.")
    if side not in (None, "right", "left"):
        raise InputError(f"The side must be right or left, not {side!r}.")
    if window is not None and not (isinstance(window, Integral) and window >= LEAST_WINDOW and window % 2):
        raise InputError(f"Smoothing needs an odd number of frames, {LEAST_WINDOW} or more, not {window!r}.")


def _prepare(out: Path, frames: Frames, others: Sequence[object]) -> None:
    """Refuse a folder in which results would mix with frames, or replace an input."""
    refuse_to_overwrite(out / PICTURE_FOLDER, {file.parent for file in frames.files})
    for name in (POSES, MOTION, PAGE, SOFTWARE_FILE):
        refuse_to_overwrite(out / name, [Path(given) for given in others if isinstance(given, str | os.PathLike)])
    make_folder(out)


def _key(inputs: Inputs, frames: Frames) -> str:
    """Return the key of all that a step's result depends on."""
    geometry = inputs.geometry
    digest = hashlib.sha256(pickle.dumps(geometry if isinstance(geometry, Cage) else [c.projection for c in geometry]))
    for name, model in inputs.models.items():
        for file, mesh in (inputs.catalogues[name].meshes if name in inputs.catalogues else {"": model}).items():
            digest.update(ascii((name, file)).encode())
            digest.update(mesh.triangles.vertices_mm.tobytes() + mesh.triangles.faces.tobytes())
    settings = [getattr(inputs.settings, name) for name in IMAGE_SETTINGS]
    return key_of(analysis_key(), digest.hexdigest(), frames.digest(), settings, inputs.kinds)


def _write(
    out: Path, track: Track, key_frame: KeyFrame, frames: Frames, window: int | None, advance: Callable[[], None]
) -> None:
    """Write the tables, the pictures and last the page. An old page goes first, lest it show the new pictures."""
    delete_others(out, [PAGE])
    tables = {POSES: csv_bytes(poses_table(track, bool(window), key_frame.files))}
    if track.motions:
        tables[MOTION] = csv_bytes(motion_table(track, bool(window)))
    write_files(out, tables | {SOFTWARE_FILE: software_toml()}, replacing=[MOTION])
    boxes = boxes_px(track, key_frame.view_setups, frames.read(frames.readable))
    written, unpictured = [], []
    for index in range(frames.count):
        try:
            pictures = frame_pictures(track, index + 1, key_frame.view_setups, boxes, frames.read(index))
        except MeasurementError:
            unpictured.append(index + 1)
        else:
            write_files(out, pictures)
            written += list(pictures)
        advance()
    delete_others(out, _PICTURES, written)
    write_files(out, {PAGE: sequence_page(track, boxes, unpictured, window)})
