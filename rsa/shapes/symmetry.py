"""The turns that leave a model as it is, and the plane in which it is most nearly its own mirror image."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

import solvers
from rsa.core.arrays import Floats, Mask, lengths, rms, unit
from rsa.geometry.directions import frames_along, sphere_directions
from rsa.geometry.rigid import Rigid, angle_between_deg, rotations_about
from rsa.shapes.triangles import Triangles

_NEARLY_ROUND, _ROUND = 0.04, 0.008  # tuned on the development meshes: the hull's swing, in model radii
_DIP_AT_A_HOLE = 0.016  # physics: the hull dips by r^2 / 2R at a hole, here one 9 mm wide in a shell of 50 mm
_LOPSIDED = 0.04  # tuned on the development meshes: screw holes in a cup stay below it, and pegs do not
# Numerical.
_ELEVATIONS_RAD = np.radians(np.linspace(-75, 75, 9))[:, None, None]
_SPINS_RAD = (np.arange(23) * 2 * np.pi / 23)[:, None]  # a prime number, which no faceting keeps step with
_PARALLEL = 1e-9  # a sine
_STEP_MM = 1e-5
_SURFACE_POINTS, _PROBES, _PLANES, _STAGES = 6000, 240, 150, 15


@dataclass(frozen=True, eq=False)
class Symmetry:
    """Rows of `axes` are directions about which a turn changes nothing: none, one (a cup) or three (a ball)."""

    point_mm: Floats
    axes: Floats

    def moved(self, motion: Rigid) -> Symmetry:
        """The same symmetry after the model has moved."""
        return Symmetry(motion.apply(self.point_mm), self.axes @ motion.rotation.T)

    def visible_turn_deg(self, first: Floats, second: Floats) -> Floats:
        """The angle between two rotations of the model, less the part that cannot be seen. Stacks broadcast."""
        if len(self.axes) != 1:
            angle_deg = angle_between_deg(first, second)
            return np.zeros_like(angle_deg) if len(self.axes) else angle_deg
        cosine = ((first @ self.axes[0]) * (second @ self.axes[0])).sum(-1)
        tilt_deg: Floats = np.degrees(np.arccos(np.clip(cosine, -1, 1)))
        return tilt_deg

    def turned_less_than(self, limit_deg: float, first: Floats, second: Floats) -> Mask:
        """(first, second): whether the visible turn between each two of these rotations is within the limit."""
        cosine = np.cos(np.radians(limit_deg))
        if len(self.axes) > 1 or limit_deg >= 180:
            return np.ones((len(first), len(second)), dtype=bool)
        if len(self.axes) == 1:
            within: Mask = (first @ self.axes[0]) @ (second @ self.axes[0]).T >= cosine
        else:
            within = first.reshape(-1, 9) @ second.reshape(-1, 9).T >= 1 + 2 * cosine
        return within

    def least_motion(self, motion: Rigid) -> Rigid:
        """Of all the motions that put the model in the same place, the one that turns it least."""
        if not len(self.axes):
            return motion
        turn: Floats = np.eye(3)
        if len(self.axes) == 1:
            turn = _least_turn(self.axes[0], motion.rotation @ self.axes[0])
        return Rigid(turn, motion.apply(self.point_mm) - turn @ self.point_mm)

    def nearest_motion(self, motion: Rigid, like: Rigid | None) -> Rigid:
        """Of those same motions, the one that turns most nearly as another does, or else least."""
        return like @ self.least_motion(like.inverse() @ motion) if like else self.least_motion(motion)

    def spun_like(self, other: Rigid, pose: Rigid) -> Rigid:
        """A pose with the spin of another, since no image shows that of a round part."""
        return self.nearest_motion(pose, other) if len(self.axes) else pose


def _least_turn(start: Floats, end: Floats) -> Floats:
    """The smallest rotation that takes one unit vector to another. For opposite ones, any half turn is."""
    normal = np.cross(start, end)
    axis = unit(normal) if lengths(normal) > _PARALLEL else frames_along(start[None])[0, 0]
    return rotations_about(axis * np.arctan2(lengths(normal), start @ end))


def symmetry_of(model: Triangles) -> Symmetry:
    """A model's symmetry in its own frame. It counts as round if its convex hull is, and its surface is even."""
    tried = [_axis_near(model, np.roll(model.principal_axes, turn, axis=0)) for turn in range(3)]
    found = [axis for axis in tried if axis]
    if len(found) == 1:
        return found[0]
    return Symmetry(model.centre_mm, np.eye(3) if found else np.empty((0, 3)))


def surface_points_mm(model: Triangles, rng: np.random.Generator) -> Floats:
    """Offsets from the centre that are spread evenly by area. Vertices crowd where a mesh is curved."""
    areas = np.cumsum(lengths(model.face_planes[:, :3]))
    faces = np.searchsorted(areas, (np.arange(_SURFACE_POINTS) + 0.5) / _SURFACE_POINTS * areas[-1])
    corners_mm = (model.vertices_mm - model.centre_mm)[model.faces[faces]]
    points_mm: Floats = (rng.dirichlet(np.ones(3), len(faces))[:, None] @ corners_mm)[:, 0]
    return points_mm


