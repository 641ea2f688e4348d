"""The outline of a projected mesh, exactly and without filling a triangle.

Turn every projected triangle the same way round and most edges cancel. Along a scan line the rest add up
to the number of triangles that cover a point, and the outline is where that number leaves or reaches
zero. This holds for open and inside-out meshes too.
"""

from dataclasses import dataclass

import numpy as np

from rsa.core.arrays import Columns, Floats, Ints, Mask
from rsa.core.compiling.loops import IndexMatrix32, Matrix, Vector, compiled, compiled_part
from rsa.core.compiling.parts import index_below
from rsa.geometry.camera import Camera
from rsa.geometry.rigid import Rigid
from rsa.shapes.triangles import Triangles

# Numerical.
_CRACK_PX = 0.25  # a narrower gap is a flaw of the mesh, and no image could show it
SCAN_PHASE = 0.3183  # keeps scan lines off the round coordinates where CAD vertices fall
_BINS = 256
_WIDEST_SHADOW_PX = 100_000  # ten times the widest detector


@dataclass(frozen=True, eq=False)
class Outline(Columns):
    """Points on a silhouette's edge, in no order, with outward normals and their places on the model."""

    points_px: Floats
    normals: Floats
    model_points_mm: Floats


def trace_outline(
    model: Triangles, pose: Rigid, camera: Camera, spacing_px: float, phase: float = SCAN_PHASE
) -> Outline:
    """The outline, sampled where it crosses rows (if steep) or columns (if flat) at (n + phase) * spacing.

    Under a distortion those are the undistorted image's rows and columns, and the points are the stored image's.
    """
    points_px, normals, model_points_mm = _boundary(
        model.vertices_mm, *_folds_of(model, pose, camera), spacing_px, phase, False
    )
    if camera.distortion:
        points_px, normals = camera.distortion.stored_edges(points_px, normals)
    return Outline(points_px, normals, model_points_mm)


def covers(model: Triangles, pose: Rigid, camera: Camera, points_px: Floats) -> Mask:
    """Which pixel positions lie in the model's shadow, to the nearest row."""
    if camera.distortion:
        points_px = camera.distortion.undistorted(points_px)
    crossings_px = _boundary(model.vertices_mm, *_folds_of(model, pose, camera), 1.0, SCAN_PHASE, True)[0]
    stride = 2 * max(np.abs(crossings_px).max(initial=0), np.abs(points_px).max(initial=0)) + 2
    crossings, queries = (np.rint(px[:, 1] - SCAN_PHASE) * stride + px[:, 0] for px in (crossings_px, points_px))
    inside: Mask = np.searchsorted(crossings, queries) % 2 == 1
    return inside


def _folds_of(model: Triangles, pose: Rigid, camera: Camera) -> tuple[Ints, Floats]:
    """A model's `_folds` as a camera sees it at a pose."""
    eye_mm = (camera.focus_mm - pose.translation_mm) @ pose.rotation
    return _folds(model.vertices_mm, model.face_planes.T, model.hinges, eye_mm, camera.projection @ pose.matrix)


@compiled
def _folds(
    vertices_mm: Matrix, planes: Matrix, hinges: IndexMatrix32, eye_mm: Vector, projection: Matrix
) -> tuple[Ints, Floats]:
    """The edges between a face that the focus sees from the front and one that it sees from behind.

    Each has a row of its two vertices and its share of the cover count. Beside them is a table in which those
    vertices have x, y and depth. A fit that has lost its way can carry a model to the focus, where its shadow has no
    bounds. It then has no folds.
    """
    sides = np.empty(planes.shape[1] + 1, np.int8)
    x_mm, y_mm, z_mm = eye_mm[0], eye_mm[1], eye_mm[2]
    for face in range(planes.shape[1]):
        height = planes[0, face] * x_mm + planes[1, face] * y_mm + planes[2, face] * z_mm + planes[3, face]
        sides[face] = 1 if height > 0 else -1
    sides[planes.shape[1]] = 0
    folded, count = np.empty(hinges.shape[1], np.uint32), 0
    for hinge in range(hinges.shape[1]):  # with no branch, which the processor could not foresee
        folded[np.uint32(count)] = hinge
        count += sides[np.uint32(hinges[2, hinge])] != sides[np.uint32(hinges[3, hinge])]
    folds = np.empty((count, 3), np.int32)
    for fold, hinge in enumerate(folded[:count]):
        folds[fold, 0], folds[fold, 1] = hinges[0, hinge], hinges[1, hinge]
        folds[fold, 2] = sides[hinges[2, hinge]] - sides[hinges[3, hinge]]
    # Edges that share a vertex read it from one place, so they agree to the last bit on its side of a scan line.
    projected, bounded = np.empty((len(vertices_mm), 3)), True
    for end in range(2 * count):
        vertex, first = max(folds[end >> 1, end & 1], 0), max(folds[0, 0], 0)
        x_px, y_px, depth_mm = projected_point(projection, vertices_mm, vertex)
        projected[vertex, 0], projected[vertex, 1], projected[vertex, 2] = x_px, y_px, depth_mm
        apart_px = abs(x_px - projected[first, 0]) + abs(y_px - projected[first, 1])
        bounded &= (depth_mm * projected[first, 2] > 0) & (apart_px < _WIDEST_SHADOW_PX) & (abs(x_px) + abs(y_px) < 1e9)
    return folds[: count if bounded else 0], projected


