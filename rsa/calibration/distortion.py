"""An image's small geometric errors, learnt from what the cage's markers leave after a pinhole camera.

A plate reader's rows wobble, and a bent cassette warps the whole image. Either shifts a bead by far more than its
noise, and two close views turn that shift into depth. The shifts are modelled by Gaussian-process regression with a
squared-exponential kernel. Its direction, width and size maximise the restricted likelihood, with the camera's
eleven parameters as fixed effects.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Literal, get_args

import numpy as np

from rsa.calibration.dlt import design_matrix
from rsa.core.arrays import Floats, ReadOnly
from rsa.core.reprs import number
from rsa.geometry.camera import Camera, depths_mm

Pattern = Literal["rows", "columns", "smooth"]

_AXES = {"rows": [1], "columns": [0], "smooth": [0, 1]}  # the coordinates on which a shift depends

_LEAST_LOG_LIKELIHOOD_GAIN = 6.0  # chosen: images with no distortion reach this about once in 500
_LEAST_MARKERS = 16  # chosen
# Numerical.
_WIDTHS_MM = (6.0, 10.0, 17.0, 30.0, 60.0, 120.0)
_SIZES = np.geomspace(0.1, 300, 15)  # the field's variance over that of a marker's own error


@dataclass(frozen=True, eq=False)
class ResidualDistortion(ReadOnly):
    """A field of shifts over one image, known from samples at the cage's markers.

    `sd_px` is the field's size on each axis, and `width_px` the distance over which it changes. `shifts_px` are the
    markers' shadows less their projections, and `noise_px` is the part of each that is the marker's own.
    """

    pattern: Pattern
    width_px: float
    sd_px: float
    places_px: Floats
    shifts_px: Floats
    noise_px: Floats

    def undone(self, points_px: Floats) -> Floats:
        """Return where points (n, 2) of the image would lie in a faultless one."""
        return points_px - self._kernel(points_px, self.places_px) @ (self._weights @ self.shifts_px)

    def covariance_px2(self, points_px: Floats) -> Floats:
        """Return the covariance (n, n) of the shifts that `undone` leaves at these points, on either axis."""
        to_markers = self._kernel(points_px, self.places_px)
        return self._kernel(points_px, points_px) - to_markers @ self._weights @ to_markers.T

    @cached_property
    def _weights(self) -> Floats:
        """The inverse of the covariance of the markers' shifts."""
        return np.linalg.inv(self._kernel(self.places_px, self.places_px) + np.diag(np.square(self.noise_px)))

    def _kernel(self, first_px: Floats, second_px: Floats) -> Floats:
        """Return the field's prior covariance between two sets of points."""
        return self.sd_px**2 * _correlation(self.pattern, self.width_px, first_px, second_px)

    def __repr__(self) -> str:
        size = f"sd {number(self.sd_px)} px over {number(self.width_px, 0)} px"
        return f"<Distortion: {size}, from {len(self.places_px)} markers>"


def fit_distortion(
    camera: Camera, markers_mm: Floats, seen_px: Floats, sd_px: Floats, pixel_mm: float
) -> ResidualDistortion | None:
    """Fit the field of shifts, or return None where the markers' residuals show no pattern.

    `pixel_mm` is a pixel's size at the cage.
    """
    if len(markers_mm) < _LEAST_MARKERS:
        return None
    # The errors of the cage's certificate are alike for all markers, however sharp their shadows.
    relative_noise = np.hypot(sd_px, 2 * np.median(sd_px))
    relative_noise /= np.median(relative_noise)
    # Each marker's two rows: a basis of what a camera can explain, and last the residuals that it cannot.
    effects = camera_effects(camera, markers_mm) / np.repeat(relative_noise, 2)[:, None]
    basis = np.linalg.svd(effects, full_matrices=False)[0][:, :11]
    left_px = ((seen_px - camera.project(markers_mm)) / relative_noise[:, None]).ravel()
    left_px -= basis @ (left_px @ basis)
    columns = np.column_stack([basis, left_px])
    freedom = len(left_px) - 11

    # Both axes have the same kernel, and along its modes the variances at every size are independent.
    options = list(product(get_args(Pattern), np.divide(_WIDTHS_MM, pixel_mm).tolist()))
    correlations = np.array([_correlation(pattern, width_px, seen_px, seen_px) for pattern, width_px in options])
    strengths, modes = np.linalg.eigh(correlations / np.outer(relative_noise, relative_noise))
    variances = 1 + _SIZES[:, None] * strengths.clip(0)[:, None]
    along = (modes.mT @ columns.reshape(len(seen_px), 24)).reshape(len(options), -1, 2, 12)
    moments = (1 / variances @ (along.mT @ along).reshape(len(options), -1, 144)).reshape(len(options), -1, 12, 12)
    moments[..., 11, 11] += 1e-12 * freedom
    # The last pivot is what the best camera leaves, and the others give the determinant of that camera's information.
    pivots = np.square(np.diagonal(np.linalg.cholesky(moments), axis1=-2, axis2=-1))
    noises_px2 = pivots[..., 11] / freedom
    gains = freedom / 2 * np.log((left_px @ left_px / freedom + 1e-12) / noises_px2)
    gains -= np.log(variances).sum(-1) + np.log(pivots[..., :11]).sum(-1) / 2
    best, size = divmod(int(gains.argmax()), len(_SIZES))
    if not gains[best, size] > _LEAST_LOG_LIKELIHOOD_GAIN:
        return None
    # The residuals as they are under the camera that allows for the field.
    step = np.linalg.solve(moments[best, size, :11, :11], moments[best, size, :11, 11])
    shifts_px = (left_px - basis @ step).reshape(-1, 2) * relative_noise[:, None]
    field_px, noise_px = np.sqrt(noises_px2[best, size] * np.array([_SIZES[size], 1])).tolist()
    pattern, width_px = options[best]
    return ResidualDistortion(pattern, width_px, field_px, seen_px, shifts_px, noise_px * relative_noise)


def _correlation(pattern: Pattern, width_px: float, first_px: Floats, second_px: Floats) -> Floats:
    """Evaluate the squared-exponential kernel between two sets of points, along the pattern's axes."""
    squares_px2 = sum(np.square(first_px[:, axis, None] - second_px[:, axis]) for axis in _AXES[pattern])
    correlation: Floats = np.exp(np.maximum(-0.5 / width_px**2 * squares_px2, -40))
    return correlation


def camera_effects(camera: Camera, markers_mm: Floats) -> Floats:
    """Return how the markers' images follow each entry of the projection, as (2 markers, 12) of rank 11."""
    points, images = (values - values.mean(0) for values in (markers_mm, camera.project(markers_mm)))
    scaled = np.column_stack([points / points.std(), np.ones(len(points))]) / depths_mm(camera, markers_mm)[:, None]
    return design_matrix(scaled, images / images.std())
