"""Filters of large images, and their greys between the pixels."""

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.compiled import Matrix32, Vector, compiled, compiled_part
from rsa.core.compiled_parts import clamped, index_below

_SPLINE_POLE, _SPLINE_REACH = np.sqrt(3) - 2, 8  # the pole of the cubic B-spline's prefilter, and its taps on each side


def gaussian_kernel(sigma: float, truncate: float = 4.0) -> Floats:
    """Weights that sum to one, out to `truncate` standard deviations."""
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
    import cv2

    return np.asarray(cv2.sepFilter2D(np.asarray(image, np.float32), -1, kernel, kernel, borderType=cv2.BORDER_REPLICATE))


def binned(image: Floats, binning: int) -> Floats:
    """In 32 bits, the means of square blocks of pixels; a remainder at the far edges is dropped."""
    import cv2

    rows, columns = (size // binning for size in image.shape)
    whole = np.asarray(image[: rows * binning, : columns * binning], np.float32)
    if binning == 1 or not whole.size:
        return whole[:rows, :columns]
    return np.asarray(cv2.resize(whole, (columns, rows), interpolation=cv2.INTER_AREA))


def bilinear(image: Floats, x_px: Floats, y_px: Floats) -> Floats:
    """In 32 bits, of an image of at least 2 x 2 pixels. The border's pixels continue outwards."""
    x_px, y_px = np.broadcast_arrays(x_px, y_px)
    return _bilinear(image, x_px.ravel(), y_px.ravel()).reshape(x_px.shape)


@compiled_part
def bilinear_at(image: Floats, x_px: float, y_px: float) -> float:
    """As `bilinear`, at one place."""
    rows, columns = image.shape
    left, top = index_below(x_px, columns - 1), index_below(y_px, rows - 1)
    across, down = clamped(x_px - left, 0.0, 1.0), clamped(y_px - top, 0.0, 1.0)
    upper = image[top, left] + across * (image[top, left + 1] - image[top, left])
    lower = image[top + 1, left] + across * (image[top + 1, left + 1] - image[top + 1, left])
    return float(upper + down * (lower - upper))


@compiled
def _bilinear(image: Matrix32, x_px: Vector, y_px: Vector) -> Floats:
    if min(image.shape[0], image.shape[1]) < 2:
        raise ValueError("the image is too small to interpolate")
    values = np.empty(len(x_px), np.float32)
    for index in range(len(values)):
        values[index] = bilinear_at(image, x_px[index], y_px[index])
    return values
