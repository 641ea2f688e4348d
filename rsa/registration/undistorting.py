"""A model is fitted through a pinhole. So a distorted image is resampled, and the edges found are carried back."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import cv2
import numpy as np
import scipy

from rsa.core.arrays import Floats
from rsa.geometry.camera import Camera, pinhole_of
from rsa.geometry.intensifier import IntensifierDistortion
from rsa.registration.fit.mismatch import Contour
from rsa.registration.implant_fit import ImplantFit
from rsa.registration.view import Stroke, View

_MAP_STEP_PX = 8  # numerical: the map is solved at points so far apart, and interpolated between


def view_through(
    image: Floats, camera: Camera, box_px: tuple[int, int, int, int] | None = None, masks: Sequence[Stroke] = ()
) -> View:
    """Make the view of an image as stored, in which metal is bright. The masks are in its pixels too."""
    distortion = camera.distortion
    if distortion is None:
        return View(image, camera, box_px, tuple(masks))
    x_px, y_px = _sources_px(distortion)
    resampled = cv2.remap(np.asarray(image, np.float32), x_px, y_px, cv2.INTER_LANCZOS4, None, cv2.BORDER_REPLICATE)
    strokes = tuple(Stroke(distortion.undistorted(mask.points_px), mask.radius_px) for mask in masks)
    return View(np.asarray(resampled, image.dtype), pinhole_of(camera), box_px, strokes, distortion)


@lru_cache(maxsize=2)
def _sources_px(distortion: IntensifierDistortion) -> tuple[Floats, Floats]:
    """Return the stored x and the stored y of every pixel of the undistorted image."""
    down, across = (np.linspace(0, side - 1, side // _MAP_STEP_PX + 4) for side in distortion.shape)
    stored_px = distortion.stored(np.stack(np.meshgrid(across, down), axis=-1))
    rows, columns = (np.arange(side, dtype=float) for side in distortion.shape)
    x_px, y_px = (
        scipy.interpolate.RectBivariateSpline(down, across, stored_px[..., axis])(rows, columns) for axis in (0, 1)
    )
    return x_px.astype(np.float32), y_px.astype(np.float32)


def stored_contour(contour: Contour, camera: Camera) -> Contour:
    """Carry edge points from a camera's undistorted image to the stored one."""
    if camera.distortion is None:
        return contour
    points_px, normals = camera.distortion.stored_edges(contour.points_px, contour.normals)
    return replace(contour, points_px=points_px, normals=normals)


def pinhole_contour(contour: Contour, camera: Camera) -> Contour:
    """Carry edge points from a camera's stored image to the undistorted one."""
    if camera.distortion is None:
        return contour
    points_px, normals = camera.distortion.undistorted_edges(contour.points_px, contour.normals)
    return replace(contour, points_px=points_px, normals=normals)


def with_contours_carried(
    fit: ImplantFit, cameras: Sequence[Camera], carry: Callable[[Contour, Camera], Contour]
) -> ImplantFit:
    """Return a fit whose contours, and those of its head and its alternatives, are carried to the other image."""
    if not any(camera.distortion for camera in cameras):
        return fit
    return replace(
        fit,
        contours=tuple(map(carry, fit.contours, cameras)),
        head=fit.head and with_contours_carried(fit.head, cameras, carry),
        alternatives=tuple(with_contours_carried(other, cameras, carry) for other in fit.alternatives),
    )
