"""An image intensifier's distortion: the map between an image as stored and the one that a pinhole would give."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike

from rsa.core.arrays import Floats, Mask, lengths, unit
from rsa.core.errors import InputError
from rsa.core.reprs import number

if TYPE_CHECKING:
    from scipy.interpolate import NdBSpline

Pair = tuple[float, float]

_NEWTON_STEPS, _SETTLED_PX = 20, 1e-3  # numerical: a step that is shorter leaves an error of about its square
_LEAST_AREA_RATIO = 0.05  # numerical: a map that shrinks any place more is about to fold


@dataclass(frozen=True)
class GridFit:
    """How well a distortion fits the grid that it was measured with.

    Attributes
    ----------
    pattern : {"hexagonal", "square"}
    pitch_px : float
        The distance between neighbouring holes or beads.
    points, left_out : int
        How many of them were used, and how many were found but cut off, covered or out of place.
    residual_px : float
        The RMS distance of each from where all the others put it.
    largest_shift_px : float
        The most that the distortion moves any of them.
    widest_gap_px : float
        The diameter of the largest circle amid the grid that holds none.
    """

    pattern: Literal["hexagonal", "square"]
    pitch_px: float
    points: int
    left_out: int
    residual_px: float
    largest_shift_px: float
    widest_gap_px: float


@dataclass(frozen=True)
class IntensifierDistortion:
    """A smooth shift of every pixel, as a bicubic B-spline over the stored image. Beyond its edges it stays as there.

    Attributes
    ----------
    shape : (int, int)
        The rows and columns of the images that it is for.
    shifts_px : nested tuples, shape (down, across, 2)
        The spline's coefficients, on the knots of `even_knots_px`. Its value (x, y) is added to a stored position.
    cover_px : nested tuples, shape (corners, 2)
        The convex polygon in the stored image within which the distortion is known.
    grid : GridFit or None
        None if it came from another program.

    Raises
    ------
    InputError
        If the numbers are no such spline, or it folds the image.
    """

    shape: tuple[int, int]
    shifts_px: tuple[tuple[Pair, ...], ...]
    cover_px: tuple[Pair, ...]
    grid: GridFit | None = None

    def __post_init__(self) -> None:
        sizes = {len(row) for row in self.shifts_px}
        if len(sizes) != 1 or min(*sizes, len(self.shifts_px), *self.shape) < 4 or len(self.cover_px) < 3:
            raise InputError("a distortion needs a table of at least 4 by 4 shifts, and a cover of 3 corners or more.")
        if not (np.isfinite(self.shifts_px).all() and np.isfinite(self.cover_px).all()):
            raise InputError("the distortion holds numbers that are not finite.")
        y_px, x_px = np.meshgrid(*(np.linspace(0, side - 1, 48) for side in self.shape))
        if np.linalg.det(self.jacobian(np.stack([x_px, y_px], axis=-1))).min() < _LEAST_AREA_RATIO:
            raise InputError("the distortion folds the image over itself.")

    def undistorted(self, stored_px: ArrayLike) -> Floats:
        """Return where positions (..., 2) of the stored image lie in the undistorted one."""
        points_px = np.asarray(stored_px, dtype=float)
        moved_px: Floats = points_px + self._spline(self._within(points_px))
        return moved_px

    def stored(self, undistorted_px: ArrayLike) -> Floats:
        """Return where positions (..., 2) of the undistorted image lie in the stored one, by Newton's method."""
        target_px = np.where(np.isfinite(undistorted_px), np.asarray(undistorted_px, dtype=float), np.nan)
        points_px: Floats = target_px - self._spline(self._within(target_px))
        for _ in range(_NEWTON_STEPS):
            miss_px = self.undistorted(points_px) - target_px
            step_px = np.linalg.solve(self.jacobian(points_px), miss_px[..., None])[..., 0]
            points_px = points_px - step_px
            if not (np.abs(step_px) > _SETTLED_PX).any():
                break
        return points_px

    def stored_edges(self, undistorted_px: Floats, normals: Floats) -> tuple[Floats, Floats]:
        """Return points (n, 2) of an edge in the undistorted image, and their unit normals, in the stored one."""
        points_px = self.stored(undistorted_px)
        return points_px, unit((self.jacobian(points_px).mT @ normals[..., None])[..., 0])

    def undistorted_edges(self, stored_px: Floats, normals: Floats) -> tuple[Floats, Floats]:
        """Return points (n, 2) of an edge in the stored image, and their unit normals, in the undistorted one."""
        turned = np.linalg.solve(self.jacobian(stored_px).mT, normals[..., None])[..., 0]
        return self.undistorted(stored_px), unit(turned)

    def jacobian(self, stored_px: Floats) -> Floats:
        """Return the undistorted pixels that each position moves for each stored pixel, as (..., 2, 2)."""
        within_px = self._within(stored_px)
        slopes = np.stack([self._spline(within_px, nu=(1, 0)), self._spline(within_px, nu=(0, 1))], axis=-1)
        jacobian: Floats = np.eye(2) + slopes * (within_px == stored_px)[..., None, :]
        return jacobian

    def covers(self, stored_px: ArrayLike) -> Mask:
        """Tell at which positions (..., 2) of the stored image the distortion is known."""
        corners_px = np.array(self.cover_px)
        sides_px = np.roll(corners_px, -1, axis=0) - corners_px
        offsets_px = np.asarray(stored_px, dtype=float)[..., None, :] - corners_px
        turns = sides_px[:, 0] * offsets_px[..., 1] - sides_px[:, 1] * offsets_px[..., 0]
        covered: Mask = (turns >= 0).all(-1) | (turns <= 0).all(-1)
        return covered

    @cached_property
    def _spline(self) -> NdBSpline[np.float64]:
        coefficients = np.array(self.shifts_px, dtype=float).swapaxes(0, 1)
        knots_px = tuple(map(even_knots_px, self.shape[::-1], coefficients.shape[:2]))
        return scipy.interpolate.NdBSpline(knots_px, np.ascontiguousarray(coefficients), 3)

    def _within(self, points_px: Floats) -> Floats:
        """Return the nearest positions in the image. One that is not a number gets a corner."""
        within_px: Floats = np.fmin(np.fmax(points_px, -0.5), (self.shape[1] - 0.5, self.shape[0] - 0.5))
        return within_px

    def __repr__(self) -> str:
        corners_px = np.array(self.cover_px)
        largest_px = (
            self.grid.largest_shift_px if self.grid else max(lengths(self.undistorted(corners_px) - corners_px))
        )
        fit = f", residual {number(self.grid.residual_px)} px at {self.grid.points} points" if self.grid else ""
        return f"<IntensifierDistortion: up to {number(largest_px, 1)} px{fit}>"


def even_knots_px(side_px: int, coefficients: int) -> np.ndarray[tuple[int], np.dtype[np.float64]]:
    """Return a cubic B-spline's knots along a side of the image: equal cells from edge to edge, and 3 beyond each."""
    cells = coefficients - 3
    return np.linspace(-3, cells + 3, cells + 7) * (side_px / cells) - 0.5


def as_pairs(points: Floats) -> tuple[Pair, ...]:
    """Return an array (n, 2) as plain numbers."""
    return tuple((x, y) for x, y in points.tolist())


def magnification(distortion: IntensifierDistortion, stored_px: Floats) -> float:
    """Return how many stored pixels an undistorted one spans at one position."""
    return 1 / math.sqrt(float(np.linalg.det(distortion.jacobian(stored_px))))
