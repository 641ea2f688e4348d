"""Each image's camera from an object: which reading holds, and what speaks against it."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from rsa.calibration.cage import Cage, is_flat, positions_mm
from rsa.calibration.camera_fit import CageMatch, refined_camera
from rsa.calibration.distortion import camera_effects
from rsa.calibration.objects.identify import Click, identify_object
from rsa.calibration.objects.readings import FEWEST_MARKERS, Reading, Scene
from rsa.calibration.pincushion import pincushion_findings
from rsa.calibration.sides import is_mirrored, side_findings
from rsa.calibration.view_fit import ViewCalibration
from rsa.core.arrays import Floats, lengths, rms, unit
from rsa.core.codes import Code
from rsa.core.findings import Finding, MeasurementError, Severity, has_code
from rsa.core.settings import Settings
from rsa.core.units import FOCUS_DISTANCE
from rsa.geometry.camera import Camera, pixel_size_mm
from rsa.markers.beads import Bead, centres_px, sds_px

_SURE = np.log(1000.0)  # chosen: the log odds of a reading against all the others together
_MOST_BEADS = 400  # numerical: the clearest
# Chosen. A residual has to pass both limits, since objects and intensifiers are less exact than cages and plates.
_MAX_RESIDUAL_MM, _MAX_RESIDUAL_PX = 0.1, 0.6
_MAX_STRETCH = 0.02
_MAX_CAMERA_SD_MM = 0.1
_MAX_MISSING_SHARE, _USUAL_SHARE = 0.4, 0.4
_LEAST_ANGLE_DEG = 3.0

_NAME_THEM = (
    "Name four markers in it that are not in one plane. For rsa calibrate, click on them on its page or write a table "
    "of id, image, x and y, and give that with --names. For an examination, name them in review."
)


def object_views(
    cage: Cage, beads: Sequence[Sequence[Bead]], settings: Settings, clicks: Sequence[Click]
) -> tuple[tuple[ViewCalibration, ...], tuple[Finding, ...]]:
    """Calibrate one view for each image. Raises MeasurementError if an image does not show the object.

    Each image is read by itself. Views that are each sure of their markers share the object's frame and handedness.
    """
    views, findings = [], []
    for image, found in enumerate(beads):
        used = sorted(range(len(found)), key=lambda bead: -found[bead].snr)[:_MOST_BEADS]
        radius_px = float(np.median([bead.radius_px for bead in found] or [1.0]))
        scene = Scene(positions_mm(cage), centres_px(found)[used], radius_px)
        reading, doubts = _chosen(cage, scene, image, settings, [click for click in clicks if click.image == image])
        view, markers_mm = _fitted(cage, reading, image, [found[bead] for bead in used], used)
        views.append(view)
        findings += doubts + side_findings(reading.projection, image + 1, settings)
        findings += _faults(reading, view, markers_mm, centres_px([found[m.bead] for m in view.matches]))
    if len(views) == 2 and not has_code(findings, Code.CAGE_AMBIGUOUS):
        first, second = (unit(view.camera.focus_mm - positions_mm(cage).mean(0)) for view in views)
        if first @ second > np.cos(np.radians(_LEAST_ANGLE_DEG)):
            message = "Both images show the object from the same side. Give one image from each of the two views."
            raise MeasurementError(Code.SAME_VIEW, message)
    return tuple(views), tuple(findings)


def _chosen(
    cage: Cage, scene: Scene, image: int, settings: Settings, clicks: Sequence[Click]
) -> tuple[Reading, list[Finding]]:
    """Return the best reading that agrees with the named markers, and a warning if another may be the true one."""
    readings = identify_object(scene, clicks)
    if not readings:
        raise MeasurementError(
            Code.CAGE_NOT_FOUND,
            f"The object's markers are not among the {len(scene.points_px)} beads of image {image + 1}. Check that "
            f"the file is this object's, and that at least {FEWEST_MARKERS + 2} markers are in view. "
            "If they are, name four of them, with --names or in review. If the object was imaged by itself, give those "
            "images to rsa calibrate, and use its cameras with --camera in place of --cage.",
        )
    agreeing = [reading for reading in readings if all(click.agrees_with(reading) for click in clicks)]
    if not agreeing:
        raise MeasurementError(Code.CAGE_NOT_FOUND, _misnamed(cage, readings, clicks))
    as_set = [one for one in agreeing if is_mirrored(one.projection) == (settings.seen_from == "detector")]
    best = as_set[0] if as_set and agreeing[0].lead_over(as_set[0]) < _SURE else agreeing[0]
    # Only a side that was stated rules the mirrored readings out.
    others = [one for one in (as_set if settings.seen_from and best in as_set else agreeing) if one is not best]
    if others and logsumexp([-best.lead_over(other) for other in others]) > -_SURE:
        message = (
            f"The markers that image {image + 1} shows fit the object in more than one turn, mirror or shift, so the "
            f"cameras may be wrong, however small the residuals are. {_NAME_THEM}"
        )
    elif readings[0].lead_over(best) > _SURE:
        message = (
            f"The markers that were named in image {image + 1} give a reading that explains fewer beads than "
            "another does. Check their names, or leave them out."
        )
    else:
        return best, []
    return best, [Finding(Code.CAGE_AMBIGUOUS, Severity.WARNING, message)]


def _misnamed(cage: Cage, readings: Sequence[Reading], clicks: Sequence[Click]) -> str:
    """Say which names stand in the way of the reading that agrees with the most."""
    closest = max(readings, key=lambda reading: sum(click.agrees_with(reading) for click in clicks))
    odd = ", ".join(cage.markers[click.marker].id for click in clicks if not click.agrees_with(closest))
    return (
        f"No reading of image {clicks[0].image + 1} fits all the markers that were named. Check their names and "
        f"places, starting with {odd}. x counts columns from the left, and y rows from the top."
    )


def _fitted(
    cage: Cage, reading: Reading, image: int, beads: Sequence[Bead], indices: Sequence[int]
) -> tuple[ViewCalibration, Floats]:
    """Fit the final camera, and return the view and its markers' places. `indices` are the beads' in the image."""
    found = reading.beads >= 0
    alone = found & ~reading.overlapping
    markers = np.flatnonzero(alone if alone.sum() >= max(found.sum() / 2, FEWEST_MARKERS) else found)
    markers_mm, own = reading.scene.markers_mm[markers], reading.beads[markers]
    if is_flat(markers_mm):
        raise MeasurementError(
            Code.CAGE_NOT_FOUND,
            f"The {len(markers)} markers that are found in image {image + 1} lie nearly in one plane, which cannot "
            "calibrate a view. Place the object so that markers at several depths are in view and apart.",
        )
    seen_px, sd_px = centres_px(beads)[own], sds_px(beads)[own]
    camera = refined_camera(Camera(reading.projection), markers_mm, seen_px, 1 / np.hypot(sd_px, np.median(sd_px)))
    residuals_px = lengths(camera.project(markers_mm) - seen_px).tolist()
    matches = tuple(
        CageMatch(cage.markers[marker].id, "object", indices[bead], off_px, off_px * pixel_size_mm(camera, place_mm))
        for marker, bead, off_px, place_mm in zip(markers, own, residuals_px, markers_mm, strict=True)
    )
    return ViewCalibration(image + 1, image, camera, matches), markers_mm


def _faults(reading: Reading, view: ViewCalibration, markers_mm: Floats, seen_px: Floats) -> list[Finding]:
    """Give at most one warning: of distortion, of markers that do not fit the file, or of too few."""
    if distorted := pincushion_findings(view.camera, markers_mm, seen_px, view.image):
        return distorted
    scene, centre_mm = reading.scene, markers_mm.mean(0)
    # The camera's eleven parameters have taken up a part of the markers' errors.
    error_px = rms(np.array([m.residual_px for m in view.matches])) / np.sqrt(1 - 5.5 / len(markers_mm))
    error_mm = error_px * pixel_size_mm(view.camera, centre_mm)
    camera_sd_mm = error_mm * _amplification(view.camera, markers_mm)
    distance_mm = float(lengths(view.camera.focus_mm - centre_mm))
    missing = reading.missing / max(reading.count + reading.missing, 1)
    code, advice = Code.CALIBRATION_RESIDUAL, "Check that it is this object's file and that the image is not distorted."
    if error_mm > _MAX_RESIDUAL_MM and error_px > _MAX_RESIDUAL_PX:
        fault = f"lie about {error_mm:.2f} mm from where the file puts them"
    elif missing > _MAX_MISSING_SHARE:
        fault = f"lack {missing:.0%} of those that the file puts among them"
    elif reading.count < _USUAL_SHARE * min(len(scene.markers_mm), len(scene.points_px)):
        code, fault = Code.FEW_CAGE_MARKERS, f"are only {reading.count} of its {len(scene.points_px)} beads"
    elif camera_sd_mm > _MAX_CAMERA_SD_MM:
        code, fault = Code.FEW_CAGE_MARKERS, f"fix the camera only to {camera_sd_mm:.2f} mm"
        advice = "Bring more of them into view, at more depths."
    elif reading.stretch > _MAX_STRETCH:
        fault = f"fit the file only if the image is stretched by {reading.stretch:.0%}"
    elif not FOCUS_DISTANCE.holds(distance_mm):
        fault, advice = (
            f"put the tube {distance_mm:.0f} mm away",
            "Check the file's unit, and give it with --cage-unit.",
        )
    else:
        return []
    return [Finding(code, Severity.WARNING, f"The object's markers in image {view.image + 1} {fault}. {advice}")]


def _amplification(camera: Camera, markers_mm: Floats) -> float:
    """Return the camera's error over that of one marker, in a ball that is as wide as the markers are."""
    centre_mm = markers_mm.mean(0)
    _, spreads, axes = np.linalg.svd((markers_mm - centre_mm) / np.sqrt(len(markers_mm)), full_matrices=False)
    probes_mm = centre_mm + np.sqrt(3) * spreads[1] * np.vstack([axes, -axes])
    effects = camera_effects(camera, np.vstack([markers_mm, probes_mm]))
    of_markers, of_probes = np.split(effects, [2 * len(markers_mm)])
    return rms(lengths(of_probes @ np.linalg.pinv(of_markers, rcond=1e-9)))
