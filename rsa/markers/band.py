"""An image's band of bead-sized detail: a difference of Gaussians, its usual size, and its extrema."""

import numpy as np

from rsa.core.arrays import Floats, Ints, median
from rsa.core.compiling.loops import Matrix32, compiled, compiled_part
from rsa.imaging.filters import filtered, gaussian_kernel

# Tuned on the development images, in pixels.
_INNER_SIGMA, _OUTER_SIGMA = 1.1, 2.2
CLUTTER_BLOCK = 24


def difference_of_gaussians(image: Floats) -> tuple[Floats, Floats]:
    """The image under the inner Gaussian, and that less the image under the outer."""
    inner = filtered(image, gaussian_kernel(_INNER_SIGMA, truncate=3))
    outer = filtered(inner, gaussian_kernel(np.sqrt(_OUTER_SIGMA**2 - _INNER_SIGMA**2), truncate=3))
    return inner, np.subtract(inner, outer, out=outer)


@compiled
def extrema(band: Matrix32, limits: Matrix32) -> Ints:
    """The rows and columns, off the border, of the responses beyond their block's limit and their neighbours."""
    rows, columns = band.shape
    found, count, extreme = np.empty((1024, 2), np.int64), 0, np.zeros(columns + -columns % 8, np.bool_)
    row_limits = np.empty(columns, np.float32)
    for y in range(1, rows - 1):
        if y == 1 or y % CLUTTER_BLOCK == 0:
            for x in range(columns):
                row_limits[x] = limits[y // CLUTTER_BLOCK, x // CLUTTER_BLOCK]
        above, here, below, in_row = band[y - 1], band[y], band[y + 1], 0
        for left in range(columns - 2):
            value, sign = abs(here[left + 1]), np.copysign(np.float32(1), here[left + 1])
            stands = value > row_limits[left + 1]
            for x in range(3):
                stands &= (value >= sign * above[left + x]) & (value >= sign * below[left + x])
            extreme[left + 1] = stands = stands & (value >= sign * here[left]) & (value >= sign * here[left + 2])
            in_row += stands
        if count + in_row > len(found):
            earlier, found = found, np.empty((2 * (count + in_row), 2), np.int64)
            for index in range(count):
                found[index, 0], found[index, 1] = earlier[index, 0], earlier[index, 1]
        for word, any_set in enumerate(extreme.view(np.uint64)):  # eight at a look, since few are set
            for x in range(8 * word, 8 * word + 8 * (any_set > 0)):
                if extreme[x]:
                    found[count, 0], found[count, 1], count = y, x, count + 1
    return found[:count]


@compiled
def _sizes_by_block(band: Matrix32) -> Floats:
    """(rows, columns, samples): the size of every other response each way. The far blocks are filled by reflection."""
    half, height, width = CLUTTER_BLOCK // 2, (band.shape[0] + 1) // 2, (band.shape[1] + 1) // 2
    sizes = np.empty((-(-height // half), -(-width // half), half * half), np.float32)
    sources = np.empty(sizes.shape[1] * half, np.uint32)
    for x in range(len(sources)):
        sources[x] = 2 * _reflected(x, width)
    for y in range(sizes.shape[0] * half):
        source, first = band[2 * _reflected(y, height)], max(y % half * half, 0)
        for block in range(sizes.shape[1]):
            for step in range(half):
                sizes[max(y // half, 0), block, first + step] = abs(source[sources[block * half + step]])
    return sizes


@compiled_part
def _reflected(index: int, count: int) -> int:
    return count - 1 - abs(index % max(2 * count - 2, 1) - (count - 1))


def clutter_of(band: Floats) -> Floats:
    """The median size of the response around each block, with a floor for saturated and noise-free regions."""
    import cv2

    sizes = _sizes_by_block(band)
    sizes.sort()
    medians = sizes[..., sizes.shape[-1] // 2].copy()
    floor = max(0.3 * median(medians), 1e-3 * float(sizes[..., -1].max()), 1e-20)
    clutter: Floats = np.maximum(cv2.medianBlur(medians, 3), floor)
    return clutter
