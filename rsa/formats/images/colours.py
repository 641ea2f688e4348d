"""Grey that is stored as colour. The pixels show how, since a file's word on its colour space is often wrong."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rsa.core.errors import InputError

# Chosen. Burned-in coloured letters are fine, and so is a lossy codec's noise; a coloured picture is no radiograph.
_COLOUR_SHARE, _FAINTEST_COLOUR = 0.05, 0.05


def grey_of(pixels: NDArray[Any]) -> NDArray[Any]:
    """From three equal channels, as in RGB, or from a brightness and two flat channels, as in YCbCr and Lab."""
    if pixels.ndim != 3:
        return pixels
    channels = pixels[..., : 3 if pixels.shape[2] > 2 else 1]  # without any alpha
    if np.mean(np.ptp(channels, axis=2) > _FAINTEST_COLOUR * np.ptp(channels)) <= _COLOUR_SHARE:
        grey: NDArray[Any] = channels.mean(2, dtype=np.float32)
        return grey
    brightness, chroma = channels[..., 0], channels[..., 1:].astype(np.float32)
    tints = np.abs(chroma - np.median(chroma, axis=(0, 1))).max(2)
    if np.mean(tints > _FAINTEST_COLOUR * np.ptp(brightness)) > _COLOUR_SHARE:
        raise InputError("this is a colour picture, not a radiograph.")
    return brightness


def through_palette(indices: NDArray[Any], colours_of: Callable[[NDArray[Any]], NDArray[Any]]) -> NDArray[Any]:
    """Each pixel's colour. A palette that only grows brighter, or only darker, tints greys, and gives those."""
    steps = np.diff(colours_of(np.unique(indices))[..., :3].astype(np.float32), axis=0)
    colours = colours_of(indices)
    is_tint = (steps >= 0).all() or (steps <= 0).all()
    return colours[..., :3].mean(2, dtype=np.float32) if is_tint else colours
