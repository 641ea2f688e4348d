"""Follow a stem's shaft through one view, from beside its head to its tip, to within a fraction of a millimetre."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from rsa.core.arrays import Floats, Ints, binned
from rsa.geometry.camera import pixel_size_mm
from rsa.imaging.filters import bilinear, filtered, gaussian_kernel
from rsa.registration.hip.face_on import FaceOn
from rsa.registration.view import View

# Chosen from the sizes of stems. Distances are from the head's centre, along the shaft or across it.
_SURE_SHAFT_MM = np.arange(62.0, 104.0, 4.0)  # below the shoulder, and above the tip of a short stem
_MOST_OFFSET_MM, _CLEAR_OF_SHAFT_MM = 70.0, 15.0
_ALONG_MM, _SHORTEST_MM = np.arange(50.0, 330.0), 85.0
# Numerical.
_FINE_MM, _COARSE_MM, _TURNS, _GUESSES = 0.25, 1.5, 144, 3
_ACROSS_MM = np.arange(-32.0, 32.0, _FINE_MM)
# Tuned on simulated hips.
_BEND_COST = 0.04  # of a typical edge's slope, for the square of each step aside
_TIP_SHARE = 0.45  # the fall of grey at the tip, of that across the edges just above it


@dataclass(frozen=True, eq=False)
class Bar:
    """A straight bright bar in a view seen face on: a point beside the head, its direction, and its contrast."""

    start_mm: Floats
    along: Floats
    contrast: float

    def points_mm(self, along_mm: Floats, across_mm: Floats) -> Floats:
        """Places so far along it and so far aside. The two broadcast."""
        across = self.along[::-1] * (1, -1)
        return self.start_mm + along_mm[..., None] * self.along + across_mm[..., None] * across


@dataclass(frozen=True, eq=False)
class Trace:
    """(2, points, 2): the shaft's two edges from the top down; and its tip, unless that is out of the picture."""

    edges_px: Floats
    tip_px: Floats | None


