"""A cage in distorted images: it is calibrated on the undistorted beads, and the cameras then get the distortion."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rsa.calibration.cage import Cage
from rsa.calibration.camera_fit import fit_camera
from rsa.calibration.grid.doubts import cage_outside_grid
from rsa.calibration.names import MarkerName
from rsa.calibration.stereo import Calibration, calibrate_with_names
from rsa.calibration.view_fit import ViewCalibration
from rsa.core.arrays import Floats, rms
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.core.settings import Settings
from rsa.geometry.intensifier import IntensifierDistortion
from rsa.markers.beads import Bead, centres_px, sds_px

# Chosen. Eleven parameters hide most of a distortion, so even a small excess of the residual counts.
_BETTER_BY, _LEAST_EXCESS_PX = 1.5, 0.03


def calibrate_through_grids(
    cage: Cage,
    beads: Sequence[Sequence[Bead]],
    grids: Sequence[IntensifierDistortion],
    settings: Settings,
    names: Sequence[MarkerName],
) -> Calibration:
    """Calibrate as `calibrate_with_names` does, with one grid for each image or none at all."""
    if not grids:
        return calibrate_with_names(cage, beads, settings, names)
    plain = calibrate_with_names(cage, list(map(undistorted_by, grids, beads)), settings, names)
    views, findings = tuple(_in_stored_image(view, grids[view.image]) for view in plain.views), list(plain.findings)
    for view in views:
        markers_px = centres_px([beads[view.image][match.bead] for match in view.matches])
        findings += cage_outside_grid(view.camera, markers_px, view.image + 1)
        findings += _wrong_grid(cage, view, beads[view.image], grids)
    return Calibration(views, tuple(findings))


def undistorted_by(grid: IntensifierDistortion, beads: Sequence[Bead]) -> list[Bead]:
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
    cage: Cage, view: ViewCalibration, beads: Sequence[Bead], grids: Sequence[IntensifierDistortion]
) -> list[Finding]:
    """Warn if a view's markers fit clearly better with the other image's grid, or with none."""
    index_of = {marker.id: index for index, marker in enumerate(cage.markers)}
    bead_of_marker = {index_of[match.id]: match.bead for match in view.matches}
    own, stored_px = grids[view.image], centres_px(beads)

    def residual_px(points_px: Floats) -> float:
        """Return the RMS residual of the camera that is fitted to the beads at these places."""
        with suppress(np.linalg.LinAlgError):
            matches = fit_camera(cage, view.view, bead_of_marker, points_px, sds_px(beads))[1]
            return rms(np.array([match.residual_px for match in matches]))
        return np.inf

    rivals = {"with no grid": residual_px(stored_px)}
    for other in grids:
        if other != own and other.shape == own.shape:
            rivals["with the other image's grid"] = residual_px(other.undistorted(stored_px))
    given_px, best = residual_px(own.undistorted(stored_px)), min(rivals, key=rivals.__getitem__)
    if given_px <= _BETTER_BY * rivals[best] + _LEAST_EXCESS_PX:
        return []
    message = (
        f"The cage's markers in image {view.image + 1} leave {given_px:.2f} pixels RMS with its grid, and only "
        f"{rivals[best]:.2f} {best}. Give each image its own grid, in the order of the images."
    )
    return [Finding(Code.WRONG_GRID, Severity.WARNING, message)]
