"""Rough cameras for an object in any pose, by the alignment method (Huttenlocher and Ullman).

Three markers laid on three beads fix a scaled orthographic camera, up to a reflection in depth. That camera is
corrected for an assumed perspective, and scored by how near to beads the other markers fall. Every three are tried,
as far as a budget reaches. That is counted in work and not in time, so that every computer finds the same.
"""

import math
from collections.abc import Sequence

import numpy as np

from rsa.calibration.objects.readings import Scene
from rsa.core.arrays import Floats, Ints, Mask, lengths, rms
from rsa.core.compiling.loops import IndexMatrix, IndexVector, Matrix, compiled, compiled_part
from rsa.geometry.nearest import nearest

_CELLS = 256  # numerical: along each side of the table of gains
_TRIANGLE_WORK, _CAMERAS_WORK = 4, 50  # numerical: what these steps cost, if casting one marker costs 1
# Tuned on simulated cubes, towers, helices, plates and irregular objects.
ROUGH_ERROR = 0.15  # of a rough camera's projections, as a share of the beads' spacing
_MISSED_SHARE = 0.25
_HOPELESS = -4.0  # the log likelihood ratio at which a camera is given up
_SCALE_SLACK = (0.5, 1.6)


class Search:
    """The tables with which the cameras of one image are scored. `work` is how much has been done so far."""

    def __init__(self, scene: Scene) -> None:
        self.work = 0
        markers_mm, points_px = scene.markers_mm, scene.points_px
        centre_mm = markers_mm.mean(0)
        radius_mm = lengths(markers_mm - centre_mm).max()
        # A camera is given up early, so the first markers must be a fair sample.
        self._order = np.random.default_rng(0).permutation(len(markers_mm))
        self._markers = (markers_mm[self._order] - centre_mm) / radius_mm
        self._from_object = np.vstack([np.column_stack([np.eye(3), -centre_mm]) / radius_mm, (0, 0, 0, 1)])

        self._middle_px = (points_px.min(0) + points_px.max(0)) / 2
        self._cell_px = (np.ptp(points_px, axis=0).max() + 2 * scene.spacing_px) / _CELLS
        cells_px = (np.indices((_CELLS, _CELLS)).transpose(1, 2, 0) + 0.5 - _CELLS / 2) * self._cell_px
        distances_px, self._beads = nearest(cells_px + self._middle_px, points_px)
        self._gains = _gains(scene, distances_px, scene.field.depths_px(cells_px + self._middle_px) > 0)
        self._scales = _scale_range(self._markers, points_px / self._cell_px)

    def cameras(self, base_px: Floats, perspective: float, named: Sequence[int], budget: float) -> Floats:
        """Return projections (n, 3, 4) that cast three markers on the three points, the best first.

        `perspective` is the object's radius over its distance from the focus. `named` are the first points' markers.
        The search stops when `work` reaches the `budget`.
        """
        choices = [np.flatnonzero(self._order == marker) for marker in named]
        firsts, seconds, thirds = [*choices, *[np.arange(len(self._order))] * 3][:3]
        base = (base_px - self._middle_px) / self._cell_px
        tables = self._gains, self._beads
        limits = *self._scales, float(budget - self.work)
        rows, work = _aligned(self._markers, base, firsts, seconds, thirds, *tables, perspective, *limits)
        self.work += work
        rows = rows[rows[:, 12] > 0]
        rows = rows[np.argsort(-rows[:, 12], kind="stable")]
        to_image = np.diag([self._cell_px, self._cell_px, 1.0])
        to_image[:2, 2] = self._middle_px
        projections: Floats = to_image @ rows[:, :12].reshape(-1, 3, 4) @ self._from_object
        return projections


