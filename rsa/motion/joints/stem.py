"""A stem's motion from its head and its shaft together. A sphere's centre is the most precise point in an image."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

from rsa.core.arrays import Floats, lengths
from rsa.geometry.rigid import angle_between_deg, motion_jacobian, small_motion
from rsa.motion.deviation import Sighting, Stretches, fit_fields, stretches_of
from rsa.motion.relative import Motion
from rsa.registration.fit.mismatch import Contour
from rsa.shapes.elementary import Stem

# Tuned on simulated hips.
_CURVES_MM, _VIEW_FIELDS_MM = (50.0, 10.0), (60.0, 8.0)  # widths along the shaft
_BOWED_MM = 1.0  # how far the centre line may be from the straight axis
_LOPSIDED_MM, _LOPSIDED_ALONG_MM = 0.06, 50.0  # how far a section departs from symmetry about its centre
_TIP_SD_MM, _TIP_WIDTH_MM, _HEAD_BIAS_MM = 0.15, 3.0, 0.04
_MOVED_MM, _MOVED_SDS = 0.5, 5.0  # chosen


def shaft_motion(stems: tuple[Stem, Stem], start: Sighting, end: Sighting) -> Motion:
    """About the head's centre. The shaft alone leaves the turn about its axis free, and with no tip the slide along it.

    The midline in a view is the centre line's offset from the axis, a vector that is the same at both visits, seen
    from one side. A section that is not symmetric adds a third harmonic of the direction of view.
    """
    axis = replace(stems[0], offset_mm=(stems[0].offset_mm + stems[1].offset_mm) / 2)
    visits = [stretches_of(axis, _midlines(axis, sighting), with_inset=False) for sighting in (start, end)]
    views = [view for visit in visits for view in visit]
    joined = Stretches.joined([replace(view, known_mm2=view.residuals_mm) for view in views])
    heights_mm, facing = joined.points[:, 1:2] * axis.radius_mm, (joined.normals @ joined.normals.T).clip(-1, 1)
    apart_mm2 = cdist(heights_mm, heights_mm, "sqeuclidean")
    same_view = block_diag(*(np.ones((len(view.points),) * 2) for view in views))

    def near(width_mm: float) -> Floats:
        return np.asarray(np.exp((-apart_mm2 / (2 * width_mm**2)).clip(-40)))

    kernels = [facing * near(width) for width in _CURVES_MM] + [same_view * near(width) for width in _VIEW_FIELDS_MM]
    known_mm2 = block_diag(*(view.known_mm2 for view in views)) + _BOWED_MM**2 * facing * near(10 * _CURVES_MM[0])
    known_mm2 += _LOPSIDED_MM**2 * np.cos(3 * np.arccos(facing)) * near(_LOPSIDED_ALONG_MM)
    # Only the difference between the visits is wanted, so the start stays where it is.
    rows = np.vstack([view.rows * moves for moves, visit in enumerate(visits) for view in visit])
    rows = rows @ _about_the_axis(axis)
    rows[:, [1, 4]] = 0
    step, covariance, _ = fit_fields(rows, joined.residuals_mm, np.array(kernels), known_mm2)
    back = np.kron(np.eye(2), start.cage_from_model.rotation) @ _about_the_axis(axis)
    moved = end.cage_from_model @ small_motion(_about_the_axis(axis) @ step, axis.centre_mm)
    motion = Motion(
        moved @ start.cage_from_model.inverse(), back @ covariance @ back.T, start.cage_from_model.translation_mm
    )
    if not (stems[0].length_mm and stems[1].length_mm):
        return motion
    first_mm, second_mm = (
        one.cage_from_model.apply((-stem.offset_mm, -float(stem.length_mm or 0), 0))
        for stem, one in zip(stems, (start, end), strict=True)
    )
    up = start.cage_from_model.rotation[:, 1:2].T
    # A blunt tip that tilts shows another point of its end.
    tilt_rad = lengths(np.cross(up[0], end.cage_from_model.rotation[:, 1]))
    return _updated(motion, first_mm, second_mm, up, np.full((1, 1), _TIP_SD_MM**2 + (_TIP_WIDTH_MM * tilt_rad) ** 2))[
        0
    ]


def with_head(stem: Motion, head: Motion) -> tuple[Motion, float | None]:
    """The stem's motion sharpened by its head's; and how far the head has moved on the stem, if it clearly has."""
    turn = stem.followup_from_baseline.rotation
    # The centre that an image shows is a little off the true one, and that offset does not turn with the stem.
    bias_mm = _HEAD_BIAS_MM * np.radians(angle_between_deg(turn, np.eye(3)))
    noise_mm2 = turn.T @ head.covariance[:3, :3] @ turn + bias_mm**2 * np.eye(3)
    later_mm = head.followup_from_baseline.apply(head.pivot_mm)
    sharpened, miss_mm, sds = _updated(stem, head.pivot_mm, later_mm, np.eye(3), noise_mm2)
    return sharpened, miss_mm if miss_mm > _MOVED_MM and sds > _MOVED_SDS else None


def _updated(
    motion: Motion, first_mm: Floats, second_mm: Floats, directions: Floats, noise_mm2: Floats
) -> tuple[Motion, float, float]:
    """Kalman's update by one point's two places, along some directions; and the miss in mm and in SDs."""
    rows = directions @ motion_jacobian(first_mm - motion.pivot_mm)
    miss_mm = directions @ (motion.followup_from_baseline.inverse().apply(second_mm) - first_mm)
    weights = np.linalg.inv(rows @ motion.covariance @ rows.T + noise_mm2)
    gain = motion.covariance @ rows.T @ weights
    moved = motion.followup_from_baseline @ small_motion(gain @ miss_mm, motion.pivot_mm)
    updated = replace(
        motion, followup_from_baseline=moved, covariance=motion.covariance - gain @ rows @ motion.covariance
    )
    return updated, float(lengths(miss_mm)), float(np.sqrt(miss_mm @ weights @ miss_mm))


def _about_the_axis(stem: Stem) -> Floats:
    """From a small motion about a point of the shaft's axis to one about the head's centre."""
    return np.vstack([motion_jacobian(np.array([stem.offset_mm, 0, 0])), np.eye(6)[3:]])


def _midlines(axis: Stem, sighting: Sighting) -> Sighting:
    """Each pair of edge points as one, whose partner lies on the axis."""
    contours = []
    for contour in sighting.contours:
        points_px, on_model_mm = (np.mean(np.split(a, 2), axis=0) for a in (contour.points_px, contour.model_points_mm))
        sd_px = np.hypot(*np.split(contour.sd_px, 2)) / 2
        on_axis_mm = on_model_mm * (0, 1, 0) - (axis.offset_mm, 0, 0)
        contours.append(Contour(points_px, np.split(contour.normals, 2)[1], sd_px, on_axis_mm))
    return replace(sighting, contours=contours)
