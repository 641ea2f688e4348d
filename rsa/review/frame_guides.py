"""The geometry of a sequence's review: what is drawn over a frame, and where a model or a bead is to be expected."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.findings import Status
from rsa.geometry.rigid import Rigid
from rsa.pipeline.sequence.results import Track
from rsa.report.rendering import render
from rsa.report.sequence.colours import NO_BODY
from rsa.report.sequence.pictures import poses_in
from rsa.review.guides import middle_between_mm, outline_px
from rsa.tracking.records import BeadPath

_ALONG_RAY_MM = np.linspace(-120, 120, 25)  # in steps, since an intensifier bends the line


def marks(track: Track, frame: int, view: int, colours: Mapping[str, str]) -> str:
    """Return the SVG of the models' outlines and the beads' rings in a view, which counts from 0."""
    camera = track.cameras[view]
    outlines = [
        (colours[row.implant], outline_px(track.models[row.implant], row.cage_from_model, camera))
        for row in track.poses
        if row.frame == frame and row.implant in track.models and row.cage_from_model
    ]
    rings = []
    for path in track.beads:
        seen_px, position_mm = path.points_px[frame - 1, view], _expected_mm(track, path, frame)
        is_seen = bool(np.isfinite(seen_px).all())
        if is_seen or np.isfinite(position_mm).all():
            centre_px = seen_px if is_seen else camera.project(position_mm)
            rings.append((path, colours.get(path.body or "", NO_BODY), centre_px.tolist(), is_seen))
    return render("frame_marks.svg", "rsa.review", outlines=outlines, rings=rings)


def starts(track: Track, name: str, frame: int, views: Sequence[Mapping[str, Any]]) -> list[tuple[str, Any]]:
    """Return the poses to place a model from: its own, those of the nearest frames that are ok, or else any."""
    poses = {row.frame: row.cage_from_model for row in track.poses if row.implant == name and row.cage_from_model}
    trusted = [row.frame for row in track.poses if row.implant == name and row.status is Status.OK]
    around = [other for other in trusted if other < frame][-1:] + [other for other in trusted if other > frame][:1]
    nearest = sorted(around or poses.keys() - {frame}, key=lambda other: abs(other - frame))[:2]
    offered = [("As it is in this frame", poses[frame])] if frame in poses else []
    offered += [(f"As it is in frame {other}", poses[other]) for other in nearest]
    if not offered:
        middles_px = [np.reshape(view["joint"], (2, 2)).mean(0) for view in views]
        shift_mm = middle_between_mm(track.cameras, middles_px) - track.models[name].centre_mm
        offered = [("In the middle of the field", Rigid.from_motion(shift_mm))]
    return [(words, pose.matrix.tolist()) for words, pose in offered]


def bead_guide(track: Track, path: BeadPath, frame: int) -> dict[str, Any]:
    """Return a bead's pixel in each view that shows it, and the line on which the other view's pixel puts it."""
    points_px = path.points_px[frame - 1]
    seen = [point_px.tolist() if np.isfinite(point_px).all() else None for point_px in points_px]
    lines: list[Any] = [None] * len(seen)
    placed = np.flatnonzero(np.isfinite(path.positions_mm[:, 0]))
    if len(seen) == 2 and len(placed):
        near_mm = path.positions_mm[placed[np.abs(placed - (frame - 1)).argmin()]]
        lines = [
            _epipolar_px(track, 1 - view, points_px[1 - view], near_mm) if seen[1 - view] else None for view in (0, 1)
        ]
    return {"name": path.name, "seen": seen, "lines": lines}


def _expected_mm(track: Track, path: BeadPath, frame: int) -> Floats:
    """Where a bead is, or else where its body puts it. NaN if neither is known."""
    position_mm: Floats = path.positions_mm[frame - 1]
    if np.isfinite(position_mm).all() or path.body is None:
        return position_mm
    body = track.bodies[path.body]
    pose = next(row.cage_from_model for row in poses_in(track, frame) if row.implant == path.body)
    return pose.apply(body.places_mm[body.beads.index(path.name)]) if pose else position_mm


def _epipolar_px(track: Track, view: int, point_px: Floats, near_mm: Floats) -> Any:
    """Points of the line on which the other view shows a pixel of this one."""
    focus_mm, ray = track.cameras[view].focus_mm, track.cameras[view].rays(point_px)
    along_mm = (near_mm - focus_mm) @ ray + _ALONG_RAY_MM
    line_px = track.cameras[1 - view].project(focus_mm + along_mm[:, None] * ray)
    return line_px[np.isfinite(line_px).all(1)].round(1).tolist()