@lru_cache(maxsize=8)
def mirror_normal(model: Triangles) -> Floats:
    """The normal of the plane through the centre that mirrors the model most nearly onto itself."""
    rng = np.random.default_rng(0)
    surface_mm = surface_points_mm(model, rng)
    tree, probes_mm = scipy.spatial.KDTree(surface_mm), surface_mm[rng.permutation(len(surface_mm))[:_PROBES]]

    def misfit_mm(normal: Floats) -> float:
        """The mean distance of the mirrored probes from the surface."""
        return float(np.mean(tree.query(probes_mm @ reflection(unit(normal)))[0]))

    start = _best_mirror(tree, probes_mm[: _PROBES // 4], model.principal_axes)
    across = frames_along(start[None])[0, :2]  # a normal's length is free, and a search along it would never end
    tilt = solvers.compass(lambda tilt: misfit_mm(start + tilt @ across), np.zeros(2), step=0.05, min_step=0.004).x
    return unit(start + tilt @ across)


def reflection(normal: Floats) -> Floats:
    """The matrix that mirrors in the plane with this unit normal."""
    return np.eye(3) - 2 * np.outer(normal, normal)


def twin_pose(model_centre_mm: Floats, pose: Rigid, focus_mm: Floats, normal: Floats) -> Rigid:
    """The pose mirrored in depth and in a plane of the model. Were that a plane of symmetry, parallel rays
    would cast the same shadow for both."""
    centre_mm = pose.apply(model_centre_mm)
    rotation = reflection(unit(centre_mm - focus_mm)) @ pose.rotation @ reflection(normal)
    return Rigid(rotation, centre_mm - rotation @ model_centre_mm)


def _best_mirror(surface: scipy.spatial.KDTree, probes_mm: Floats, likely: Floats) -> Floats:
    """Of the likely normals and an even spread of others, the one that mirrors the probes nearest to the surface."""

    def misses_mm(normals: Floats, points_mm: Floats) -> Floats:
        """For each plane, the sum of the mirrored points' distances from the surface."""
        mirrored_mm = points_mm - 2 * (normals @ points_mm.T)[..., None] * normals[:, None]
        sums_mm: Floats = np.asarray(surface.query(mirrored_mm)[0]).sum(1)
        return sums_mm

    options = np.vstack([likely, sphere_directions(2 * _PLANES)[:_PLANES]])
    bound_mm, sums_mm = misses_mm(likely, probes_mm).min() + 1e-9, np.zeros(len(options))
    # A sum only grows, so most planes are out after a few probes. The outermost probes miss by most.
    for part_mm in np.array_split(probes_mm[np.argsort(-lengths(probes_mm))], _STAGES):
        sums_mm += misses_mm(options, part_mm)
        options, sums_mm = options[sums_mm <= bound_mm], sums_mm[sums_mm <= bound_mm]
    best: Floats = options[sums_mm.argmin()]
    return best


def _axis_near(model: Triangles, frame: Floats) -> Symmetry | None:
    """An axis of revolution near the frame's last row. Holes pull the principal axes off it, so it is fitted."""
    offsets_mm = model.vertices_mm - model.centre_mm
    by_axis = np.ascontiguousarray(offsets_mm.T)

    def axis(shift_and_tilt: Floats) -> tuple[Floats, Floats]:
        """A point on the axis, and a frame whose last row is the axis."""
        turn = rotations_about(shift_and_tilt[2:] @ frame[:2] / model.radius_mm)
        return shift_and_tilt[:2] @ frame[:2], frame @ turn.T

    def directions_about(turned: Floats) -> Floats:
        """Rings of directions around the axis of a frame."""
        across = np.cos(_SPINS_RAD) * turned[0] + np.sin(_SPINS_RAD) * turned[1]
        directions: Floats = np.cos(_ELEVATIONS_RAD) * across + np.sin(_ELEVATIONS_RAD) * turned[2]
        return directions

    def outermost_mm(shift_and_tilt: Floats) -> Floats:
        """The vertex that reaches furthest in each of those directions."""
        return offsets_mm[[(ring @ by_axis).argmax(1) for ring in directions_about(axis(shift_and_tilt)[1])], :]

    def swing_mm(shift_and_tilt: Floats, held_mm: Floats | None = None) -> Floats:
        """How the hull's reach varies around each ring, which is zero for a solid of revolution."""
        point_mm, turned = axis(shift_and_tilt)
        vertices_mm = outermost_mm(shift_and_tilt) if held_mm is None else held_mm
        reach_mm = (directions_about(turned) * (vertices_mm - point_mm)).sum(-1)
        swing: Floats = (reach_mm - reach_mm.mean(1, keepdims=True)).ravel()
        return swing

    def jacobian(at: Floats) -> Floats:
        """A small change leaves the same vertices outermost, and finding those is the slow part."""
        held_mm, steps = outermost_mm(at), _STEP_MM * np.eye(4)
        return np.column_stack([swing_mm(at + s, held_mm) - swing_mm(at - s, held_mm) for s in steps]) / (2 * _STEP_MM)

    if rms(swing_mm(np.zeros(4))) > _NEARLY_ROUND * model.radius_mm:
        return None
    best = solvers.gauss_newton(swing_mm, np.zeros(4), jacobian, max_iterations=6).x
    swing = swing_mm(best) / model.radius_mm
    if swing.max() > _ROUND or -swing.min() > _DIP_AT_A_HOLE:
        return None
    point_mm, (first, second, along) = axis(best)
    around = (offsets_mm[model.faces].mean(1) - point_mm) @ (first + 1j * second)
    weights = lengths(model.face_planes[:, :3]) * np.abs(around)
    if max(abs(weights @ np.exp(1j * order * np.angle(around))) for order in range(1, 7)) > _LOPSIDED * weights.sum():
        return None
    return Symmetry(model.centre_mm + point_mm, along[None])
