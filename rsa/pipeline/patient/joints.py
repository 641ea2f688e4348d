"""One patient's joints: a hip's wear and a knee's joint space. Neither needs beads in the bone."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rsa.core.arrays import Floats, lengths
from rsa.core.axes import Side, parse_axes
from rsa.core.body_name import BodyName, head_name
from rsa.core.codes import OF_WHOLE_IMPLANT, Code
from rsa.core.findings import Finding, MeasurementError, Severity, Status, failure
from rsa.geometry.rigid import Rigid
from rsa.motion.handedness import Handedness
from rsa.motion.joints.joint_space import Plateau
from rsa.motion.joints.wear import cup_angles, penetration, wear_numbers
from rsa.motion.measurements import kind_in, placed_fit
from rsa.pipeline.corrections.correction import interventions
from rsa.pipeline.patient.directions import axes_at, axes_doubts, doubts_axes
from rsa.pipeline.patient.joint_rows import JointRow, JointSpace, Wear
from rsa.pipeline.patient.visits import Measured, PatientVisits, inherited, with_cage_settled, with_own_findings
from rsa.pipeline.results import Examination

# Chosen.
_OUT_OF_CUP_MM, _MOST_WEAR_MM, _HEAD_IN_CUP_MM = 0.5, 6.0, 25.0
_LIFTED_MM, _HEIGHTS_MM = 0.5, (0.0, 35.0)
_RIM_SD_DEG = 0.3  # how far a rim's plane may be from the one that its edges show
_CASTING_MM, _CASTING_WIDTH_MM = 0.1, 15.0  # a part's departure from its mesh, and over what distance that changes


_Numbers = tuple[dict[str, Any], list[Finding]]


@dataclass(frozen=True)
class Part:
    """How one implant takes part in a joint. One that `is_scanned` has its surface from a CT scan."""

    kind: str
    side: Side
    has_model: bool
    is_scanned: bool = False


@dataclass(frozen=True)
class Pair:
    """The two implants of one joint: a cup and what bears the head, or a tray and the femoral component."""

    socket: str
    ball: str
    side: Side
    is_hip: bool

    def row(self, **fields: Any) -> JointRow:
        """A row of the joint's table."""
        return (Wear if self.is_hip else JointSpace)(side=self.side, **fields)


def pairs_of(parts: Mapping[str, Part]) -> Iterator[Pair]:
    """The joints: at most one hip and one knee on each side. A cup may be known by its beads; the rest need models.

    A scan shows a hip's parts without any, but gives no joint space.
    """
    for side in dict.fromkeys(part.side for part in parts.values()):
        by_kind: dict[str, str] = {}
        for name, part in sorted(parts.items(), key=lambda item: not item[1].has_model):
            is_shown = part.has_model or part.kind == "cup" or (part.is_scanned and part.kind in ("stem", "head"))
            if part.side == side and not BodyName.parse(name).is_bone and is_shown:
                by_kind.setdefault(part.kind, name)
        ball = by_kind.get("head") or by_kind.get("stem")
        if "cup" in by_kind and ball:
            yield Pair(by_kind["cup"], ball, side, is_hip=True)
        if "tibial" in by_kind and "femoral" in by_kind:
            yield Pair(by_kind["tibial"], by_kind["femoral"], side, is_hip=False)


def joint_bodies(pairs: Iterable[Pair]) -> set[str]:
    """The bodies of a scan that the wear of these joints may rest on."""
    return {name for pair in pairs for name in (pair.socket, pair.ball, head_name(pair.ball))}


def measure_joint(
    patient: PatientVisits,
    pair: Pair,
    visit: int | None,
    side_evidence: Sequence[Handedness] = (),
    doubts: Sequence[Finding] = (),
) -> Measured[JointRow]:
    """The wear or the joint space at a visit. `side_evidence` and `doubts` are as for a migration."""
    used = patient.used(visit)
    of_examinations = [found for name in _whose_findings(pair, patient.baseline) for found in inherited(used, name)]
    of_examinations += [found for found in inherited(used, pair.ball) if found.code in OF_WHOLE_IMPLANT]
    of_joint = dict.fromkeys(replace(finding, implant=None) for finding in of_examinations)
    bone = None if visit is None else patient.motion_sources.bead_bodies.sure_bone(pair.socket, visit)
    row = pair.row(
        patient=patient.code,
        visit=patient.name_of(visit),
        findings=with_cage_settled(of_joint, used, bone),
        days_since_baseline=patient.days_to(visit),
        corrected=any(interventions(examination.corrections) for examination in used.values()),
    )
    # These are the same as for the socket's migration, so that one acceptance covers both.
    findings = patient.doubts(pair.socket, pair.side, visit, None, side_evidence, doubts)
    if row.status is not Status.FAILED:
        try:
            numbers, arisen = (_wear if pair.is_hip else _joint_space)(patient, pair, visit)
            row = replace(row, **numbers)
            findings += [*arisen, *_imprecise(numbers, patient, pair)]
        except MeasurementError as error:
            findings.append(failure(error, _subject(pair)))
    return with_own_findings(row, findings, used)