def _gains(scene: Scene, distances_px: Floats, in_field: Mask) -> Floats:
    """Return the log likelihood ratio, against chance, of a marker's falling so far from the nearest bead."""
    near = np.exp(-0.5 * np.square(distances_px / (ROUGH_ERROR * scene.spacing_px))) / (2 * np.pi * ROUGH_ERROR**2)
    # The fewer beads there are, the more markers must lie outside the field.
    outside_share = max(1 - 0.75 * len(scene.points_px) / len(scene.markers_mm), _MISSED_SHARE)
    gains: Floats = np.log(np.where(in_field, _MISSED_SHARE, outside_share) + (1 - _MISSED_SHARE) * near)
    return gains


def _scale_range(markers: Floats, points: Floats) -> tuple[float, float]:
    """Return the least and the greatest magnification that suit the spread of the points."""
    longest, middle, shortest = np.linalg.svd(markers, compute_uv=False) / math.sqrt(len(markers))
    spread = rms(lengths(points - points.mean(0)))
    markers_per_point = len(markers) / len(points)
    least = _SCALE_SLACK[0] * spread / math.hypot(longest, middle) * min(markers_per_point, 1)
    return least, _SCALE_SLACK[1] * spread / math.hypot(middle, shortest) * max(markers_per_point, 1)


