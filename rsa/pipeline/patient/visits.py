"""One patient's baseline and follow-ups, and what every kind of result on them shares."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np

from rsa.core.axes import Side
from rsa.core.body_name import BodyName
from rsa.core.codes import NOT_INHERITED, Code
from rsa.core.findings import Finding, Severity, has_code, is_excluded, without_code
from rsa.core.settings import Settings
from rsa.geometry.rigid import Rigid, angle_between_deg
from rsa.imaging.volume import PATIENT_AXES
from rsa.motion.bodies.body import Body
from rsa.motion.handedness import Handedness
from rsa.motion.joints.joint_space import Plateau
from rsa.motion.measurements import findings_on, fit_of, kind_in
from rsa.motion.sources.selection import Sources
from rsa.pipeline.acceptance import fingerprints, with_acceptance
from rsa.pipeline.patient.clicked_points import Clicked, clicked_points
from rsa.pipeline.patient.directions import turn_between
from rsa.pipeline.patient.joint_rows import JointRow
from rsa.pipeline.patient.mix_ups import MixUps
from rsa.pipeline.patient.models import side_of_chosen_file
from rsa.pipeline.patient.readings import BeadAccount
from rsa.pipeline.patient.sides import (
    SideCheck,
    check_side,
    is_rightly_midline,
    of_headers,
    of_shapes,
    shapes_of,
    with_anatomy,
)
from rsa.pipeline.results import Examination, Migration
from rsa.shapes.kinds import kind_of

_LIES_ALIKE_DEG, _UNWARPED_MM = 30.0, 0.1  # tuned on the simulated studies

Row = TypeVar("Row", bound=Migration | JointRow, covariant=True)


@dataclass(frozen=True, eq=False)
class Measured(Generic[Row]):
    """A row of a table, and what the review of its examination needs to know of it.

    `own_findings` are those that are not an examination's, and `warnings` has the warnings by fingerprint.
    `bodies` are the bodies of beads that it rests on.
    """

    row: Row
    own_findings: tuple[Finding, ...] = ()
    warnings: Mapping[str, tuple[Finding, ...]] = field(default_factory=dict)
    bodies: Mapping[BodyName, Body] = field(default_factory=dict)
    bead_accounts: tuple[BeadAccount, ...] = ()


class PatientVisits:
    """A baseline and its follow-ups. A follow-up is known by its index, and the baseline by None.

    The `examinations` and their `names` begin with the baseline's. Each implant has one model at all visits, as
    `with_one_model` leaves them, and the settings' points are listed by implant.
    """

    def __init__(
        self, examinations: Sequence[Examination], settings: Settings, code: str = "", names: Sequence[str] = ()
    ) -> None:
        self.baseline, *self.followups = examinations
        self.code = code
        if self.baseline.scan:
            settings = replace(settings, axes=PATIENT_AXES)
        self._names = names or [""] * len(examinations)
        self.motion_sources = Sources(self.baseline, self.followups, settings, self._turn_of_axes)
        self._clicked_mm = clicked_points(examinations, self._names, self.motion_sources)
        settings = _with_points_placed(settings, self.baseline)
        self.settings = replace(settings, named_points_mm=_with_clicked(settings, self._clicked_mm))
        self.mix_ups = MixUps(self.baseline, self.followups, self.motion_sources.bead_bodies, settings)
        self.plateaus: dict[tuple[str, str, Side], Plateau] = {}  # by tray, femoral component and side
        self._handedness = shapes_of(self.baseline, settings)

    def at(self, visit: int | None) -> Examination:
        """The examination of a visit."""
        return self.baseline if visit is None else self.followups[visit]

    def name_of(self, visit: int | None) -> str:
        """The name of a visit."""
        return self._names[0 if visit is None else visit + 1]

    def own_points(self, implant: str) -> list[str]:
        """The names of the points that are set or clicked on an implant, even of those that cannot be placed."""
        return [*self.settings.named_points_mm.get(implant, ()), *self._clicked_mm.get(implant, ())]

    def unplaced_points(self, implant: str) -> dict[str, str]:
        """Why each of those that cannot be placed cannot, by its name."""
        return {name: one for name, one in self._clicked_mm.get(implant, {}).items() if isinstance(one, str)}

    def days_to(self, visit: int | None) -> int | None:
        """The days from the baseline to a visit, if both are dated."""
        return days_between(self.baseline.date, self.at(visit).date)

    def used(self, visit: int | None, since: int | None = None) -> dict[str, Examination]:
        """The examinations that a result rests on, by their part in it."""
        parts = {"Reference": since, "Follow-up": visit}
        return {"Baseline": self.baseline} | {part: self.at(i) for part, i in parts.items() if i is not None}

    def check_side(self, implant: str, side: Side, side_evidence: Sequence[Handedness] = ()) -> SideCheck:
        """What all the visits say of an implant's side. `side_evidence` is any evidence from outside the images."""
        evidence = self._evidence_of_side(implant, side, [self.baseline, *self.followups], side_evidence)
        check = check_side(implant, side, evidence)[0]
        return with_anatomy(check, self.baseline, implant, side)

    def doubts(
        self,
        implant: str,
        side: Side,
        visit: int | None,
        since: int | None,
        side_evidence: Sequence[Handedness] = (),
        others: Sequence[Finding] = (),
    ) -> list[Finding]:
        """Signs that the visits are mixed up, the `others`, and signs that the side is wrong."""
        evidence = self._evidence_of_side(implant, side, list(self.used(visit, since).values()), side_evidence)
        _, of_side = check_side(implant, side, evidence, self.motion_sources.wording)
        return [*self.mix_ups.findings(implant, visit, since), *others, *of_side]

    def _evidence_of_side(
        self, implant: str, side: Side, used: Sequence[Examination], side_evidence: Sequence[Handedness]
    ) -> list[Handedness]:
        """All that tells an implant's side. Other visits' headers count only where those `used` say nothing."""
        fit = fit_of(self.baseline, implant)
        if is_rightly_midline(side, kind_in(self.baseline, implant) or kind_of(implant, None)):
            return []
        usable = [one for one in (self.baseline, *self.followups) if not is_excluded(one.findings)]
        headers = of_headers([one for one in used if one in usable]) or of_headers(usable)
        named = side_of_chosen_file(fit)
        return [*headers, *of_shapes(implant, self._handedness), *named, *side_evidence]

    def _turn_of_axes(self, visit: int, since: int | None) -> Rigid | None:
        """How the patient seems to turn between two visits whose cages have different axes."""
        return turn_between(self.at(since), self.at(visit), self.baseline, self.settings)


