"""Refine the search's proposals on the exact outline, and choose among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from rsa.core.arrays import Floats, lengths
from rsa.geometry.rigid import Rigid, rotations_about
from rsa.registration.fit.contour_fit import ContourFit
from rsa.registration.fit.observation import Observation
from rsa.registration.search.pose_search import ONE_VIEW, QUICK, THOROUGH, PoseSearch, Proposal
from rsa.registration.view import View
from rsa.shapes.shape import Occluder, Shape
from rsa.shapes.symmetry import mirror_normal, twin_pose

_OTHER_POSE_DEG, _OTHER_POSE_RADII = 3.0, 0.1  # chosen
_SAME_STRETCH_SIGMAS = 3.0  # numerical: two outlines' points do not coincide, and each is noisy
# Tuned on the development images.
FOUND_SUPPORT = 0.3  # poses laid on unrelated structures reach about 0.25
_PROPOSALS = 8
_LEAST_BEADS = 3
_HOPELESS, _HOPELESS_IF_SURE = 0.6, 0.8  # of the best proposal's score
_CLOSE_RIVAL = 0.7  # of the best pose's support
_CLEAR_SUPPORT, _SURE_SUPPORT = 0.72, 0.9
_MOST_EXCUSED, _CHANCE_SUPPORT = 0.4, 0.15
_NUDGED, _TWINNED = 3, 2  # poses, the best first
_NUDGE_DEG = 6.0
_WIDE_REACHES = (0.25, 0.2, 0.2, 0.15, 0.15, 0.1, 0.1, 0.07)  # in model radii


@dataclass(frozen=True, eq=False)
class Contender:
    """A refined pose, and the share of its whole outline that the image's edges support.

    `rough` is the pose that it was refined from.
    """

    cage_from_model: Rigid
    support: float
    fit: ContourFit
    observed: Observation | None = None
    rough: Rigid | None = None

    @cached_property
    def seen(self) -> Observation:
        """What the images show at this pose."""
        return self.observed or self.fit.observe(self.cage_from_model)

    @property
    def evidence(self) -> float:
        """The support beyond chance, in standard deviations up to a factor. A long outline proves more."""
        return max(self.support - _CHANCE_SUPPORT, 0.01 * self.support) * self.fit.significance(self.seen)

    def support_beside(self, other: "Contender") -> float:
        """The support that would be as much evidence as this pose has, were its outline as long as the other's."""
        return _CHANCE_SUPPORT + self.evidence / other.fit.significance(other.seen)

    def support_apart_from(self, other: "Contender") -> float:
        """How many outline points' worth of support this pose has from edges that give the other less or none."""
        apart = 0.0
        for view, (mine, theirs) in enumerate(zip(self.seen.contours, other.seen.contours, strict=True)):
            unshared = self._closeness(view)
            if len(mine.points_px) and len(theirs.points_px):
                reach_px = _SAME_STRETCH_SIGMAS * self.fit.sigma_px
                near = scipy.spatial.KDTree(theirs.points_px).query_ball_point(mine.points_px, reach_px)
                closeness = other._closeness(view)
                unshared = np.maximum(unshared - [closeness[own].max(initial=0.0) for own in near], 0)
            apart += float(unshared.sum())
        return apart

    def _closeness(self, view: int) -> Floats:
        return self.fit.closeness(self.seen.residuals_px[view] - self.fit.inset_px(self.seen))

    @property
    def agreement(self) -> float:
        """The support among the points at which an edge should show. Up to a share of the others are excused."""
        return self.support / max(self.seen.judged / max(sum(self.seen.total), 1), 1 - _MOST_EXCUSED)


def contenders(
    model: Shape, views: Sequence[View], beads_mm: Floats | None = None, placed: Sequence[Occluder] = ()
) -> list[Contender]:
    """The distinct poses that fit best, best first. A clear fit among the beads spares the search of all space."""
    if beads_mm is not None and len(beads_mm) >= _LEAST_BEADS:
        search = PoseSearch(model, views, beads_mm, placed)
        near = _contenders(model, views, search.proposals(_PROPOSALS, QUICK), worth_support=_HOPELESS)
        # A close rival shows a shape that has several likely poses, and there may be more.
        doubtful = not is_clear(near) or any(
            one.support_beside(near[0]) > _CLOSE_RIVAL * near[0].support for one in near[1:]
        )
        if doubtful and best_support(near) >= FOUND_SUPPORT:
            near = _contenders(model, views, search.proposals(_PROPOSALS, THOROUGH), worth_support=_HOPELESS)
        if is_clear(near):
            return near
    proposals = PoseSearch(model, views, None, placed).proposals(_PROPOSALS, THOROUGH if len(views) == 2 else ONE_VIEW)
    return _contenders(model, views, proposals, worth_support=FOUND_SUPPORT)


def glance(model: Shape, views: Sequence[View], beads_mm: Floats | None = None) -> list[Contender]:
    """The best of a quick search, if there is one: enough to tell whether a guess at a mix-up is a good one."""
    search = PoseSearch(model, views, beads_mm if beads_mm is not None and len(beads_mm) >= _LEAST_BEADS else None)
    return _contenders(model, views, search.proposals(2, QUICK)[:3], worth_support=np.inf)[:1]


def contenders_from(model: Shape, views: Sequence[View], starts: Sequence[Rigid]) -> list[Contender]:
    """As `contenders`, from these poses in place of a search's. Edges are judged as sharply as the first shows them."""
    return _contenders(model, views, [Proposal(start, 1.0) for start in starts], worth_support=FOUND_SUPPORT)


