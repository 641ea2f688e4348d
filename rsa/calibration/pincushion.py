"""Whether the markers' residuals show an image intensifier's distortion, which nobody has declared.

With a place in the image as a complex number z, the pincushion and the S-shaped twist are the two parts of one
coefficient of z |z|^2. It is fitted together with the camera, and with the quadratic terms that an unknown centre adds.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import fdtri

from rsa.calibration.distortion import camera_effects
from rsa.core.arrays import Floats
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.geometry.camera import Camera

_CONFIDENCE = 0.999  # chosen
# Chosen: the least shift of the outermost marker that counts. A bent cassette gives less, and an intensifier far more.
_LEAST_SHIFT_PX, _LEAST_SHARE = 0.5, 0.0015
_USUAL_DISTORTION = 0.025  # chosen: the least shift at the rim of an intensifier, as a share of its radius
_LEAST_MARKERS = 11  # physics: five more coordinates than there are unknowns


def pincushion_findings(camera: Camera, markers_mm: Floats, seen_px: Floats, image: int) -> list[Finding]:
    """Warn if the markers surely show such a distortion. `camera` is a pinhole, and `image` counts from 0."""
    if len(markers_mm) < _LEAST_MARKERS:
        return []
    shift_px, margin_px, radius_px = _pincushion_px(camera, markers_mm, seen_px)
    if not shift_px - margin_px > max(_LEAST_SHIFT_PX, _LEAST_SHARE * radius_px):
        return []
    message = (
        f"Image {image + 1} is distorted as by an image intensifier, which moves the outermost marker by about "
        f"{shift_px:.1f} pixels. Give this view's image of a grid with --grid. If you have, check that it is this "
        "view's, and was taken with the equipment in the same position."
    )
    return [Finding(Code.DISTORTION_UNDECLARED, Severity.WARNING, message)]


def rules_out_intensifier(camera: Camera, markers_mm: Floats, seen_px: Floats, shape: Sequence[int]) -> bool:
    """Whether the markers would show a usual distortion of an image of this shape. A few in its middle would not."""
    if len(markers_mm) < _LEAST_MARKERS:
        return False
    shift_px, margin_px, radius_px = _pincushion_px(camera, markers_mm, seen_px)
    return shift_px + margin_px < _USUAL_DISTORTION * radius_px**3 / (min(shape) / 2) ** 2


def _pincushion_px(camera: Camera, markers_mm: Floats, seen_px: Floats) -> tuple[float, float, float]:
    """Return the outermost marker's shift, the margin of that, and the marker's distance from their middle."""
    places = (seen_px - seen_px.mean(0)) @ (1, 1j)
    radius_px = np.abs(places).max()
    z = places / radius_px
    shapes = np.column_stack([z * np.abs(z) ** 2, z * z, np.abs(z) ** 2]).repeat(2, axis=1) * np.tile((1, 1j), 3)
    terms = np.stack([shapes.real, shapes.imag], axis=1).reshape(-1, 6)
    effects = camera_effects(camera, markers_mm)
    design = np.column_stack([terms, np.linalg.svd(effects, full_matrices=False)[0][:, :11]])
    residuals_px = (seen_px - camera.project(markers_mm)).ravel()
    estimator = np.linalg.pinv(design)
    freedom = len(design) - design.shape[1]
    variance_px2 = np.square(residuals_px - design @ (estimator @ residuals_px)).sum() / freedom
    shift_px = np.hypot(*estimator[:2] @ residuals_px)
    margin_px = np.linalg.norm(estimator[:2], 2) * np.sqrt(2 * fdtri(2, freedom, _CONFIDENCE) * variance_px2)
    return float(shift_px), float(margin_px), float(radius_px)
