"""The camera of one X-ray view: a pinhole, and any distortion of its image."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rsa.core.arrays import Floats, Mask, lengths, read_only, unit
from rsa.core.errors import InputError
from rsa.core.reprs import point
from rsa.geometry.intensifier import IntensifierDistortion, magnification


@dataclass(frozen=True, eq=False)
class Camera:
    """The camera of one X-ray view. It may be mirrored. `project` and `rays` work in pixels of the image as stored.

    Attributes
    ----------
    projection : ndarray, shape (3, 4)
        From homogeneous millimetres to pixels. It is scaled so that its last row gives depth in millimetres,
        which is positive in front of the focus. If there is a distortion, its pixels are the undistorted ones.
    distortion : IntensifierDistortion or None
        An image intensifier's distortion, from a grid or a camera file. Without one the camera is a pinhole.

    Raises
    ------
    InputError
        If the matrix has no focus.
    """

    projection: Floats
    distortion: IntensifierDistortion | None = None

    def __post_init__(self) -> None:
        matrix = np.array(self.projection, dtype=float)
        if matrix.shape != (3, 4) or not np.isfinite(matrix).all():
            raise InputError("A camera is a 3x4 matrix of finite numbers.")
        if abs(np.linalg.det(unit(matrix[:, :3]))) < 1e-9:
            raise InputError("The camera matrix is singular: it has no focus.")
        scale = lengths(matrix[2, :3])
        # Leaving a scaled matrix alone lets a stored camera come back bit for bit.
        object.__setattr__(self, "projection", read_only(matrix if abs(scale - 1) < 1e-12 else matrix / scale))

    @cached_property
    def focus_mm(self) -> Floats:
        """The position of the X-ray tube's focus."""
        return read_only(-self._ray_from_pixel @ self.projection[:, 3])

    def project(self, points_mm: ArrayLike) -> Floats:
        """Cast points onto the image.

        Parameters
        ----------
        points_mm : array_like, shape (..., 3)

        Returns
        -------
        ndarray, shape (..., 2)
            Pixel positions (x, y). (0, 0) is the centre of the first stored pixel, and x counts columns.
        """
        points = np.asarray(points_mm, dtype=float)
        scaled = _homogeneous(self, points)
        pixels = np.empty((*points.shape[:-1], 2))
        np.divide(scaled[:2], scaled[2], out=pixels.reshape(-1, 2).T)
        return pixels if self.distortion is None else self.distortion.stored(pixels)

    def rays(self, points_px: ArrayLike) -> Floats:
        """Find the rays on which points of the image lie.

        Parameters
        ----------
        points_px : array_like, shape (..., 2)

        Returns
        -------
        ndarray, shape (..., 3)
            Unit directions from the focus.
        """
        pixels = np.asarray(points_px, dtype=float)
        if self.distortion is not None:
            pixels = self.distortion.undistorted(pixels)
        return unit(pixels @ self._ray_from_pixel[:, :2].T + self._ray_from_pixel[:, 2])

    @cached_property
    def _ray_from_pixel(self) -> Floats:
        return np.linalg.inv(self.projection[:, :3])

    def __repr__(self) -> str:
        return f"<Camera: focus at {point(self.focus_mm, 1)} mm{', with distortion' if self.distortion else ''}>"


def pinhole_of(camera: Camera) -> Camera:
    """Return the camera of the undistorted image."""
    return camera if camera.distortion is None else Camera(camera.projection)


def _homogeneous(camera: Camera, points_mm: Floats) -> Floats:
    """Return the points' homogeneous pixels (3, points).

    With the coordinates in rows, numpy's inner loops are long, and several times as fast.
    """
    scaled: Floats = camera.projection[:, :3] @ points_mm.reshape(-1, points_mm.shape[-1]).T
    scaled += camera.projection[:, 3:]
    return scaled


def depths_mm(camera: Camera, points_mm: Floats) -> Floats:
    """Return each point's distance in front of the focus, along the detector's normal."""
    depth: Floats = points_mm @ camera.projection[2, :3] + camera.projection[2, 3]
    return depth


def projection_jacobian(camera: Camera, points_mm: Floats) -> Floats:
    """Return the pixels that each point's image moves for each millimetre that it moves, as (..., 2, 3)."""
    rows, scaled = camera.projection[:, :3, None], _homogeneous(camera, points_mm)
    by_rows = (rows[:2] - (scaled[:2] / scaled[2])[:, None] * rows[2]) / scaled[2]
    jacobian = np.ascontiguousarray(by_rows.reshape(6, -1).T).reshape(*points_mm.shape[:-1], 2, 3)
    if camera.distortion is None:
        return jacobian
    return np.linalg.solve(camera.distortion.jacobian(camera.project(points_mm)), jacobian)


def pixel_size_mm(camera: Camera, point_mm: Floats) -> float:
    """Return the width of one pixel, carried back to a point in the patient."""
    # The Jacobian's two rows span an area of |det M| |point - focus| / |depth|^3, for a projection [M | t].
    depth_mm = abs(float(depths_mm(camera, point_mm)))
    distance_mm = math.dist(point_mm.tolist(), camera.focus_mm.tolist())
    determinant = abs(float(np.linalg.det(camera.projection[:, :3])))
    size_mm = math.sqrt(depth_mm**3 / (determinant * distance_mm)) if distance_mm else 0.0
    if camera.distortion is None or not size_mm:
        return size_mm
    return size_mm / magnification(camera.distortion, camera.project(point_mm))


def is_beyond_grids(cameras: Sequence[Camera], points_px: Floats) -> Mask:
    """Tell which points (..., views, 2) lie beyond the grid of any view. A view that does not show one has NaN."""
    is_beyond = np.zeros(points_px.shape[:-2], bool)
    for view, camera in enumerate(cameras):
        if camera.distortion:
            own_px = points_px[..., view, :]
            is_beyond |= np.isfinite(own_px[..., 0]) & ~camera.distortion.covers(own_px)
    return is_beyond
