"""A patient in the scanner: where each body lies at each visit, and so the truth.

Positions are in DICOM's patient coordinates. Six numbers for a motion are tx, ty, tz in mm and rx, ry, rz in degrees,
as a migration is reported: x is medial, y proximal and z anterior, for either side.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Literal

import numpy as np
from scipy.spatial.transform import Rotation

from rsa.core.arrays import Floats, lengths
from rsa.geometry.rigid import Rigid
from rsa.simulation.ct.fields import Points
from rsa.simulation.ct.hip import HEAD_RADIUS_MM, POLE, hip
from rsa.simulation.ct.knee import KNEE
from rsa.simulation.ct.matter import share_of
from rsa.simulation.ct.parts import Component, Joint
from rsa.simulation.patient import bone_of, sided
from rsa.simulation.room import random_motion
from rsa.simulation.settings import Side, require_one_of

FRAGMENT = "fragment"
_ANATOMICAL_FROM_PATIENT = Rigid(np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]]), np.zeros(3))
_TABLE_MM = (0.0, 20.0, -400.0)  # where the midline lies at the joint's height


@dataclass(frozen=True)
class ScanPatient:
    """The seed sets the bones' shape and texture, and the posture at the baseline.

    `other_leg` puts the other joint in the field, replaced too. A hip may have a `ceramic_head` and `screws`.
    With `shapes`, a hip's translations are those of the head's and the cup's centres, and not of centres of volume.
    """

    joint: Literal["knee", "hip"] = "knee"
    side: Side = "right"
    seed: int = 1
    cement: bool = False
    ceramic_head: bool = False
    screws: bool = False
    other_leg: bool = False
    shapes: bool = False

    @property
    def anatomy(self) -> Joint:
        """The joint's parts, drawn as a right one's."""
        return KNEE if self.joint == "knee" else hip(self.ceramic_head, self.screws)


@dataclass(frozen=True)
class Fragment:
    """The part of a bone beyond a plane, which moves by itself about `through_mm`. The plane is in the frame `limb`."""

    bone: str
    through_mm: tuple[float, float, float]
    normal: tuple[float, float, float]
    motion: Sequence[float]


@dataclass(frozen=True)
class Jerk:
    """The patient moves once this share of the slices is scanned, from the feet up, and stays there."""

    motion: Sequence[float] = (1.5, 0, 1, 0, 1, 0)
    share: float = 0.35


@dataclass(frozen=True, eq=False)
class ScanVisit:
    """What has changed since the baseline, which is the visit with the seed 0.

    The seed sets the noise, and unless they are given the limb's `position` and the joint's three angles `bend_deg`.
    `wear_mm` is the motion of a hip's head in its cup. `remodelling` is the share of bone that is lost beside the
    implants. `sizes` scales implants, by name, as if they had been revised.
    """

    seed: int = 0
    migrations: Mapping[str, Sequence[float]] = field(default_factory=dict)
    wear_mm: Sequence[float] = (0, 0, 0)
    position: Sequence[float] | None = None
    bend_deg: Sequence[float] | None = None
    remodelling: float = 0.0
    sizes: Mapping[str, float] = field(default_factory=dict)
    fragment: Fragment | None = None
    jerk: Jerk | None = None


def baseline_from_limb(patient: ScanPatient) -> Rigid:
    """How the limb lies at the baseline. A left limb is mirrored first."""
    joint_mm = sided(np.add(_TABLE_MM, (-patient.anatomy.midline_mm, 0, 0)), patient.side)
    return Rigid.from_motion(joint_mm) @ random_motion(np.random.default_rng(patient.seed), (5, 5, 20), (2, 2, 4))


def at_baseline_mm(patient: ScanPatient, in_limb_mm: Floats | Sequence[float] | Sequence[Sequence[float]]) -> Floats:
    """Where points of the joint's drawing lie at the baseline."""
    return baseline_from_limb(patient).apply(sided(np.asarray(in_limb_mm, float), patient.side))


def pole(patient: ScanPatient) -> Floats:
    """The unit vector from a cup's opening to its dome, at the baseline."""
    return at_baseline_mm(patient, POLE) - at_baseline_mm(patient, (0, 0, 0))


def centre_of_volume_mm(patient: ScanPatient, implant: str) -> Floats:
    """The centre of an implant's metal at the baseline. A stem's leaves out all that lies within its head."""
    return at_baseline_mm(patient, _solid_mm(patient.anatomy, implant)[0])


def reference_mm(patient: ScanPatient, implant: str) -> Floats:
    """The point whose translation is reported."""
    return at_baseline_mm(patient, (0, 0, 0)) if patient.shapes else centre_of_volume_mm(patient, implant)


def motion_of(values: Sequence[float], side: Side, about_mm: Floats) -> Rigid:
    """The motion in patient coordinates that is reported as these six numbers."""
    signed = np.multiply(values, (-1, 1, 1, 1, -1, -1) if side == "left" else 1)
    motion = Rigid.from_motion(signed[:3], signed[3:], _ANATOMICAL_FROM_PATIENT.apply(about_mm))
    return _ANATOMICAL_FROM_PATIENT.inverse() @ motion @ _ANATOMICAL_FROM_PATIENT


