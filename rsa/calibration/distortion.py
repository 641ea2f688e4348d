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

from rsa.core.arrays import Floats, ReadOnly
from rsa.core.brief import number
from rsa.geometry.camera import Camera, depths_mm

Pattern = Literal["rows", "columns", "smooth"]

_AXES = {"rows": [1], "columns": [0], "smooth": [0, 1]}  # the coordinates on which a shift depends

_LEAST_LOG_LIKELIHOOD_GAIN = 6.0  # chosen: images with no distortion reach this about once in 500
_LEAST_MARKERS = 16  # chosen
# Numerical.
_WIDTHS_MM = (6.0, 10.0, 17.0, 30.0, 60.0, 120.0)
_SIZES = np.geomspace(0.1, 300, 15)  # the field's variance over that of a marker's own error


@dataclass(frozen=True, eq=False)
class Distortion(ReadOnly):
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
        """Where points (n, 2) of the image would lie in a faultless one."""
        return points_px - self._kernel(points_px, self.places_px) @ self._weights @ self.shifts_px

    def covariance_px2(self, points_px: Floats) -> Floats:
        """(n, n): of the shifts that `undone` leaves at these points, on either axis."""
        to_markers = self._kernel(points_px, self.places_px)
        return self._kernel(points_px, points_px) - to_markers @ self._weights @ to_markers.T

    @cached_property
    def _weights(self) -> Floats:
        return np.linalg.inv(self._kernel(self.places_px, self.places_px) + np.diag(np.square(self.noise_px)))

    def _kernel(self, first_px: Floats, second_px: Floats) -> Floats:
        return self.sd_px**2 * _correlation(self.pattern, self.width_px, first_px, second_px)

    def __repr__(self) -> str:
        size = f"sd {number(self.sd_px)} px over {number(self.width_px, 0)} px"
        return f"<Distortion: {size}, from {len(self.places_px)} markers>"


def fit_distortion(
    camera: Camera, markers_mm: Floats, seen_px: Floats, sd_px: Floats, pixel_mm: float
) -> Distortion | None:
    """None where the markers' residuals show no pattern. `pixel_mm` is a pixel's size at the cage."""
    if len(markers_mm) < _LEAST_MARKERS:
        return None
    # The errors of the cage's certificate are alike for all markers, however sharp their shadows.
    relative_noise = np.hypot(sd_px, 2 * np.median(sd_px))
    relative_noise /= np.median(relative_noise)
    residuals_px, whitening = seen_px - camera.project(markers_mm), np.repeat(1 / relative_noise, 2)
    free = np.linalg.svd(_camera_effects(camera, markers_mm) * whitening[:, None])[0][:, 11:].T * whitening
    left_px = free @ residuals_px.ravel()

    best_gain, best = _LEAST_LOG_LIKELIHOOD_GAIN, None
    for pattern, width_mm in product(get_args(Pattern), _WIDTHS_MM):
        correlation = np.kron(_correlation(pattern, width_mm / pixel_mm, seen_px, seen_px), np.eye(2))
        strengths, modes = np.linalg.eigh(free @ correlation @ free.T)
        variances = 1 + _SIZES[:, None] * strengths.clip(0)
        noise_px2 = (np.square(left_px @ modes) / variances).mean(1) + 1e-12
        gains = (
            len(left_px) / 2 * np.log((np.square(left_px).mean() + 1e-12) / noise_px2) - np.log(variances).sum(1) / 2
        )
        if gains[size := gains.argmax()] > best_gain:
            pulls = (free.T @ modes @ (left_px @ modes / variances[size])).reshape(-1, 2)
            # The residuals as they are under the camera that allows for the field.
            shifts_px = (_SIZES[size] * correlation[::2, ::2] + np.diag(np.square(relative_noise))) @ pulls
            field_px, noise_px = np.sqrt(noise_px2[size] * np.array([_SIZES[size], 1])).tolist()
            best = Distortion(pattern, width_mm / pixel_mm, field_px, seen_px, shifts_px, noise_px * relative_noise)
            best_gain = gains[size]
    return best


def _correlation(pattern: Pattern, width_px: float, first_px: Floats, second_px: Floats) -> Floats:
    apart = (first_px[:, None] - second_px)[..., _AXES[pattern]] / width_px
    correlation: Floats = np.exp(-0.5 * np.square(apart).sum(-1).clip(max=80))
    return correlation


def _camera_effects(camera: Camera, markers_mm: Floats) -> Floats:
    """(2 markers, 12): how the markers' images follow each entry of the projection. Their rank is 11."""
    points, images = (values - values.mean(0) for values in (markers_mm, camera.project(markers_mm)))
    scaled = np.column_stack([points / points.std(), np.ones(len(points))]) / depths_mm(camera, markers_mm)[:, None]
    effects = np.zeros((len(points), 2, 12))
    effects[:, 0, :4] = effects[:, 1, 4:8] = scaled
    effects[:, :, 8:] = -(images / images.std())[:, :, None] * scaled[:, None]
    return effects.reshape(-1, 12)