def _contenders(
    model: Shape, views: Sequence[View], proposals: Sequence[Proposal], worth_support: float
) -> list[Contender]:
    """Refine the proposals. If one reaches `worth_support`, also try poses that a local fit cannot get to."""
    found: list[Contender] = []
    if not proposals:
        return found
    # One acuity for all, or their supports could not be compared.
    first = proposals[0].cage_from_model
    fits = [ContourFit(model, views, first).suited(first)]

    def refine(start: Rigid) -> None:
        # One spin for all too: a cup's screw holes notch its outline, and would favour the pose that hides them.
        if len(model.symmetry.axes):
            start = first @ model.symmetry.least_motion(first.inverse() @ start)
        if not any(fit.reaches(start) for fit in fits):
            fits.append(ContourFit(model, views, start, fits[0].acuity))
        found.append(refined_on(next(fit for fit in fits if fit.reaches(start)), start))

    for rank, proposal in enumerate(proposals):
        sure = len(views) == 2 and any(one.agreement > _SURE_SUPPORT for one in found)
        if rank < 2 or proposal.score > (_HOPELESS_IF_SURE if sure else _HOPELESS) * proposals[0].score:
            refine(proposal.cage_from_model)
    if max(one.agreement for one in found) < worth_support:
        return _distinct(found, model, views, _OTHER_POSE_DEG)
    # A plate seen edge on looks alike tilted either way, and a fit cannot cross from one tilt to the other.
    axes = model.triangles.principal_axes
    turns = rotations_about(np.vstack([axes, -axes]) * np.radians(_NUDGE_DEG))
    for contender in _distinct(found, model, views, 10 * _OTHER_POSE_DEG)[:_NUDGED]:
        best = max(found, key=lambda other: other.evidence)
        if (best.agreement < _SURE_SUPPORT or len(views) == 1) and contender.support_beside(
            best
        ) > _HOPELESS * best.support:
            for turn in turns:
                refine(contender.cage_from_model @ Rigid(turn, model.centre_mm - turn @ model.centre_mm))
    if len(views) == 1:
        for contender in _distinct(found, model, views, _OTHER_POSE_DEG)[:_TWINNED]:
            for normal in (mirror_normal(model.triangles), *model.triangles.principal_axes):
                refine(twin_pose(model.centre_mm, contender.cage_from_model, views[0].camera.focus_mm, normal))
    return _distinct(found, model, views, _OTHER_POSE_DEG)


def refined(model: Shape, views: Sequence[View], start: Rigid) -> Contender:
    """The nearest good pose to a start that is within a few degrees."""
    return refined_on(ContourFit(model, views, start).suited(start), start)


def refined_on(fit: ContourFit, start: Rigid) -> Contender:
    """As `refined`, with the smoothed regions of an earlier fit."""
    seen = fit.observe(fit.approach(start))
    return Contender(seen.cage_from_model, fit.support(seen) / max(sum(seen.total), 1), fit, seen, start)


def drawn_in(model: Shape, views: Sequence[View], start: Rigid) -> Contender:
    """From a pose that was placed by eye, and may be further off than a proposal of the search."""
    near = refined(model, views, start)
    if near.agreement > _SURE_SUPPORT:
        return near
    wider = near.fit.approach(start, _WIDE_REACHES)
    fit = near.fit if near.fit.reaches(wider) else ContourFit(model, views, wider, near.fit.acuity)
    return max(near, refined_on(fit, wider), key=lambda contender: contender.evidence)


def best_support(ranked: Sequence[Contender]) -> float:
    return ranked[0].support if ranked else 0.0


def best_agreement(ranked: Sequence[Contender]) -> float:
    return ranked[0].agreement if ranked else 0.0


def is_clear(ranked: Sequence[Contender]) -> bool:
    """Whether the best fits so well that no search elsewhere could beat it."""
    return best_agreement(ranked) > _CLEAR_SUPPORT


def settles_polarity(ranked: Sequence[Contender]) -> bool:
    """Whether the best fits so well that the greys cannot run the other way.

    In one view a part of a model can fit a gap that is burnt out, so none of its outline is excused.
    """
    return is_clear(ranked) and (len(ranked[0].fit.cameras) > 1 or best_support(ranked) > _CLEAR_SUPPORT)


def differ(
    one: Contender, other: Contender, model: Shape, views: Sequence[View], apart_deg: float = _OTHER_POSE_DEG
) -> bool:
    """Whether two poses are distinct, and not one pose reached twice."""
    poses = one.cage_from_model, other.cage_from_model
    centres_px = [view.camera.project([pose.apply(model.centre_mm) for pose in poses]) for view in views]
    moved_mm = max(lengths(first - second) for first, second in centres_px) * one.fit.pixel_mm
    turned_deg = model.symmetry.visible_turn_deg(poses[0].rotation, poses[1].rotation)
    return bool(turned_deg > apart_deg or moved_mm > _OTHER_POSE_RADII * model.radius_mm)


def _distinct(found: Sequence[Contender], model: Shape, views: Sequence[View], apart_deg: float) -> list[Contender]:
    kept: list[Contender] = []
    for contender in sorted(found, key=lambda contender: -contender.evidence):
        if all(differ(contender, other, model, views, apart_deg) for other in kept):
            kept.append(contender)
    return kept