@compiled_part
def projected_point(projection: Floats, points_mm: Floats, index: int) -> tuple[float, float, float]:
    """Where one of the points falls, as x and y, and its depth."""
    x, y, z = points_mm[index, 0], points_mm[index, 1], points_mm[index, 2]
    depth_mm = projection[2, 0] * x + projection[2, 1] * y + projection[2, 2] * z + projection[2, 3]
    x_px = (projection[0, 0] * x + projection[0, 1] * y + projection[0, 2] * z + projection[0, 3]) / depth_mm
    y_px = (projection[1, 0] * x + projection[1, 1] * y + projection[1, 2] * z + projection[1, 3]) / depth_mm
    return x_px, y_px, depth_mm


@compiled
def _boundary(
    vertices_mm: Matrix, folds: IndexMatrix32, projected: Matrix, spacing_px: float, phase: float, whole_rows: bool
) -> tuple[Floats, Floats, Floats]:
    """The columns of an `Outline`, in order along the scan lines. With `whole_rows`, all crossings of rows."""
    if not spacing_px > 0:
        raise ValueError("scan lines must lie apart")
    table, count = np.empty((0, 7)), 0
    for along in range(1 if whole_rows else 2):
        crossed, lines = _crossings(folds, projected, along, spacing_px, phase)
        earlier, table = table, np.empty((count + len(crossed), 7))
        for index in range(7 * count):
            table[index // 7, index % 7] = earlier[index // 7, index % 7]
        for index in range(len(crossed)):
            first, second = folds[crossed[index], 0], folds[crossed[index], 1]
            x_px, y_px = projected[second, 0] - projected[first, 0], projected[second, 1] - projected[first, 1]
            along_px, across_px = (y_px, x_px) if along else (x_px, y_px)
            if abs(across_px) < abs(along_px) and not whole_rows:
                continue
            part = ((lines[index] + phase) * spacing_px - projected[first, 1 - along]) / across_px
            table[count, 0], table[count, 1] = projected[first, 0] + part * x_px, projected[first, 1] + part * y_px
            outward = (-1 if (across_px > 0) == (index % 2 == along) else 1) / np.sqrt(x_px * x_px + y_px * y_px)
            table[count, 2], table[count, 3] = outward * y_px, -outward * x_px
            part *= projected[first, 2] / (part * projected[first, 2] + (1 - part) * projected[second, 2])
            for axis in range(3):
                table[count, 4 + axis] = (1 - part) * vertices_mm[first, axis] + part * vertices_mm[second, axis]
            count += 1
    return _columns(table, count, 0, 2), _columns(table, count, 2, 4), _columns(table, count, 4, 7)


@compiled_part
def _columns(table: Floats, rows: int, first: int, stop: int) -> Floats:
    """A contiguous copy of some columns of a table's first rows."""
    part = np.empty((rows, stop - first))
    for row in range(rows):
        for column in range(first, stop):
            part[row, column - first] = table[row, column]
    return part


@compiled_part
def _crossings(folds: Ints, projected: Floats, along: int, spacing_px: float, phase: float) -> tuple[Ints, Ints]:
    """Where scan lines along one axis enter and leave the shadow, by turns: the fold and the line."""
    # For each fold that crosses any line: its index, its first line, that after its last, and its change of the cover.
    spans, count = np.empty((len(folds), 4), np.int64), 0
    lowest, highest = 2**62, -(2**62)
    for fold in range(len(folds)):
        start = int(np.ceil(projected[folds[fold, 0], 1 - along] / spacing_px - phase))
        end = int(np.ceil(projected[folds[fold, 1], 1 - along] / spacing_px - phase))
        spans[count, 0], spans[count, 1], spans[count, 2] = fold, min(start, end), max(start, end)
        spans[count, 3] = folds[fold, 2] if end > start else -folds[fold, 2]
        count += start != end  # one that crosses no line is overwritten
        lowest, highest = min(lowest, start, end), max(highest, start, end)
    # A counting sort by line. After it, each line's crossings run from its entry in `starts` to the next.
    starts = np.zeros(highest - lowest + 2 if count else 2, np.int64)
    for span in range(count):
        starts[spans[span, 1] - lowest] += 1
        starts[spans[span, 2] - lowest] -= 1
    on_line = total = 0
    for line in range(len(starts)):
        on_line += starts[line]
        starts[line] = total = total + on_line
    places_px, crossed = np.empty(total), np.empty(total, np.int64)
    for span in _roughly_from_the_right(spans, count, folds, projected, along):  # lines fill up from their ends
        first, second = folds[spans[span, 0], 0], folds[spans[span, 0], 1]
        start_px, across_px = projected[first, along], projected[first, 1 - along]
        slope = (projected[second, along] - start_px) / (projected[second, 1 - along] - across_px)
        for line in range(spans[span, 1], spans[span, 2]):
            starts[line - lowest] = slot = starts[line - lowest] - 1
            places_px[slot], crossed[slot] = start_px + slope * ((line + phase) * spacing_px - across_px), span

    lines, count = np.empty(len(crossed), np.int64), 0
    for line in range(len(starts) - 1):
        _sort(places_px, crossed, starts[line], starts[line + 1])
        cover, left_px = 0, -np.inf
        for slot in range(starts[line], starts[line + 1]):
            fold, change = spans[crossed[slot], 0], spans[crossed[slot], 3]
            if cover == 0 and places_px[slot] - left_px < _CRACK_PX:
                count -= 1
            elif cover == 0 or cover + change == 0:
                crossed[count], lines[count], left_px = fold, line + lowest, places_px[slot]
                count += 1
            cover += change
        count -= count % 2  # rounding cannot then turn the later lines inside out
    return crossed[:count], lines[:count]


@compiled_part
def _roughly_from_the_right(spans: Ints, count: int, folds: Ints, projected: Floats, along: int) -> Ints:
    """A counting sort of the spans by their middles. Folds are short, so it leaves each line little to sort."""
    middles_px, least_px, most_px = np.empty(count), np.inf, -np.inf
    for span in range(count):
        middle_px = (projected[folds[spans[span, 0], 0], along] + projected[folds[spans[span, 0], 1], along]) / 2
        middles_px[span], least_px, most_px = middle_px, min(least_px, middle_px), max(most_px, middle_px)
    starts, order, per_px = np.zeros(_BINS + 1, np.int64), np.empty(count, np.int64), _BINS / (most_px - least_px)
    for span in range(count):
        starts[index_below((most_px - middles_px[span]) * per_px, _BINS) + 1] += 1
    for bin_index in range(_BINS):
        starts[bin_index + 1] += starts[bin_index]
    for span in range(count):
        bin_index = index_below((most_px - middles_px[span]) * per_px, _BINS)
        order[starts[bin_index]] = span
        starts[bin_index] += 1
    return order


@compiled_part
def _sort(keys: Floats, others: Ints, first: int, stop: int) -> None:
    """Shell's sort of one stretch of both arrays. A line has a dozen crossings, or thousands on a rough scan."""
    gap = 1
    while gap < (stop - first) // 100:
        gap = 3 * gap + 1
    while gap:
        for index in range(first + gap, stop):
            key, other, slot = keys[index], others[index], index
            while slot - gap >= first and keys[slot - gap] > key:
                keys[slot], others[slot], slot = keys[slot - gap], others[slot - gap], slot - gap
            keys[slot], others[slot] = key, other
        gap //= 3
