"""What the images show of a model at one pose: which of its outline can have an edge, and where those lie."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rsa.core.arrays import Floats, Mask, median, robust_sd
from rsa.geometry.camera import Camera, projection_jacobian
from rsa.geometry.rigid import Rigid, motion_jacobian
from rsa.registration.fit.edges import EdgeFinder, Edges
from rsa.registration.fit.mismatch import SCALE_PER_SD, Contour, residuals_px
from rsa.registration.view import View
from rsa.shapes.shape import Occluder
from rsa.shapes.silhouette import Outline

# Tuned on the development images.
MIN_POINTS = 30
LEAST_SCALE_PX = 0.05
_BURIED_WITHIN_MM = np.linspace(0.8, 4, 4)  # further than a mesh of the next size lies inside its implant
_BURIED_CONTRAST = 0.6  # of the implant's own; tuned on simulated hips
_MOST_BURIED = 0.25  # a head takes up to a quarter of its cup's outline, and the cup less of a stem's
_INDEPENDENT_STRETCHES = 30  # neighbouring edge points err together


@dataclass(frozen=True, eq=False)
class Observation:
    """What the images show of a model at one pose. The counts of outline points are per view.

    Of the `total`, the `visible` are in the field and clear of other components. Of those, the `buried` have no edge
    and lie in other metal, as a stem's head does in a cup.
    """

    cage_from_model: Rigid
    contours: tuple[Contour, ...]
    residuals_px: tuple[Floats, ...]
    visible: tuple[int, ...]
    total: tuple[int, ...]
    buried: tuple[int, ...]

    @cached_property
    def all_residuals_px(self) -> Floats:
        return np.concatenate(self.residuals_px)

    def with_contours(self, pose: Rigid, contours: Sequence[Contour], cameras: Sequence[Camera]) -> "Observation":
        """The same counts, with edges that were found in another way, at a pose nearby."""
        residuals = tuple(residuals_px(one, pose, camera) for one, camera in zip(contours, cameras, strict=True))
        return replace(self, cage_from_model=pose, contours=tuple(contours), residuals_px=residuals)

    @property
    def judged(self) -> float:
        """The number of points at which an edge should show. A wrong pose can bury any share of itself in metal."""
        return max(sum(self.visible) - sum(self.buried), (1 - _MOST_BURIED) * sum(self.visible))


def shown_outline(outline: Outline, view: View, margin_px: float, occluders: Sequence[Occluder]) -> tuple[Outline, int]:
    """The part that is clear of masks, other components and the field's border; and how many points no mask hides."""
    for mask in view.masks:
        outline = outline.take(~mask.covers(outline.points_px))
    shown = view.shows(outline.points_px, margin_px)
    for model, pose in occluders:
        probes_px = outline.points_px + np.array([-margin_px, 0, margin_px])[:, None, None] * outline.normals
        shown &= ~model.covers(pose, view.camera, probes_px.reshape(-1, 2)).reshape(3, -1).any(0)
    return outline if shown.all() else outline.take(shown), len(shown)


def buried_in_metal(finder: EdgeFinder, outline: Outline, edges: Edges, tolerance_px: float, pixel_mm: float) -> Mask:
    """Points with no edge of their own, and with something as dense as the implant just outside."""
    if edges.found.sum() < MIN_POINTS:
        return np.zeros(len(edges.found), bool)
    off_px = np.abs(edges.offsets_px - median(edges.offsets_px[edges.found]))
    on_edge = edges.found & (off_px <= max(2 * tolerance_px, off_px[edges.found].min()))
    greys = finder.greys(outline, np.append(_BURIED_WITHIN_MM, -_BURIED_WITHIN_MM) / pixel_mm).T.copy()
    outside, inside = greys[: len(_BURIED_WITHIN_MM)].min(0), greys[len(_BURIED_WITHIN_MM) :].max(0)
    dense = median(outside[on_edge]) + _BURIED_CONTRAST * median((inside - outside)[on_edge])
    buried: Mask = ~on_edge & (outside > dense)
    return buried


def inset_in_one_view_px(seen: Observation, camera: Camera, model_centre_mm: Floats, prior_sd_px: float) -> float:
    """An inset narrows a shape and depth shrinks it. Only a slender one tells them apart, so there is a prior."""
    (contour,), pose, residuals_px = seen.contours, seen.cage_from_model, seen.all_residuals_px
    offsets_mm = (contour.model_points_mm - model_centre_mm) @ pose.rotation.T
    per_mm = contour.normals[:, None] @ projection_jacobian(camera, pose.apply(contour.model_points_mm))
    rows = np.column_stack([np.ones(len(offsets_mm)), (per_mm @ motion_jacobian(offsets_mm))[:, 0]])
    prior = np.diag([prior_sd_px**-2, *[1e-4] * 3, *[1.0] * 3])  # the pose is all but free: 100 mm and 1 radian
    left_px = residuals_px - median(residuals_px)
    for _ in range(3):
        spread_px = robust_sd(left_px) + LEAST_SCALE_PX
        weights = 1 / (1 + np.square(left_px / (SCALE_PER_SD * spread_px)))
        weighted = rows.T * weights * (_INDEPENDENT_STRETCHES / weights.sum() / spread_px**2)
        step = np.linalg.solve(weighted @ rows + prior, weighted @ residuals_px)
        left_px = residuals_px - rows @ step
    return float(step[0])
