"""How much of a closed mesh the rays cross, along short stretches of an image's rows or columns."""

import numpy as np

from rsa.arrays import Floats, Ints, lengths
from rsa.geometry.camera import Camera, depths_mm
from rsa.geometry.rigid import Rigid
from rsa.implants.model import Model


def path_lengths_mm(
    model: Model, pose: Rigid, camera: Camera, along: int, starts_px: Floats, steps_px: Floats, count: int
) -> Floats:
    """(stretches, count): at each start, and at steps of either sign from it along axis 0 (x) or 1 (y).

    The starts' other coordinates are whole numbers. A length is the depths at which a ray leaves the mesh less
    those at which it enters, so an open mesh gives nonsense.
    """
    vertices_mm = pose.apply(model.vertices_mm)
    x_px, y_px = camera.project(vertices_mm).T[:: 1 - 2 * along]
    lines, order = np.unique(np.rint(starts_px[:, 1 - along]), return_inverse=True)
    line, (left_px, left_nearness), (right_px, right_nearness), leaves = _spans(
        x_px, y_px, 1 / depths_mm(camera, vertices_mm), model.faces, lines
    )

    # Stretches and spans are laid end to end on one long axis, on which overlaps are found by bisection.
    lows_px = starts_px[:, along] + np.minimum(steps_px, 0) * (count - 1)
    stride_px = 2 * (np.abs(x_px).max() + np.abs(steps_px).max() * count) + 1
    ranked = np.argsort(order * stride_px + lows_px)
    places_px = (order * stride_px + lows_px)[ranked]
    first = np.searchsorted(places_px, line * stride_px + left_px - np.abs(steps_px).max() * count)
    span, rank = _ranges(first, np.searchsorted(places_px, line * stride_px + right_px))
    stretch = ranked[rank]

    low_px, step_px = lows_px[stretch], np.abs(steps_px[stretch])
    begin, end = (np.ceil((ends_px[span] - low_px) / step_px).clip(0, count) for ends_px in (left_px, right_px))
    # The inverse of depth is linear across a projected triangle, and over a few pixels depth is too.
    per_px = ((right_nearness - left_nearness) / np.maximum(right_px - left_px, 1e-9))[span] * (end > begin)
    near_mm, far_mm = (
        leaves[span] / (left_nearness[span] + per_px * (low_px + sample * step_px - left_px[span]))
        for sample in (begin, end - 1)
    )
    slopes_mm = (far_mm - near_mm) / np.maximum(end - 1 - begin, 1)

    def summed(values: Floats) -> Floats:
        cells, size = stretch * (count + 1), len(starts_px) * (count + 1)
        changes = np.bincount(cells + begin.astype(int), values, size) - np.bincount(
            cells + end.astype(int), values, size
        )
        return changes.reshape(-1, count + 1)[:, :-1].cumsum(1)

    depth_mm = np.abs(summed(near_mm - slopes_mm * begin) + summed(slopes_mm) * np.arange(count))
    obliquity = lengths(camera.projection[2, :3]) / np.abs(camera.rays(starts_px) @ camera.projection[2, :3])
    found_mm: Floats = np.where(steps_px[:, None] < 0, depth_mm[:, ::-1], depth_mm) * obliquity[:, None]
    return found_mm


def _spans(
    x_px: Floats, y_px: Floats, nearness: Floats, faces: Ints, lines: Floats
) -> tuple[Ints, Floats, Floats, Floats]:
    """Where lines cross triangles: the line, the left and right end as (x, 1 / depth), and the winding's sign."""
    next_line = np.searchsorted(lines, y_px)[faces]
    crossed = np.flatnonzero((next_line[:, 0] != next_line[:, 1]) | (next_line[:, 0] != next_line[:, 2]))
    a, b, c = faces[crossed].T
    winding = np.sign((x_px[b] - x_px[a]) * (y_px[c] - y_px[a]) - (y_px[b] - y_px[a]) * (x_px[c] - x_px[a]))
    # Both triangles on an edge follow it from top to bottom, so they cut it at the very same point.
    by_height = np.argsort(y_px[faces[crossed]], axis=1)
    corners, lines_after = (np.take_along_axis(table[crossed], by_height, axis=1) for table in (faces, next_line))
    face, line = _ranges(lines_after[:, 0], lines_after[:, 2])
    top, middle, bottom = corners[face].T
    upper = line < lines_after[face, 1]

    def cut(start: Ints, end: Ints) -> Floats:
        share = (lines[line] - y_px[start]) / (y_px[end] - y_px[start])
        return np.array([values[start] + share * (values[end] - values[start]) for values in (x_px, nearness)])

    long, short = cut(top, bottom), cut(np.where(upper, top, middle), np.where(upper, middle, bottom))
    return line, np.where(short[0] < long[0], short, long), np.where(short[0] < long[0], long, short), winding[face]


def _ranges(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Every integer from each first to its stop, after the index of its range."""
    counts = stop - first
    index = np.repeat(np.arange(len(counts)), counts)
    return index, np.arange(len(index)) + (stop - np.cumsum(counts))[index]