def tray_outline_mm(patient: PatientVisits, pairs: Iterable[Pair]) -> tuple[tuple[float, float], ...]:
    """The tray from above, in the frame of the contact points. It is empty where there is no joint space."""
    knees = [pair for pair in pairs if not pair.is_hip]
    with suppress(MeasurementError):
        if knees:
            return tuple((x, z) for x, z in _plateau(patient, knees[0]).outline_mm.round(2).tolist())
    return ()


def _subject(pair: Pair) -> str:
    """What a finding on the joint names in an implant's place."""
    return "wear" if pair.is_hip else "joint space"


def _whose_findings(pair: Pair, baseline: Examination) -> tuple[str, ...]:
    """The parts whose findings a joint inherits. Wear rests on the head alone, and not on the rest of a stem."""
    return pair.socket, head_name(pair.ball) if kind_in(baseline, pair.ball) == "stem" else pair.ball


def _anatomy_from_cage(setting: str, side: Side, cage_from_model: Rigid | None = None) -> Floats:
    """The matrix whose rows are the medial, proximal and anterior axes, so for a left limb it mirrors."""
    axes = parse_axes(setting)
    if axes.of_model and not cage_from_model:
        raise MeasurementError(Code.NO_MODEL_AXES, "The axes are set to the model's, but wear needs the cage's.")
    turn = cage_from_model.rotation.T if axes.of_model and cage_from_model else np.eye(3)
    anatomy: Floats = np.diag([-1.0 if side == "left" else 1.0, 1, 1]) @ np.array(axes.rows, float) @ turn
    return anatomy


def _wear(patient: PatientVisits, pair: Pair, visit: int | None) -> _Numbers:
    """The cup's angles and, at a follow-up, the head's motion in the cup."""
    anatomy_from_cage = _anatomy_from_cage(patient.settings.axes, pair.side)
    numbers, findings, pole = dict[str, float](), list[Finding](), None
    sources = patient.motion_sources
    remedy = f"Check {sources.wording.pictures}."
    if at_baseline := sources.cup_pole(pair.socket, None):
        pole = anatomy_from_cage @ at_baseline[0]
        numbers, findings = _cup_orientation(patient, pair, visit)
    centre_mm, head_radius_mm = sources.head_sphere_mm(pair.ball)
    if visit is None:
        return numbers, findings
    of_head = sources.of_head(pair.ball).motion(visit)
    of_cup = sources.of(BodyName(pair.socket)).motion(visit)
    findings += [*of_cup.findings, *of_head.findings]
    if pole is not None and lengths(of_cup.as_reference.pivot_mm - centre_mm) > _HEAD_IN_CUP_MM:
        raise MeasurementError(Code.NO_JOINT, f"The head does not lie in '{pair.socket}'. {remedy}")
    moved_mm, covariance_mm2 = penetration(of_cup.as_reference, of_head.motion.about(centre_mm))
    moved_mm = anatomy_from_cage @ moved_mm
    covariance_mm2 = anatomy_from_cage @ covariance_mm2 @ anatomy_from_cage.T
    numbers |= wear_numbers(moved_mm, covariance_mm2, pole, head_radius_mm)
    outwards_mm = 0.0 if pole is None else -moved_mm @ pole
    if outwards_mm > _OUT_OF_CUP_MM:
        message = (
            f"The head lies {outwards_mm:.1f} mm further out of the cup than at the baseline, which wear cannot "
            f"cause. It may not be seated. {remedy}"
        )
        findings.append(Finding(Code.JOINT_NOT_SEATED, Severity.WARNING, message, _subject(pair), f"{outwards_mm:.1f}"))
    if lengths(moved_mm) > _MOST_WEAR_MM:
        message = f"The head seems to have moved over {_MOST_WEAR_MM:g} mm in the cup. {remedy}"
        findings.append(Finding(Code.IMPLAUSIBLE_MOTION, Severity.WARNING, message, _subject(pair)))
    return numbers, findings


def _cup_orientation(patient: PatientVisits, pair: Pair, visit: int | None) -> _Numbers:
    """The cup's inclination and anteversion. They are read in this visit's own axes, which no migration depends on."""
    examination, found = patient.at(visit), patient.motion_sources.cup_pole(pair.socket, visit)
    assert found  # as the baseline has one
    pole, covariance = found
    settings = replace(patient.settings, axes=axes_at(examination, patient.baseline, patient.settings))
    turn = _anatomy_from_cage(settings.axes, pair.side)
    turn_covariance = turn @ covariance @ turn.T + np.radians(_RIM_SD_DEG) ** 2 * np.eye(3)
    angles = cup_angles(turn @ pole, turn_covariance)
    findings = []
    if visit is not None and not doubts_axes(patient.baseline, pair.socket):
        findings = [replace(finding, implant=_subject(pair)) for finding in axes_doubts(examination, settings)]
    if not 0 < angles["inclination_deg"] < 90:
        inclination = f"{angles['inclination_deg']:.0f}"
        message = f"No cup lies at an inclination of {inclination} degrees. Check the side and the axes."
        findings.append(Finding(Code.IMPLAUSIBLE_CUP, Severity.WARNING, message, _subject(pair), inclination))
    return angles, findings


