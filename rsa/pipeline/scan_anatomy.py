"""Doubt the bodies of a baseline scan that cannot be what their names say, whether they were found or labelled.

The bone across the joint registers as well as an implant's own, so nothing else would show that it was taken.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from rsa.core.body_name import BodyName
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.ct.records import BONE, ScanBody
from rsa.ct.regions import positions_mm

_BELOW_CUP_MM = 25.0  # chosen: the centre of an ischium is nearer than this to a cup's lowest point, and a femur's not
_SAME_SHARE = 0.5  # chosen: two bodies that share so much are one piece


def with_anatomy_checked(bodies: Sequence[ScanBody], labelled: Collection[str]) -> tuple[ScanBody, ...]:
    """The bodies, each with a warning if it lies across the joint, or is `labelled` and is another implant's metal."""
    by_name = {body.name: body for body in bodies}

    def checked(body: ScanBody) -> ScanBody:
        doubts = [*_across_joint(body, by_name), *(_of_another_implant(body, bodies) if body.name in labelled else ())]
        findings = (Finding(Code.BODY_AMBIGUOUS, Severity.WARNING, doubt, body.name) for doubt in doubts)
        return replace(body, findings=(*body.findings, *findings))

    return tuple(map(checked, bodies))


def _across_joint(bone: ScanBody, by_name: Mapping[str, ScanBody]) -> Iterator[str]:
    """Say if an implant's bone lies beyond the end of it that faces the joint. The z axis points to the head."""
    name = BodyName.parse(bone.name)
    implant = by_name.get(name.implant)
    if not (name.is_bone and bone.surface and implant and implant.surface):
        return
    bone_mm, heights_mm = bone.surface.centre_mm[2], implant.surface.vertices_mm[:, 2]
    top_mm = implant.sphere.centre_mm[2] if implant.sphere else heights_mm.max()
    bottom_mm = heights_mm.min() - (_BELOW_CUP_MM if implant.kind == "cup" else 0.0)
    is_above = implant.kind in ("tibial", "stem", "head") and bone_mm > top_mm
    if is_above or (implant.kind in ("femoral", "cup") and bone_mm < bottom_mm):
        yield (
            f"'{bone.name}' lies {'above' if is_above else 'below'} '{implant.name}', so it may be the bone across "
            "the joint. Check both outlines, and click on the right piece if one is wrong."
        )


def _of_another_implant(body: ScanBody, bodies: Sequence[ScanBody]) -> Iterator[str]:
    """Say if a component is mostly the metal of one of another kind. A stem and its head are one piece."""
    if not body.region or body.kind in (BONE, "other"):
        return
    own_mm, alike = positions_mm(body.region), ("stem", "head") if body.kind in ("stem", "head") else (body.kind,)
    for other in (one for one in bodies if one.kind not in (BONE, "other", *alike)):
        if other.region and other.region.holds(own_mm).mean() > _SAME_SHARE:
            yield f"The labels of '{body.name}' are on the metal of '{other.name}'. Check both outlines."
