"""A spot's own evidence of being a bead: how far it stands out from whatever runs through it.

An edge, a pin, a wire or a fold of bone carries on along its own direction, and a bead does not. So the grain of
a spot's surroundings is found from their structure tensor, and the spot is compared with what lies on both sides
of it along that grain. The same comparison at the places around it shows how much noise and anatomy can give.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from rsa.core.arrays import Floats, Ints, Mask, lengths
from rsa.core.compiling.loops import Matrix, Matrix32, Stack, Vector, compiled, compiled_part
from rsa.imaging.filters import gaussian_kernel, opened, sample_line
from rsa.imaging.intensities import IntensityScale
from rsa.markers.blobs import Blobs

# Numerical. Each spot's surroundings are sampled on a square grid. Its lengths are in the spot's radii.
_STEP, _HALF_WIDTH = 0.5, 7.0
_CLEAR_OF_BEAD, _FLANK, _GRAIN_REACH = 2.0, 2.5, 4.5  # tuned as those below
_GRID = np.arange(-_HALF_WIDTH, _HALF_WIDTH + _STEP / 2, _STEP, dtype=np.float32)
_SMOOTHING = gaussian_kernel(0.9, truncate=2).astype(np.float32)
_MIDDLE, _FLANK_STEPS = len(_GRID) // 2, round(_FLANK / _STEP)
_NEIGHBOURS = 3
_ARM_ANGLES = 32
# Tuned as those below: the rings on which a line has to show, and the number of angles that is too wide for it.
_ARM_RINGS, _ARM_WIDTH = np.array([2.3, 4.2]), 8
_ROOT_RINGS, _ROOT_WIDTH = np.array([1.5]), 12  # where a line joins the spot
_ASKEW = 5  # angles by which the two halves of a wire beside a spot miss being opposite
# Quantiles of the size of a normal variable, and their values. The second feels a few other spots nearby.
_QUANTILES, _NORMAL_SIZES = np.array([0.68, 0.95]), np.array([0.994, 1.96])

# Tuned on real radiographs with and without beads, and on simulated ones with staples and letters.
_LEAST_SHARE_OF_CONTRAST = 0.2  # a bead keeps about 0.7 on this grid
_LEAST_EVENNESS = 0.33
_LEAST_OVER_CLUTTER = 4.0
_ARM_SHARE, _STALK_SHARE, _ARM_OVER_CLUTTER = 0.3, 0.3, 4.0
_BROAD_RADII = 3.5
_SURE_OVER_CROWD = 7.0
_SURE_SHARE_OF_RANGE = 0.1
_LARGE_BLOB_PX, _LARGE_HEIGHT = 3.0, 0.04  # the height is a share of the range of intensities


@dataclass(frozen=True, eq=False)
class Prominence:
    """Each spot's height over its higher flank and over its lower one, and the spread of such heights around it.

    `clutter` is read from the bulk of those heights, and `crowd` from the highest twentieth. `arms` is the height
    of the highest narrow line that leaves the spot, and `stalks` that of a bar that ends in it.
    """

    heights: Floats
    over_lower_flank: Floats
    clutter: Floats
    crowd: Floats
    arms: Floats
    stalks: Floats

    def is_on_a_wire(self) -> Mask:
        """Tell which spots have an arm, as a staple or a suture has where it bends or points along the beam."""
        return (self.arms > _ARM_SHARE * self.over_lower_flank) & (self.arms > _ARM_OVER_CLUTTER * self.clutter)

    def is_an_end(self) -> Mask:
        """Tell which spots go on to one side with no gap, as the tip of a bar and the head of a screw do."""
        return (self.stalks > _STALK_SHARE * self.over_lower_flank) & (self.stalks > _ARM_OVER_CLUTTER * self.clutter)

    def is_even(self) -> Mask:
        """Tell which spots are about as high over both flanks, as a bead that only lies beside a wire is."""
        return self.heights > 2 * _LEAST_EVENNESS * self.over_lower_flank

    def is_isolated(self, contrasts: Floats) -> Mask:
        """Tell which spots are neither a stretch of an edge or a wire, nor the end of one.

        A stretch has no height, and an end has it on one side. `contrasts` are those of the fitted discs.
        """
        is_high = self.heights > _LEAST_SHARE_OF_CONTRAST * contrasts
        return is_high & (self.heights > _LEAST_EVENNESS * self.over_lower_flank)

    def stands_out(self, contrasts: Floats) -> Mask:
        """Tell which spots are prominent enough, if they also look like the image's sure beads."""
        return self.is_isolated(contrasts) & (self.heights > _LEAST_OVER_CLUTTER * self.clutter)

    def is_clear(self) -> Mask:
        """Tell which spots are prominent enough even if they are much fainter than the image's sure beads."""
        return (self.heights > _SURE_OVER_CROWD * self.clutter) | (self.heights > _SURE_OVER_CROWD * self.crowd)

    def is_sure(self, intensity_range: float) -> Mask:
        """Tell which spots are beads by their prominence alone.

        Tantalum is the densest thing in a picture, so a faint spot has to be the clearer.
        """
        faintness = np.maximum(_SURE_SHARE_OF_RANGE * intensity_range / np.maximum(self.heights, 1e-20), 1)
        sure: Mask = self.heights > _SURE_OVER_CROWD * np.sqrt(faintness) * self.crowd
        return sure