class ShaftTracer:
    """One view, around one head."""

    def __init__(self, view: View, head_mm: Floats) -> None:
        self._view, self.plane = view, FaceOn(view.camera, head_mm)
        self._binning = max(round(_FINE_MM / pixel_size_mm(view.camera, head_mm)), 1)
        self._smooth = filtered(binned(view.image, self._binning), gaussian_kernel(1.0))

    def bars(self, through_px: Floats | None = None) -> list[Bar]:
        """The brightest few that pass the head as a shaft would, and if a point is given, that pass through it."""
        clear = round(_CLEAR_OF_SHAFT_MM / _COARSE_MM)
        reach = int(_MOST_OFFSET_MM / _COARSE_MM) + clear
        offsets_mm, half = _COARSE_MM * np.arange(-reach, reach + 1), 2 * reach
        grid_mm = _COARSE_MM * (np.moveaxis(np.indices((2 * half + 1,) * 2)[::-1], 0, -1) - half)
        coarse = ndimage.gaussian_filter(self._greys(grid_mm), 1.0)
        turns = np.exp(2j * np.pi * np.arange(_TURNS) / _TURNS)
        cells = turns[:, None, None] * (_SURE_SHAFT_MM[:, None] - 1j * offsets_mm) / _COARSE_MM
        greys = bilinear(coarse, cells.real + half, cells.imag + half)
        contrasts = (greys[..., clear:-clear] - np.maximum(greys[..., : -2 * clear], greys[..., 2 * clear :])).mean(1)
        offsets_mm = offsets_mm[clear:-clear]
        if through_px is not None:
            seen = complex(*self.plane.of_pixels(through_px)) / turns[:, None]
            contrasts[(np.abs(seen.imag + offsets_mm) > 3 * _COARSE_MM) | (seen.real < 0)] = -np.inf
        bars = []
        for _ in range(_GUESSES):
            turn, offset = map(int, np.unravel_index(contrasts.argmax(), contrasts.shape))
            start, along = -1j * turns[turn] * offsets_mm[offset], turns[turn]
            start_mm, direction = np.array([[start.real, start.imag], [along.real, along.imag]])
            bars.append(Bar(start_mm, direction, float(contrasts[turn, offset])))
            contrasts[(turn + np.arange(-8, 9)) % _TURNS] = -np.inf
        return [bar for bar in bars if bar.contrast > 0]

    def trace(self, bar: Bar, tip_px: Floats | None = None) -> Trace | None:
        """Each edge is the smooth path with the most slope, by dynamic programming. None if too little is in view."""
        shown = self._view.shows(self.plane.to_pixels(bar.points_mm(_ALONG_MM, np.zeros(1))), 12 * self._binning)
        along_mm = _ALONG_MM[: np.append(shown, False).argmin()]
        if len(along_mm) == 0 or along_mm[-1] < _SHORTEST_MM:
            return None
        greys = ndimage.uniform_filter1d(self._greys(bar.points_mm(along_mm[:, None], _ACROSS_MM)), 2, axis=0)
        slopes, sure = np.gradient(greys, axis=1), (along_mm > _SURE_SHAFT_MM[2]) & (along_mm < _SHORTEST_MM)
        paths = []
        for side in (-1, 1):
            wrong_side = (side * _ACROSS_MM < 0) | (side * _ACROSS_MM > 1.3 * _CLEAR_OF_SHAFT_MM)
            gains = -side * slopes * ~(sure[:, None] & wrong_side)
            typical = np.median(gains[sure].max(1)) + 1e-20
            paths.append(_best_path(np.minimum(gains / typical, 1.5) - 10 * (sure[:, None] & wrong_side)))
        left, right = paths
        if tip_px is None:
            end = _tip_row(greys, left, right, int(_SHORTEST_MM - along_mm[0]))
            if end is not None:
                middle_mm = _ACROSS_MM[(left + right)[end - 4] // 2]
                tip_px = self.plane.to_pixels(bar.points_mm(along_mm[end], middle_mm))
        else:
            end = max(int((self.plane.of_pixels(tip_px) - bar.start_mm) @ bar.along - along_mm[0]), 2)
        edges_mm = bar.points_mm(along_mm[:end], _ACROSS_MM[np.array(paths)[:, :end]])
        return Trace(self.plane.to_pixels(edges_mm), tip_px)

    def _greys(self, points_mm: Floats) -> Floats:
        cells = (self.plane.to_pixels(points_mm) + 0.5) / self._binning - 0.5
        return bilinear(self._smooth, cells[..., 0], cells[..., 1])


def _best_path(gains: Floats) -> Ints:
    """One column for each row, at most two from the last, with the greatest sum less the cost of its steps."""
    steps, columns = np.arange(-2, 3), np.arange(gains.shape[1])
    sources, costs = (columns + steps[:, None]).clip(0, columns[-1]), _BEND_COST * np.square(steps)[:, None]
    totals, came_from = np.zeros(len(columns)), []
    for row in gains:
        options = totals[sources] - costs
        best = options.argmax(0)
        totals = options[best, columns] + row
        came_from.append(sources[best, columns])
    path = [totals.argmax()]
    for source in came_from[:0:-1]:
        path.append(source[path[-1]])
    return np.array(path[::-1])


def _tip_row(greys: Floats, left: Ints, right: Ints, first: int) -> int | None:
    """The first at which the greys fall along the shaft about as they do across its edges. Rows are 1 mm apart."""
    rows, aside = np.arange(max(first, 10), len(greys) - 5), round(2 / _FINE_MM)
    if not len(rows):
        return None
    above, middle = rows - 8, (left + right)[rows - 8] // 2
    middle += np.rint((middle - (left + right)[(rows - 28).clip(0)] // 2) * 0.4).astype(int)
    beside = ndimage.uniform_filter1d(greys, 5, axis=1, mode="nearest")

    def at(row: Ints, column: Ints) -> Floats:
        found: Floats = beside[row, column.clip(0, greys.shape[1] - 1)]
        return found

    across = (
        at(above, (left + right)[above] // 2) - (at(above, left[above] - aside) + at(above, right[above] + aside)) / 2
    )
    # The median of three steps is not fooled by a wire or a bead that crosses the shaft.
    falls = np.median([at(rows - step, middle) - at(rows + step, middle) for step in (2, 3, 5)], axis=0)
    ends = np.flatnonzero(falls > _TIP_SHARE * np.maximum(across, 0.3 * np.median(across[:15])))
    if not len(ends):
        return None
    near = rows[ends[0] : ends[0] + 7]
    column = middle[ends[:1]]
    return int(near[(at(near - 1, column) - at(near + 1, column)).argmax()])
