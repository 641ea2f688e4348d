"""One view's camera from its identified cage markers: DLT, focus, and then all eleven parameters at once."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

import solvers
from rsa.calibration.cage import Cage, plane_from_cage, positions_mm, serves
from rsa.calibration.dlt import design_matrix, fit_dlt, mapped, normalising
from rsa.core.arrays import Floats, lengths
from rsa.core.reprs import number
from rsa.geometry.camera import Camera
from rsa.geometry.rays import nearest_to_lines
from rsa.geometry.rigid import Rigid


@dataclass(frozen=True)
class CageMatch:
    """A cage marker and the index of its bead in the view.

    `residual_px` is the bead's distance from the marker's projection. `residual_mm` is a fiducial's distance
    from its mapped image, or the distance of a control's line from the focus; None for the other view's.
    For an object's marker it is `residual_px` carried back to the marker.
    """

    id: str
    role: str
    bead: int
    residual_px: float
    residual_mm: float | None

    def __repr__(self) -> str:
        return f"<CageMatch: {self.role} {self.id} is bead {self.bead}, residual {number(self.residual_px)} px>"


def camera_through(plane_from_image: Floats, focus_in_plane_mm: Floats, frame: Rigid) -> Camera:
    """Make the camera that casts shadows from a focus onto the fiducial plane, and maps those to the image.

    `frame` is the view's `plane_from_cage`.
    """
    x, y, height = focus_in_plane_mm
    shadow_from_plane = np.array([[height, 0, -x, 0], [0, height, -y, 0], [0, 0, -1, height]])
    projection = np.linalg.solve(plane_from_image, shadow_from_plane) @ frame.matrix
    amid_fiducials = np.append(frame.inverse().translation_mm, 1)  # which lies in front of the focus
    return Camera(projection * np.sign(projection[2] @ amid_fiducials))


def fit_camera(
    cage: Cage, view: int, bead_of_marker: Mapping[int, int], points_px: Floats, sd_px: Floats, refine: bool = True
) -> tuple[Camera, tuple[CageMatch, ...]]:
    """Calibrate by Selvik's method: a DLT to the fiducial plane, and the focus nearest to the controls' lines.

    With `refine`, Gauss-Newton then minimises the reprojection error of all markers over all eleven parameters. Raises
    LinAlgError where the markers do not fix a camera.
    """
    indices, beads = list(bead_of_marker), list(bead_of_marker.values())
    markers = [cage.markers[index] for index in indices]
    cage_mm, seen_px = positions_mm(cage)[indices], points_px[beads]
    frame = plane_from_cage(cage, view)
    plane_mm = frame.apply(cage_mm)
    fiducial, control = (np.array([serves(m, role, view) for m in markers]) for role in ("fiducial", "control"))

    plane_from_image = fit_dlt(seen_px[fiducial], plane_mm[fiducial, :2])
    shadows_mm = np.column_stack([mapped(plane_from_image, seen_px), np.zeros(len(markers))])
    residuals_mm = lengths(shadows_mm - plane_mm)
    focus_mm, residuals_mm[control] = nearest_to_lines(plane_mm[control], (plane_mm - shadows_mm)[control])

    camera = camera_through(plane_from_image, focus_mm, frame)
    if refine:
        # No bead counts for more than a typical one: the cage's own errors are the same for all.
        camera = refined_camera(camera, cage_mm, seen_px, 1 / np.hypot(sd_px[beads], np.median(sd_px[beads])))
    residuals_px = lengths(camera.project(cage_mm) - seen_px)
    matches = []
    for marker, bead, off_px, off_mm in zip(markers, beads, residuals_px.tolist(), residuals_mm.tolist(), strict=True):
        matches.append(CageMatch(marker.id, marker.role, bead, off_px, off_mm if serves(marker, None, view) else None))
    return camera, tuple(matches)


def refined_camera(camera: Camera, cage_mm: Floats, seen_px: Floats, weights: Floats) -> Camera:
    """Return the camera with the least weighted reprojection error, by Gauss-Newton in normalised coordinates."""
    from_cage, from_image = normalising(cage_mm), normalising(seen_px)
    source = np.column_stack([cage_mm, np.ones(len(cage_mm))]) @ from_cage.T
    target = mapped(from_image, seen_px)
    start = from_image @ camera.projection @ np.linalg.inv(from_cage)

    def images(parameters: Floats) -> tuple[Floats, Floats]:
        """Return the markers' images, and their depths."""
        scaled = source @ np.append(parameters, 1).reshape(3, 4).T
        return scaled[:, :2] / scaled[:, 2:], scaled[:, 2]

    def residuals(parameters: Floats) -> Floats:
        return ((images(parameters)[0] - target) * weights[:, None]).ravel()

    def jacobian(parameters: Floats) -> Floats:
        points, depths = images(parameters)
        return design_matrix(source, points)[:, :11] * np.repeat(weights / depths, 2)[:, None]

    best = solvers.gauss_newton(residuals, start.ravel()[:11] / start[2, 3], jacobian).x
    return Camera(np.linalg.solve(from_image, np.append(best, 1).reshape(3, 4)) @ from_cage)
