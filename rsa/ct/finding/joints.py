"""The replaced joints in a scan, and which of them an implant is asked of."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.codes import Code
from rsa.core.findings import MeasurementError
from rsa.ct.finding.bones import REACH_MM, bone_around, bone_at_knee, femur_and_pelvis
from rsa.ct.finding.component import Component
from rsa.ct.finding.hips import hip_components, side_of_hip
from rsa.ct.finding.knees import knee_components, side_of_knee
from rsa.ct.finding.skeleton import Skeleton
from rsa.ct.finding.spheres import find_head
from rsa.ct.records import Region, Sphere, Wanted
from rsa.ct.regions import pieces, positions_mm, share_within, size_mm3
from rsa.imaging.volume import Volume

_OF_HIP, _OF_KNEE = ("stem", "head", "cup"), ("tibial", "femoral")
_RIVAL_SHARE = 0.25  # chosen: other metal of this share of the volume could be the implant too
_SAME_SHARE = 0.5  # chosen: a piece that lies so far within an implant is that implant
_LEAST_PART_MM3 = 1500.0  # chosen: less is a screw or a wire
_LEGS_APART_MM = 60.0  # physics: the least distance from a joint's centre to the other leg's


@dataclass(frozen=True, eq=False)
class Joint:
    """One place in a scan that has metal. Each thing is looked for when it is first asked for."""

    volume: Volume
    metal: Region

    @cached_property
    def head(self) -> Sphere | None:
        """A hip's head, which makes this joint a hip."""
        return find_head(self.volume, self.metal)

    @cached_property
    def components(self) -> dict[str, Component]:
        """Those of a hip or else of a knee, by kind."""
        return hip_components(self.volume, self.metal, self.head) if self.head else knee_components(self.metal)

    @cached_property
    def centre_mm(self) -> Floats:
        """The centre of its metal."""
        centre_mm: Floats = positions_mm(self.metal).mean(0)
        return centre_mm

    @cached_property
    def skeleton(self) -> Skeleton:
        """The bones around it."""
        return Skeleton.around(self.volume, self.metal.lattice.corners_mm, REACH_MM * 0.8)

    @cached_property
    def side(self) -> str | None:
        """`left` or `right`, if the anatomy tells."""
        if self.head:
            return side_of_hip(self.components)
        tray = self.components.get("tibial")
        return side_of_knee(tray.solid, self.bone("tibial", tray.solid)[0], self.skeleton.pieces) if tray else None

    def component(self, kind: str) -> Component | None:
        """The component of a kind. That of the kind `other` is the largest piece of metal."""
        if kind != "other":
            return self.components.get(kind)
        largest, *others = pieces(self.metal)
        has_rival = any(size_mm3(other) > _RIVAL_SHARE * size_mm3(largest) for other in others)
        doubt = "The joint has several pieces of metal, and the name does not say which is meant." if has_rival else ""
        return Component(largest, largest, doubt=doubt)

    def bone(self, kind: str, own: Region) -> tuple[Region, bool]:
        """The bone in which a component of a kind is fixed, and whether another could be that."""
        if self.head and kind in _OF_HIP:
            return self._femur_and_pelvis[kind == "cup"], False
        parts = [one.solid for one in self.components.values()] if kind in _OF_KNEE else self._large_metal
        others = [part for part in parts if share_within(part, own) < _SAME_SHARE]
        if kind in _OF_KNEE:
            return bone_at_knee(self.skeleton, own, others, is_above=kind == "femoral"), False
        return bone_around(self.skeleton, own, others)

    def can_have(self, kind: str) -> bool:
        """Whether this is the joint for a kind of component, even if that one is of plastic."""
        return kind == "other" or (bool(self.components) and (kind in _OF_HIP) == bool(self.head))

    @cached_property
    def _large_metal(self) -> list[Region]:
        return pieces(self.metal, _LEAST_PART_MM3)

    @cached_property
    def _femur_and_pelvis(self) -> tuple[Region, Region]:
        return femur_and_pelvis(self.skeleton, self.components)


def joint_of(wanted: Wanted, joints: Sequence[Joint]) -> tuple[Joint, str]:
    """The joint that has an implant, and why it may be another. Raises MeasurementError if that side has none."""
    like = [joint for joint in joints if joint.can_have(wanted.kind)]
    like = [joint for joint in like if size_mm3(joint.metal) > _RIVAL_SHARE * size_mm3(like[0].metal)]
    if like and wanted.side != "midline":
        outwards_mm = np.array([joint.centre_mm[0] for joint in like]) * (1 if wanted.side == "left" else -1)
        like = list(compress(like, outwards_mm > outwards_mm.max() - _LEGS_APART_MM))
    having = [joint for joint in like if joint.component(wanted.kind)]
    if not having:
        raise MeasurementError(Code.BODY_NOT_FOUND, _why_not_found(wanted, joints))
    doubt = f"The scan has metal in {len(having)} places, and the side does not tell which is meant."
    return having[0], doubt if len(having) > 1 else ""


def _why_not_found(wanted: Wanted, joints: Sequence[Joint]) -> str:
    """What the scan has in place of an implant, and what to do."""
    is_hip = any(joint.head for joint in joints)
    if not joints:
        cause = "the scan has no metal. Check the scan, or label the body"
    elif wanted.kind in _OF_KNEE and is_hip:
        cause = "the scan shows a hip, and that is the name of a knee's component. Call a hip's `stem` or `cup`"
    elif wanted.kind in _OF_HIP and not is_hip:
        cause = "no ball was found that could be a head. Check that the scan is of a hip, or label the body"
    else:
        cause = "the joint has no such part of metal. Check the name, or label the body"
    return f"'{wanted.name}' was not found: {cause}."
