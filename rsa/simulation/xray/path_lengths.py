"""How far the ray to each pixel travels inside a closed mesh or a sphere."""

import numpy as np

from rsa.core.arrays import Floats, Ints, lengths
from rsa.geometry.camera import Camera, depths_mm
from rsa.simulation.body.solids import Surface
from rsa.simulation.room import Beam


def through_surface_mm(beam: Beam, surface: Surface) -> Floats:
    """Exact lengths (rows, columns): the depths at which a ray leaves, less those at which it enters."""
    rows, columns = beam.shape
    # Inverse depth, unlike depth, is linear across a projected triangle.
    vertices = np.vstack([beam.camera.project(surface.vertices_mm).T, 1 / depths_mm(beam.camera, surface.vertices_mm)])
    row, (left_px, at_left), (right_px, at_right), leaves = _spans(np.ascontiguousarray(vertices), surface.faces, rows)
    span, column = _integers_between(left_px, right_px, columns)
    slope = (at_right - at_left) / np.maximum(right_px - left_px, 1e-12)
    inverse_depth = at_left[span] + slope[span] * (column - left_px[span])
    depth_mm = np.bincount(row[span] * columns + column, leaves[span] / inverse_depth, rows * columns)
    handedness = np.sign(np.linalg.det(beam.camera.projection[:, :3]))
    length_mm: Floats = np.maximum(handedness * depth_mm.reshape(beam.shape), 0) * _obliquity(beam)
    return length_mm


def through_sphere_mm(camera: Camera, points_px: Floats, centre_mm: Floats, diameter_mm: float) -> Floats:
    """Chord lengths of the rays to pixel positions (..., 2)."""
    to_centre_mm = centre_mm - camera.focus_mm
    miss_squared = lengths(to_centre_mm) ** 2 - (camera.rays(points_px) @ to_centre_mm) ** 2
    chord_mm: Floats = np.sqrt(np.maximum(diameter_mm**2 - 4 * miss_squared, 0))
    return chord_mm


def _spans(vertices: Floats, faces: Ints, rows: int) -> tuple[Ints, Floats, Floats, Floats]:
    """Where pixel rows cross triangles: the row, the left and right ends, and the sign of the winding.

    The vertices' three rows are x, y and the inverse depth. The ends' two are x and the inverse depth.
    """
    x, y, _ = vertices
    a, b, c = np.ascontiguousarray(faces.T)
    winding = np.sign((x[b] - x[a]) * (y[c] - y[a]) - (y[b] - y[a]) * (x[c] - x[a]))
    # Both triangles on an edge follow it from top to bottom, so they cut it at the very same point.
    upper = np.where(y[b] < y[a], b, a)
    lower = a + b - upper
    top, bottom = np.where(y[c] < y[upper], c, upper), np.where(y[c] < y[lower], lower, c)
    middle = a + b + c - top - bottom
    starts, ends = np.concatenate([top, middle]), np.concatenate([middle, bottom])
    half, row = _integers_between(y[starts], y[ends], rows)
    triangle = half % len(faces)
    short, long = _cut(vertices, starts[half], ends[half], row), _cut(vertices, top[triangle], bottom[triangle], row)
    short_first = short[0] < long[0]
    return row, np.where(short_first, short, long), np.where(short_first, long, short), winding[triangle]


def _cut(vertices: Floats, starts: Ints, ends: Ints, row: Ints) -> Floats:
    """The x and the inverse depth at which each edge, from one vertex down to another, crosses its row."""
    start, end = vertices.take(starts, axis=1), vertices.take(ends, axis=1)
    per_row = (end[::2] - start[::2]) / np.maximum(end[1] - start[1], 1e-12)
    point: Floats = start[::2] + per_row * (row - start[1])
    return point


def _integers_between(low: Floats, high: Floats, limit: int) -> tuple[Ints, Ints]:
    """Every integer in each interval [low, high) and in [0, limit), after the index of its interval."""
    first, stop = (np.clip(np.ceil(end), 0, limit).astype(np.intp) for end in (low, high))
    counts = stop - first
    interval = np.repeat(np.arange(len(counts)), counts)
    return interval, np.arange(len(interval)) + (stop - np.cumsum(counts))[interval]


def _obliquity(beam: Beam) -> Floats:
    """Length along each pixel's ray per unit of depth."""
    ray_from_pixel = np.linalg.inv(beam.camera.projection[:, :3])
    gram = ray_from_pixel.T @ ray_from_pixel
    y, x = np.ogrid[: beam.shape[0], : beam.shape[1]]
    along_x = gram[0, 0] * x**2 + 2 * gram[0, 2] * x + gram[2, 2]
    ratio: Floats = np.sqrt(along_x + y * (2 * gram[0, 1] * x + gram[1, 1] * y + 2 * gram[1, 2]))
    return ratio