def _plateau(patient: PatientVisits, pair: Pair) -> Plateau:
    """The tray's flat at the baseline, which serves at every visit."""
    key = pair.socket, pair.ball, pair.side
    if key not in patient.plateaus:
        tray, tray_pose = placed_fit(patient.baseline, pair.socket)
        femoral, femoral_pose = placed_fit(patient.baseline, pair.ball)
        anatomy = _anatomy_from_cage(patient.settings.axes, pair.side, tray_pose)
        patient.plateaus[key] = Plateau(tray.model, tray_pose, femoral_pose.apply(femoral.model.centre_mm), anatomy)
    return patient.plateaus[key]


def _joint_space(patient: PatientVisits, pair: Pair, visit: int | None) -> _Numbers:
    """Each condyle's lowest point, its height above the tray and, at a follow-up, the change in that height."""
    names = pair.socket, pair.ball
    fits = [placed_fit(patient.baseline, name) for name in names]
    plateau = _plateau(patient, pair)
    femoral, start = fits[1]
    sources = [patient.motion_sources.of(BodyName(name)) for name in names]
    motions = [] if visit is None else [source.motion(visit).motion for source in sources]
    # With the tray held where it was at the baseline.
    pose = motions[0].followup_from_baseline.inverse() @ motions[1].followup_from_baseline @ start if motions else start
    numbers, findings = dict[str, float](), []
    both = zip(plateau.contacts(femoral.model, start), plateau.contacts(femoral.model, pose), strict=True)
    for condyle, (first, now) in zip(("medial", "lateral"), both, strict=True):
        x_mm, height_mm, z_mm = now.on_plateau_mm.tolist()
        variance_mm2 = 2 * _CASTING_MM**2 + sum(
            plateau.height_variance_mm2(first.point_mm, at.apply(fit.model.centre_mm), np.asarray(fit.covariance))
            for fit, at in fits
        )
        numbers |= {f"{condyle}_mm": height_mm, f"{condyle}_x_mm": x_mm, f"{condyle}_z_mm": z_mm}
        numbers[f"sd_{condyle}_mm"] = float(np.sqrt(variance_mm2))
        facts = f"{condyle} {height_mm:.1f}"
        if not _HEIGHTS_MM[0] < height_mm < _HEIGHTS_MM[1]:
            message = (
                f"The {condyle} condyle seems {height_mm:.1f} mm above the tray. Check the overlays and the models."
            )
            findings.append(Finding(Code.IMPLAUSIBLE_MOTION, Severity.WARNING, message, _subject(pair), facts))
        if not motions:
            continue
        # As the knee bends, another spot of the condyle is lowest, and that departs from the mesh in another way.
        rolled_mm = lengths(pose.inverse().apply(now.point_mm) - start.inverse().apply(first.point_mm))
        unshared = 1 - float(np.exp(-0.5 * (rolled_mm / _CASTING_WIDTH_MM) ** 2))
        variance_mm2 = 2 * unshared * (motions[1].deviation_mm or _CASTING_MM) ** 2
        variance_mm2 += sum(plateau.height_variance_mm2(now.point_mm, m.pivot_mm, m.covariance) for m in motions)
        change_mm = height_mm - float(first.on_plateau_mm[1])
        numbers |= {f"{condyle}_change_mm": change_mm, f"sd_{condyle}_change_mm": float(np.sqrt(variance_mm2))}
        if change_mm > _LIFTED_MM:
            message = (
                f"The {condyle} condyle stands {change_mm:.1f} mm higher than at the baseline, which wear cannot "
                "cause. It may have lifted off, or ridden up the insert."
            )
            findings.append(Finding(Code.JOINT_NOT_SEATED, Severity.WARNING, message, _subject(pair), facts))
    return numbers, findings


def _imprecise(numbers: Mapping[str, float], patient: PatientVisits, pair: Pair) -> Iterator[Finding]:
    """A warning if a change since the baseline is less precise than the trial's limit."""
    limit_mm = patient.settings.max_sd_mm
    changes = ("wear_x_mm", "wear_y_mm", "wear_z_mm", "medial_change_mm", "lateral_change_mm")
    if over := [name for name in changes if numbers.get(f"sd_{name}", 0) > limit_mm]:
        pictures = patient.motion_sources.wording.pictures
        message = f"The standard deviation of {', '.join(over)} is over the limit of {limit_mm:g} mm. Check {pictures}."
        yield Finding(Code.IMPRECISE, Severity.WARNING, message, _subject(pair), " ".join(over))
