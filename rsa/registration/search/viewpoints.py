"""A model's outline from all round, as a few points a direction: what the pose search works on."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rsa.core.arrays import Floats, Ints, unit
from rsa.core.compiling.loops import Matrix32, compiled
from rsa.geometry.camera import Camera
from rsa.geometry.directions import frames_along, sphere_directions
from rsa.geometry.rigid import Rigid
from rsa.shapes.silhouette import trace_outline
from rsa.shapes.triangles import Triangles

# A match's significance grows with the root of its length. Chance earns about half of a score, so that grows less.
_WORTH_PER_LENGTH = 0.25  # tuned on the development images: an exponent
# Numerical.
_DIRECTIONS = 260  # on a half sphere, 9 degrees apart; the other half sees the same outlines
_POINTS = 96
_RADIUS_PX = 60.0
_FAR_RADII = 1000.0


@dataclass(frozen=True, eq=False)
class Viewpoints:
    """Outline points relative to the model's centre, and their outward normals, as (direction, axis, point).

    The points are ordered so that the first few already spread over the whole outline. `worth` is what a match counts
    for in each direction, up to 1: a short outline, as of a stem seen end on, fits many things by chance.
    """

    directions: Floats
    offsets_mm: Floats
    normals: Floats
    worth: Floats

    def nearest(self, directions: Floats) -> Ints:
        """For each viewing direction, the index of the nearest stored one."""
        nearest: Ints = np.abs(directions.astype(np.float32) @ self.directions.T).argmax(-1)
        return nearest


@lru_cache(maxsize=8)
def sample_viewpoints(model: Triangles) -> Viewpoints:
    """Trace a coarse copy of the surface from all round."""
    if model.origin and np.allclose(square := model.origin[1] @ model.origin[1].T, square[0, 0] * np.eye(3)):
        # Scaled alike all round or mirrored, a model has the same outlines.
        known, matrix = sample_viewpoints(model.origin[0]), model.origin[1].astype(np.float32)
        turn = unit(matrix)
        return Viewpoints(known.directions @ turn.T, matrix @ known.offsets_mm, turn @ known.normals, known.worth)
    directions = sphere_directions(2 * _DIRECTIONS)[:_DIRECTIONS]
    distance_mm = _FAR_RADII * model.radius_mm
    camera = Camera(np.diag([_FAR_RADII * _RADIUS_PX, _FAR_RADII * _RADIUS_PX, 1.0, 0.0])[:3])
    frames = frames_along(directions)
    poses = [Rigid(frame, (0, 0, distance_mm) - frame @ model.centre_mm) for frame in frames]
    outlines = [trace_outline(model.coarse, pose, camera, spacing_px=1.5) for pose in poses]
    chosen = [_farthest_first(np.hstack([one.points_px, 0.05 * _RADIUS_PX * one.normals]).T) for one in outlines]
    points_mm = np.array([one.model_points_mm[own] for one, own in zip(outlines, chosen, strict=True)])
    normals = np.array([one.normals[own] for one, own in zip(outlines, chosen, strict=True)])
    counts = np.array([len(one.normals) for one in outlines])
    worth = (counts / counts.max()) ** _WORTH_PER_LENGTH
    tables = directions, (points_mm - model.centre_mm).mT, (normals @ frames[:, :2]).mT, worth
    return Viewpoints(*(np.ascontiguousarray(table, np.float32) for table in tables))


@compiled
def _farthest_first(points: Matrix32) -> Ints:
    """Of (axis, point) with four axes: first the furthest from the origin, then each time that from all before it."""
    count, chosen = points.shape[1], np.empty(_POINTS, np.int64)
    if not count:
        raise ValueError("a model has no outline")
    nearest, latest = np.empty(count, np.float32), np.zeros(4, np.float32)
    for rank in range(_POINTS):
        for point in range(count):
            square = np.float32(0)
            for axis in range(4):
                square += (points[axis, point] - latest[axis]) * (points[axis, point] - latest[axis])
            nearest[point] = square if rank < 2 or square < nearest[point] else nearest[point]
        best, furthest = 0, nearest[0]
        for point in range(count):
            if nearest[point] > furthest:
                best, furthest = point, nearest[point]
        chosen[rank] = best
        for axis in range(4):
            latest[axis] = points[axis, best]
    return chosen
