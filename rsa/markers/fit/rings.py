"""The centre of a wide bead, from the symmetry of its own shadow.

A blurred disc is a fair likeness of a small bead. A wide one shows its domed top, and its noise is unlike inside and
outside, so a disc weighs its pixels badly. Its thin ring of background also cannot tell a slope from a shift.

Here the image is read on rings about the disc's centre. Their levels are the bead's profile f(r), whatever its shape.
Opposite points of a round or an oval shadow are alike, so only their differences count. An error d of the centre and
a slope g of the background put -d f'(r) + g r into the first harmonic of those. The higher harmonics hold neither, so
they measure each ring's noise and clutter. Generalised least squares across the rings then gives d.
"""

import numpy as np
from numpy.typing import NDArray

from rsa.core.arrays import Floats, lengths
from rsa.imaging.filters import bilinear

Complexes = NDArray[np.complex128]

_RINGS, _DIAMETERS = 28, 24  # numerical
_ROUNDS, _SETTLED_PX = 4, 0.06  # numerical
_HARMONICS = np.array([1, 3, 5, 7, 9])  # numerical: the signal, and those that measure the noise
_WAYS = np.exp(1j * np.pi * np.arange(_DIAMETERS) / _DIAMETERS)  # numerical
_TO_HARMONICS = 2 / _DIAMETERS * _WAYS[:, None] ** _HARMONICS  # numerical
# Tuned on simulated spheres of 5 to 15 pixels' radius, on even and uneven backgrounds and beside other metal.
_BACKGROUND_PX = 6.0
_POOLED_RINGS = 2.5  # a Gaussian's deviation: one ring has too few harmonics to measure its noise
_MOST_OVER_POOLED = 3.0  # a ring with more variance than that keeps its own
_LEAST_VARIANCE = 0.05  # of the median ring's
_NOISE_REACH_PX = 0.7  # over which the noise of two rings is alike
_SLOPE_UNDER_BEAD = 0.8  # scatter flattens the background behind metal
_SLOPE_DOUBT = 2.0  # a slope whose square is this many times its variance counts half
_SMALLEST_RING_PX = 4.0  # a smaller one has too few pixels to hold the higher harmonics
_OUTLIER_MEDIANS = 4.5
_START_ERROR_PX = 0.3  # what so small a shift would cause at the rim is no outlier

_STEPS = np.arange(_RINGS)  # numerical
_POOLING = np.exp(-0.5 * np.square((_STEPS[:, None] - _STEPS) / _POOLED_RINGS))  # numerical


def symmetry_centres_px(image: Floats, centres_px: Floats, rims_px: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Refine the centres of bright or dark beads whose shadows end at these radii, and give their standard deviations.

    The centres and the backgrounds' `slopes` are first guesses. The shadows must lie inside the image.
    """
    centres_px, slopes, sds_px = centres_px.copy(), slopes.copy(), np.zeros(len(centres_px))
    moving = np.arange(len(centres_px))
    for _ in range(_ROUNDS):
        if len(moving):
            shifts_px, slopes[moving], sds_px[moving] = _step(
                image, centres_px[moving], rims_px[moving], slopes[moving]
            )
            centres_px[moving] += shifts_px.clip(-1, 1)
            moving = moving[lengths(shifts_px) > _SETTLED_PX]
    return centres_px, sds_px


def _step(image: Floats, centres_px: Floats, rims_px: Floats, slopes: Floats) -> tuple[Floats, Floats, Floats]:
    """Take one linear step. Return each centre's shift, its background's slope, and the shift's standard deviation."""
    to_border_px = np.minimum(centres_px, np.subtract(image.shape[::-1], 1) - centres_px).min(1)
    step_px = np.clip(to_border_px, 1, rims_px + _BACKGROUND_PX)[:, None] / _RINGS
    radii_px = (_STEPS + 0.5) * step_px
    places = (centres_px @ (1, 1j))[:, None, None] + radii_px[..., None] * np.append(_WAYS, -_WAYS)
    values = bilinear(image, places.real, places.imag).astype(float)
    profiles = np.sort(values)[..., _DIAMETERS // 2 : -_DIAMETERS // 2].mean(2)
    differences = (values[..., :_DIAMETERS] - values[..., _DIAMETERS:]) / 2

    raised = np.abs(profiles - profiles[:, -1:])
    shade = raised / (raised.max(1, keepdims=True) + 1e-12)
    by_shift = -np.gradient(profiles, axis=1) / step_px
    by_slope = radii_px * (1 - (1 - _SLOPE_UNDER_BEAD) * shade)
    design = np.stack([by_shift, by_slope], axis=2)
    weighted = np.linalg.solve(_covariances(differences @ _TO_HARMONICS, radii_px), design).mT
    normal = weighted @ design + 1e-12 * np.eye(2)
    expected = by_slope[..., None] * (slopes @ [_WAYS.real, _WAYS.imag])[:, None]
    harmonics = (expected + _without_outliers(differences - expected, by_shift)) @ _TO_HARMONICS
    # The same sums, taken over the higher harmonics, show what noise alone makes of the shift and the slope.
    shifts, tilts = np.moveaxis(np.linalg.solve(normal, weighted) @ harmonics, 1, 0)

    # On an even background a fitted slope only adds noise, so it is shrunk by how little it stands out.
    doubt = _SLOPE_DOUBT * _power(tilts[:, 1:]) + 1e-24
    dropped = doubt / (doubt + _power(tilts[:, :1]))
    shift = shifts[:, 0] + dropped * tilts[:, 0] * normal[:, 0, 1] / normal[:, 0, 0]
    shifts_px, slopes = (np.column_stack([value.real, value.imag]) for value in (shift, tilts[:, 0]))
    return shifts_px, slopes, np.sqrt(_power(shifts[:, 1:]) / 2)


def _without_outliers(residuals: Floats, by_shift: Floats) -> Floats:
    """Fade out what is far beyond each bead's noise, such as a neighbour's shadow on one side."""
    limits = _OUTLIER_MEDIANS * np.median(np.abs(residuals), axis=(1, 2), keepdims=True) + 1e-12
    limits = np.hypot(limits, _START_ERROR_PX * by_shift[..., None])
    faded: Floats = residuals / (1 + np.square(np.square(residuals / limits)))
    return faded


def _covariances(harmonics: Complexes, radii_px: Floats) -> Floats:
    """Estimate the covariance of the first harmonic between each bead's rings, up to a factor."""
    # A ring's variance falls with its length, so it is pooled as that of one pixel.
    of_pixel = _power(harmonics[..., 1:]) * radii_px
    of_pixel += _LEAST_VARIANCE * np.median(of_pixel, axis=1, keepdims=True) + 1e-24
    trust = np.minimum(radii_px / _SMALLEST_RING_PX, 1) ** 4
    # Pooled as logarithms, the clutter of a neighbour does not swamp the clean rings inside it.
    pooled = np.exp((trust * np.log(of_pixel)) @ _POOLING / (trust @ _POOLING))
    sds = np.sqrt(np.maximum(pooled, of_pixel / _MOST_OVER_POOLED) / radii_px)
    correlations = np.exp(-np.abs(radii_px[:, :, None] - radii_px[:, None]) / _NOISE_REACH_PX)
    covariances: Floats = correlations * sds[:, :, None] * sds[:, None]
    return covariances


def _power(amplitudes: Complexes) -> Floats:
    """Return the mean square along the last axis."""
    power: Floats = np.square(np.abs(amplitudes)).mean(-1)
    return power
