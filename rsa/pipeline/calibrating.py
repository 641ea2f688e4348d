"""Cameras by themselves, from images of a cage or an object, with the numbers by which a person checks them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rsa.calibration.cage import Cage, is_object
from rsa.calibration.grid.caged import calibrate_through_grids
from rsa.calibration.names import MarkerName
from rsa.calibration.objects.identify import Click
from rsa.calibration.objects.views import object_views
from rsa.calibration.pincushion import rules_out_intensifier
from rsa.calibration.sides import side_findings
from rsa.calibration.stereo import Calibration, calibrate_with_names
from rsa.calibration.views import ExaminedView, calibrated_views
from rsa.core.arrays import Floats, lengths, unit
from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.findings import Finding, MeasurementError, Severity, Status, failure, has_code, status_of, without_code
from rsa.core.settings import Settings
from rsa.core.threads import one_thread
from rsa.geometry.intensifier import IntensifierDistortion
from rsa.geometry.rays import triangulate
from rsa.imaging.field import exposed_field, is_round_field
from rsa.markers.beads import Bead, centres_px
from rsa.pipeline.images import image_findings, oblong_pixels, views_with_beads
from rsa.pipeline.inputs import Inputs

_CLICK_RADII = 3.0  # chosen: how far from a bead's centre it may be named


@dataclass(frozen=True, eq=False)
class StereoCheck:
    """The markers that both views show, placed in space as a patient's beads would be.

    `offsets_mm` are their distances from the file's places, and `distance_errors_mm` has an entry for every two.
    """

    angle_deg: float
    ids: tuple[str, ...]
    crossing_errors_mm: Floats
    offsets_mm: Floats
    distance_errors_mm: Floats


@dataclass(frozen=True, eq=False)
class Cameras:
    """One view for each camera, or for each image if there are none. `distortions` has an entry for each image."""

    cage: Cage
    views: tuple[ExaminedView, ...]
    distortions: tuple[IntensifierDistortion | None, ...]
    findings: tuple[Finding, ...]
    stereo: StereoCheck | None = None

    @property
    def status(self) -> Status:
        """What the worst finding makes of the cameras."""
        return status_of(self.findings)


def find_cameras(inputs: Inputs, clicks: Sequence[Click]) -> Cameras:
    """Calibrate from the inputs' images, grids and cage. What cannot be measured comes back as findings."""
    cage = inputs.cage
    assert cage is not None
    distortions = tuple(inputs.grids) or (None,) * len(inputs.images)
    with one_thread():
        plain = views_with_beads(inputs)
        # The page and the table give the grids' residuals, so only their warnings are findings here.
        findings = [*image_findings(inputs.images), *without_code(inputs.camera_findings, Code.GRID_RESIDUAL)]
        straight_clicks = [_straightened_click(click, distortions[click.image]) for click in clicks]
        pinholes = partial(_calibrated, cage, settings=inputs.settings, clicks=straight_clicks)
        try:
            calibration = calibrate_through_grids(cage, [view.beads for view in plain], inputs.grids, pinholes)
        except MeasurementError as error:
            return Cameras(cage, plain, distortions, (*findings, failure(error), *oblong_pixels(inputs.images)))
    findings += calibration.findings
    if status_of(calibration.findings) is not Status.OK:
        findings += oblong_pixels(inputs.images)
    views = calibrated_views(plain, calibration)
    if not inputs.grids and not has_code(findings, Code.DISTORTION_UNDECLARED):
        findings += [finding for view in views for finding in _unchecked_intensifier(inputs, cage, view)]
    return Cameras(cage, views, distortions, tuple(findings), _stereo_check(cage, views))


def matched(cage: Cage, view: ExaminedView) -> dict[str, tuple[Floats, Floats]]:
    """Return each found marker's place in the cage and its bead's centre in the stored image, by its id."""
    place_of, points_px = {m.id: np.array(m.position_mm) for m in cage.markers}, centres_px(view.beads)
    return {match.id: (place_of[match.id], points_px[match.bead]) for match in view.cage_markers}


