"""OpenCV's model of a lens, which XMALab writes into a MayaCam, as the one kind of distortion that a camera has."""

import cv2
import numpy as np

from rsa.calibration.grid.measuring import distortion_of
from rsa.calibration.grid.spline import cover_around, fit_spline, straightened
from rsa.core.arrays import Floats, inside_image, lengths
from rsa.core.errors import InputError
from rsa.core.threads import one_thread
from rsa.geometry.intensifier import IntensifierDistortion

_SPOKES, _RINGS = 144, 400  # numerical
_SAMPLES = 1500  # numerical
_MOST_STRETCH = 1.6  # chosen: a polynomial that stretches or squeezes the image more has left its data far behind
_AGREES_WITHIN_PX = 0.05  # chosen


def lens_distortion(intrinsics: Floats, coefficients: Floats, shape: tuple[int, int]) -> IntensifierDistortion:
    """Return the distortion of OpenCV's k1, k2, p1, p2, k3, k4, k5 and k6, for an image of this shape.

    Its cover is the image, short of any corners in which the polynomial runs wild.
    """
    angles = np.linspace(0, 2 * np.pi, _SPOKES, endpoint=False)
    radii_px = np.sqrt(np.linspace(1e-6, 1, _RINGS)) * np.hypot(*shape) * 0.7
    outwards = np.column_stack([np.cos(angles), np.sin(angles)])
    ideal_px = (np.array(shape[::-1]) - 1) / 2 + outwards[:, None] * radii_px[:, None]
    stored_px = _through_lens(ideal_px, intrinsics, coefficients)
    stretches = np.einsum("sri,si->sr", np.gradient(stored_px, radii_px, axis=1), outwards)
    is_tame = np.logical_and.accumulate((stretches > 1 / _MOST_STRETCH) & (stretches < _MOST_STRETCH), axis=1)
    usable = is_tame & inside_image(stored_px, shape, -0.5)
    if usable.sum() < _SAMPLES:
        raise InputError("the numbers under 'undistortion' are no lens's: they tear the image apart.")
    chosen = np.random.default_rng(0).choice(int(usable.sum()), _SAMPLES, replace=False)
    points_px, shifts_px = stored_px[usable], (ideal_px - stored_px)[usable]
    with one_thread():
        fit = fit_spline(shape, points_px[chosen], shifts_px[chosen], np.ones(_SAMPLES))
        cover_px = cover_around(points_px, 0.01 * max(shape))
        distortion = distortion_of(shape, straightened(fit.coefficients_px, shape, cover_px), cover_px)
    if np.percentile(lengths(distortion.undistorted(points_px) - ideal_px[usable]), 99) > _AGREES_WITHIN_PX:
        raise InputError("the distortion under 'undistortion' is not smooth. Calibrate again with rsa calibrate.")
    return distortion


def _through_lens(ideal_px: Floats, intrinsics: Floats, coefficients: Floats) -> Floats:
    """Return where the lens puts positions (..., 2) of the undistorted image."""
    rays = np.column_stack([ideal_px.reshape(-1, 2), np.ones(ideal_px.size // 2)]) @ np.linalg.inv(intrinsics).T
    bent = np.asarray(cv2.projectPoints(rays, np.zeros(3), np.zeros(3), np.eye(3), coefficients)[0]).reshape(-1, 2)
    stored_px: Floats = (bent @ intrinsics[:2, :2].T + intrinsics[:2, 2]) / intrinsics[2, 2]
    return stored_px.reshape(ideal_px.shape)
