"""One view's camera from one reading of its beads, and what speaks against it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rsa.calibration.cage import Cage, plane_from_cage, positions_mm
from rsa.calibration.camera_fit import CageMatch, fit_camera
from rsa.calibration.distortion import ResidualDistortion, fit_distortion
from rsa.calibration.identify import Identification, match_markers
from rsa.calibration.pincushion import pincushion_findings
from rsa.core.arrays import rms
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.core.reprs import Several, counted, number, phrases, point
from rsa.geometry.camera import Camera, pixel_size_mm
from rsa.geometry.nearest import nearest
from rsa.imaging.field import Field
from rsa.markers.beads import Bead, centres_px, sds_px

_MAX_RESIDUAL_MM = 0.1  # chosen
_MAX_STRETCH = 0.02  # chosen
# Tuned on the simulated studies.
USUAL_SHARE_OF_MARKERS = 0.4
_MAX_MISSING_SHARE = 0.4  # of the markers amid those found; implants hide some
_OUTLIER_MEDIANS = 5.0


@dataclass(frozen=True, eq=False)
class ViewCalibration:
    """One view of the cage (1 or 2) in one image (0 for the first given), with the markers found there."""

    view: int
    image: int
    camera: Camera
    matches: tuple[CageMatch, ...]
    distortion: ResidualDistortion | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "matches", Several(self.matches))

    def __repr__(self) -> str:
        residuals_mm = np.array([match.residual_mm for match in self.matches if match.residual_mm is not None])
        facts = phrases(
            counted(len(self.matches), "marker"),
            f"residual {number(rms(residuals_mm))} mm" if len(residuals_mm) else "",
            f"focus at {point(self.camera.focus_mm, 1)} mm",
            "distorted" if self.distortion else "",
        )
        return f"<View {self.view} of the cage, image index {self.image}: {facts}>"


def fit_view(cage: Cage, image: int, reading: Identification, beads: Sequence[Bead]) -> ViewCalibration | None:
    """Fit a camera to a reading, and drop its outlying markers. Return None where they do not fix a camera."""
    points_px, sd_px = centres_px(beads), sds_px(beads)
    try:
        fitted = reading.bead_of_marker
        camera, matches = fit_camera(cage, reading.view, fitted, points_px, sd_px)
        bead_of_marker = match_markers(cage, camera, points_px, reading.tolerance_px)
        while True:
            if list(bead_of_marker.items()) != list(fitted.items()):
                fitted = dict(bead_of_marker)
                camera, matches = fit_camera(cage, reading.view, fitted, points_px, sd_px)
            residuals_px = np.array([match.residual_px for match in matches])
            # A marker that overlaps another bead is off centre. A small cage has none to spare.
            if residuals_px.max() < _OUTLIER_MEDIANS * np.median(residuals_px) + 0.02 or len(matches) <= 10:
                return ViewCalibration(reading.view, image, camera, matches)
            del bead_of_marker[list(bead_of_marker)[residuals_px.argmax()]]
    except np.linalg.LinAlgError:
        return None


def finished(cage: Cage, view: ViewCalibration, beads: Sequence[Bead], classical: bool) -> ViewCalibration:
    """Give a view its final camera: the classical one, or one that allows for any distortion that the markers show.

    The markers keep the residuals of the plain camera, which tell how faithful the image is.
    """
    index_of = {marker.id: index for index, marker in enumerate(cage.markers)}
    bead_of_marker = {index_of[match.id]: match.bead for match in view.matches}
    points_px, sd_px = centres_px(beads), sds_px(beads)
    if classical:
        camera, matches = fit_camera(cage, view.view, bead_of_marker, points_px, sd_px, refine=False)
        return replace(view, camera=camera, matches=matches)
    markers_mm, used = positions_mm(cage)[list(bead_of_marker)], list(bead_of_marker.values())
    distortion = fit_distortion(view.camera, markers_mm, points_px[used], sd_px[used], _pixel_mm(cage, view))
    if distortion is None:
        return view
    camera, _ = fit_camera(cage, view.view, bead_of_marker, distortion.undone(points_px), sd_px)
    return replace(view, camera=camera, distortion=distortion)


def view_findings(cage: Cage, view: ViewCalibration, beads: Sequence[Bead]) -> list[Finding]:
    """Give at most one warning: of distortion, of too few markers, or of markers that do not fit the cage file."""
    place_of = {marker.id: marker.position_mm for marker in cage.markers}
    markers_mm = np.array([place_of[match.id] for match in view.matches])
    seen_px = centres_px([beads[match.bead] for match in view.matches])
    if distorted := pincushion_findings(view.camera, markers_mm, seen_px, view.image):
        return distorted
    found = sum(match.residual_mm is not None for match in view.matches)
    listed = len(positions_mm(cage, None, view.view))
    if found < USUAL_SHARE_OF_MARKERS * listed:
        message = (
            f"Only {found} of the cage's {listed} markers are found in image {view.image + 1}, too few to be sure "
            "which they are. Check the marker names on the overlay, the collimation, and that it is this cage's file."
        )
        return [Finding(Code.FEW_CAGE_MARKERS, Severity.WARNING, message)]
    residual_mm = rms(np.array([match.residual_px for match in view.matches])) * _pixel_mm(cage, view)
    if residual_mm > _MAX_RESIDUAL_MM:
        fault = f"lie {residual_mm:.2f} mm RMS from where the cage file puts them"
    elif (stretch := _stretch(view.camera)) > _MAX_STRETCH:
        fault = f"fit the cage file only if the image is stretched by {stretch:.0%}"
    elif (missing := _missing_share(cage, view, beads)) > _MAX_MISSING_SHARE:
        fault = f"lack {missing:.0%} of those that the cage file puts among them"
    else:
        return []
    message = (
        f"The cage's markers in image {view.image + 1} {fault}. "
        "Check that it is this cage's file and that the image is not distorted."
    )
    return [Finding(Code.CALIBRATION_RESIDUAL, Severity.WARNING, message)]


def _pixel_mm(cage: Cage, view: ViewCalibration) -> float:
    """Return a pixel's size at the middle of the view's fiducials."""
    return pixel_size_mm(view.camera, plane_from_cage(cage, view.view).inverse().translation_mm)


def _stretch(camera: Camera) -> float:
    """Measure how far the camera's pixels are from square. Eleven parameters can absorb a grid of another spacing."""
    rows = camera.projection[:, :3]
    longest, shortest = np.linalg.svd(np.cross(rows[:2], rows[2]), compute_uv=False)
    return float(longest / shortest - 1)


def _missing_share(cage: Cage, view: ViewCalibration, beads: Sequence[Bead]) -> float:
    """Return the share of the markers amid the found ones that have no bead.

    Another cage's grid can share some markers with this one, and collimation takes none from the middle.
    """
    points_px = centres_px(beads)
    expected_px = view.camera.project(positions_mm(cage, None, view.view))
    amid = Field.around(points_px[[match.bead for match in view.matches]]).depths_px(expected_px) >= 0
    found = nearest(expected_px, points_px)[0] < np.median([bead.radius_px for bead in beads])
    return float(1 - found.sum() / (found | amid).sum())
