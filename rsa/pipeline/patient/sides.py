"""Check the side that the user gives. A wrong one reverses tx, ry and rz, and nothing else would show it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rsa.core.axes import Side, parse_axes
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity, Status, has_code, status_of
from rsa.core.settings import Settings
from rsa.ct.records import ScanBody
from rsa.imaging.volume import PATIENT_AXES
from rsa.motion.handedness import Handedness, handedness, of_cup, of_neck, of_pole
from rsa.motion.wording import OF_RADIOGRAPHS, Wording
from rsa.pipeline.patient.directions import doubts_axes, turn_of
from rsa.pipeline.results import Examination


@dataclass(frozen=True)
class SideCheck:
    """The evidence for the given side, and that against it, in words."""

    confirmed_by: tuple[str, ...] = ()
    doubted_by: tuple[str, ...] = ()


def shapes_of(baseline: Examination, settings: Settings) -> dict[str, Handedness]:
    """What each implant's shape tells, for those whose pose is not in doubt."""
    if baseline.scan:
        return {body.name: told for body in baseline.scan.bodies if (told := _of_scanned(body))}
    axes, found = parse_axes(settings.axes), {}
    for fit in baseline.implants:
        if fit.cage_from_model and fit.status is Status.OK:
            turn = np.array(axes.rows, float) @ (np.eye(3) if axes.of_model else fit.cage_from_model.rotation)
            found[fit.name] = (of_cup if fit.kind == "cup" and not axes.of_model else handedness)(fit.model, turn)
    # In the wrong axes a shape may well seem to be of the given side.
    return {n: replace(told, sure=told.sure and not doubts_axes(baseline, n)) for n, told in found.items() if told}


def _of_scanned(body: ScanBody) -> Handedness | None:
    """What a cup or a stem in a scan tells. A knee's surface is too rough there to show its slight asymmetry."""
    if status_of(body.findings) is not Status.OK or body.surface is None:
        return None
    if body.kind == "cup" and body.pole is not None:
        return of_pole(turn_of(PATIENT_AXES) @ body.pole)
    if body.kind == "stem" and body.sphere:
        left_mm, _, front_mm = turn_of(PATIENT_AXES) @ (body.sphere.centre_mm - body.surface.vertices_mm.mean(0))
        return of_neck(np.array([left_mm, 0.0, front_mm]))
    return None


def with_anatomy(check: SideCheck, baseline: Examination, implant: str, side: Side) -> SideCheck:
    """The check with what the anatomy around an implant in a scan tells. Its body has the finding, if that differs."""
    body, sign = baseline.scan.body(implant) if baseline.scan else None, "the anatomy in the scan"
    if body and has_code(body.findings, Code.SIDES_DIFFER):
        return replace(check, doubted_by=(*check.doubted_by, sign))
    return replace(check, confirmed_by=(*check.confirmed_by, sign)) if body and body.side_shown == side else check


def is_rightly_midline(side: Side, kind: str) -> bool:
    """Whether a body is given as midline and is no part of a hip or a knee. Nothing else's side then bears on it."""
    return side == "midline" and kind == "other"


def check_side(
    implant: str, side: Side, evidence: Sequence[Handedness], wording: Wording = OF_RADIOGRAPHS
) -> tuple[SideCheck, list[Finding]]:
    """Weigh the evidence for and against a side. What is not sure confirms nothing, and doubts only as information."""
    confirmed_by = tuple(dict.fromkeys(one.sign for one in evidence if one.side == side and one.sure))
    is_sure = any(one.side == side and one.sure and not one.of_another for one in evidence)
    against = [one for one in evidence if one.side != side and not (is_sure and one.of_another)]
    check = SideCheck(confirmed_by, tuple(dict.fromkeys(one.sign for one in against)))
    sure = any(one.sure for one in against)
    if not against or (confirmed_by and not sure):
        return check, []
    verb = ("say" if sure else "suggest") + ("s" if len(check.doubted_by) == 1 else "")
    message = (
        f"The side is given as {side}, but {' and '.join(check.doubted_by)} {verb} {against[0].side}. "
        f"A wrong side reverses tx, ry and rz. {wording.if_other_side}"
    )
    severity = Severity.WARNING if sure else Severity.INFO
    facts = f"{side} {sorted((one.sure, one.of_another) for one in set(against))}"
    return check, [Finding(Code.SIDES_DIFFER, severity, message, implant, facts)]


def of_headers(examinations: Sequence[Examination]) -> list[Handedness]:
    """The laterality of each examination that has one."""
    sides = (examination.side for examination in examinations if examination.side)
    return [Handedness("right" if side == "right" else "left", "an image's header") for side in sides]


def of_shapes(implant: str, shapes: dict[str, Handedness]) -> list[Handedness]:
    """The evidence of an implant's own shape, and of the others in the joint if they are sure and agree."""
    own = [shapes[implant]] if implant in shapes else []
    others = [replace(told, of_another=True) for name, told in shapes.items() if name != implant and told.sure]
    return own + others if len({told.side for told in others}) == 1 else own
