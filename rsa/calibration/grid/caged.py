"""A cage or an object in distorted images: its beads are undistorted, and the cameras then get the distortion."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rsa.calibration.cage import Cage
from rsa.calibration.camera_fit import refined_camera
from rsa.calibration.grid.doubts import cage_outside_grid
from rsa.calibration.stereo import Calibration
from rsa.calibration.view_fit import ViewCalibration
from rsa.core.arrays import Floats, lengths, rms
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.geometry.intensifier import IntensifierDistortion
from rsa.markers.beads import Bead, centres_px

# Chosen. Eleven parameters hide most of a distortion, so even a small excess of the residual counts.
_BETTER_BY, _LEAST_EXCESS_PX = 1.5, 0.03


def calibrate_through_grids(
    cage: Cage,
    beads: Sequence[Sequence[Bead]],
    grids: Sequence[IntensifierDistortion],
    calibrate: Callable[[Sequence[Sequence[Bead]]], Calibration],
) -> Calibration:
    """Calibrate with one grid for each image, or none at all. `calibrate` fits pinholes to each image's beads."""
    if not grids:
        return calibrate(beads)
    plain = calibrate(list(map(_undistorted, grids, beads)))
    views, findings = tuple(_in_stored_image(view, grids[view.image]) for view in plain.views), list(plain.findings)
    place_of = {marker.id: marker.position_mm for marker in cage.markers}
    for pinhole, view in zip(plain.views, views, strict=True):
        markers_mm = np.array([place_of[match.id] for match in view.matches])
        markers_px = centres_px([beads[view.image][match.bead] for match in view.matches])
        findings += cage_outside_grid(view.camera, markers_px, view.image + 1)
        findings += _wrong_grid(pinhole, markers_mm, markers_px, grids)
    return Calibration(views, tuple(findings))


def _undistorted(grid: IntensifierDistortion, beads: Sequence[Bead]) -> list[Bead]:
    """Return the beads at their places in the undistorted image."""
    places_px = grid.undistorted(centres_px(beads)).tolist()
    return [replace(bead, x_px=x_px, y_px=y_px) for bead, (x_px, y_px) in zip(beads, places_px, strict=True)]


def _in_stored_image(view: ViewCalibration, grid: IntensifierDistortion) -> ViewCalibration:
    """Carry a view's camera, and any shifts that its markers still show, to the image as stored."""
    left = view.distortion
    if left:
        places_px = grid.stored(left.places_px)
        left = replace(left, places_px=places_px, shifts_px=places_px - grid.stored(left.places_px - left.shifts_px))
    return replace(view, camera=replace(view.camera, distortion=grid), distortion=left)


def _wrong_grid(
    view: ViewCalibration, markers_mm: Floats, stored_px: Floats, grids: Sequence[IntensifierDistortion]
) -> list[Finding]:
    """Warn if a view's markers fit a pinhole clearly better with the other image's grid, or with none."""

    def residual_px(points_px: Floats) -> float:
        """Return the RMS residual of the pinhole that is fitted to the markers at these places."""
        camera = refined_camera(view.camera, markers_mm, points_px, np.ones(len(points_px)))
        return rms(lengths(camera.project(markers_mm) - points_px))

    own, rivals = grids[view.image], {"with no grid": residual_px(stored_px)}
    for other in grids:
        if other != own and other.shape == own.shape:
            rivals["with the other image's grid"] = residual_px(other.undistorted(stored_px))
    given_px, best = residual_px(own.undistorted(stored_px)), min(rivals, key=rivals.__getitem__)
    if given_px <= _BETTER_BY * rivals[best] + _LEAST_EXCESS_PX:
        return []
    message = (
        f"The calibration's markers in image {view.image + 1} leave {given_px:.2f} pixels RMS with its grid, and only "
        f"{rivals[best]:.2f} {best}. Give each image its own grid, in the order of the images."
    )
    return [Finding(Code.WRONG_GRID, Severity.WARNING, message)]
