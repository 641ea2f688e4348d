"""The other readings that an object's regularity allows. A cube of beads fits itself in 48 ways, and shifted too."""

from collections.abc import Iterator

import numpy as np

from rsa.calibration.objects.readings import FEWEST_MARKERS, Reading, tightened
from rsa.core.arrays import Floats, lengths
from rsa.geometry.nearest import nearest

_SAME_PLACE_MM = 1.0  # chosen: an object is built more exactly than this
# Numerical.
_TRIANGLES, _PLANE_TRIALS, _MOST_MAPS = 4, 60, 6000
_LEAST_SHARE = 0.75  # of the markers found, that a map must lay on markers


def rivals_of(reading: Reading, most: int) -> list[Reading]:
    """Return the readings that explain most of the same beads by other markers, up to so many."""
    scene = reading.scene
    found_mm = scene.markers_mm[reading.beads >= 0]
    maps = np.concatenate([*_isometries(found_mm, scene.markers_mm), _shears(found_mm, scene.markers_mm)])
    moved_mm = found_mm @ maps[:, :3, :3].mT + maps[:, None, :3, 3]
    distances_mm, markers = nearest(moved_mm, scene.markers_mm)
    markers[distances_mm > 2 * _SAME_PLACE_MM] = -1
    enough = np.flatnonzero((markers >= 0).sum(1) >= max(_LEAST_SHARE * len(found_mm), FEWEST_MARKERS))
    distinct = enough[np.unique(markers[enough], axis=0, return_index=True)[1]]
    rough = [Reading(scene, reading.projection @ np.linalg.inv(maps[i]), reading.reach_px) for i in distinct]
    error_px = max(reading.reach_px, scene.radius_px)
    rough.sort(key=lambda rival: -np.count_nonzero(rival.bead_gaps_px < 2 * error_px))
    return [rival for start in rough[:most] if (rival := tightened(scene, start.projection, error_px))]


def _isometries(found_mm: Floats, markers_mm: Floats) -> Iterator[Floats]:
    """Yield the turns and reflections (n, 4, 4) that lay a triangle of the found markers on any triangle like it."""
    apart_mm = lengths(markers_mm[:, None] - markers_mm)
    random = np.random.default_rng(0)
    for _ in range(_TRIANGLES):
        triangle_mm = wide_triangle(found_mm, random)
        sides_mm = lengths(triangle_mm - np.roll(triangle_mm, -1, axis=0))
        first_side, second_side, third_side = (np.abs(apart_mm - side) < _SAME_PLACE_MM for side in sides_mm)
        first, second = np.nonzero(first_side)
        pair, third = np.nonzero(second_side[second] & third_side[first])
        alike_mm = markers_mm[np.column_stack([first[pair], second[pair], third])[:_MOST_MAPS]]
        for side in (1, -1):
            yield _frames(alike_mm, side) @ np.linalg.pinv(_frames(triangle_mm[None], 1))


def _shears(found_mm: Floats, markers_mm: Floats) -> Floats:
    """Return the maps (n, 4, 4) that keep the fullest plane of markers, and lay one outside it on any other.

    Two plates that are seen square on look the same from another focus, with one plate's grid shifted by a step.
    """
    random = np.random.default_rng(0)
    frames = _frames(np.array([wide_triangle(found_mm, random, 2) for _ in range(_PLANE_TRIALS)]), 1)
    heights_mm = (found_mm[:, None] - frames[:, :3, 3]) * frames[:, :3, 2]
    plane = frames[(np.abs(heights_mm.sum(-1)) < _SAME_PLACE_MM).sum(0).argmax()]
    normal, origin_mm = plane[:3, 2], plane[:3, 3]
    own_mm = (found_mm - origin_mm) @ normal
    outside = np.flatnonzero(np.abs(own_mm) > _SAME_PLACE_MM)
    maps = [np.eye(4)[None]]
    for marker in random.permutation(outside)[:_TRIANGLES]:
        # A target on the other side of the plane would be a reflection, and one in it would flatten the object.
        targets_mm = markers_mm[((markers_mm - origin_mm) @ normal) * np.sign(own_mm[marker]) > _SAME_PLACE_MM]
        steps = np.column_stack([(targets_mm - found_mm[marker]) / own_mm[marker], np.zeros(len(targets_mm))])
        maps.append(np.eye(4) + steps[:, :, None] * np.append(normal, -origin_mm @ normal))
    return np.concatenate(maps)


def _frames(triangles_mm: Floats, side: int) -> Floats:
    """Return a frame (n, 4, 4) at each triangle's centroid, with z along its normal. `side` -1 makes it left-handed."""
    first, second = (triangles_mm[:, corner] - triangles_mm[:, 0] for corner in (1, 2))
    normals = np.cross(first, second)
    axes = np.stack([first, np.cross(normals, first), side * normals], axis=-1)
    frames = np.tile(np.eye(4), (len(triangles_mm), 1, 1))
    frames[:, :3, :3] = axes / np.linalg.norm(axes, axis=1, keepdims=True).clip(1e-12)
    frames[:, :3, 3] = triangles_mm.mean(1)
    return frames


def wide_triangle(points: Floats, random: np.random.Generator, draws: int = 6) -> Floats:
    """Return the corners of the largest among a few random triangles of points, in a plane or in space."""
    triangles = points[random.random((draws, len(points))).argsort(1)[:, :3]]
    sides = triangles[:, 1:] - triangles[:, :1]
    widest: Floats = triangles[np.linalg.det(sides @ sides.mT).argmax()]
    return widest
