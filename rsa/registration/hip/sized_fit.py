"""Fit a head or a cup to the images' edges, with its sizes as free as its pose."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rsa.core.arrays import Floats, lengths, robust_sd
from rsa.geometry.camera import pixel_size_mm, projection_jacobian
from rsa.geometry.rigid import Rigid, motion_jacobian, small_motion
from rsa.registration.fit.edges import MIN_POINTS, EdgeFinder
from rsa.registration.fit.mismatch import SCALE_PER_SD, Contour, residuals_px
from rsa.registration.fit.observation import LEAST_SCALE_PX, contour_beside, shown_outline
from rsa.registration.view import View
from rsa.shapes.elementary import Turned
from rsa.shapes.shape import Occluder

_NUDGE_MM, _INNER_ROUNDS, _ROUGH_SPACING_MM = 0.01, 6, 0.8  # numerical
# Tuned on simulated hips.
_SMOOTHING_MM = 0.18
_ROUGH_REACHES_MM, _FINE_REACHES_MM = (2.5, 1.5, 1.0, 0.6), (0.55, 0.55, 0.55)
_ON_EDGE_MM = 0.15
_POINTS_ALIKE_MM = 8.0  # along so much of an outline, edges err together
# Chosen. By field of `Cup`: the usual size, how far a cup may be from it, and the bounds.
_USUAL_MM, _SD_MM = np.array([26.0, 0.0, 0.5]), np.array([100.0, 5.0, 0.3])
_LEAST_MM, _MOST_MM = np.array([7.0, -12.0, 0.05]), np.array([45.0, 14.0, 3.0])


@dataclass(frozen=True, eq=False)
class SizedCandidate:
    """A shape on its edges. For each view: the outline's points in all, those in plain sight, and those on an edge."""

    shape: Turned
    cage_from_model: Rigid
    contours: tuple[Contour, ...]
    misses_mm: tuple[Floats, ...]
    total: Floats
    visible: Floats

    @property
    def closeness(self) -> list[Floats]:
        """For each view's edge points: how much each supports the outline, from 1 down to 0."""
        return [np.exp(-0.5 * np.square(misses_mm / _ON_EDGE_MM)) for misses_mm in self.misses_mm]

    @property
    def supported(self) -> Floats:
        """For each view: how many outline points' worth lie on edges."""
        return np.array([closeness.sum() for closeness in self.closeness])

    @property
    def support(self) -> float:
        """The share of the whole outline that lies on edges."""
        return float(self.supported.sum() / max(self.total.sum(), 1))


