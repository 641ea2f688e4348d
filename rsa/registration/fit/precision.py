"""The covariance of one fitted pose, as a sandwich estimate with spatially correlated errors.

Edge points that are near each other and face the same way err together: by the thickness of the metal behind
them, the cement beside them and the part's own shape. So the errors are taken as a Gaussian process with a fixed
kernel, whose variance the residuals give. Their pattern would not do, for the fit has absorbed just that part of it
which moves the pose.
"""

import math
from collections.abc import Sequence

import numpy as np

from rsa.core.arrays import Floats, lengths, robust_sd, unit
from rsa.geometry.camera import Camera, projection_jacobian
from rsa.geometry.rigid import Rigid
from rsa.registration.fit.mismatch import SCALE_PER_SD, Contour, Mismatch, residuals_by_view_px
from rsa.shapes.shape import Shape

_POINTS_PER_VIEW = 400  # numerical
# Tuned on the development images.
_CORRELATION_RADII = 1.0
_FAR_SIDE_CORRELATION = 0.8  # both faces of a plate or a stem are seen too far in by about as much
_UNSEEN_INSET_MM = 0.15


def pose_covariance(model: Shape, pose: Rigid, contours: Sequence[Contour], cameras: Sequence[Camera]) -> Floats:
    """The 6x6 covariance of a shift in mm and a turn in radians about the model's centre, along the cage's axes."""
    residuals = residuals_by_view_px(contours, pose, cameras)
    inset_px = float(np.median(np.concatenate(residuals)))
    sd_px = robust_sd(np.concatenate(residuals) - inset_px) + 1e-6
    mismatch = Mismatch(contours, cameras, pose, model.centre_mm, SCALE_PER_SD * sd_px, inset_px, model.symmetry.axes)
    per_view = np.split(_influence(mismatch), np.cumsum([len(view) for view in residuals])[:-1])
    centre_mm, misses_mm = pose.apply(model.centre_mm), []
    of_field, of_noise = np.zeros((6, 6)), np.zeros((6, 6))
    for contour, camera, view_px, influence in zip(contours, cameras, residuals, per_view, strict=True):
        stride = math.ceil(len(view_px) / _POINTS_PER_VIEW)
        across = contour.normals[::stride] @ projection_jacobian(camera, centre_mm)
        px_per_mm, offsets_mm = lengths(across), pose.apply(contour.model_points_mm[::stride]) - centre_mm
        pulls = influence[::stride] * (stride * px_per_mm)[:, None]
        misses_mm.append((view_px[::stride] - inset_px) / px_per_mm)
        beam = unit(centre_mm - camera.focus_mm)
        of_field += pulls.T @ edge_correlation(np.cross(offsets_mm, beam) / model.radius_mm, unit(across)) @ pulls
        # Smoothing makes each point share its noise with a neighbour.
        of_noise += pulls.T * np.square(contour.sd_px[::stride] / px_per_mm) * min(2 / stride, 1) @ pulls
    # All edges lie somewhat inside the outline. One view takes that for depth, and no residual shows it.
    inset_pull = _UNSEEN_INSET_MM * pulls.sum(0) if len(cameras) == 1 else np.zeros(6)
    of_field *= robust_sd(np.concatenate(misses_mm)) ** 2
    covariance: Floats = of_field + of_noise + np.outer(inset_pull, inset_pull)
    return covariance


def _influence(mismatch: Mismatch) -> Floats:
    """(points, 6): how far the pose moves for each pixel of error at each point."""
    weighted = mismatch.jacobian * mismatch.weights(np.zeros(6))[:, None]
    information = weighted.T @ mismatch.jacobian
    return weighted @ np.linalg.inv(information + 1e-9 * np.diag(np.diagonal(information)) + 1e-12 * np.eye(6))


def edge_correlation(across_beam_radii: Floats, normals: Floats) -> Floats:
    """The kernel: points err alike if they are close as seen along the beam, and face one way or opposite ways."""
    places = across_beam_radii / _CORRELATION_RADII
    halves = np.square(places).sum(1) / 2 + 1
    nearness, alikeness = places @ places.T - halves - halves[:, None], 2 * normals @ normals.T
    correlation: Floats = np.exp(nearness + alikeness) + _FAR_SIDE_CORRELATION * np.exp(nearness - alikeness)
    return correlation
