"""An image's edges at low resolution, sorted by the way they face: the evidence for the pose search."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rsa.core.arrays import Columns, Floats, Ints
from rsa.imaging.filters import bilinear, binned, filtered, gaussian_kernel
from rsa.registration.view import View
from rsa.shapes.shape import Occluder

ORIENTATIONS = 16  # numerical: a power of two
FULL_RESPONSE = 255  # numerical: one byte
# Tuned on the development images.
_SMOOTHING_CELLS = 1.0
_SURROUNDINGS_CELLS = 31
_CONTRAST_OVER_SURROUNDINGS = 2.0
_WEAKEST = 0.2  # of the strongest possible edge
_RIM_CELLS = _OWNED_CELLS = 1.5
_ORIENTATION_SHARPNESS = 6  # an exponent


def orientation_of(normals_x: Floats, normals_y: Floats) -> Ints:
    """The index of the nearest of the `ORIENTATIONS` to each normal."""
    steps = np.arctan2(normals_y, normals_x) * (ORIENTATIONS / (2 * np.pi))
    orientation: Ints = np.rint(steps).astype(np.int32) & (ORIENTATIONS - 1)
    return orientation


class Responses:
    """`grid[orientation, row, column]`: the strongest edge in a cell that faces out of metal that way.

    The grid has a rim of cells outside the image, on which every position beyond the image falls.
    """

    def __init__(self, grid: NDArray[np.uint8], cell_px: float) -> None:
        self.grid, self.cell_px = grid, float(cell_px)  # a numpy float would widen every position to 64 bits

    def at(self, x_px: Floats, y_px: Floats, orientation: Ints) -> NDArray[np.uint8]:
        """The responses at these pixel positions to edges that face these ways."""
        _, rows, columns = self.grid.shape
        column = np.clip(x_px / self.cell_px + 1, 0, columns - 1).astype(np.int32)
        row = np.clip(y_px / self.cell_px + 1, 0, rows - 1).astype(np.int32)
        found: NDArray[np.uint8] = self.grid.ravel().take((orientation * rows + row) * columns + column)
        return found


@dataclass(frozen=True, eq=False)
class EdgePoints(Columns):
    """Thinned edges, with their normals out of metal and their slopes in greys per cell.

    An edge's strength, from 0 to 1, is its slope against the slopes around it, so that a faint implant in a thick
    thigh counts as much as the skin against air.
    """

    points_px: Floats
    normals: Floats
    slopes: Floats
    strengths: Floats


def edge_points(view: View, binning: int, placed: Sequence[Occluder] = ()) -> EdgePoints:
    """In cells of so many pixels. The edges of components that are `placed` are left out."""
    smooth = filtered(binned(view.image, binning), gaussian_kernel(_SMOOTHING_CELLS))
    slope_y, slope_x = (np.asarray(slopes) for slopes in np.gradient(smooth))
    slope = np.sqrt(slope_x * slope_x + slope_y * slope_y)
    depths = view.field.depths_px(_centres_px(slope.shape, binning)) / binning if view.field else np.inf
    # The field's rim is the strongest edge of all, and would outshine those beside it.
    slope *= depths > _RIM_CELLS
    surroundings = np.square(filtered(np.sqrt(slope), np.full(_SURROUNDINGS_CELLS, 1 / _SURROUNDINGS_CELLS)))
    floor = 0.25 * slope.mean() + 1e-12
    contrast = np.square(slope / (_CONTRAST_OVER_SURROUNDINGS * np.maximum(surroundings, floor)))
    strength = contrast / (1 + contrast)

    y, x = np.nonzero((strength > _WEAKEST) & (depths > _RIM_CELLS + 1.5))
    peak = slope[y, x]
    out_x, out_y = -slope_x[y, x] / peak, -slope_y[y, x] / peak
    ahead, behind = (bilinear(slope, x + sign * out_x, y + sign * out_y) for sign in (1, -1))
    crest = (peak >= ahead) & (peak > behind)
    for model, pose in placed:
        within_px = (np.column_stack([x - _OWNED_CELLS * out_x, y - _OWNED_CELLS * out_y]) + 0.5) * binning - 0.5
        crest &= ~model.covers(pose, view.camera, within_px)
    points_px = (np.column_stack([x, y]) + 0.5) * binning - 0.5
    return EdgePoints(points_px, np.column_stack([out_x, out_y]), peak, strength[y, x]).take(crest)


class EdgeMap:
    """A view's edge points, as answers to each orientation."""

    def __init__(self, view: View, edges: EdgePoints) -> None:
        self.shape, self._field = view.image.shape, view.field
        (self._x_px, self._y_px), (out_x, out_y) = edges.points_px.T, edges.normals.T
        # Each edge answers to its own orientation and to the two on either side.
        near = orientation_of(out_x, out_y) + np.arange(-2, 3)[:, None]
        off_rad = np.arctan2(out_y, out_x) - near.astype(np.float32) * (2 * np.pi / ORIENTATIONS)
        answers = FULL_RESPONSE * edges.strengths * np.cos(off_rad) ** _ORIENTATION_SHARPNESS
        self._orientations, self._answers = near % ORIENTATIONS, answers.astype(np.uint8)

    def responses(self, cell_px: float, unseen: float) -> Responses:
        """`unseen` is the response, from 0 to 1, of everything outside the image or its exposed field."""
        rows, columns = (int(size / cell_px) + 3 for size in self.shape)
        grid = np.full((ORIENTATIONS, rows, columns), round(unseen * FULL_RESPONSE), dtype=np.uint8)
        exposed = self._field.depths_px(_centres_px((rows - 2, columns - 2), cell_px)) > 0 if self._field else True
        grid[:, 1:-1, 1:-1] *= ~np.asarray(exposed)
        cell = (self._y_px / cell_px + 1).astype(int) * columns + (self._x_px / cell_px + 1).astype(int)
        np.maximum.at(grid.ravel(), (self._orientations * (rows * columns) + cell).ravel(), self._answers.ravel())
        return Responses(grid, cell_px)


def _centres_px(shape: tuple[int, ...], cell_px: float) -> Floats:
    """(rows, columns, 2): the middle of each cell of a grid."""
    centres_px: Floats = (np.moveaxis(np.indices(shape, np.float32)[::-1], 0, -1) + 0.5) * np.float32(cell_px) - 0.5
    return centres_px
