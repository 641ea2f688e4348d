"""A fitted head, cup or shaft as a result, with what speaks against it. `parts` gives each its implant's name."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rsa.core.arrays import Floats, rms
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.geometry.camera import Camera, pixel_size_mm
from rsa.geometry.rigid import Rigid
from rsa.registration.findings import one_per_code, warning
from rsa.registration.fit.mismatch import Contour, residuals_px
from rsa.registration.fit.observation import has_enough_points
from rsa.registration.fit.precision import pose_covariance
from rsa.registration.hip.joint import RankedFits, tilt_between_deg
from rsa.registration.hip.shaft import Shaft
from rsa.registration.hip.sized_fit import SizedCandidate
from rsa.registration.implant_fit import ImplantFit, RunnerUp
from rsa.shapes.elementary import UNFITTED
from rsa.shapes.shape import Shape

# Tuned on simulated hips.
_FOUND, _GOOD_HEAD = 0.2, 0.3  # shares of the whole outline in the worse view; a dense cup hides half of a head
_GOOD_CUP, _GOOD_SHAFT = 0.6, 0.6  # shares of what is in plain sight in the worse view
_LEAST_IN_SIGHT, _LEAST_RIM_SHARE, _AS_WELL_RIM = 0.5, 0.08, 0.85

SHOW_IT = "In rsa review you can show where it is."
_RESCUE = f"Check the overlay. {SHOW_IT}"


def _not_found(kind: str, missing: str) -> ImplantFit:
    """The failed fit of a shape that lacks this part."""
    finding = Finding(Code.SHAPE_NOT_FOUND, Severity.ERROR, f"No {missing} is found in both views. {_RESCUE}")
    return ImplantFit("", UNFITTED[kind], (finding,), kind=kind)


def in_one_view(kind: str) -> ImplantFit:
    """The failed fit of a shape in a single view, in which a sphere of unknown size has no depth."""
    message = "An elementary shape has no known size, so one view cannot place it. Give both views, or a mesh."
    return ImplantFit("", UNFITTED[kind], (Finding(Code.SHAPE_IN_ONE_VIEW, Severity.ERROR, message),), kind=kind)


def head_fit(heads: RankedFits | None, cameras: Sequence[Camera]) -> ImplantFit:
    """The best head as a result, which has failed if too little of it was found."""
    if not heads or not _is_found(heads.best):
        return _not_found("head", "femoral head")
    doubts = []
    share = float(np.min(heads.best.supported / heads.best.total))
    if share < _GOOD_HEAD:
        message = f"Only {share:.0%} of the head's circle lies on an edge in one view. {_RESCUE}"
        doubts.append(warning(Code.CONTOUR_MISMATCH, message))
    if heads.others:
        message = f"The images show two heads, and no beads tell which hip is meant. {_RESCUE}"
        doubts.append(warning(Code.POSE_AMBIGUOUS, message))
    return _of_sphere(heads, cameras, doubts)


def cup_fit(cups: RankedFits | None, cameras: Sequence[Camera]) -> ImplantFit:
    """The best cup as a result, which has failed if too little of it was found."""
    if not cups or not _is_found(cups.best):
        return _not_found("cup", "metal cup")
    best, doubts = cups.best, []
    in_sight, share = float(np.min(best.visible / best.total)), float(np.min(best.supported / best.visible))
    if in_sight < _LEAST_IN_SIGHT:
        message = f"Only {in_sight:.0%} of the cup's outline shows in one view. Check the overlay."
        doubts.append(warning(Code.IMPLANT_HIDDEN, message))
    rim = _rim_support(best)
    if share < _GOOD_CUP or (rim < _LEAST_RIM_SHARE * best.total).any():
        message = (
            f"{share:.0%} of the visible outline lies on an edge in one view, or its rim does not show. The cup may "
            f"be no part of a sphere. {_RESCUE}"
        )
        doubts.append(warning(Code.CONTOUR_MISMATCH, message))
    if as_good := [other for other in cups.others if _rim_support(other).sum() > _AS_WELL_RIM * rim.sum()]:
        tilt_deg = tilt_between_deg(best, as_good[0])
        message = f"An opening {tilt_deg:.0f} degrees away fits about as well. Check the overlay."
        doubts.append(warning(Code.POSE_AMBIGUOUS, message))
    return _of_sphere(cups, cameras, doubts)


def stem_fit(head: ImplantFit, shaft: Shaft | None, cameras: Sequence[Camera]) -> ImplantFit:
    """A head and its shaft as one result. It has the head's doubts, since the head's centre is its reference point."""
    if not shaft or not head.cage_from_model:
        return _not_found("stem", "shaft of a stem" if head.cage_from_model else "femoral head")
    doubts = list(head.findings)
    if shaft.support < _GOOD_SHAFT:
        message = f"Only {shaft.support:.0%} of the shaft has both its edges in one view. {_RESCUE}"
        doubts.append(warning(Code.CONTOUR_MISMATCH, message))
    stem_from_head = shaft.cage_from_model.inverse() @ head.cage_from_model
    both = [_joined(*pair) for pair in zip(shaft.contours, carried(head.contours, stem_from_head), strict=True)]
    fit = _fit(shaft.stem, shaft.cage_from_model, both, cameras, doubts)
    return replace(fit, contours=shaft.contours, support=shaft.support)


def carried(contours: Sequence[Contour], new_from_old: Rigid) -> tuple[Contour, ...]:
    """The contours with their model points in another frame."""
    return tuple(replace(contour, model_points_mm=new_from_old.apply(contour.model_points_mm)) for contour in contours)


def _is_found(candidate: SizedCandidate) -> bool:
    """Whether enough of a sphere lies on edges in each view to give it a pose."""
    return has_enough_points(candidate.contours) and bool((candidate.supported > _FOUND * candidate.total).all())


def _rim_support(cup: SizedCandidate) -> Floats:
    """For each view: how many of the opening's points lie on edges. A dome fits however the cup is tilted."""
    top_mm = cup.shape.fitted_sizes_mm["opening_mm"] + cup.shape.fitted_sizes_mm["rounding_mm"]
    on_rim = [contour.model_points_mm[:, 2] < top_mm for contour in cup.contours]
    return np.array([closeness[rim].sum() for closeness, rim in zip(cup.closeness, on_rim, strict=True)])


