"""Small round spots of either sign: the places worth fitting a bead to."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree

from rsa.core.arrays import Columns, Floats, Ints, Mask, median
from rsa.core.compiled import Matrix32, compiled, compiled_part
from rsa.imaging.filters import binned, filtered, gaussian_kernel

_BINNINGS = (1, 2, 4)  # numerical: together they cover radii from 1 to 12 pixels
_MAX_PER_SCALE = 600  # numerical
# Tuned on the development images.
_SIGMAS = (1.1, 2.2)  # in binned pixels, as are the next two
_RADIUS_PER_BINNING = 2.2
_CLUTTER_BLOCK = 24
_MIN_SALIENCE = 6.0  # times the clutter
_MIN_ROUNDNESS = 0.15  # the lesser curvature over the greater
_RING_CELLS = 4.5
_FALLING_SIDES = 10  # of 16


@dataclass(frozen=True, eq=False)
class Blobs(Columns):
    """Rough centres and radii, and heights that are negative for dark spots.

    `outshone` marks a blob that lies within a higher one of another scale.
    """

    centres_px: Floats
    radii_px: Floats
    heights: Floats
    outshone: Mask

    def of_sign(self, sign: int) -> Blobs:
        """The highest first."""
        return self.take(self.heights * sign > 0)


def find_blobs(image: Floats) -> Blobs:
    """The extrema of a difference of Gaussians at three scales, highest first."""
    scales = [_at_scale(image, binning) for binning in _BINNINGS if min(image.shape) >= 8 * binning]
    table = np.vstack([np.empty((0, 5)), *scales])
    table = table[np.argsort(-np.abs(table[:, 3]), kind="stable")]
    repeated = np.zeros(len(table), dtype=bool)
    for higher, lower in KDTree(table[:, :2]).query_pairs(_RADIUS_PER_BINNING * _BINNINGS[-1]):
        apart_px = np.hypot(*(table[higher, :2] - table[lower, :2]))
        if apart_px < 0.75 * min(table[higher, 2], 2 * table[lower, 2]) and table[higher, 3] * table[lower, 3] > 0:
            repeated[lower] = True
    return Blobs(table[:, :2], table[:, 2], table[:, 3], repeated)


def _at_scale(image: Floats, binning: int) -> Floats:
    """One scale's blobs as rows of x, y, radius, height and height over the clutter."""
    inner = filtered(binned(image, binning), gaussian_kernel(_SIGMAS[0], truncate=3))
    band = filtered(inner, gaussian_kernel(np.sqrt(_SIGMAS[1] ** 2 - _SIGMAS[0] ** 2), truncate=3))
    np.subtract(inner, band, out=band)
    clutter = _clutter(band)
    y, x = _extrema(band, _MIN_SALIENCE * clutter).T
    steps = np.arange(-1, 2)
    around = band[y[:, None, None] + steps[:, None], x[:, None, None] + steps] * np.sign(band[y, x])[:, None, None]
    peak = around[:, 1, 1]
    bend_x, bend_y = 3 * peak - around[:, 1].sum(1), 3 * peak - around[:, :, 1].sum(1)
    twist = (around[:, 0, 0] + around[:, 2, 2] - around[:, 0, 2] - around[:, 2, 0]) / 4
    mean, spread = (bend_x + bend_y) / 2, np.hypot((bend_x - bend_y) / 2, twist)
    kept = mean - spread > _MIN_ROUNDNESS * (mean + spread)
    kept[kept] = _stands_out(inner, x[kept], y[kept], band[y[kept], x[kept]])
    y, x, around = y[kept], x[kept], around[kept]
    shift_x = (around[:, 1, 2] - around[:, 1, 0]) / (2 * bend_x[kept])
    shift_y = (around[:, 2, 1] - around[:, 0, 1]) / (2 * bend_y[kept])
    table = np.column_stack(
        [
            (x + shift_x + 0.5) * binning - 0.5,
            (y + shift_y + 0.5) * binning - 0.5,
            np.full(len(x), _RADIUS_PER_BINNING * binning),
            band[y, x],
            np.abs(band[y, x]) / clutter[y // _CLUTTER_BLOCK, x // _CLUTTER_BLOCK],
        ]
    )
    return table[np.argsort(-table[:, 4], kind="stable")[:_MAX_PER_SCALE]]


def _stands_out(smooth: Floats, x: Ints, y: Ints, heights: Floats) -> Mask:
    """Whether the image falls away from a peak on most sides. Beside an edge or another bead it does not."""
    ring = np.rint(_RING_CELLS * np.exp(2j * np.pi * np.arange(16) / 16))
    rows = np.clip(y[:, None] + ring.imag.astype(int), 0, smooth.shape[0] - 1)
    columns = np.clip(x[:, None] + ring.real.astype(int), 0, smooth.shape[1] - 1)
    falls = (smooth[y, x][:, None] - smooth[rows, columns]) / heights[:, None]
    across = (falls[:, :8] + falls[:, 8:]) / 2
    stands_out: Mask = (across.min(1) > 0.5) | ((falls > 1).sum(1) >= _FALLING_SIDES)
    return stands_out


@compiled
def _extrema(band: Matrix32, limits: Matrix32) -> Ints:
    """The rows and columns, off the border, of the responses beyond their block's limit and their neighbours."""
    rows, columns = band.shape
    found, count, extreme = np.empty((1024, 2), np.int64), 0, np.zeros(columns, np.bool_)
    row_limits = np.empty(columns, np.float32)
    for y in range(1, rows - 1):
        if y == 1 or y % _CLUTTER_BLOCK == 0:
            for x in range(columns):
                row_limits[x] = limits[y // _CLUTTER_BLOCK, x // _CLUTTER_BLOCK]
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
        for x in range(columns if in_row else 0):
            if extreme[x]:
                found[count, 0], found[count, 1], count = y, x, count + 1
    return found[:count]


@compiled
def _sizes_by_block(band: Matrix32) -> Floats:
    """(rows, columns, samples): the size of every other response each way. The far blocks are filled by reflection."""
    half, height, width = _CLUTTER_BLOCK // 2, (band.shape[0] + 1) // 2, (band.shape[1] + 1) // 2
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


def _clutter(band: Floats) -> Floats:
    """The median size of the response around each block, with a floor for saturated and noise-free regions."""
    sizes = _sizes_by_block(band)
    sizes.sort()
    medians = sizes[..., sizes.shape[-1] // 2]
    floor = max(0.3 * median(medians), 1e-3 * float(sizes[..., -1].max()), 1e-20)
    around = np.sort(sliding_window_view(np.pad(medians, 1, "edge"), (3, 3)).reshape(*medians.shape, 9))
    clutter: Floats = np.maximum(around[..., 4], floor)
    return clutter
