"""The tables of a sequence: `poses.csv`, `motion.csv`, `beads.csv` and `bodies.csv`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rsa.core.findings import Status
from rsa.formats.tables.cells import Numeral
from rsa.formats.tables.results import findings_cell
from rsa.formats.tables.table import Table
from rsa.geometry.rigid import Rigid
from rsa.motion.joints.kinematics import ANGLES, LOWEST_POINTS
from rsa.motion.joints.separation import SEPARATION
from rsa.pipeline.sequence.relative import CHANGE, PLACE, place_of
from rsa.pipeline.sequence.results import FrameMotion, FramePose, Track, frames_of, shapes_of
from rsa.shapes.shape import Shape

_MATRIX = tuple(f"m{row}{column}" for row in "123" for column in "1234")
_MEASURES = (*ANGLES, *LOWEST_POINTS, *PLACE)


def poses_table(track: Track, smooth: bool, files: Mapping[str, str]) -> Table:
    """Return `poses.csv`. `files` names the choice from each folder of models."""
    columns = ["frame", "implant", "status", *_MATRIX, *PLACE, *(f"sd_{name}" for name in PLACE)]
    columns += ["support", "contour_rms_mm", "model_used", "findings"]
    columns += [f"smooth_{name}" for name in (*_MATRIX, *PLACE) if smooth]
    columns += ["time_s"]
    shapes = shapes_of(track)
    rows = [_pose_cells(row, shapes[row.implant]) | {"model_used": files.get(row.implant)} for row in track.poses]
    return Table(columns, rows)


def motion_table(track: Track, smooth: bool) -> Table:
    """Return `motion.csv`: each implant's motion against the reference, frame by frame."""
    columns = ["frame", "implant", "relative_to", "status", *_MEASURES, *(f"sd_{name}" for name in _MEASURES)]
    columns += ["findings", *(f"smooth_{name}" for name in _MEASURES if smooth)]
    columns += ["time_s"]
    if track.bodies:
        columns += [*CHANGE, *(f"sd_{name}" for name in CHANGE), *(f"smooth_{name}" for name in CHANGE if smooth)]
    if any(SEPARATION[0] in row.measures for row in track.motions):
        columns += [prefix + name for prefix in ("", "sd_", *["smooth_"] * smooth) for name in SEPARATION]
    times_s = dict(enumerate(track.times_s, start=1))
    rows: list[dict[str, Any]] = [
        _names(row)
        | {"relative_to": row.relative_to, "time_s": times_s.get(row.frame), **row.measures}
        | _prefixed("sd", row.sds)
        | _prefixed("smooth", row.smooth_measures)
        for row in track.motions
    ]
    return Table(columns, rows)


def beads_table(track: Track) -> Table:
    """Return `beads.csv`: each bead in each frame."""
    numbers = ["x_mm", "y_mm", "z_mm", "sd_x_mm", "sd_y_mm", "sd_z_mm", "crossing_error_mm"]
    pixels = ["x1_px", "y1_px", "x2_px", "y2_px"]
    by_bead = [
        np.column_stack(
            [path.positions_mm, path.sds_mm, path.crossing_errors_mm, path.points_px.reshape(-1, 4), path.views]
        )
        for path in track.beads
    ]
    rows = []
    for frame in range(1, frames_of(track) + 1):
        for path, values in zip(track.beads, by_bead, strict=True):
            *measured, views = values[frame - 1].tolist()
            cells: dict[str, Any] = {"frame": frame, "time_s": track.times_s[frame - 1], "bead": path.name}
            cells |= {"body": path.body, "status": path.status(frame), "views": int(views)}
            cells |= {
                name: value for name, value in zip(numbers + pixels, measured, strict=True) if not math.isnan(value)
            }
            rows.append(cells | {"findings": findings_cell(path.findings.get(frame, ()))})
    return Table(["frame", "time_s", "bead", "body", "status", *numbers, "views", *pixels, "findings"], rows)


def bodies_table(track: Track) -> Table:
    """Return `bodies.csv`: each body's beads and precision."""
    rows: list[dict[str, Any]] = [
        {"body": name, "beads": " ".join(body.beads), "condition_number": body.condition_number, "axes": body.axes}
        | {"precision_mm": None if math.isnan(body.precision_mm) else body.precision_mm}
        | {f"frames_{status}": count for status, count in track.counts(name).items()}
        for name, body in track.bodies.items()
    ]
    counts = [f"frames_{status}" for status in Status]
    return Table(["body", "beads", "precision_mm", "condition_number", *counts, "axes"], rows)


def _pose_cells(row: FramePose, model: Shape) -> dict[str, Any]:
    """Return one row of `poses.csv`."""
    cells = _names(row) | _numbers(model, row.cage_from_model)
    if row.covariance is not None:
        sds = np.sqrt(np.diagonal(row.covariance).clip(0))
        named = zip(PLACE, [*sds[:3].tolist(), *np.degrees(sds[3:]).tolist()], strict=True)
        cells |= {f"sd_{name}": sd for name, sd in named if name in cells}
    cells |= {"support": row.support, "contour_rms_mm": row.contour_rms_mm, "time_s": row.time_s}
    return cells | _prefixed("smooth", _numbers(model, row.smooth_cage_from_model))


def _names(row: FramePose | FrameMotion) -> dict[str, Any]:
    """Return the cells that both tables have."""
    return {"frame": row.frame, "implant": row.implant, "status": row.status, "findings": findings_cell(row.findings)}


def _numbers(model: Shape, pose: Rigid | None) -> dict[str, Any]:
    """Return a pose as its matrix, and as a position and angles."""
    if pose is None:
        return {}
    # With the usual five decimals, the matrix would no longer pass for a rotation.
    entries = [Numeral.of(f"{round(value, 9) + 0.0:.9f}", value) for value in pose.matrix[:3].ravel().tolist()]
    return {**dict(zip(_MATRIX, entries, strict=True)), **place_of(model, pose)}


def _prefixed(prefix: str, values: Mapping[str, float]) -> dict[str, float]:
    """Put a prefix such as `sd` before each column's name."""
    return {f"{prefix}_{name}": value for name, value in values.items()}
