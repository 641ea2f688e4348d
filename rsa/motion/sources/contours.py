"""Model-based RSA: an implant's motion from the contours of its mesh or its elementary shape."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.findings import Finding, Status
from rsa.geometry.rigid import Rigid
from rsa.motion.bodies.body import Body
from rsa.motion.bodies.marker_sets import between
from rsa.motion.extent import BodyGeometry, Extent, model_extent
from rsa.motion.measurements import Measurements, placed_fit
from rsa.motion.model_motion import fits_motion, model_motion
from rsa.motion.relative import Motion
from rsa.motion.sources.source import SPIN_IN_BONE_DEG, BodyMotion, BodyQuality
from rsa.registration.implant_fit import ImplantFit
from rsa.shapes.named_points import stem_points_mm, tray_points_mm
from rsa.shapes.shape import Shape

_SPIN_OF_BONE_DEG = 8.0  # chosen: how far a bone may have turned between visits

TurnOfAxes = Callable[[int, int | None], Rigid | None]  # from `since` to a visit, where their cages' axes differ
_Fitted = tuple[Motion, tuple[Finding, ...]]


@dataclass(frozen=True)
class ContourSource:
    """An implant that has a model at the baseline.

    With `jointly` both visits' contours are fitted together, and without it the two poses are taken as they are.
    `sure_bone` gives the beads of its bone at a follow-up, if they are not in doubt.
    """

    name: str
    baseline: Measurements
    followups: Sequence[Measurements]
    jointly: bool
    turn_of_axes: TurnOfAxes
    sure_bone: Callable[[str, int], Body | None]
    _fitted: dict[tuple[int, int | None, Body | None], _Fitted] = field(default_factory=dict)

    def geometry(self, visit: int) -> BodyGeometry:
        """The model at its pose in the baseline."""
        fit, pose = placed_fit(self.baseline, self.name)
        named_points_mm, is_stand_in = partial(_named_points_mm, fit, pose), not fit.model.is_true_surface
        stated_mm = _stated_mm(fit.model, pose) if is_stand_in else None
        return BodyGeometry(model_extent(fit.model, pose), pose, is_stand_in, stated_mm, named_points_mm)

    def motion(self, visit: int, since: int | None = None, pivot_mm: Floats | None = None) -> BodyMotion:
        """The motion of the model. A round one spins with its bone, if that is known."""
        bone = self._bone_to_spin_with(visit, since)
        motion, findings = self.fitted(visit, since, bone)
        fit, pose = placed_fit(self._start(since), self.name)
        quality = BodyQuality(shape_deviation_mm=motion.deviation_mm)
        spin_sd_deg = SPIN_IN_BONE_DEG if bone else _SPIN_OF_BONE_DEG
        return BodyMotion(motion, quality, findings, fit.model.symmetry.moved(pose), spin_sd_deg)

    def fitted(self, visit: int, since: int | None = None, bone: Body | None = None) -> _Fitted:
        """The fit to the contours. Without a bone it owes nothing to the beads, so it can help to group them."""
        key = visit, since, bone
        if key not in self._fitted:
            spin_like = bone.motion if bone else None
            start, end = self._start(since), self.followups[visit]
            of_axes = self.turn_of_axes(visit, since)
            self._fitted[key] = model_motion(self.name, start, end, self.jointly, spin_like, of_axes)
        return self._fitted[key]

    def _start(self, since: int | None) -> Measurements:
        """The visit at which a motion starts."""
        return self.baseline if since is None else self.followups[since]

    def _bone_to_spin_with(self, visit: int, since: int | None) -> Body | None:
        """The beads of a round implant's bone between two visits, if they fix its motion."""
        fit, _ = placed_fit(self.baseline, self.name)
        bone = self.sure_bone(self.name, visit) if len(fit.model.symmetry.axes) else None
        if bone and since is not None:
            at_start = self.sure_bone(self.name, since)
            bone = between(at_start, bone) if at_start else None
        return bone if bone and bone.can_judge else None


@dataclass(frozen=True)
class HeadSource:
    """A hip's head: the sphere that was fitted beside a stem, or else the implant itself."""

    implant: ContourSource

    def geometry(self, visit: int) -> BodyGeometry:
        """The head's centre is all that matters of it."""
        fit, pose = placed_fit(self.implant.baseline, self.implant.name, head=True)
        centre_mm = pose.apply(fit.model.head_sphere[0])
        return BodyGeometry(Extent(centre_mm[None], centre_mm, fit.model.symmetry.moved(pose)), pose, is_stand_in=True)

    def motion(self, visit: int, since: int | None = None, pivot_mm: Floats | None = None) -> BodyMotion:
        """The motion of the sphere, from a joint fit under either method."""
        source = self.implant
        visits = source.baseline if since is None else source.followups[since], source.followups[visit]
        first, second = (placed_fit(examination, source.name, head=True)[0] for examination in visits)
        # An examination that did not know of the cup has kept its doubts about the head to itself.
        findings = [
            finding
            for examination, head in zip(visits, (first, second), strict=True)
            if all(listed.implant != head.name for listed in examination.findings)
            for finding in head.findings
            if finding.implant
        ]
        motion = fits_motion(first, second, *visits, like=source.turn_of_axes(visit, since))
        return BodyMotion(motion, findings=tuple(findings))


def _named_points_mm(fit: ImplantFit, pose: Rigid, limb_from_cage: Floats) -> dict[str, Floats]:
    """Those of a tray or a stem, in the cage. A stem's mesh has no head, so that is the sphere fitted beside it."""
    finder = {"tibial": tray_points_mm, "stem": stem_points_mm}.get(fit.kind)
    is_round = bool(len(fit.model.symmetry.axes))  # so that no image shows where its edges have gone
    in_model_mm = finder(fit.model, limb_from_cage @ pose.rotation) if finder and not is_round else {}
    points_mm = {name: pose.apply(point_mm) for name, point_mm in in_model_mm.items()}
    if fit.model.kind == "stem":
        points_mm["head"] = pose.translation_mm
    elif fit.head and fit.head.cage_from_model and fit.head.status is Status.OK:
        points_mm["head"] = fit.head.cage_from_model.translation_mm
    return points_mm


def _stated_mm(shape: Shape, pose: Rigid) -> Floats | None:
    """The points of an elementary shape's MTPM: a cup's shell, a head's centre, and a stem's three named points."""
    if shape.kind == "cup":
        return pose.apply(shape.triangles.vertices_mm)
    if shape.kind == "stem" and "tip" not in shape.shaft_ends_mm:
        return None  # over fewer points it would be smaller than other patients'
    return pose.apply(np.array([shape.centre_mm, *shape.shaft_ends_mm.values()]))
