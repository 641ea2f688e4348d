"""The outline of a projected mesh, exactly and without filling a triangle.

Turn every projected triangle the same way round and most edges cancel. Along a scan line the rest add up
to the number of triangles that cover a point, and the outline is where that number leaves or reaches
zero. This holds for open and inside-out meshes too.
"""

from dataclasses import dataclass

import numpy as np

from rsa.arrays import Floats, Ints, Mask, unit
from rsa.geometry.camera import Camera, depths_mm
from rsa.geometry.rigid import Rigid
from rsa.implants.model import Model

_CRACK_PX = 0.25  # a narrower gap is a flaw of the mesh, and no image could show it
_SCAN_PHASE = 0.3183  # keeps scan lines off the round coordinates where CAD vertices fall


@dataclass(frozen=True, eq=False)
class Outline:
    """Points on a silhouette's edge, in no order, with outward normals and their places on the model."""

    points_px: Floats
    normals: Floats
    model_points_mm: Floats

    def where(self, kept: Mask) -> "Outline":
        return Outline(self.points_px[kept], self.normals[kept], self.model_points_mm[kept])


@dataclass(frozen=True, eq=False)
class _Folds:
    """The edges that do not cancel: both ends of each, and its share of the cover count."""

    ends_px: Floats
    ends_model_mm: Floats
    depths_mm: Floats
    weights: Ints


def trace_outline(
    model: Model, cage_from_model: Rigid, camera: Camera, spacing_px: float, phase: float = _SCAN_PHASE
) -> Outline:
    """The outline, sampled where it crosses rows (if steep) or columns (if flat) at (n + phase) * spacing."""
    folds = _folds(model, cage_from_model, camera)
    parts = []
    for along in (0, 1):
        _, edge, fraction, outward = _boundary_crossings(folds, along, spacing_px, phase)
        start_px, step_px = folds.ends_px[edge, 0], np.diff(folds.ends_px[edge], axis=1)[:, 0]
        normals = unit(step_px[:, ::-1] * (1, -1))
        normals *= np.sign(normals[:, along] * outward)[:, None]
        near, far = folds.depths_mm[edge].T
        fraction_3d = fraction * near / (fraction * near + (1 - fraction) * far)
        first_mm, second_mm = folds.ends_model_mm[edge, 0], folds.ends_model_mm[edge, 1]
        model_mm = first_mm + fraction_3d[:, None] * (second_mm - first_mm)
        square_on = np.abs(normals[:, along]) >= np.abs(normals[:, 1 - along])
        parts.append(np.hstack([start_px + fraction[:, None] * step_px, normals, model_mm])[square_on])
    table = np.vstack(parts)
    return Outline(table[:, :2], table[:, 2:4], table[:, 4:])


def covers(model: Model, cage_from_model: Rigid, camera: Camera, points_px: Floats) -> Mask:
    """Which pixel positions lie in the model's shadow, to the nearest row."""
    folds = _folds(model, cage_from_model, camera)
    line, edge, fraction, _ = _boundary_crossings(folds, 0, 1.0)
    start_x, end_x = folds.ends_px[edge, :, 0].T
    stride = 2 * max(np.abs(folds.ends_px).max(initial=0), np.abs(points_px).max(initial=0)) + 2
    crossings = line * stride + start_x + fraction * (end_x - start_x)
    queries = np.rint(points_px[:, 1] - _SCAN_PHASE) * stride + points_px[:, 0]
    inside: Mask = np.searchsorted(crossings, queries) % 2 == 1
    return inside


def _folds(model: Model, cage_from_model: Rigid, camera: Camera) -> _Folds:
    eye = np.append(cage_from_model.inverse().apply(camera.focus_mm), 1)
    edges, incidence = model.edges
    weights = incidence @ np.where(model.face_planes @ eye > 0, np.int16(1), np.int16(-1))
    kept = np.flatnonzero(weights)
    ends_model_mm = model.vertices_mm[edges[kept]]
    ends_mm = cage_from_model.apply(ends_model_mm.reshape(-1, 3))
    return _Folds(
        camera.project(ends_mm).reshape(-1, 2, 2),
        ends_model_mm,
        depths_mm(camera, ends_mm).reshape(-1, 2),
        weights[kept],
    )


def _boundary_crossings(
    folds: _Folds, along: int, spacing_px: float, phase: float = _SCAN_PHASE
) -> tuple[Ints, Ints, Floats, Ints]:
    """Where scan lines along one axis enter (-1) and leave (+1) the shadow: line, edge, fraction, sign."""
    start, end = (folds.ends_px[:, :, 1 - along] / spacing_px - phase).T
    first = np.ceil(np.minimum(start, end)).astype(np.int64)
    counts = np.ceil(np.maximum(start, end)).astype(np.int64) - first
    edge = np.repeat(np.arange(len(counts)), counts)
    line = first[edge] + np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]
    fraction = (line - start[edge]) / (end - start)[edge]
    start_px, end_px = folds.ends_px[edge, :, along].T
    position_px = start_px + fraction * (end_px - start_px)

    order = np.lexsort((position_px, line))
    change = (folds.weights * np.where(end > start, 1, -1))[edge[order]]
    cover = np.cumsum(change)
    entries, exits = order[cover == change], order[cover == 0]
    crack = (line[entries[1:]] == line[exits[:-1]]) & (position_px[entries[1:]] - position_px[exits[:-1]] < _CRACK_PX)
    entries = np.delete(entries, np.flatnonzero(crack) + 1)
    exits = np.delete(exits, np.flatnonzero(crack))
    chosen = np.column_stack([entries, exits]).ravel()
    return line[chosen], edge[chosen], fraction[chosen], np.tile([-1, 1], len(entries))
