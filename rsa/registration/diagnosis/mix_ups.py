"""Why a model fits badly: try what a mix-up would have changed, and see whether the fit gets better."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from rsa.core.arrays import Floats, unit
from rsa.core.codes import Code
from rsa.core.findings import Finding
from rsa.geometry.camera import projection_jacobian
from rsa.registration.candidates import FOUND_SUPPORT, Candidate, best_support, quick_search, refined_on
from rsa.registration.findings import warning
from rsa.registration.fit.contour_fit import ContourFit
from rsa.registration.fit.edges import MIN_POINTS
from rsa.registration.fit.observation import Observation, has_enough_points
from rsa.registration.view import View
from rsa.shapes.shape import Shape
from rsa.shapes.symmetry import mirror_normal, reflection, twin_pose

_OTHER_SIZE, _OTHER_DEPTH = 0.02, 0.03  # chosen: shares; neighbouring sizes of an implant differ by 4%
_DEPTH_ROUNDS = 3  # numerical
# Tuned on the development images.
_CONVINCING_SUPPORT = 0.5
_MISFIT_RATIO, _LEAST_GAIN = 0.7, 0.03
_START_SCALES = (1.0, 0.93, 1.07)
_SCALE_REACH_RADII = (0.05, 0.03, 0.015)
_APART_MISFIT_RATIO, _APART_GAIN = 0.5, 0.2

_WRONG_SIDE = "The mesh's mirror image fits better than the mesh. Check that it is for this side."
_VIEWS_DISAGREE = (
    "The model fits each image alone, but not both at once. Check that the images are of one examination, "
    "that the patient lay still between them, and that the cage or camera files are the right ones. "
    "An image intensifier's images need a grid."
)
_DEPTH_SCALE = (
    "The implant fits its mesh only if that is stretched along the beams. Check that the cage file has the right "
    "distance between its fiducial and control markers, or that the camera files are the right ones."
)


def likely_mix_up(
    model: Shape, views: Sequence[View], ranked: Sequence[Candidate], beads_mm: Floats | None, poor: bool
) -> list[Finding]:
    """At most one warning. Every guess is tried from the best candidate, and for a `poor` fit by a new search."""
    if not ranked or (ranked[0].support + _LEAST_GAIN >= 1 and not poor):
        return []  # nothing to start from, or nothing can fit better by enough
    best = ranked[0]

    def is_better(support: float) -> bool:
        gains = 1 - support < _MISFIT_RATIO * (1 - best.support) and support > best.support + _LEAST_GAIN
        return gains and support > _CONVINCING_SUPPORT

    def wrong_size(trials: Iterable[tuple[float, float]]) -> list[Finding]:
        for scale, support in trials:
            if abs(scale - 1) > _OTHER_SIZE and is_better(support):
                change = f"{abs(scale - 1):.0%} {'larger' if scale > 1 else 'smaller'}"
                message = f"The implant fits its mesh only if that is made {change}. Check the mesh's size."
                return [warning(Code.WRONG_SIZE, message)]
        return []

    # In one view another size is only another depth.
    if len(views) == 2 and (of_size := wrong_size([_best_size(model, best, poor)])):
        return of_size
    if is_better(_mirrored_support(model, best)):
        return [warning(Code.WRONG_SIDE, _WRONG_SIDE)]
    if poor and is_better(best_support(quick_search(_mirror_image(model), views, beads_mm))):
        return [warning(Code.WRONG_SIDE, _WRONG_SIDE)]
    if len(views) == 1:
        return []
    if _fits_better_apart(best):
        return [warning(Code.VIEWS_DISAGREE, _VIEWS_DISAGREE)]
    if is_better(_deepened_support(model, best)):
        return [warning(Code.DEPTH_SCALE, _DEPTH_SCALE)]
    return wrong_size(_sizes_sought_anew(model, views, beads_mm)) if poor else []


@lru_cache(maxsize=2)
def _mirror_image(model: Shape) -> Shape:
    """The same model for the other side."""
    return model.transformed(reflection(mirror_normal(model.triangles)))


def _best_size(model: Shape, best: Candidate, poor: bool) -> tuple[float, float]:
    """The factor by which the model is best enlarged, and its support then."""
    if not poor and abs(_growth(model, best.fit, best.seen, np.eye(3))) < _OTHER_SIZE / 2:
        return 1.0, best.support
    return max((_resized(model, best, scale) for scale in _START_SCALES), key=lambda trial: trial[1])


def _sizes_sought_anew(model: Shape, views: Sequence[View], beads_mm: Floats | None) -> Iterator[tuple[float, float]]:
    """Scales and their supports by new searches, since a wrong size may fit best far from the implant."""
    for scale in _START_SCALES[1:]:
        for best in quick_search(model.transformed(scale * np.eye(3)), views, beads_mm):
            if best.support > FOUND_SUPPORT:
                yield _resized(model, best, scale)


def _resized(model: Shape, start: Candidate, scale: float) -> tuple[float, float]:
    """Fit the pose and the scale by turns, from a start. Gives the scale and its support."""
    pose = start.cage_from_model
    for reach_radii in _SCALE_REACH_RADII:
        scaled = model.transformed(scale * np.eye(3))
        fit = start.fit.for_model(scaled)
        pose = fit.approach(pose, (reach_radii, reach_radii, reach_radii / 2))
        scale *= 1 + np.clip(_growth(scaled, fit, fit.observe_roughly(pose, reach_radii), np.eye(3)), -0.05, 0.05)
    return scale, refined_on(start.fit.for_model(model.transformed(scale * np.eye(3))), pose).support


def _deepened_support(model: Shape, best: Candidate) -> float:
    """The support of a model stretched along the beams. A cage of another height calibrates without a fault."""
    pose, stretch = best.cage_from_model, 0.0
    first, second = (unit(pose.apply(model.centre_mm) - camera.focus_mm) @ pose.rotation for camera in best.fit.cameras)
    along = np.outer(unit(first + second), unit(first + second))
    for _ in range(_DEPTH_ROUNDS):
        stretch += np.clip(_growth(model, best.fit, best.seen, along), -0.1, 0.1)
        if abs(stretch) < _OTHER_DEPTH / 2:
            return 0.0
        best = refined_on(best.fit.for_model(model.transformed(np.eye(3) + stretch * along)), best.cage_from_model)
    return best.support if abs(stretch) > _OTHER_DEPTH else 0.0


def _growth(model: Shape, fit: ContourFit, seen: Observation, directions: Floats) -> float:
    """The share by which the model must grow to meet its edges, to first order, in the projector's directions."""
    if len(seen.all_residuals_px) < MIN_POINTS:
        return 0.0
    pose, px_per_growth = seen.cage_from_model, []
    for contour, camera in zip(seen.contours, fit.cameras, strict=True):
        px_per_mm = contour.normals @ projection_jacobian(camera, pose.apply(model.centre_mm)) @ pose.rotation
        px_per_growth.append((px_per_mm * ((contour.model_points_mm - model.centre_mm) @ directions)).sum(1))
    step, _ = _linear_refit(np.column_stack([np.concatenate(px_per_growth), fit.mismatch(seen).jacobian]), seen)
    return float(step[0])


