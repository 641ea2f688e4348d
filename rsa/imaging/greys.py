"""Tell linear grey values from logarithmic ones by their noise and their header, and make them logarithmic.

Beads and edges are measured in attenuation, where metal adds about the same whatever lies before it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rsa.core.arrays import Floats, block_pixels, median
from rsa.imaging.radiograph import Radiograph

# Tuned on the development images.
_BLOCK_PX, _BLOCK_STRIDE = 16, 3
_BANDS = 12
_LINEAR_NOISE_RATIO = 1.4
_DEEPEST_SHADOW = 1e-3  # of the open beam
_LEAST_STEPS = 10  # of the grey scale


@dataclass(frozen=True)
class Greys:
    """An image's grey scale: its range without the extremes, and the noise that its steps alone cause."""

    range: float
    least_noise: float

    @classmethod
    def of(cls, image: Floats) -> Greys:
        """In a flat region, one step of the grey scale would pass for a flawless bead."""
        ordered = np.sort(image[::7, ::7], axis=None)
        steps, hundredth = np.diff(ordered), len(ordered) // 100
        step = float(steps[steps > 0].min() if steps.any() else np.ptp(image))
        return cls(float(ordered[-1 - hundredth] - ordered[hundredth]), step / 2)


def is_linear(image: Radiograph, metal_is_dark: bool) -> bool:
    """Whether the greys count photons, if they run this way. The header decides where the noise leaves it open."""
    growth = _noise_growth(image.pixels, 1 if metal_is_dark else -1)
    return growth > (1 / _LINEAR_NOISE_RATIO if image.says_linear else _LINEAR_NOISE_RATIO)


def metal_bright(image: Floats, metal_is_dark: bool, linear: bool) -> Floats:
    """The greys in which implants are measured: logarithmic, and rising with attenuation."""
    greys = logarithm(image, metal_is_dark) if linear else image
    return -greys if metal_is_dark else greys


def logarithm(image: Floats, metal_is_dark: bool) -> Floats:
    """The logarithm of greys that count photons, with the same polarity."""
    sign = np.float32(1 if metal_is_dark else -1)
    dark, bright = np.percentile(sign * image[::4, ::4], (0.01, 99.9))
    # A detector's own zero is 0 or just above it. An inverted image has lost it, but metal lies near it.
    zero = 0 if sign > 0 and 0 <= dark < 0.1 * bright else dark - 0.01 * (bright - dark)
    # Near black, a step of the grey scale is no longer a small change, and its logarithm would pass for a shadow.
    floor = max(_DEEPEST_SHADOW * (bright - zero), _LEAST_STEPS * 2 * Greys.of(image).least_noise)
    logarithms: Floats = np.log(np.hypot(np.maximum(sign * image - np.float32(zero), 0), np.float32(floor)))
    return sign * logarithms


def _noise_growth(image: Floats, sign_of_exposure: int) -> float:
    """The noise at high exposure over that at low: above 1 for a count of photons, and below 1 for its logarithm."""
    pixels = block_pixels(image, _BLOCK_PX, _BLOCK_STRIDE)
    levels, noises = sign_of_exposure * pixels.mean((0, 1)), np.abs(np.diff(pixels, 2, axis=1)).mean((0, 1))
    by_level = noises[noises > 0][np.argsort(levels[noises > 0], kind="stable")]
    if len(by_level) < 2 * _BANDS:
        return 1.0
    bands = [median(band) for band in np.array_split(by_level, _BANDS)]
    return float(np.median(bands[-4:]) / np.median(bands[:4]))
