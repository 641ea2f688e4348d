"""The bodies of a baseline scan: each implant, its bone, and whatever is labelled."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rsa.core.body_name import IGNORE, BodyName, bone_of, head_name
from rsa.core.codes import Code
from rsa.core.findings import Finding, MeasurementError, Severity, failure
from rsa.ct.finding.component import Component
from rsa.ct.finding.joints import Joint, joint_of
from rsa.ct.finding.labelled import labelled, without
from rsa.ct.finding.metal import metal_sites
from rsa.ct.finding.surfaces import surface_of
from rsa.ct.records import BONE, Region, ScanBody, ScanLabel, Wanted
from rsa.ct.regions import cropped, grown, positions_mm, share_within, size_mm3
from rsa.imaging.volume import Volume
from rsa.shapes.symmetry import Symmetry

_LEAST_METAL_MM3, _LEAST_BONE_MM3 = 100.0, 500.0  # chosen: less cannot be registered
_SAME_SHARE = 0.5  # chosen: labels that hold so much of a component's metal, and little else, mean that component
_GLARE_MM = 2.0  # numerical: by so much a piece's voxels on two lattices may differ


def find_bodies(volume: Volume, wanted: Sequence[Wanted], labels: Sequence[ScanLabel] = ()) -> tuple[ScanBody, ...]:
    """Each wanted implant with its bone and any head that it bears, and then the other bodies that have labels."""
    search = _Search(volume.axial(), labels)
    bodies = {body.name: body for one in wanted for body in search.implant_and_bone(one)}
    for name in dict.fromkeys(label.body for label in labels):
        if name != IGNORE and name not in bodies:
            bodies[name] = search.labelled_body(name, is_metal=False if BodyName.parse(name).is_bone else None)
    by_labels = [body for body in bodies.values() if any(label.body == body.name for label in labels)]
    return tuple(_with_twins_doubted(body, by_labels) if body in by_labels else body for body in bodies.values())


@dataclass(frozen=True, eq=False)
class _Search:
    """The search of one scan."""

    volume: Volume
    labels: Sequence[ScanLabel]

    def implant_and_bone(self, wanted: Wanted) -> Iterator[ScanBody]:
        """An implant, the head that it bears if it is a stem, and its bone."""
        bone_name, joint = str(bone_of(wanted.name)), None
        if BodyName.parse(wanted.name).is_bone:
            return
        try:
            if self._labels_of(wanted.name):
                implant, joint = self._labelled_implant(wanted)
            else:
                joint, doubt = joint_of(wanted, self._joints)
                component = joint.component(wanted.kind)
                assert component
                implant = self._metal_body(wanted, component, _doubts(wanted, joint, doubt or component.doubt))
        except MeasurementError as error:
            implant = ScanBody(name=wanted.name, kind=wanted.kind, findings=(failure(error, wanted.name),))
        yield (
            replace(implant, side_shown=joint.side) if joint and implant.region and wanted.kind != "other" else implant
        )
        if joint and implant.kind == "stem" and implant.sphere:
            yield self._metal_body(Wanted(head_name(wanted.name), "head", wanted.side), joint.components["head"], ())
        if self._labels_of(bone_name):
            yield self.labelled_body(bone_name, is_metal=False)
        elif joint and implant.region:
            region, has_rival = joint.bone(wanted.kind, implant.region)
            bone = self._body(bone_name, BONE, region)
            warning = _ambiguous(bone_name, f"'{wanted.name}' lies beside more than one bone.")
            yield replace(bone, findings=(*bone.findings, warning)) if has_rival else bone
        elif implant.region:
            message = f"'{wanted.name}' is no implant, so it has no bone of its own. Name its reference in relative_to."
            yield _not_found(bone_name, BONE, message)
        else:
            yield ScanBody(name=bone_name, kind=BONE, findings=implant.findings)

    def labelled_body(self, name: str, is_metal: bool | None, kind: str = "other") -> ScanBody:
        """The body that a name's labels make."""
        own = self._labels_of(name)
        found = labelled(self.volume, self._joints if is_metal is not False else (), own, is_metal)
        body = self._body(name, kind if found.is_metal else BONE, found.region)
        return replace(body, findings=(*body.findings, *map(_unused, found.unused)))

    @cached_property
    def _joints(self) -> list[Joint]:
        return [Joint(self.volume, metal) for metal in metal_sites(self.volume)]

    @cached_property
    def _ignored(self) -> list[tuple[ScanLabel, Region | None]]:
        """Each label `ignore`, and the piece that one without a radius stands for."""

        def piece_at(label: ScanLabel) -> Region | None:
            piece = labelled(self.volume, self._joints, [label], None).region
            return grown(piece, _GLARE_MM) if piece.inside.any() else None

        return [(label, None if label.radius_mm else piece_at(label)) for label in self._labels_of(IGNORE)]

    def _labels_of(self, name: str) -> list[ScanLabel]:
        return [label for label in self.labels if label.body == name]

    def _labelled_implant(self, wanted: Wanted) -> tuple[ScanBody, Joint | None]:
        """An implant that has labels, and its joint if it is metal. It keeps the spheres of the component there."""
        body = self.labelled_body(wanted.name, None if wanted.kind == "other" else True, wanted.kind)
        if not body.region or body.kind == BONE:
            return body, None
        own_mm = positions_mm(body.region)
        joint = max(self._joints, key=lambda one: one.metal.holds(own_mm).mean(), default=None)
        if not joint or not joint.metal.holds(own_mm).any():
            joint = Joint(self.volume, body.region)
        component = joint.component(wanted.kind)
        if not component or component.measured.holds(own_mm).mean() < _SAME_SHARE:
            component = Component(body.region, body.region)
        elif body.region.holds(positions_mm(component.measured)).mean() < _SAME_SHARE and not component.sphere:
            component = replace(component, solid=body.region)
        return self._metal_body(wanted, replace(component, measured=body.region), body.findings), joint

    def _metal_body(self, wanted: Wanted, component: Component, findings: Iterable[Finding]) -> ScanBody:
        """A component as a body, with its reference point and the turns that it does not show."""
        body, sphere = self._body(wanted.name, wanted.kind, component.measured, with_surface=False), component.sphere
        if not body.region:
            return body
        if wanted.is_shape and not sphere:
            return _not_found(wanted.name, wanted.kind, f"'{wanted.name}' has no sphere, so it cannot be a shape.")
        at_sphere = wanted.is_shape or wanted.kind == "head"
        centre_mm = sphere.centre_mm if sphere and at_sphere else positions_mm(component.solid).mean(0)
        symmetry = Symmetry(centre_mm, np.empty((0, 3)))
        if sphere and component.pole is not None:
            symmetry = Symmetry(sphere.centre_mm, component.pole[None])
        elif sphere and wanted.kind == "head":
            symmetry = Symmetry(sphere.centre_mm, np.eye(3))
        surface = surface_of(component.solid, centre_mm)
        findings = [*findings, *_cut_off(wanted.name, component.solid, self.volume)]
        return replace(
            body, findings=tuple(findings), surface=surface, symmetry=symmetry, sphere=sphere, pole=component.pole
        )

    def _body(self, name: str, kind: str, region: Region, with_surface: bool = True) -> ScanBody:
        """A region as a body, without what is labelled `ignore`."""
        region = cropped(without(region, self._ignored))
        if size_mm3(region) < (_LEAST_BONE_MM3 if kind == BONE else _LEAST_METAL_MM3):
            what = "bone" if kind == BONE else "metal"
            return _not_found(
                name, kind, f"Too little {what} was found for '{name}'. Check the scan, or label the body."
            )
        centre_mm = positions_mm(region).mean(0)
        surface = surface_of(region, centre_mm) if with_surface else None
        symmetry = Symmetry(centre_mm, np.empty((0, 3)))
        return ScanBody(name=name, kind=kind, region=region, surface=surface, symmetry=symmetry)


