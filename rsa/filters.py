"""Separable filters of large images, as products with banded matrices: several times as fast as scipy's."""

import numpy as np

from rsa.arrays import Floats

_BLOCK = 64
_SPLINE_POLE, _SPLINE_REACH = np.sqrt(3) - 2, 8


def gaussian_kernel(sigma: float, truncate: float = 4.0) -> Floats:
    reach = int(truncate * sigma + 0.5)
    weights: Floats = np.exp(-0.5 * np.square(np.arange(-reach, reach + 1) / sigma))
    weights /= weights.sum()
    return weights


def for_cubic_spline(kernel: Floats) -> Floats:
    """The kernel that filters, and gives the coefficients of the cubic spline through the result."""
    inverse = _SPLINE_POLE ** np.abs(np.arange(-_SPLINE_REACH, _SPLINE_REACH + 1))
    return np.convolve(kernel, inverse / inverse.sum())


def filtered(image: Floats, kernel: Floats) -> Floats:
    """In 32 bits, by a symmetric kernel along both axes. The border's pixels continue outwards."""
    reach = len(kernel) // 2
    band = np.zeros((_BLOCK, _BLOCK + 2 * reach), np.float32)
    for row in range(_BLOCK):
        band[row, row : row + len(kernel)] = kernel
    rows, columns = image.shape
    across, result = band.T.copy(), np.empty((rows, columns), np.float32)
    strip = np.empty((_BLOCK, columns + 2 * reach), np.float32)
    for top in range(0, rows, _BLOCK):
        height = min(_BLOCK, rows - top)
        source = image[np.arange(top - reach, top + height + reach).clip(0, rows - 1)].astype(np.float32, copy=False)
        np.matmul(band[:height, : height + 2 * reach], source, out=strip[:height, reach : reach + columns])
        strip[:, :reach], strip[:, reach + columns :] = strip[:, reach, None], strip[:, reach + columns - 1, None]
        for left in range(0, columns, _BLOCK):
            width = min(_BLOCK, columns - left)
            part = strip[:height, left : left + width + 2 * reach] @ across[: width + 2 * reach, :width]
            result[top : top + height, left : left + width] = part
    return result