def prominence_of(image: Floats, centres_px: Floats, radii_px: Floats, least_noise: float) -> Prominence:
    """Measure bright spots. They are left out of one another's surroundings, since beads may touch."""
    if not len(centres_px):
        return Prominence(*np.empty((6, 0)))
    neighbours = KDTree(centres_px).query(centres_px, min(_NEIGHBOURS + 1, len(centres_px)))[1]  # each with itself
    spots_px = centres_px[np.reshape(neighbours, (len(centres_px), -1))] - centres_px[:, None]
    grids, free = _surroundings(image, centres_px, radii_px, spots_px)

    before, here, after = _with_flanks(grids)
    usable = np.logical_and.reduce(_with_flanks(free)).reshape(len(grids), -1)
    sizes = np.sort(np.where(usable, np.abs(here - (before + after) / 2).reshape(usable.shape), np.inf))
    ranks = (usable.sum(1, keepdims=True) * _QUANTILES).astype(int)
    # A place less the mean of two others varies by the root of 1.5 times as much as one alone.
    clutter, crowd = np.maximum(np.take_along_axis(sizes, ranks, 1) / _NORMAL_SIZES / np.sqrt(1.5), least_noise).T
    rises = np.sort((after - before).reshape(usable.shape))
    background = rises[:, rises.shape[1] // 2, None] / (2 * _FLANK) * _GRID
    heights, over_lower_flank = _over_flanks(grids[:, _MIDDLE] - background, free[:, _MIDDLE])
    arms = _lines_out(grids, _ARM_RINGS, _ARM_WIDTH)
    return Prominence(heights, over_lower_flank, clutter, crowd, arms.max(1), _highest_stalk(grids, free, arms))


@compiled
def _surroundings(image: Matrix32, centres_px: Matrix, radii_px: Vector, spots_px: Stack) -> tuple[Floats, Mask]:
    """Sample each spot's smoothed grid, with its rows along the grain, and mark its places that are clear of spots."""
    side, reach = len(_GRID), len(_SMOOTHING) // 2
    grids, free = np.empty((len(centres_px), side, side), np.float32), np.empty((len(centres_px), side, side), np.bool_)
    scratch = np.empty((2, side + 2 * reach, side + 2 * reach), np.float32)
    for spot in range(len(centres_px)):
        along_rad = 0.0
        for turned in range(2):
            step_x, step_y = radii_px[spot] * np.cos(along_rad), radii_px[spot] * np.sin(along_rad)
            for row in range(side):
                start_px = centres_px[spot, 0] - step_y * _GRID[row], centres_px[spot, 1] + step_x * _GRID[row]
                sample_line(image, start_px, (step_x, step_y), _GRID, scratch[0, row + reach, reach:], False)
            _mark_free(free[spot], spots_px[spot], step_x, step_y)
            _smooth(scratch, grids[spot])
            if not turned:
                along_rad = _steepest_rad(grids[spot], free[spot]) + np.pi / 2
    return grids, free


@compiled_part
def _mark_free(free: Mask, spots_px: Floats, step_x: float, step_y: float) -> None:
    """Mark the places of a grid with this radius along its rows that are clear of the spots."""
    for spot in range(len(spots_px)):
        x_px, y_px, square = spots_px[spot, 0], spots_px[spot, 1], step_x * step_x + step_y * step_y
        along, across = (x_px * step_x + y_px * step_y) / square, (y_px * step_x - x_px * step_y) / square
        for row in range(len(_GRID)):
            room = _CLEAR_OF_BEAD**2 - (_GRID[row] - across) ** 2
            if room > 0 or not spot:
                for column in range(len(_GRID)):
                    free[row, column] = ((_GRID[column] - along) ** 2 >= room) & (free[row, column] | (spot == 0))


@compiled_part
def _smooth(scratch: Floats, smoothed: Floats) -> None:
    """Smooth a grid by a Gaussian.

    It lies in the first layer of `scratch`, within a rim that takes its mirror image.
    """
    side, reach = len(_GRID), len(_SMOOTHING) // 2
    for line in range(reach, side + reach):
        for out in range(reach):
            scratch[0, line, reach - 1 - out] = scratch[0, line, reach + out]
            scratch[0, line, side + reach + out] = scratch[0, line, side + reach - 1 - out]
    for line in range(side + 2 * reach):
        source = max(line, 2 * reach - 1 - line) if line < side + reach else 2 * (side + reach) - 1 - line
        for column in range(side):
            total = np.float32(0)
            for tap in range(len(_SMOOTHING)):
                total += _SMOOTHING[tap] * scratch[0, source, column + tap]
            scratch[1, line, column] = total
    for row in range(side):
        for column in range(side):
            total = np.float32(0)
            for tap in range(len(_SMOOTHING)):
                total += _SMOOTHING[tap] * scratch[1, row + tap, column]
            smoothed[row, column] = total


@compiled_part
def _steepest_rad(grid: Floats, free: Mask) -> float:
    """Return the direction of the structure tensor's larger axis, on a ring around the spot."""
    difference = twice_product = 0.0
    for row in range(1, len(_GRID) - 1):
        for column in range(1, len(_GRID) - 1):
            square = _GRID[row] * _GRID[row] + _GRID[column] * _GRID[column]
            if free[row, column] and (_FLANK - _STEP / 2) ** 2 < square < _GRAIN_REACH**2:
                slope_x = np.float64(grid[row, column + 1] - grid[row, column - 1])
                slope_y = np.float64(grid[row + 1, column] - grid[row - 1, column])
                difference += slope_x * slope_x - slope_y * slope_y
                twice_product += 2 * slope_x * slope_y
    return float(np.arctan2(twice_product, difference) / 2)


def _lines_out(grids: Floats, rings: Floats, width: int) -> Floats:
    """Return the heights (spots, angles) of lines that leave each spot and cover fewer angles than `width`.

    A line shows on all the rings, which a touching bead does not, and is narrow, which an edge is not.
    """
    around = grids[:, *_on_rings(rings)]
    angles, window = np.arange(_ARM_ANGLES), np.arange(width)[:, None]
    lowest = around.take(angles + window, 2, mode="wrap").min(2)
    narrow = around - lowest.take(angles - window, 2, mode="wrap").max(2)  # less the opening along the ring
    heights: Floats = narrow.take(angles + np.arange(-1, 2)[:, None], 2, mode="wrap").max(2).min(1)
    return heights


def _highest_stalk(grids: Floats, free: Mask, arms: Floats) -> Floats:
    """Return the height of the highest line that ends in each spot.

    A wire that only passes a bead comes out again on the far side.
    """
    far_side = np.max([np.roll(arms, _ARM_ANGLES // 2 + turn, axis=1) for turn in range(-_ASKEW, _ASKEW + 1)], axis=0)
    joined = np.minimum(arms, _lines_out(grids, _ROOT_RINGS, _ROOT_WIDTH))
    clear_of_spots = free[:, *_on_rings(_ARM_RINGS)][:, -1]
    stalks: Floats = ((joined - far_side) * clear_of_spots).max(1)
    return stalks


def _on_rings(rings: Floats) -> tuple[Ints, Ints]:
    """Return the grid's rows and columns (rings, angles) at these distances from its middle."""
    places = np.rint(rings[:, None] / _STEP * np.exp(2j * np.pi * np.arange(_ARM_ANGLES) / _ARM_ANGLES))
    return _MIDDLE + places.imag.astype(int), _MIDDLE + places.real.astype(int)


def _with_flanks(grid: NDArray[np.generic]) -> list[Floats]:
    """Return each sample's flank on one side along its row, the sample itself, and its flank on the other side."""
    width = len(_GRID) - 2 * _FLANK_STEPS
    return [grid[..., start : start + width].astype(np.float32) for start in (0, _FLANK_STEPS, 2 * _FLANK_STEPS)]


def _over_flanks(rows: Floats, free: Mask) -> Floats:
    """Return the middle of each row less its higher flank, and less its lower one.

    A flank is the first two samples that are clear of spots.
    """
    flanks = []
    for side in (slice(_MIDDLE + _FLANK_STEPS, None), slice(_MIDDLE - _FLANK_STEPS, None, -1)):
        used = free[:, side] & (free[:, side].cumsum(1) <= 2)
        flanks.append(np.where(used.any(1), (rows[:, side] * used).sum(1) / np.maximum(used.sum(1), 1), np.nan))
    heights: Floats = np.nan_to_num(rows[:, _MIDDLE] - np.array([np.fmax(*flanks), np.fmin(*flanks)]))
    return heights


def could_be_large_beads(image: Floats, blobs: Blobs, scale: IntensityScale) -> Mask:
    """Tell which bright blobs are worth a large disc's slow fit. Most large blobs are corners of an implant."""
    dense = np.flatnonzero((blobs.radii_px > _LARGE_BLOB_PX) & (np.abs(blobs.heights) > _LARGE_HEIGHT * scale.range))
    centres_px, radii_px = blobs.centres_px[dense], blobs.radii_px[dense]
    # A blob's scale is rough. Among many balls, the widest guess would take in more neighbours than are left out.
    room_px = np.ravel(KDTree(centres_px).query(centres_px, [_NEIGHBOURS + 2])[0]) / _HALF_WIDTH
    prominence = prominence_of(image, centres_px, room_px.clip(0.75 * radii_px, 1.3 * radii_px), scale.least_noise)
    return np.isin(np.arange(len(blobs.heights)), dense[prominence.stands_out(3 * np.abs(blobs.heights[dense]))])


def is_lettering(image: Floats, centres_px: Floats, radii_px: Floats) -> Mask:
    """Tell which spots are dots of burned-in text, which is pure white.

    A bead can be clipped to white too, but has no strokes of it nearby.
    """
    white = image.max()
    lettering = np.zeros(len(centres_px), bool)
    for index, ((x_px, y_px), radius_px) in enumerate(zip(centres_px, radii_px, strict=True)):
        left, top = (max(round(place_px - _HALF_WIDTH * radius_px), 0) for place_px in (x_px, y_px))
        side = round(2 * _HALF_WIDTH * radius_px)
        whites = image[top : top + side, left : left + side] == white
        if not whites.any():
            continue
        # A shutter or an implant is white too, but broad.
        whites &= ~opened(whites, round(_BROAD_RADII * radius_px))
        white_px = np.argwhere(whites)[:, ::-1] + (left, top)
        if len(white_px):
            apart = lengths(white_px[:, None] - centres_px) / radii_px
            lettering[index] = apart[:, index].min() < 1 and (apart.min(1) > _CLEAR_OF_BEAD).sum() > radius_px**2
    return lettering