def motions(patient: ScanPatient, visit: ScanVisit) -> dict[str, Rigid]:
    """Each body's `followup_from_baseline`, before any jerk."""
    moved = _bone_motions(patient, visit)
    for implant in visit.migrations:
        require_one_of("implant", implant, patient.anatomy.implants)
    for implant in patient.anatomy.implants:
        moved[implant] = moved[bone_of(implant)]
        if implant in visit.migrations:
            moved[implant] @= motion_of(visit.migrations[implant], patient.side, reference_mm(patient, implant))
    if patient.joint == "hip":  # the leg follows its head, which stays in the cup
        head_mm = at_baseline_mm(patient, (0, 0, 0))
        worn = moved["cup"] @ motion_of((*visit.wear_mm, 0, 0, 0), patient.side, head_mm)
        seated = Rigid.from_motion(worn.apply(head_mm) - moved["stem"].apply(head_mm))
        moved |= {body: seated @ moved[body] for body in ("stem", bone_of("stem"))}
    if part := visit.fragment:
        through_mm = at_baseline_mm(patient, part.through_mm)
        moved[FRAGMENT] = moved[part.bone] @ motion_of(part.motion, patient.side, through_mm)
    return moved


def without_spin(patient: ScanPatient, implant: str, migration: Sequence[float]) -> list[float]:
    """The migration less any turn of a cup about its pole, which no scan can show."""
    if implant != "cup":
        return list(migration)
    axis = sided(_ANATOMICAL_FROM_PATIENT.apply(pole(patient)), patient.side)
    turn = Rotation.from_euler("XYZ", migration[3:], degrees=True).as_rotvec()
    tilt = Rotation.from_rotvec(turn - (turn @ axis) * axis)
    return [*migration[:3], *tilt.as_euler("XYZ", degrees=True).tolist()]


def mtpm_mm(patient: ScanPatient, implant: str, migration: Sequence[float]) -> float:
    """The largest displacement of any point of an implant."""
    points_mm = at_baseline_mm(patient, _solid_mm(patient.anatomy, implant)[1])
    motion = motion_of(migration, patient.side, reference_mm(patient, implant))
    return float(lengths(motion.apply(points_mm) - points_mm).max())


def cup_angles_deg(patient: ScanPatient, visit: ScanVisit) -> tuple[float, float]:
    """The radiographic inclination and anteversion in a visit's own patient axes."""
    medial, posterior, proximal = sided(motions(patient, visit)["cup"].rotation @ pole(patient), patient.side)
    return float(np.degrees(np.arctan2(medial, proximal))), float(np.degrees(np.arcsin(posterior)))


def _bone_motions(patient: ScanPatient, visit: ScanVisit) -> dict[str, Rigid]:
    """How each bone has moved: the limb lies elsewhere, and the joint is bent."""
    rng = np.random.default_rng([patient.seed, visit.seed])
    is_knee, is_followup = patient.joint == "knee", visit.seed > 0
    position = is_followup * rng.uniform(-1, 1, 6) * (8, 20, 5, 3, 8 if is_knee else 3, 3)
    # The joint always bends by a few degrees, so that its two bones never pass for one rigid body.
    bend_deg = is_followup * rng.choice((-1, 1), 3) * rng.uniform(0.5, 1, 3) * ((6, 2, 0.5) if is_knee else (3, 9, 3))
    pivot_mm = at_baseline_mm(patient, patient.anatomy.pivot_mm)

    def about_pivot(*values: float) -> Rigid:
        return motion_of(values, patient.side, pivot_mm)

    lying = about_pivot(*(position if visit.position is None else visit.position))
    bent = lying @ about_pivot(0, 0, 0, *(bend_deg if visit.bend_deg is None else visit.bend_deg))
    moved = dict(zip(map(bone_of, patient.anatomy.implants), (lying, bent), strict=True))
    if is_knee:
        moved["fibula"] = lying @ about_pivot(*is_followup * rng.uniform(-0.4, 0.4, 6))
        moved["patella"] = bent @ about_pivot(*is_followup * rng.uniform(-1, 1, 6) * (1.5, 2, 0, 3, 2, 2))
    return moved


@cache
def _solid_mm(joint: Joint, implant: str) -> tuple[Floats, Floats]:
    """An implant's centre of volume, and the cells that its surface passes through, in the frame `limb`."""
    pieces = [piece for piece in joint.components if piece.body == implant and piece.hu > 0]
    positions_mm, shares = (
        np.concatenate(column)
        for column in zip(*(_cells(piece, pieces[index + 1 :]) for index, piece in enumerate(pieces)), strict=True)
    )
    if implant == "stem":
        shares = shares * (lengths(positions_mm) > HEAD_RADIUS_MM)
    return np.average(positions_mm, axis=0, weights=shares), positions_mm[(shares > 0.4) & (shares < 0.9)]


def _cells(piece: Component, later: Sequence[Component]) -> tuple[Floats, Floats]:
    """Where a component's cells are, and how much of each it fills where no later one does."""
    block = share_of(piece)
    positions_mm = block.positions_mm(np.argwhere(block.values > 0).astype(float))
    shares = block.values[block.values > 0]
    for other in later:
        shares = shares * (other.outline(Points(*positions_mm.T)) > 0)
    return positions_mm, shares