@compiled
def _aligned(
    markers: Matrix,
    base: Matrix,
    firsts: IndexVector,
    seconds: IndexVector,
    thirds: IndexVector,
    gains: Matrix,
    beads: IndexMatrix,
    perspective: float,
    least_scale: float,
    most_scale: float,
    most_work: float,
) -> tuple[Floats, int]:
    """Return a row for each first and second marker, and the work done.

    A row is the best projection with any third marker, and then its score.
    """
    rows = np.zeros((len(firsts) * len(seconds), 13))
    frame, camera = np.zeros((3, 3)), np.zeros(12)
    claims = np.zeros(_CELLS * _CELLS, np.int64)  # for each bead, the last trial that has counted it
    a, b, c = complex(base[0, 0], base[0, 1]), complex(base[1, 0], base[1, 1]), complex(base[2, 0], base[2, 1])
    trial = work = 0
    for pair in range(len(rows)):
        if work >= most_work:
            break
        first, second = firsts[pair // len(seconds)], seconds[pair % len(seconds)]
        for third in thirds:
            work += _TRIANGLE_WORK
            length, along, height = _triangle(markers, first, second, third, frame)
            if not most_scale * length > abs(b - a):
                break
            if not height > 1e-3:
                continue
            x, y, z = _orthographic(b - a, c - a, length, along, height)
            if not 2 * least_scale**2 < _square(x) + _square(y) + _square(z) < 2 * most_scale**2:
                continue
            work += _CAMERAS_WORK
            for tilt in (-perspective, perspective):
                x1, y1, z1, slope_x, slope_y, slope_z = _in_perspective(a, b, c, length, along, height, z, tilt, x, y)
                for side in (-1.0, 1.0):  # the image is mirrored on one of the two
                    camera[3], camera[7], camera[11] = a.real, a.imag, 1.0
                    for axis in range(3):
                        across = x1 * frame[0, axis] + y1 * frame[1, axis] + side * z1 * frame[2, axis]
                        deep = slope_x * frame[0, axis] + slope_y * frame[1, axis] + side * slope_z * frame[2, axis]
                        camera[axis], camera[4 + axis], camera[8 + axis] = across.real, across.imag, deep
                        for row in range(3):
                            camera[4 * row + 3] -= camera[4 * row + axis] * markers[first, axis]
                    trial += 1
                    score, cast = _score(camera, markers, gains, beads, claims, trial)
                    work += cast
                    if score > rows[pair, 12]:
                        rows[pair, 12] = score
                        for entry in range(12):
                            rows[pair, entry] = camera[entry]
    return rows, work


@compiled_part
def _triangle(markers: Floats, first: int, second: int, third: int, frame: Floats) -> tuple[float, float, float]:
    """Write a triangle's axes into `frame`, and return its first side's length and its third corner's x and y."""
    length = along = height = 0.0
    for axis in range(3):
        frame[0, axis] = markers[second, axis] - markers[first, axis]
        frame[1, axis] = markers[third, axis] - markers[first, axis]
        length += frame[0, axis] * frame[0, axis]
        along += frame[0, axis] * frame[1, axis]
    length = math.sqrt(length) + 1e-12
    along /= length
    for axis in range(3):
        frame[0, axis] /= length
        frame[1, axis] -= along * frame[0, axis]
        height += frame[1, axis] * frame[1, axis]
    height = math.sqrt(height) + 1e-12
    for axis in range(3):
        frame[1, axis] /= height
    frame[2, 0] = frame[0, 1] * frame[1, 2] - frame[0, 2] * frame[1, 1]
    frame[2, 1] = frame[0, 2] * frame[1, 0] - frame[0, 0] * frame[1, 2]
    frame[2, 2] = frame[0, 0] * frame[1, 1] - frame[0, 1] * frame[1, 0]
    return length, along, height


@compiled_part
def _orthographic(
    to_second: complex, to_third: complex, length: float, along: float, height: float
) -> tuple[complex, complex, complex]:
    """Return the images of a triangle's three axes, as complex numbers. The last one's sign is open.

    By Gauss's theorem of axonometry, their squares add up to zero.
    """
    x = to_second * (1 / length)
    y = (to_third - along * x) * (1 / height)
    square = -(x * x + y * y)
    size = math.sqrt(_square(square))
    real, imaginary = math.sqrt(max(size + square.real, 0.0) / 2), math.sqrt(max(size - square.real, 0.0) / 2)
    return x, y, complex(real, imaginary if square.imag > 0 else -imaginary)


@compiled_part
def _in_perspective(
    a: complex,
    b: complex,
    c: complex,
    length: float,
    along: float,
    height: float,
    z: complex,
    tilt: float,
    x: complex,
    y: complex,
) -> tuple[complex, complex, complex, float, float, float]:
    """Correct the images of a triangle's axes for its corners' depths. Also return how the depth grows along each."""
    slope_x = slope_y = per_area = 0.0
    for _ in range(2):
        per_area = 2 * tilt / (_square(x) + _square(y) + _square(z))
        slope_x, slope_y = per_area * (y.conjugate() * z).imag, per_area * (z.conjugate() * x).imag
        to_second, to_third = b * (1 + slope_x * length) - a, c * (1 + slope_x * along + slope_y * height) - a
        x, y, either = _orthographic(to_second, to_third, length, along, height)
        z = either if (either.conjugate() * z).real > 0 else -either
    return x, y, z, slope_x, slope_y, per_area * (x.conjugate() * y).imag


@compiled_part
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@compiled_part
def _score(camera: Floats, markers: Floats, gains: Floats, beads: Ints, claims: Ints, trial: int) -> tuple[float, int]:
    """Add up the markers' gains, as in Wald's sequential test, and count the markers cast. A bead counts once."""
    score = 0.0
    for marker in range(len(markers)):
        x, y, z = markers[marker, 0], markers[marker, 1], markers[marker, 2]
        per_depth = 1 / (camera[8] * x + camera[9] * y + camera[10] * z + camera[11])
        column = (camera[0] * x + camera[1] * y + camera[2] * z + camera[3]) * per_depth + _CELLS / 2
        row = (camera[4] * x + camera[5] * y + camera[6] * z + camera[7]) * per_depth + _CELLS / 2
        i, j = (int(column), int(row)) if 0 <= column < _CELLS and 0 <= row < _CELLS else (0, 0)
        gain = gains[i, j]
        if gain > 0:
            gain = 0.0 if claims[beads[i, j]] == trial else gain
            claims[beads[i, j]] = trial
        score += gain
        if score < _HOPELESS:
            return score, marker + 1
    return score, len(markers)
