"""What speaks against a fitted pose."""

from collections.abc import Sequence

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.geometry.rigid import Rigid
from rsa.registration.candidates import GOOD_SUPPORT, Candidate
from rsa.registration.findings import warning
from rsa.registration.fit.mismatch import Contour
from rsa.registration.fit.observation import Observation
from rsa.registration.view import View
from rsa.shapes.shape import Shape

# Tuned on the development images. Shares of the outline.
_AMPLE_SUPPORT = 0.7
_GOOD_EDGE_SHARE = 0.88
_ROUND_GOOD_EDGE_SHARE = 0.75  # the head always hides part of a cup's rim
_GOOD_VISIBLE_SHARE = 0.5
_AS_WELL_SUPPORT_RATIO, _AS_WELL_MISFIT_RATIO = 0.8, 3.0
_AS_WELL_SHARE_OF_DISPUTED = 0.5
_NOTABLY_CUT = 0.1
_MOST_OUTSIDE_GRID = 0.02  # chosen: of the edges. The robust loss discounts so few

CHECK_SIZE = "Check the overlay, and that the mesh is this implant's size and side."
CHECK_MESH = (
    "Check that the mesh is this implant, in this size and in millimetres, and that most of the implant is in the "
    "picture."
)


def one_view_note(covariance: Floats) -> Finding:
    """A note of how poorly one view has fixed the depth."""
    depth_sd_mm = np.sqrt(np.linalg.eigvalsh(covariance[:3, :3])[-1])
    message = (
        f"One view gives depth only by the implant's size, here with a standard deviation of {depth_sd_mm:.1f} mm. "
        "A mesh of another size would fit as well at another depth."
    )
    return Finding(Code.SINGLE_VIEW, Severity.INFO, message)


def outline_doubts(model: Shape, seen: Observation, supported_points: float) -> list[Finding]:
    """Warnings if too little of the outline shows, or too little of what shows lies on an edge."""
    doubts = []
    visible_share = float(np.min(np.subtract(seen.visible, seen.buried) / np.maximum(seen.total, 1)))
    if visible_share < _GOOD_VISIBLE_SHARE:
        message = (
            f"Only {visible_share:.0%} of the outline shows in one view; the rest is outside the image or "
            "behind another component. Check the overlay."
        )
        doubts.append(warning(Code.IMPLANT_HIDDEN, message))
    edge_share, support = len(seen.all_residuals_px) / seen.judged, supported_points / seen.judged
    least_edge_share = _ROUND_GOOD_EDGE_SHARE if len(model.symmetry.axes) else _GOOD_EDGE_SHARE
    if support < GOOD_SUPPORT or (edge_share < least_edge_share and support < _AMPLE_SUPPORT):
        message = (
            f"{edge_share:.0%} of the visible outline has an edge near it and {support:.0%} lies on one. {CHECK_SIZE}"
        )
        doubts.append(warning(Code.CONTOUR_MISMATCH, message))
    return doubts


def classical_doubts(best: Candidate, final: Observation | None) -> list[Finding]:
    """A warning unless the classical fit ends at the search's best candidate, which the other checks are of."""
    message = (
        "Canny's contours are too few, or lead the classical fit away from the pose that the search found. "
        "Check the overlay, or use the default method."
    )
    return [] if final and not best.differs_from(final.cage_from_model) else [warning(Code.CONTOUR_MISMATCH, message)]


def ambiguity_doubts(ranked: Sequence[Candidate]) -> list[Finding]:
    """A warning if another candidate fits about as well as the first."""
    best = ranked[0]
    second = next((other for other in ranked[1:] if _fits_as_well(other, best)), None)
    if second is None:
        return []
    apart_deg = best.fit.model.symmetry.visible_turn_deg(best.cage_from_model.rotation, second.cage_from_model.rotation)
    how = "better" if second.support > best.support + 0.05 else "about as well"
    shares = f"{second.support:.0%} of the outline against {best.support:.0%}"
    message = f"A pose {apart_deg:.0f} degrees away fits {how} ({shares}). Check the overlay."
    return [warning(Code.POSE_AMBIGUOUS, message)]


def _fits_as_well(other: Candidate, best: Candidate) -> bool:
    """Whether the images do not tell another candidate from the best."""
    support = other.support_beside(best)
    if support < _AS_WELL_SUPPORT_RATIO * best.support or _misses_far_more(support, best.support):
        return False
    # A cup's dome fits however the cup is tilted, so two poses are compared on the edges that they do not share.
    is_round = len(best.fit.model.symmetry.axes) > 0
    if is_round and other.support_apart_from(best) < _AS_WELL_SHARE_OF_DISPUTED * best.support_apart_from(other):
        return False
    if len(best.fit.cameras) == 1 or not other.fit.reaches(other.cage_from_model):
        return True
    # A part that differs from its mesh misses by a little all round; a wrong pose misses whole stretches.
    return not _misses_far_more(other.fit.share_near_edges(other.seen), best.fit.share_near_edges(best.seen))


def _misses_far_more(share: float, best_share: float) -> bool:
    """Whether one share of an outline leaves several times as much of it off the edges as the best one does."""
    return 1 - share > _AS_WELL_MISFIT_RATIO * (1.01 - best_share)


def outside_grid(contours: Sequence[Contour], views: Sequence[View]) -> list[Finding]:
    """A warning if more than a trace of a fit's edges lie where the distortion of their image is unknown."""
    for number, (contour, view) in enumerate(zip(contours, views, strict=False), start=1):
        if (distortion := view.resampled_from) and len(contour.points_px):
            share = 1 - distortion.covers(distortion.stored(contour.points_px)).mean()
            if share > _MOST_OUTSIDE_GRID:
                message = (
                    f"{share:.0%} of the implant's edges in view {number} lie where the distortion is not known, so "
                    "its pose may be wrong. Use a grid that fills the field."
                )
                return [Finding(Code.OUTSIDE_GRID, Severity.WARNING, message)]
    return []


def cut_off(model: Shape, pose: Rigid, views: Sequence[View]) -> list[Finding]:
    """A note if a part of the outline is beyond an image's border or a collimator's edge."""
    outside = [~view.shows(model.outline(pose, view.camera, 4.0).points_px) for view in views]
    shares = [points.sum() / max(len(points), 1) for points in outside]
    message = (
        f"{max(shares):.0%} of the implant's outline is outside the exposed field in view {np.argmax(shares) + 1}, "
        "so less of it is measured. Centre the joint and open the collimator next time."
    )
    return [Finding(Code.IMPLANT_CUT_OFF, Severity.INFO, message)] if max(shares) > _NOTABLY_CUT else []
