"""Many rough poses at once: project them, pull them onto the image's edges, and thin them out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from rsa.arrays import Floats, Ints, unit
from rsa.geometry.camera import Camera, projection_jacobian
from rsa.implants.edge_map import FULL_RESPONSE, Responses, orientation_of
from rsa.implants.symmetry import Symmetry
from rsa.implants.viewpoints import Viewpoints

_REACH_CELLS = np.arange(-3, 4)
_PREFER_NEAR = np.exp(-0.5 * np.square(_REACH_CELLS / 3.0))
_ON_THE_EDGE = np.exp(-0.5 * np.square(_REACH_CELLS / 1.0))
_SPIN_STEPS = 30
_AT_ONCE = 64
_DAMPING = 0.003
_DEPTH_DAMPING = 1e-4


@dataclass(frozen=True, eq=False)
class Candidates:
    """Rotations from model to cage, the places of the model's centre, and scores from 0 to 1."""

    rotations: Floats
    centres_mm: Floats
    scores: Floats

    @classmethod
    def joined(cls, parts: Sequence[Candidates]) -> Candidates:
        return cls(
            np.concatenate([part.rotations for part in parts]),
            np.concatenate([part.centres_mm for part in parts]),
            np.concatenate([part.scores for part in parts]),
        )

    def take(self, index: Ints) -> Candidates:
        return Candidates(self.rotations[index], self.centres_mm[index], self.scores[index])

    def best(self, count: int) -> Candidates:
        return self.take(np.argsort(-self.scores, kind="stable")[:count])

    def distinct(self, count: int, camera: Camera, apart_px: float, apart_deg: float, symmetry: Symmetry) -> Candidates:
        """The best ones, leaving out any that is close to a better one."""
        places_px = camera.project(self.centres_mm) @ np.array([1, 1j])
        remaining = np.argsort(-self.scores, kind="stable")
        chosen: list[int] = []
        while len(remaining) and len(chosen) < count:
            tops = remaining[: min(_AT_ONCE, count - len(chosen))]
            close = symmetry.turned_less_than(apart_deg, self.rotations[tops], self.rotations[remaining])
            top, other = np.nonzero(close)
            close[top, other] = np.abs(places_px[tops[top]] - places_px[remaining[other]]) <= apart_px
            kept = np.ones(len(remaining), dtype=bool)
            for index, near in enumerate(close):
                if kept[index]:
                    chosen.append(tops[index])
                    kept &= ~near
            remaining = remaining[len(tops) :][kept[len(tops) :]]
        return self.take(np.array(chosen, dtype=int))


@dataclass(frozen=True, eq=False)
class Projected:
    """Outline points of every candidate in one view, relative to the candidate's centre."""

    offsets_mm: Floats
    offsets_px: Floats
    normals: Floats
    jacobians: Floats


def project_candidates(candidates: Candidates, viewpoints: Viewpoints, camera: Camera, points: int) -> Projected:
    rays = unit(candidates.centres_mm - camera.focus_mm)
    nearest = viewpoints.nearest((rays[:, None] @ candidates.rotations)[:, 0])
    offsets_mm = viewpoints.offsets_mm[nearest, :points] @ candidates.rotations.mT
    jacobians = projection_jacobian(camera, candidates.centres_mm)
    normals = unit(viewpoints.normals[nearest, :points] @ (jacobians @ candidates.rotations).mT)
    centres_mm = candidates.centres_mm[:, None]
    offsets_px = camera.project(centres_mm + offsets_mm) - camera.project(centres_mm)
    return Projected(offsets_mm, offsets_px, normals, jacobians)


def spin(candidates: Candidates, model_axes: Floats) -> Candidates:
    """Every candidate at every turn about each of the model's axes."""
    angles = np.arange(_SPIN_STEPS) * 2 * np.pi / _SPIN_STEPS
    turns = Rotation.from_rotvec((angles[:, None, None] * model_axes).reshape(-1, 3)).as_matrix()
    copies = candidates.take(np.repeat(np.arange(len(candidates.scores)), len(turns)))
    return Candidates((candidates.rotations[:, None] @ turns).reshape(-1, 3, 3), copies.centres_mm, copies.scores)


def attract(
    candidates: Candidates,
    viewpoints: Viewpoints,
    views: Sequence[tuple[Camera, Responses]],
    points: int,
) -> Candidates:
    """One damped Gauss-Newton step of every candidate towards the edges; the scores are those before it."""
    count = len(candidates.scores)
    normal_matrix, gradient, scores = np.zeros((count, 6, 6)), np.zeros((count, 6, 1)), np.zeros(count)
    for camera, responses in views:
        projected = project_candidates(candidates, viewpoints, camera, points)
        points_px = camera.project(candidates.centres_mm)[:, None] + projected.offsets_px
        reach_px = (_REACH_CELLS * responses.cell_px).astype(np.float32)[:, None, None]
        x_px, y_px = (
            points_px[..., axis].astype(np.float32) + reach_px * projected.normals[..., axis].astype(np.float32)
            for axis in (0, 1)
        )
        found = responses.at(x_px, y_px, orientation_of(projected.normals)) / np.float32(FULL_RESPONSE)
        scores += (found * _ON_THE_EDGE[:, None, None]).max(0).mean(1) / len(views)
        attraction = found * _PREFER_NEAR[:, None, None]
        weights, shifts_px = np.square(attraction.max(0)), reach_px.ravel()[attraction.argmax(0)]

        rows = _sensitivities(candidates, camera, projected)
        normal_matrix += (rows * weights[..., None]).mT @ rows
        gradient += rows.mT @ (weights * shifts_px)[..., None]
        normal_matrix += points * _damping(projected)
    step = np.linalg.solve(normal_matrix, gradient)[..., 0]
    rotations = Rotation.from_rotvec(step[:, 3:]).as_matrix() @ candidates.rotations
    return Candidates(rotations, candidates.centres_mm + step[:, :3], scores)


def _sensitivities(candidates: Candidates, camera: Camera, projected: Projected) -> Floats:
    """Pixels that each point moves along its normal, per millimetre and radian of the pose."""
    per_mm = projected.normals @ projected.jacobians
    # Moving away shrinks the outline, which is all that one view knows of depth.
    towards_mm = candidates.centres_mm - camera.focus_mm
    shrinking = towards_mm / np.square(towards_mm).sum(-1, keepdims=True)
    per_mm -= (projected.normals * projected.offsets_px).sum(-1, keepdims=True) * shrinking[:, None]
    return np.concatenate([per_mm, np.cross(projected.offsets_mm, per_mm)], axis=-1)


def _damping(projected: Projected) -> Floats:
    across = projected.jacobians.mT @ projected.jacobians
    px_per_mm_squared = np.trace(across, axis1=1, axis2=2)[:, None, None] / 2
    lever_px_squared = np.square(projected.offsets_px).sum(-1).mean(-1)[:, None, None]
    damping = np.zeros((len(across), 6, 6))
    damping[:, :3, :3] = across + _DEPTH_DAMPING * px_per_mm_squared * np.eye(3)
    damping[:, 3:, 3:] = lever_px_squared * np.eye(3)
    return _DAMPING * damping
