"""Refine a fitted pose on edges that are found by their predicted profiles, where the images bear those out."""

from collections.abc import Sequence

import numpy as np

from rsa.arrays import Floats, robust_sd
from rsa.geometry.rigid import Rigid
from rsa.implants.contour_fit import MIN_POINTS, ContourFit, Observation, Occluder, minimise, shown_outline
from rsa.implants.edge_profiles import Imaging, edge_shifts, first_guess, fit_imaging
from rsa.implants.gain import greys_per_log_exposure
from rsa.implants.mismatch import Contour, residuals_px
from rsa.implants.model import Model
from rsa.implants.profile_samples import INSIDE, profiles_of
from rsa.implants.silhouette import trace_outline
from rsa.implants.view import View

# Lines from one profile to the next, and steps in fitting the view. Path lengths change with the pose, so it repeats.
_ROUNDS = ((4, 5), (4, 3), (1, 0))
_SURROUNDINGS = 0.25  # of the outline's extent
_WORST_MISFIT, _LEAST_FOUND = 0.08, 0.8
_WORSE_SPREAD = 1.25


def by_profiles(
    model: Model,
    views: Sequence[View],
    fit: ContourFit,
    plain: Observation,
    others: Sequence[Occluder],
    solver: str | None,
) -> Observation | None:
    """None for an open mesh, greys that do not follow the prediction, or edges that agree less than before."""
    if not model.is_closed:
        return None
    pose, unit_px, imagings = plain.cage_from_model, fit.sigma_px, dict[int, Imaging]()
    for lines, steps in _ROUNDS:
        contours = []
        for index, view in enumerate(views):
            whole = trace_outline(model, pose, view.camera, round(lines * unit_px), phase=0)
            outline = shown_outline(whole, view, (INSIDE + 1) * unit_px, others)[0]
            if len(outline.normals) < MIN_POINTS:
                return None
            profiles = profiles_of(model, pose, view, outline, unit_px)
            start = imagings.get(index) or first_guess(profiles, _gain_around(view.image, outline.points_px))
            imagings[index] = fit_imaging(profiles, start, steps)
            edges = edge_shifts(profiles, imagings[index])
            if not (edges.misfit < _WORST_MISFIT and edges.found.mean() > _LEAST_FOUND):
                return None
            points_px = outline.points_px + unit_px * edges.shifts[:, None] * outline.normals
            columns = (points_px, outline.normals, unit_px * edges.sd, outline.model_points_mm)
            contours.append(Contour(*(column[edges.found] for column in columns)))
        mismatch = fit.mismatch(_observation(pose, contours, views, plain))
        pose = mismatch.pose(mismatch.reweighted_minimum(6) if steps else minimise(mismatch, solver))
    seen = _observation(pose, contours, views, plain)
    return seen if _spread_px(seen) < _WORSE_SPREAD * _spread_px(plain) else None


def _gain_around(image: Floats, outline_px: Floats) -> float | None:
    margin_px = _SURROUNDINGS * np.ptp(outline_px, axis=0).max()
    (left, top), (right, bottom) = (
        np.array([outline_px.min(0) - margin_px, outline_px.max(0) + margin_px]).clip(0).astype(int)
    )
    return greys_per_log_exposure(image[top:bottom, left:right])


def _observation(pose: Rigid, contours: Sequence[Contour], views: Sequence[View], plain: Observation) -> Observation:
    residuals = tuple(residuals_px(contour, pose, view.camera) for contour, view in zip(contours, views, strict=True))
    return Observation(pose, tuple(contours), residuals, plain.visible, plain.total)


def _spread_px(seen: Observation) -> float:
    return robust_sd(seen.all_residuals_px - np.median(seen.all_residuals_px))