class SizedFit:
    """Iterative closest point registration of shapes near one sphere, on regions that are smoothed once."""

    def __init__(
        self,
        views: Sequence[View],
        centre_mm: Floats,
        radius_mm: float,
        pooled_mm: float = 0.0,
        holds_sizes: bool = False,
    ) -> None:
        """Edges are sought in intensities that are averaged along the outline, `pooled_mm` to each side."""
        self._views, self._pooled_mm, self._holds_sizes = views, pooled_mm, holds_sizes
        self._pixel_mm = float(np.mean([pixel_size_mm(view.camera, centre_mm) for view in views]))
        self._sigma_px = max(_SMOOTHING_MM / self._pixel_mm, 1.0)
        half_px = (1.15 * radius_mm + 6) / self._pixel_mm
        self._finders = [EdgeFinder(v.image, v.camera.project(centre_mm), half_px, self._sigma_px) for v in views]

    def approached(self, shape: Turned, pose: Rigid, occluders: Sequence[Occluder] = ()) -> SizedCandidate:
        """A rough fit on few points, from a millimetre or two off."""
        return self._iterated(shape, pose, occluders, _ROUGH_REACHES_MM, _ROUGH_SPACING_MM / self._pixel_mm)

    def converged(self, start: SizedCandidate, occluders: Sequence[Occluder] = ()) -> SizedCandidate:
        """The final fit, on all points."""
        return self._iterated(start.shape, start.cage_from_model, occluders, _FINE_REACHES_MM, 1.5 * self._sigma_px)

    def _iterated(
        self, shape: Turned, pose: Rigid, occluders: Sequence[Occluder], reaches_mm: Sequence[float], spacing_px: float
    ) -> SizedCandidate:
        """Find the edges and step towards them, once within each of these reaches."""
        for reach_mm in reaches_mm:
            seen = self._observed(shape, pose, occluders, reach_mm, spacing_px)
            if min(map(len, seen.misses_mm)) < MIN_POINTS / 2:
                return seen
            shape, pose = self._stepped(seen, reach_mm, spacing_px * self._pixel_mm)
        return self._observed(shape, pose, occluders, reaches_mm[-1], spacing_px)

    def _observed(
        self, shape: Turned, pose: Rigid, occluders: Sequence[Occluder], reach_mm: float, spacing_px: float
    ) -> SizedCandidate:
        """The shape with the edges that lie within a reach of its outline."""
        reach_px = max(reach_mm / self._pixel_mm, 3 * self._sigma_px)
        contours, misses_mm, counts = [], [], []
        for view, finder in zip(self._views, self._finders, strict=True):
            whole = shape.outline(pose, view.camera, spacing_px)
            outline, total = shown_outline(whole, view, reach_px + 2 * self._sigma_px, occluders)
            edges = finder.find(outline, reach_px, reach_mm > 1, self._pooled_mm / self._pixel_mm)
            contours.append(contour_beside(outline, edges.offsets_px, edges.sd_px, edges.found))
            misses_mm.append(residuals_px(contours[-1], pose, view.camera) * self._pixel_mm)
            counts.append((total, len(outline.normals)))
        return SizedCandidate(shape, pose, tuple(contours), tuple(misses_mm), *np.array(counts, float).T)

    def _stepped(self, seen: SizedCandidate, reach_mm: float, spacing_mm: float) -> tuple[Turned, Rigid]:
        """The shape and the pose after reweighted least squares under Cauchy's loss, on the linearised misses."""
        shape, pose = seen.shape, seen.cage_from_model
        rows, misses_mm = self._jacobian(seen), np.concatenate(seen.misses_mm)
        noise_mm = self._pixel_mm * np.concatenate([contour.sd_px for contour in seen.contours])
        sizes = rows.shape[1] - 6
        prior = np.r_[np.full(3, 1e-4), np.full(3, 1.0), _SD_MM[:sizes] ** -2]
        off_usual = np.r_[np.zeros(6), shape.sizes_mm[:sizes] - _USUAL_MM[:sizes]]
        least_mm = reach_mm / 4 if reach_mm > _FINE_REACHES_MM[0] else LEAST_SCALE_PX * self._pixel_mm
        step = np.zeros(len(prior))
        for _ in range(_INNER_ROUNDS):
            left_mm = misses_mm + rows @ step
            scales_mm = np.hypot(max(SCALE_PER_SD * robust_sd(left_mm), least_mm), 2 * noise_mm)
            weighted = rows.T * (SCALE_PER_SD**2 * spacing_mm / _POINTS_ALIKE_MM / (scales_mm**2 + left_mm**2))
            step = -np.linalg.solve(weighted @ rows + np.diag(prior), weighted @ misses_mm + prior * off_usual)
        step /= max(float(lengths(step[:3])) / (2 * reach_mm), 1)
        if sizes:
            shape = shape.resized(np.clip(shape.sizes_mm + step[6:], _LEAST_MM[:sizes], _MOST_MM[:sizes]))
        return shape, pose @ small_motion(step[:6], shape.centre_mm)

    def _jacobian(self, seen: SizedCandidate) -> Floats:
        """How each miss grows with a shift and a turn in the model's frame, and with each size that is free."""
        shape, pose = seen.shape, seen.cage_from_model
        points_mm = np.vstack([contour.model_points_mm for contour in seen.contours])
        per_mm = [
            (contour.normals[:, None] @ projection_jacobian(view.camera, pose.apply(contour.model_points_mm)))[:, 0]
            for contour, view in zip(seen.contours, self._views, strict=True)
        ]
        normals = self._pixel_mm * np.vstack(per_mm) @ pose.rotation
        by_pose = (normals[:, None] @ motion_jacobian(points_mm))[:, 0]
        by_pose[:, 3:][:, shape.symmetry.axes.any(0)] = 0  # no image shows a turn about a round axis
        if self._holds_sizes:
            return np.asarray(by_pose)
        nudged = [shape.resized(sizes_mm) for sizes_mm in shape.sizes_mm + _NUDGE_MM * np.eye(len(shape.sizes_mm))]
        by_size = [
            ((shape.carried_to(larger, points_mm) - points_mm) * normals).sum(1) / _NUDGE_MM for larger in nudged
        ]
        return np.column_stack([by_pose, *by_size])