def _unchecked_intensifier(inputs: Inputs, cage: Cage, view: ExaminedView) -> list[Finding]:
    """Warn of a round field whose markers could not show its distortion, since the cameras serve all of the field."""
    markers_mm, seen_px = map(np.array, zip(*matched(cage, view).values(), strict=True))
    if view.camera is None or rules_out_intensifier(view.camera, markers_mm, seen_px, view.shape):
        return []
    if not is_round_field(exposed_field(inputs.intensities(view)), view.shape):
        return []
    message = (
        f"Image {view.image} has the round field of an image intensifier, and its markers are too few or too close "
        "together to show whether it is distorted. Give this view's image of a grid with --grid."
    )
    return [Finding(Code.DISTORTION_UNDECLARED, Severity.WARNING, message)]


def _straightened_click(click: Click, distortion: IntensifierDistortion | None) -> Click:
    """Return the click as it lies in the undistorted image."""
    if distortion is None:
        return click
    x_px, y_px = distortion.undistorted((click.x_px, click.y_px)).tolist()
    return replace(click, x_px=x_px, y_px=y_px)


def _calibrated(
    cage: Cage, beads: Sequence[Sequence[Bead]], settings: Settings, clicks: Sequence[Click]
) -> Calibration:
    """Calibrate with named markers. Those of an object need not be beads, and those of a cage must be."""
    if is_object(cage):
        return Calibration(*object_views(cage, beads, settings, clicks))
    names = []
    for click in clicks:
        found = beads[click.image]
        radii = lengths(centres_px(found) - (click.x_px, click.y_px)) / [bead.radius_px for bead in found]
        if not radii.min(initial=np.inf) < _CLICK_RADII:
            where = f"where {cage.markers[click.marker].id} is named in image {click.image + 1}"
            raise MeasurementError(Code.CAGE_NOT_FOUND, f"No bead is found {where}. Check its x and y.")
        names.append(MarkerName(click.image, int(radii.argmin()), click.marker))
    try:
        calibration = calibrate_with_names(cage, beads, settings, names)
    except MeasurementError:
        if len(beads) == 2 or not (as_object := _as_object(cage)):
            raise
        # One image that is no plate with both views may show a single view.
        return Calibration(*object_views(as_object, beads, settings, clicks))
    sides = [f for view in calibration.views for f in side_findings(view.camera.projection, view.image + 1, settings)]
    return replace(calibration, findings=(*calibration.findings, *dict.fromkeys(sides)))


def _as_object(cage: Cage) -> Cage | None:
    """Return a cage's markers as those of an object, unless they are too few or too flat for one."""
    try:
        return Cage(tuple(replace(marker, role="object", view=None) for marker in cage.markers))
    except InputError:
        return None


def _stereo_check(cage: Cage, views: Sequence[ExaminedView]) -> StereoCheck | None:
    """Compare the markers that two views share with the file. A cage's views may share none."""
    cameras = [view.camera for view in views if view.camera]
    if len(cameras) != 2:
        return None
    first, second = (matched(cage, view) for view in views)
    middles_px = [np.mean([seen_px for _, seen_px in own.values()], axis=0) for own in (first, second)]
    beams = unit(triangulate(cameras, *middles_px)[0] - np.array([camera.focus_mm for camera in cameras]))
    angle_deg = float(np.degrees(np.arccos(np.clip(beams[0] @ beams[1], -1, 1))))
    ids = tuple(name for name in first if name in second)
    known_mm = np.reshape([first[name][0] for name in ids], (-1, 3))
    seen_px = [np.reshape([own[name][1] for name in ids], (-1, 2)) for own in (first, second)]
    placed_mm, crossing_errors_mm = triangulate(cameras, *seen_px)
    one, other = np.triu_indices(len(ids), 1)
    errors_mm = lengths(placed_mm[one] - placed_mm[other]) - lengths(known_mm[one] - known_mm[other])
    return StereoCheck(angle_deg, ids, crossing_errors_mm, lengths(placed_mm - known_mm), errors_mm)
