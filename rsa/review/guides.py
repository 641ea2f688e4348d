"""The geometry behind the page's pointer: picking a bead, and placing a model by eye."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from rsa.calibration.views import cameras_of
from rsa.core.arrays import Floats, lengths, unit
from rsa.core.errors import InputError
from rsa.geometry.camera import Camera, depths_mm, projection_jacobian
from rsa.geometry.rays import triangulate
from rsa.geometry.rigid import Rigid, small_motion
from rsa.markers.beads import centres_px
from rsa.pipeline.results import Examination
from rsa.registration.implant_fit import ImplantFit
from rsa.report.marks import rings
from rsa.report.rendering import dots
from rsa.review.guard import reading_request
from rsa.shapes.shape import Shape

_EPIPOLAR_REACH_MM = 250.0
_CURVE_POINTS = 61  # of an epipolar line that a distortion bends
_ONE_VIEW_DEPTH_MM = 900.0
_TILT_PER_RADIUS_RAD = 0.6
_POINTS_PER_RADIUS = 90


def picked(examination: Examination, index: int, point_px: Floats, reach_px: float) -> dict[str, Any] | None:
    """Describe the nearest bead of a view, with its partner and its epipolar line in the other."""
    view, view_rings = examination.views[index], rings(examination, index)
    if not view_rings:
        return None
    distances_px = lengths(centres_px([view.beads[ring.bead] for ring in view_rings]) - point_px)
    ring = view_rings[int(distances_px.argmin())]
    bead = view.beads[ring.bead]
    if distances_px.min() > max(reach_px, 2 * bead.radius_px + 1):
        return None
    line = None if ring.kind == "cage" else epipolar_line(examination, index, np.array([bead.x_px, bead.y_px]))
    marker = next((marker for marker in examination.markers if marker.beads[index] == ring.bead), None)
    words = {"cage": f"Cage marker {ring.name}", "paired": f"Bead {ring.name}", "unpaired": "Unpaired bead"}[ring.kind]
    words += f" of {ring.body}" if ring.body else ""
    words += f", ± {bead.sd_px:.2f} px"
    words += f", crossing error {marker.crossing_error_mm:.3f} mm" if marker else ""
    click = view.image, bead.x_px, bead.y_px
    return vars(ring) | {"view": index, "click": click, "epipolar": line, "words": words}


def epipolar_line(examination: Examination, index: int, point_px: Floats) -> list[list[float]] | None:
    """Return points of the line on which the other view shows a point of this one, if there is another."""
    if len(cameras := cameras_of(examination.views)) != 2:
        return None
    ray, focus_mm = cameras[index].rays(point_px), cameras[index].focus_mm
    count = _CURVE_POINTS if cameras[1 - index].distortion else 2
    along_mm = (_middle_mm(examination) - focus_mm) @ ray + np.linspace(-1, 1, count) * _EPIPOLAR_REACH_MM
    line_px: list[list[float]] = cameras[1 - index].project(focus_mm + along_mm[:, None] * ray).tolist()
    return line_px


def starting_pose(examination: Examination, fit: ImplantFit) -> Rigid:
    """Return the fitted pose, or the best that was tried, or else the middle of the field."""
    if pose := fit.cage_from_model or next((other.cage_from_model for other in fit.runners_up), None):
        return pose
    return Rigid.from_motion(_middle_mm(examination) - fit.model.centre_mm)


def placed(examination: Examination, implant: str, matrix: Any, drag: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return a model's pose after any drag from the given one, and its outline in each view."""
    with reading_request():
        model = {fit.name: fit.model for fit in examination.implants}[implant]
    return placed_model(model, cameras_of(examination.views), matrix, drag)


def placed_model(
    model: Shape, cameras: Sequence[Camera], matrix: Any, drag: Mapping[str, Any] | None
) -> dict[str, Any]:
    """As `placed`, for any model and cameras."""
    with reading_request():
        pose = Rigid.from_matrix(matrix)
    if drag:
        with reading_request():
            index, mode = range(len(cameras))[drag["view"]], drag["mode"]
            drag_px = np.asarray_chkfinite([drag["from"], drag["to"]], float).reshape(2, 2)
        pose = dragged(model, pose, cameras, index, mode, drag_px)
    if not all(2 * model.radius_mm < abs(depths_mm(camera, pose.apply(model.centre_mm))) < 1e4 for camera in cameras):
        raise InputError("That would put the model outside the beam.")
    return {"pose": pose.matrix.tolist(), "outlines": [dots(outline_px(model, pose, camera)) for camera in cameras]}


def dragged(model: Shape, pose: Rigid, cameras: Sequence[Camera], index: int, mode: str, drag_px: Floats) -> Rigid:
    """Return the pose after a drag between two points of a view: `move`, `turn` about the beam, or `tilt` across it."""
    camera, centre_mm = cameras[index], pose.apply(model.centre_mm)
    beam, centre_px = unit(centre_mm - camera.focus_mm), camera.project(centre_mm)
    start_mm, end_mm = (drag_px - centre_px) @ np.linalg.pinv(projection_jacobian(camera, centre_mm)).T
    step = np.zeros(6)
    if mode == "move":
        step[:3] = _moved_mm(centre_mm, cameras, index, centre_px + drag_px[1] - drag_px[0]) - centre_mm
    elif mode == "turn":
        step[3:] = beam * np.arctan2(np.cross(start_mm, end_mm) @ beam, start_mm @ end_mm)
    elif mode == "tilt":
        step[3:] = np.cross(end_mm - start_mm, beam) / model.radius_mm * _TILT_PER_RADIUS_RAD
    else:
        raise InputError(f"A model cannot be dragged as {mode!r}.")
    moved = small_motion(step, centre_mm) @ pose
    return Rigid(Rotation.from_matrix(moved.rotation).as_matrix(), moved.translation_mm)


def outline_px(model: Shape, pose: Rigid, camera: Camera) -> Floats:
    """Return a model's outline, as few enough points to redraw during a drag."""
    px_per_mm = np.linalg.norm(projection_jacobian(camera, pose.apply(model.centre_mm)), 2)
    return model.outline(pose, camera, float(model.radius_mm * px_per_mm) / _POINTS_PER_RADIUS).points_px


def _moved_mm(centre_mm: Floats, cameras: Sequence[Camera], index: int, target_px: Floats) -> Floats:
    """Return the point under the pointer, at the depth that moves the model least in the other view."""
    focus_mm, ray = cameras[index].focus_mm, cameras[index].rays(target_px)
    if len(cameras) == 2:
        other = cameras[1 - index]
        centre_mm = triangulate([cameras[index], other], target_px, other.project(centre_mm))[0]
    return np.asarray(focus_mm + ray * ((centre_mm - focus_mm) @ ray))


def _middle_mm(examination: Examination) -> Floats:
    """Guess where the patient is: where the middle rays of the views cross."""
    middles_px = [
        centres_px([view.beads[match.bead] for match in view.cage_markers]).mean(0)
        if view.cage_markers
        else np.array(view.shape[::-1]) / 2
        for view in examination.views
    ]
    return middle_between_mm(cameras_of(examination.views), middles_px)


def middle_between_mm(cameras: Sequence[Camera], middles_px: Sequence[Floats]) -> Floats:
    """Return where the rays of two views' pixels cross, or for one view a point at a usual depth."""
    if len(cameras) == 2:
        return triangulate(cameras, *middles_px)[0]
    return cameras[0].focus_mm + _ONE_VIEW_DEPTH_MM * cameras[0].rays(middles_px[0])