def _with_points_placed(settings: Settings, baseline: Examination) -> Settings:
    """The settings' points, which are in the frame of a baseline's table, turned as that baseline's beads were."""
    if (turn := baseline.placed_from_given) is None:
        return settings

    def placed(points_mm: Mapping[str, Any]) -> dict[str, Any]:
        return {name: (np.array(own_mm) @ turn.T).tolist() for name, own_mm in points_mm.items()}

    return replace(
        settings,
        reference_point_mm=placed(settings.reference_point_mm),
        fictive_points_mm=placed(settings.fictive_points_mm),
        named_points_mm={implant: placed(own_mm) for implant, own_mm in settings.named_points_mm.items()},
    )


def _with_clicked(settings: Settings, clicked_mm: Clicked) -> dict[str, Mapping[str, Sequence[float]]]:
    """The settings' named points by implant, and the clicked ones that can be placed."""
    named_mm = dict(settings.named_points_mm)
    for implant, own_mm in clicked_mm.items():
        if placed_mm := {name: one.tolist() for name, one in own_mm.items() if not isinstance(one, str)}:
            named_mm[implant] = {**named_mm.get(implant, {}), **placed_mm}
    return named_mm


def days_between(start: datetime.date | None, end: datetime.date | None) -> int | None:
    """The days from one date to another, if both are known."""
    return (end - start).days if start and end else None


def inherited(used: Mapping[str, Examination], implant: str) -> list[Finding]:
    """The examinations' findings on an implant, each saying which examination it is of."""
    return [
        replace(finding, message=f"{part}: {finding.message}", implant=implant)
        for part, examination in used.items()
        for finding in without_code(findings_on(examination, implant), *NOT_INHERITED)
    ]


def with_own_findings(row: Row, own_findings: Iterable[Finding], used: Mapping[str, Examination]) -> Measured[Row]:  # type: ignore[misc]
    """The row with the findings that arose in measuring it, of which an analyst may have accepted some."""
    rests_on = list(used.values())
    own = with_acceptance(own_findings, rests_on)
    return Measured(replace(row, findings=row.findings + own), own, fingerprints(own, rests_on))


def with_cage_settled(
    findings: Iterable[Finding], used: Mapping[str, Examination], bone: Body | None
) -> tuple[Finding, ...]:
    """The findings, with a doubt about the cage turned into information if a bone's beads dispel it.

    A misread cage turns the patient over or warps the beads, so a sure visit that agrees vouches for it.
    """
    sure = [not has_code(examination.findings, Code.CAGE_AMBIGUOUS) for examination in used.values()]
    if not (bone and len(sure) == 2 and any(sure) and bone.is_proven and bone.drift_mm < _UNWARPED_MM):
        return tuple(findings)
    if angle_between_deg(bone.motion.rotation, np.eye(3)) >= _LIES_ALIKE_DEG:
        return tuple(findings)
    return tuple(
        replace(finding, severity=Severity.INFO, message=f"{finding.message} The other visit's beads bear that out.")
        if finding.code == Code.CAGE_AMBIGUOUS and finding.severity is Severity.WARNING
        else finding
        for finding in findings
    )