def _joined(first: Contour, second: Contour) -> Contour:
    """The edge points of two contours in one view."""
    return Contour(*map(np.concatenate, zip(vars(first).values(), vars(second).values(), strict=True)))


def _of_sphere(ranked: RankedFits, cameras: Sequence[Camera], doubts: list[Finding]) -> ImplantFit:
    """The result of the best head or cup, with the other candidates as its runners-up."""
    best, others = ranked.best, tuple(RunnerUp(other.cage_from_model, other.support) for other in ranked.others)
    fit = _fit(best.shape, best.cage_from_model, best.contours, cameras, doubts)
    second_support = others[0].support if others else None
    return replace(fit, support=best.support, runners_up=others, runner_up_support=second_support)


def _fit(
    shape: Shape, pose: Rigid, contours: Sequence[Contour], cameras: Sequence[Camera], doubts: list[Finding]
) -> ImplantFit:
    """The result of a shape at a pose, with the precision that its contours give."""
    misses_mm = [
        residuals_px(contour, pose, camera) * pixel_size_mm(camera, pose.translation_mm)
        for contour, camera in zip(contours, cameras, strict=True)
    ]
    return ImplantFit(
        "",
        shape,
        one_per_code(doubts),
        cage_from_model=pose,
        covariance=pose_covariance(shape, pose, contours, cameras),
        contour_rms_mm=rms(np.concatenate(misses_mm)),
        contours=tuple(contours),
        kind=shape.kind,
    )