def _mirrored_support(model: Shape, best: Candidate) -> float:
    """The support of the model's mirror image, fitted from the best candidate."""
    mirrored, starts = _mirror_image(model), [best.cage_from_model]
    if len(best.fit.cameras) == 1:
        focus_mm = best.fit.cameras[0].focus_mm
        starts.append(twin_pose(model.centre_mm, best.cage_from_model, focus_mm, mirror_normal(model.triangles)))
    return max(refined_on(best.fit.for_model(mirrored), start).support for start in starts)


def _fits_better_apart(best: Candidate) -> bool:
    """Whether the outlines would fit much better if each view had a pose of its own."""
    seen = best.seen
    if not has_enough_points(seen.contours):
        return False
    rows = best.fit.mismatch(seen).jacobian
    in_first = np.arange(len(rows))[:, None] < len(seen.residuals_px[0])
    together = best.fit.closeness(seen.all_residuals_px - best.fit.inset_px(seen)).mean()
    apart = best.fit.closeness(_linear_refit(np.hstack([rows * in_first, rows * ~in_first]), seen)[1]).mean()
    return bool(1 - apart < _APART_MISFIT_RATIO * (1 - together) and apart > together + _APART_GAIN)


def _linear_refit(rows: Floats, seen: Observation) -> tuple[Floats, Floats]:
    """The robust step along these columns, with a common inset, that most reduces the residuals; and those."""
    rows = np.column_stack([rows, np.ones(len(rows))])
    left_px = seen.all_residuals_px - np.median(seen.all_residuals_px)
    for _ in range(5):
        roots = 1 / np.hypot(1, left_px / (3 * np.median(np.abs(left_px)) + 1e-9))
        step = -np.linalg.lstsq(rows * roots[:, None], seen.all_residuals_px * roots)[0]
        left_px = seen.all_residuals_px + rows @ step
    return step, left_px