def _doubts(wanted: Wanted, joint: Joint, doubt: str) -> Iterator[Finding]:
    """Warnings if the metal may be another part, or of the other side."""
    if doubt:
        yield _ambiguous(wanted.name, doubt)
    if wanted.kind != "other" and joint.side not in (None, wanted.side):
        message = (
            f"The side is given as {wanted.side}, but the scan shows a {joint.side} joint. "
            "A wrong side reverses tx, ry and rz. Check it, and the patient's position in the scan's headers."
        )
        yield Finding(Code.SIDES_DIFFER, Severity.WARNING, message, wanted.name, wanted.side)


def _ambiguous(name: str, doubt: str) -> Finding:
    message = f"{doubt} Check the outline of '{name}', and click on the right piece if it is wrong."
    return Finding(Code.BODY_AMBIGUOUS, Severity.WARNING, message, name)


def _with_twins_doubted(body: ScanBody, labelled_bodies: Sequence[ScanBody]) -> ScanBody:
    """A labelled body with a warning if another's labels took the same voxels. Two implants may share a bone."""
    for other in labelled_bodies:
        may_share = other is body or all(BodyName.parse(one.name).is_bone for one in (body, other))
        if body.region and other.region and not may_share:
            shares = share_within(body.region, other.region), share_within(other.region, body.region)
            if min(shares) > _SAME_SHARE:
                doubt = _ambiguous(body.name, f"'{body.name}' and '{other.name}' are mostly the same piece.")
                return replace(body, findings=(*body.findings, doubt))
    return body


def _cut_off(name: str, solid: Region, volume: Volume) -> Iterator[Finding]:
    """A warning if metal reaches the end of what was scanned."""
    if not volume.scanned(positions_mm(grown(solid, _GLARE_MM))).all():
        message = (
            f"'{name}' reaches the edge of the baseline scan, so its centre, its points and its MTPM may be those of "
            "a part of it. Check the outline, and accept this if the part will do."
        )
        yield Finding(Code.BODY_CUT_OFF, Severity.WARNING, message, name)


def _unused(label: ScanLabel) -> Finding:
    place = ", ".join(f"{mm:.0f}" for mm in label.centre_mm)
    message = (
        f"The label of '{label.body}' at ({place}) mm holds nothing. Give it in the baseline's DICOM patient "
        "coordinates. A viewer that shows RAS has the opposite signs for x and y."
    )
    return Finding(Code.LABEL_UNUSED, Severity.WARNING, message, label.body, place)


def _not_found(name: str, kind: str, message: str) -> ScanBody:
    return ScanBody(name=name, kind=kind, findings=(Finding(Code.BODY_NOT_FOUND, Severity.ERROR, message, name),))
