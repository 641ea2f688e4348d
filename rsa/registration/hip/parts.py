"""Every part of a hip in one examination: its elementary shapes, and the head beside a stem's mesh."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.body_name import head_name
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.geometry.rigid import Rigid
from rsa.registration.diagnosis.doubts import outside_grid
from rsa.registration.findings import about
from rsa.registration.hip.joint import Joint
from rsa.registration.hip.part_fits import carried, cup_fit, head_fit, in_one_view, stem_fit
from rsa.registration.hip.shaft import find_shaft
from rsa.registration.hip.spheres import Sphere
from rsa.registration.implant_fit import ImplantFit, with_findings
from rsa.registration.view import View
from rsa.shapes.kinds import kind_of

_MESH_POINTS = 2000  # numerical


@dataclass(frozen=True, eq=False)
class Hints:
    """What an analyst has shown: the spheres, the cup's pose, and the stem's tip in each view."""

    head: Sphere | None = None
    cup: Sphere | None = None
    cage_from_cup: Rigid | None = None
    tips_px: Sequence[Floats] | None = None


def with_hip(fits: Sequence[ImplantFit], views: Sequence[View], beads_mm: Floats, hints: Hints) -> list[ImplantFit]:
    """The fits with every elementary shape fitted anew, and with a head on each stem. Meshes stay as they are."""
    wanted = {fit.model.kind for fit in fits if fit.model.kind}
    if len(views) < 2:
        return [_named(in_one_view(fit.kind), fit.name) if fit.model.kind else fit for fit in fits]
    if not wanted and all(fit.kind != "stem" for fit in fits):
        return list(fits)
    meshes = [fit for fit in fits if fit.model.is_true_surface and fit.kind in ("stem", "cup") and fit.cage_from_model]
    joint, cameras = Joint(views, beads_mm, _points_on(meshes)), [view.camera for view in views]
    heads = joint.head(hints.head)
    head = head_fit(heads, cameras)
    head = with_findings(head, outside_grid(head.contours, views))
    by_kind: dict[str, ImplantFit] = {}
    if "cup" in wanted:
        cups = joint.cup(heads.best if heads and head.cage_from_model else None, hints.cup, hints.cage_from_cup)
        # Whichever hip is meant, it is the same one for both parts.
        which_hip = [finding for finding in head.findings if finding.code == Code.POSE_AMBIGUOUS and not hints.cup]
        by_kind["cup"] = with_findings(cup_fit(cups, cameras), which_hip)
    if wanted & {"stem", "head"}:
        pose, radius_mm = head.cage_from_model, head.model.fitted_sizes_mm["sphere_radius_mm"]
        shaft = find_shaft(views, pose.translation_mm, radius_mm, hints.tips_px) if pose else None
        by_kind["stem"] = stem_fit(head, shaft, cameras)
        by_kind["head"] = _facing(head, shaft.cage_from_model if shaft else None)
    for kind in by_kind.keys() - {"head"}:
        by_kind[kind] = with_findings(by_kind[kind], outside_grid(by_kind[kind].contours, views))
    results = [_named(by_kind[fit.kind], fit.name) if fit.model.kind else fit for fit in fits]
    stems = [fit for fit in meshes if fit.kind == "stem"]

    def head_of(stem: ImplantFit) -> ImplantFit:
        """Where both hips have meshes, each stem has a head of its own."""
        if stem not in stems or len(stems) == 1:
            return head
        return head_fit(Joint(views, beads_mm, _points_on([stem])).head(), cameras)

    return [replace(f, head=_named(head_of(f), head_name(f.name))) if f.kind == "stem" else f for f in results]


def head_findings(fits: Sequence[ImplantFit], bodies: Collection[str]) -> list[Finding]:
    """What is doubtful about a stem's head, if wear rests on it.

    `bodies` are the implants that are known by their beads.
    """
    kinds = {fit.kind for fit in fits} | {kind_of(name, None) for name in bodies}
    if "cup" not in kinds or "head" in kinds:
        return []
    heads = [fit.head for fit in fits if fit.head and (fit.head.contours or fit.model.is_true_surface)]
    return [replace(finding, severity=Severity.WARNING) for head in heads for finding in head.findings]


def _points_on(meshes: Sequence[ImplantFit]) -> Floats | None:
    """A few thousand vertices of each of these meshes, in the cage. None if there is no mesh."""
    vertices_mm = [f.cage_from_model.apply(f.model.triangles.vertices_mm) for f in meshes if f.cage_from_model]
    return np.vstack([mm[:: len(mm) // _MESH_POINTS + 1] for mm in vertices_mm]) if vertices_mm else None


def _named(fit: ImplantFit, name: str) -> ImplantFit:
    """A fit and its findings, as those of this implant."""
    return replace(fit, name=name, findings=about(name, fit.findings))


def _facing(head: ImplantFit, cage_from_stem: Rigid | None) -> ImplantFit:
    """The head turned as its stem is, since a sphere's turn is free. That tells later where the femur lies."""
    if not head.cage_from_model:
        return head
    if not cage_from_stem:
        message = "No stem's shaft is found below the head, so nothing tells which beads are the femur's."
        return with_findings(head, [Finding(Code.FEMUR_UNSEEN, Severity.INFO, message)])
    contours = carried(head.contours, cage_from_stem.inverse() @ head.cage_from_model)
    return replace(head, cage_from_model=cage_from_stem, contours=contours)
