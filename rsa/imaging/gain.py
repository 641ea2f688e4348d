"""How many grey values an image spends on a factor e of exposure, from how its noise grows in the shadows."""

import numpy as np

from rsa.core.arrays import Floats, block_pixels, median, robust_sd

# Tuned on the development images.
_BLOCK_PX = 12
_BANDS, _BLOCKS_PER_BAND = 10, 12
_WORST_BEND = 0.15  # of the rise in log variance


def greys_per_log_exposure(image: Floats) -> float | None:
    """For logarithmic greys with metal bright, whose photon noise has a variance of exp(grey / gain).

    None where the noise does not follow that law, as after a vendor's curve or noise reduction.
    """
    count = (image.shape[0] // _BLOCK_PX) * (image.shape[1] // _BLOCK_PX)
    pixels = block_pixels(image, _BLOCK_PX, max(1, round(np.sqrt(count / 3000))))
    if pixels.shape[-1] < _BANDS * _BLOCKS_PER_BAND:
        return None
    levels, variances = pixels.mean((0, 1)), np.square(np.diff(np.diff(pixels, axis=0), axis=1)).mean((0, 1))
    low, high = np.percentile(levels, (2, 98)).tolist()
    band = np.digitize(levels, np.linspace(low, high, _BANDS + 1))
    bands = [
        own for index in range(1, _BANDS + 1) if (own := (band == index) & (variances > 0)).sum() >= _BLOCKS_PER_BAND
    ]
    if len(bands) < _BANDS / 2:
        return None
    greys, logs = (np.array([median(values[own]) for own in bands]) for values in (levels, np.log(variances + 1e-30)))
    slope, intercept = np.polyfit(greys, logs, 1)
    rise = slope * np.ptp(greys)
    return (
        float(1 / slope)
        if rise > 0.4 and robust_sd(logs - slope * greys - intercept) < _WORST_BEND * rise / 3
        else None
    )
