"""What a joint's measures are read from: a head's sphere, a cup's pole, and a tray's plateau."""

from functools import lru_cache

import numpy as np
import scipy

from rsa.core.arrays import Floats, Mask, lengths, unit
from rsa.geometry.rigid import Rigid
from rsa.shapes.elementary import Cup, Head
from rsa.shapes.shape import Shape

_FLAT_COSINE, _LARGEST = np.cos(np.radians(2.0)), 200  # numerical
_LEVEL_MM, _SPHERE_ROUNDS = 0.1, 6  # numerical
_WIDE_SHARE = 0.4  # chosen: of the widest level's area; a tray's floor has more, and its rim less


@lru_cache(maxsize=8)
def cup_pole(model: Shape) -> Floats:
    """The unit vector from a cup's opening to its dome. The opening is the largest flat of its convex hull."""
    if isinstance(model, Cup):
        return np.eye(3)[2:].ravel()
    hull = scipy.spatial.ConvexHull(model.triangles.vertices_mm)
    first, second, third = np.moveaxis(hull.points[hull.simplices], 1, 0)
    areas, outward = lengths(np.cross(second - first, third - first)), hull.equations[:, :3]
    flat = outward @ outward[_commonest(outward, areas)] > _FLAT_COSINE
    pole = -unit(areas[flat] @ outward[flat])
    axes = model.symmetry.axes
    return axes[0] * np.sign(axes[0] @ pole) if len(axes) == 1 else pole


@lru_cache(maxsize=8)
def head_sphere(model: Shape) -> tuple[Floats, float]:
    """The centre and the radius of a head. A mesh's own centre is elsewhere, because of its flat and its bore."""
    if isinstance(model, Head):
        return model.centre_mm, model.sphere_radius_mm
    hull = scipy.spatial.ConvexHull(model.triangles.vertices_mm)
    points_mm, on_sphere = hull.points[hull.vertices], np.ones(len(hull.vertices), bool)
    for _ in range(_SPHERE_ROUNDS):
        rows = np.column_stack([2 * points_mm[on_sphere], np.ones(on_sphere.sum())])
        centre_mm = np.linalg.lstsq(rows, np.square(points_mm[on_sphere]).sum(1))[0][:3]
        radii_mm = lengths(points_mm - centre_mm)
        misses_mm = np.abs(radii_mm - np.median(radii_mm))
        on_sphere = misses_mm <= np.median(misses_mm)
    return centre_mm, float(np.median(radii_mm))


def model_from_plateau(tray: Shape, above_mm: Floats) -> Rigid:
    """The frame of the flat that the insert rests on, as seen from a point above it.

    Its origin is that flat's middle, y is its normal, and x runs along its width, one way or the other.
    """
    normals, areas = unit(tray.triangles.face_planes[:, :3]), lengths(tray.triangles.face_planes[:, :3])
    middles_mm = tray.triangles.vertices_mm[tray.triangles.faces].mean(1)
    normals *= np.where(normals @ (above_mm - tray.centre_mm) < 0, -1, 1)[:, None]
    flat = normals @ normals[_commonest(normals, areas)] > _FLAT_COSINE
    floor = flat & _highest_wide_level(middles_mm @ unit(areas[flat] @ normals[flat]), areas * flat)
    up = unit(areas[floor] @ normals[floor])
    corners_mm = tray.triangles.vertices_mm[tray.triangles.faces[floor]].reshape(-1, 3)
    spread = np.cov(corners_mm.T, aweights=np.repeat(areas[floor], 3))
    across = np.linalg.eigh(spread)[1][:, -1]
    across = unit(across - up * (across @ up))
    middle_mm = np.average(middles_mm[floor], axis=0, weights=areas[floor])
    return Rigid(np.column_stack([across, up, np.cross(across, up)]), middle_mm)


def _commonest(normals: Floats, areas: Floats) -> int:
    """The face whose normal the most area shares."""
    tried = np.searchsorted(np.cumsum(areas), (np.arange(_LARGEST) + 0.5) / _LARGEST * areas.sum())
    return int(max(np.unique(tried), key=lambda face: areas[normals @ normals[face] > _FLAT_COSINE].sum()))


def _highest_wide_level(heights_mm: Floats, areas: Floats) -> Mask:
    levels = np.rint((heights_mm - heights_mm.min()) / _LEVEL_MM).astype(int)
    by_level = np.convolve(np.bincount(levels, areas), np.ones(5))[2:-2]
    top = np.flatnonzero(by_level >= _WIDE_SHARE * by_level.max())[-1]
    near: Mask = np.abs(levels - top + 1) <= 3
    return near
