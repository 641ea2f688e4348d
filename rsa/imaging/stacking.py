"""From parallel slices, each with a position of its own, to a volume on an even lattice.

A tilted gantry only shears the lattice. Slices are interpolated, linearly, only where no even lattice holds them all.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import NDArray

from rsa.core.arrays import Floats, unit
from rsa.imaging.volume import NOT_SCANNED_HU, Lattice, Volume

Plane = NDArray[np.int16]

_ROUNDINGS_MM = (0.1, 0.01)  # physics: scanners write positions with as few as one or two decimals
_ROUNDING_MARGIN = 0.8  # numerical: rounding moves a position by half a last digit, and the fitted line a little too
_NEGLIGIBLE_MM = 0.005  # chosen: a tenth of the best precision
_FINE_STEP_QUANTILE = 0.2  # chosen: the lattice keeps the detail of the thinner slices, but does not follow a stray one
_MOST_GROWTH = 4  # numerical: in the number of slices, and so in memory


@dataclass(frozen=True, eq=False)
class Stacking:
    """Where slices lie in a lattice.

    `places` (n,) are their first indices, which rise and may have fractions. `shifts_px` (n, 2) are the row and the
    column at which each one's first pixel lies.
    """

    lattice: Lattice
    places: Floats
    shifts_px: Floats


def normal_of(pixel_steps_mm: Floats) -> Floats:
    """The unit normal of a slice, from the vectors (2, 3) to the next row and to the next column."""
    return unit(np.cross(pixel_steps_mm[1], pixel_steps_mm[0]))


def stacking_of(origins_mm: Floats, pixel_steps_mm: Floats, shape: tuple[int, int]) -> Stacking:
    """Find the lattice for two or more slices, whose first pixels (n, 3) are in order along their normal."""
    heights_mm = (origins_mm - origins_mm[0]) @ normal_of(pixel_steps_mm)
    steps_mm = np.diff(heights_mm)
    fine_step_mm = float(np.quantile(steps_mm, _FINE_STEP_QUANTILE, method="lower"))
    fine_step_mm = max(fine_step_mm, float(steps_mm.mean()) / _MOST_GROWTH)
    tolerance_mm = _tolerance_mm(origins_mm)

    # A line through all the positions averages their rounding out. One step, repeated, would add it up.
    counts = np.maximum(np.rint(steps_mm / unrounded_mm(steps_mm, fine_step_mm)), 1)
    places = np.concatenate([[0.0], np.cumsum(counts)])
    step_mm, first_mm = np.polyfit(places, origins_mm, 1)
    if np.abs(first_mm + np.outer(places, step_mm) - origins_mm).max() <= tolerance_mm:
        return Stacking(_lattice(places, first_mm, step_mm, pixel_steps_mm, shape), places, np.zeros((len(places), 2)))

    places = heights_mm / heights_mm[-1] * np.rint(heights_mm[-1] / fine_step_mm)
    places = np.where(np.abs(places - np.rint(places)) * fine_step_mm < _NEGLIGIBLE_MM, np.rint(places), places)
    step_mm, first_mm = np.polyfit(places, origins_mm, 1)
    if np.abs(first_mm + np.outer(places, step_mm) - origins_mm).max() <= tolerance_mm:
        return Stacking(_lattice(places, first_mm, step_mm, pixel_steps_mm, shape), places, np.zeros((len(places), 2)))

    # Some slices lie to one side, as when the field's centre was moved. The lattice follows most of them.
    step_mm = _most_usual(np.diff(origins_mm, axis=0) / steps_mm[:, None]) * heights_mm[-1] / places[-1]
    firsts_mm = origins_mm - np.outer(places, step_mm)
    first_mm = _most_usual(firsts_mm)
    shifts_px = (firsts_mm - first_mm) @ np.linalg.pinv(pixel_steps_mm)
    shifts_px[np.abs(shifts_px @ pixel_steps_mm).max(axis=1) <= _NEGLIGIBLE_MM] = 0
    return Stacking(_lattice(places, first_mm, step_mm, pixel_steps_mm, shape), places, shifts_px)


def stacked(stacking: Stacking, read_slice: Callable[[int], Plane]) -> Volume:
    """Fill the lattice. Each slice is read at most once and in order, and no more than two are held."""

    @lru_cache(maxsize=2)
    def placed(number: int) -> Plane:
        """Read a slice, and bring it to the lattice's rows and columns."""
        return _shifted(read_slice(number), stacking.shifts_px[number])

    hu = np.empty(stacking.lattice.shape, np.int16)
    numbers = np.interp(np.arange(len(hu)), stacking.places, np.arange(len(stacking.places)))
    for index, number in enumerate(numbers):
        below, share = int(number), float(number % 1)
        hu[index] = _between(placed(below), placed(below + 1), share) if share else placed(below)
    return Volume(hu, stacking.lattice.patient_from_voxel)


def unrounded_mm(steps_mm: Floats, step_mm: float) -> float:
    """The mean of the steps that only rounding may tell from this one."""
    is_alike = np.abs(steps_mm - step_mm) < min(1.1 * _ROUNDINGS_MM[0], 0.6 * step_mm)
    return float(steps_mm[is_alike].mean()) if is_alike.any() else step_mm


def _tolerance_mm(origins_mm: Floats) -> float:
    """How far the rounding of these positions may have moved one from its lattice."""
    moves_mm = origins_mm - origins_mm[0]
    for rounding_mm in _ROUNDINGS_MM:
        if np.allclose(moves_mm, np.rint(moves_mm / rounding_mm) * rounding_mm, rtol=0, atol=rounding_mm / 100):
            return _ROUNDING_MARGIN * rounding_mm
    return _NEGLIGIBLE_MM


def _most_usual(vectors: Floats) -> Floats:
    """The one of these vectors that is nearest to their median."""
    nearest: Floats = vectors[np.abs(vectors - np.median(vectors, axis=0)).sum(axis=1).argmin()]
    return nearest


def _lattice(
    places: Floats, first_mm: Floats, step_mm: Floats, pixel_steps_mm: Floats, shape: tuple[int, int]
) -> Lattice:
    """The lattice that ends with the last slice."""
    patient_from_voxel = np.eye(4)
    patient_from_voxel[:3] = np.column_stack([step_mm, *pixel_steps_mm, first_mm])
    return Lattice((round(places[-1]) + 1, *shape), patient_from_voxel)


def _between(below: Plane, above: Plane, share: float) -> Plane:
    """Interpolate between two slices. What either did not scan is not scanned."""
    mixed: Plane = np.rint(below * np.float32(1 - share) + above * np.float32(share)).astype(np.int16)
    mixed[np.minimum(below, above) == NOT_SCANNED_HU] = NOT_SCANNED_HU
    return mixed


def _shifted(plane: Plane, shift_px: Floats) -> Plane:
    """Move a slice within its plane."""
    if not shift_px.any():
        return plane
    known = np.where(plane == NOT_SCANNED_HU, np.nan, plane)
    moved = scipy.ndimage.shift(known, tuple(shift_px), order=1, cval=np.nan)
    return np.nan_to_num(np.rint(moved), nan=NOT_SCANNED_HU).astype(np.int16)
