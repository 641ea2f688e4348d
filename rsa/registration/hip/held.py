"""A hip's elementary shapes in another frame of a sequence, at the sizes that one frame has given them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rsa.core.codes import Code
from rsa.core.findings import Status
from rsa.geometry.rigid import Rigid
from rsa.registration.findings import warning
from rsa.registration.hip.joint import POOLED_MM, Joint, RankedFits, distinct_cups
from rsa.registration.hip.part_fits import cup_fit, head_fit, in_one_view, stem_fit
from rsa.registration.hip.shaft import Shaft, find_shaft
from rsa.registration.hip.sized_fit import SizedCandidate, SizedFit
from rsa.registration.implant_fit import ImplantFit
from rsa.registration.view import View
from rsa.shapes.elementary import Cup, Elementary, Head, Stem, Turned
from rsa.shapes.shape import Occluder

_SAME_OFFSET_MM = 2.0  # chosen: the midline of a square shaft moves by less as the stem turns
_WORTH_APPROACHING_MM = 0.5  # numerical: a rough fit that has moved further may not have arrived
_MOST_APPROACHES = 3  # numerical

_OTHER_SHAFT = "The shaft is {:.1f} mm from the head's centre here, and {:.1f} mm in the key frame. Check the overlay."


def held_fit(
    shape: Elementary, views: Sequence[View], starts: Sequence[Rigid], placed: Sequence[Occluder]
) -> ImplantFit:
    """The best fit from some starts, judged as in an examination. It has no name, and may have failed."""
    cameras = [view.camera for view in views]
    if len(views) < 2:
        return in_one_view(shape.kind)
    if isinstance(shape, Cup):
        heads: list[Occluder] = [(_head_of(part), pose) for part, pose in placed if isinstance(part, Head | Stem)]
        cups = distinct_cups([_converged(shape, views, start, heads, 0.0) for start in starts])
        return cup_fit(RankedFits(cups[0], tuple(cups[1:])) if cups else None, cameras)
    heads_found = [_converged(_head_of(shape), views, start, (), POOLED_MM) for start in starts]
    best = max(heads_found, key=lambda head: head.support, default=None)
    head = head_fit(RankedFits(best) if best else None, cameras)
    if not isinstance(shape, Stem):
        return head
    # A sphere's fit leaves the turn as it was, so the head's pose is also a rough one of the stem.
    shaft = _shaft(shape, views, head.cage_from_model) if head.cage_from_model else None
    fit = stem_fit(head, shaft, cameras)
    if shaft and not _is_its_shaft(shape, shaft):
        doubt = warning(Code.CONTOUR_MISMATCH, _OTHER_SHAFT.format(shaft.stem.offset_mm, shape.offset_mm))
        return replace(fit, findings=(*fit.findings, doubt))
    return fit


def searched_poses(shape: Elementary, views: Sequence[View], near: Sequence[Rigid]) -> list[Rigid]:
    """The poses that a search of the whole images gives. Of two hips, it takes that which is `near` any poses."""
    if len(views) < 2:
        return []
    joint = Joint(views, np.array([pose.translation_mm for pose in near]).reshape(-1, 3))
    found = joint.head()
    if isinstance(shape, Cup):
        found = joint.cup(found.best if found else None)
        return [cup.cage_from_model for cup in (found.best, *found.others)] if found else []
    # With two heads and nothing to choose by, the search vouches for neither.
    return [found.best.cage_from_model] if found and not found.others else []


def is_sound(fit: ImplantFit) -> bool:
    """Whether a shape lies on its edges well enough to be taken for the implant, whatever else fits as well."""
    return fit.status is not Status.FAILED and all(finding.code == Code.POSE_AMBIGUOUS for finding in fit.findings)


def _head_of(shape: Elementary) -> Head:
    return Head(shape.sphere_radius_mm)


def _converged(
    shape: Turned, views: Sequence[View], start: Rigid, occluders: Sequence[Occluder], pooled_mm: float
) -> SizedCandidate:
    """The nearest fit to a start that is a few millimetres off."""
    for _ in range(_MOST_APPROACHES):
        fit = SizedFit(views, start.translation_mm, shape.sphere_radius_mm, pooled_mm, holds_sizes=True)
        rough = fit.approached(shape, start, occluders)
        moved_mm, start = (
            np.linalg.norm(rough.cage_from_model.translation_mm - start.translation_mm),
            rough.cage_from_model,
        )
        if moved_mm < _WORTH_APPROACHING_MM:
            break
    return fit.converged(rough, occluders)


def _shaft(stem: Stem, views: Sequence[View], start: Rigid) -> Shaft | None:
    """The shaft below a head. If the brightest bar is not the stem's, that through the start's tip is tried."""
    shaft = find_shaft(views, start.translation_mm, stem.sphere_radius_mm)
    if (shaft and _is_its_shaft(stem, shaft)) or "tip" not in stem.shaft_ends_mm:
        return shaft
    tips_px = [view.camera.project(start.apply(stem.shaft_ends_mm["tip"])) for view in views]
    guided = find_shaft(views, start.translation_mm, stem.sphere_radius_mm, tips_px)
    return guided if guided and _is_its_shaft(stem, guided) else shaft


def _is_its_shaft(stem: Stem, shaft: Shaft) -> bool:
    return abs(shaft.stem.offset_mm - stem.offset_mm) < _SAME_OFFSET_MM
