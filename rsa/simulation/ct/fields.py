"""Solids on a grid, as fields that are negative inside and near their surface give the distance to it in mm.

A grid's three coordinates are kept apart and broadcast, so what does not vary along an axis is worked out only once.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rsa.core.arrays import Floats

Triple = tuple[float, float, float]


class Points(NamedTuple):
    """Coordinates in mm, whose arrays broadcast against each other."""

    x: Floats
    y: Floats
    z: Floats


Field = Callable[[Points], Floats]


class Box(NamedTuple):
    """Two opposite corners."""

    low_mm: Triple
    high_mm: Triple

    def grid(self, step_mm: float) -> Points:
        """Evenly spaced points from the low corner, indexed by z, y and x."""
        x, y, z = (np.arange(low, high, step_mm, dtype=np.float32) for low, high in zip(*self, strict=True))
        return Points(x[None, None, :], y[None, :, None], z[:, None, None])

    def limb_from_index(self, step_mm: float) -> Floats:
        """The 4x4 matrix that takes the indices of `grid` to their point."""
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = step_mm * np.eye(3)[::-1], self.low_mm
        return matrix


def filled(distance_mm: Floats, step_mm: float) -> Floats:
    """The share of each of a grid's cells that lies inside a solid."""
    share: Floats = np.clip(0.5 - distance_mm / step_mm, 0, 1)
    return share


def profile(z_mm: Floats, heights_mm: Sequence[float], values: Sequence[float]) -> Floats:
    """A value that changes evenly between rising heights."""
    return np.asarray(np.interp(z_mm, heights_mm, values), np.float32)


def along(points: Points, direction: Triple, origin_mm: Triple = (0, 0, 0)) -> Floats:
    """How far the points lie beyond a plane."""
    length = float(np.linalg.norm(direction))
    x, y, z = ((p - o) * (d / length) for p, o, d in zip(points, origin_mm, direction, strict=True))
    beyond_mm: Floats = x + y + z
    return beyond_mm


def ellipse(first_mm: Floats, second_mm: Floats, first_radius_mm: Floats | float, radius_mm: Floats | float) -> Floats:
    """An ellipse about the origin of two coordinates. `radius_mm` is that along the second."""
    first, second = first_mm / first_radius_mm, second_mm / radius_mm
    size = np.sqrt(first**2 + second**2) + 1e-6
    slope = np.sqrt((first / first_radius_mm) ** 2 + (second / radius_mm) ** 2) + 1e-6 / radius_mm
    distance_mm: Floats = (size - 1) * size / slope
    return distance_mm


def ellipsoid(points: Points, centre_mm: Triple, radii_mm: Triple) -> Floats:
    """An ellipsoid. The distance is exact for a ball, and otherwise too small along the longer axes."""
    x, y, z = (((p - c) / r) ** 2 for p, c, r in zip(points, centre_mm, radii_mm, strict=True))
    distance_mm: Floats = (np.sqrt(x + y + z) - 1) * min(radii_mm)
    return distance_mm


def ball(points: Points, radius_mm: float) -> Floats:
    """A ball about the origin."""
    return ellipsoid(points, (0, 0, 0), (radius_mm, radius_mm, radius_mm))


def rod(points: Points, start_mm: Triple, end_mm: Triple, radii_mm: tuple[float, float]) -> Floats:
    """A rod with round ends, whose radius changes evenly from start to end."""
    dx, dy, dz = (end - start for start, end in zip(start_mm, end_mm, strict=True))
    length_mm = float(np.linalg.norm((dx, dy, dz)))
    ahead_mm = along(points, (dx, dy, dz), start_mm)
    nearest_mm = np.clip(ahead_mm, 0, length_mm)
    x, y, z = ((p - start) ** 2 for p, start in zip(points, start_mm, strict=True))
    from_axis_mm = np.sqrt(np.maximum(x + y + z - nearest_mm * (2 * ahead_mm - nearest_mm), 0))
    distance_mm: Floats = from_axis_mm - radii_mm[0] - nearest_mm * ((radii_mm[1] - radii_mm[0]) / length_mm)
    return distance_mm


def loft(points: Points, sections_mm: Sequence[tuple[float, float, float, float, float]]) -> Floats:
    """An endless column through elliptical sections. Each is a height, a centre's x and y, and two radii."""
    heights_mm, *columns = zip(*sorted(sections_mm), strict=True)
    x_mm, y_mm, across_mm, deep_mm = (profile(points.z, heights_mm, column) for column in columns)
    return ellipse(points.x - x_mm, points.y - y_mm, across_mm, deep_mm)


def either(*fields: Floats) -> Floats:
    """All these solids together."""
    distance_mm = fields[0]
    for field in fields[1:]:
        distance_mm = np.minimum(distance_mm, field)
    return distance_mm


def both(*fields: Floats) -> Floats:
    """What all these solids share."""
    distance_mm = fields[0]
    for field in fields[1:]:
        distance_mm = np.maximum(distance_mm, field)
    return distance_mm
