"""One row of `migration.csv`: a body's motion against its reference, whatever has measured each of the two."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rsa.core.axes import Side
from rsa.core.body_name import BodyName, bone_of
from rsa.core.codes import Code
from rsa.core.findings import Finding, MeasurementError, Status, failure
from rsa.core.origin import COORDINATES, CT, RADIOGRAPHS
from rsa.motion.displacements import Estimated
from rsa.motion.extent import bead_extent
from rsa.motion.handedness import Handedness
from rsa.motion.measurements import kind_in
from rsa.motion.migration_frame import MigrationFrame, migration_frame, point_findings, too_far
from rsa.motion.quality import motion_findings, remote_findings, unsettled_findings
from rsa.motion.relative import RelativeMotion, relative_motion
from rsa.motion.sources.source import BodyMotion, UsedBeads
from rsa.pipeline.corrections.correction import interventions
from rsa.pipeline.patient.models import model_used
from rsa.pipeline.patient.point_rows import point_motions, point_names
from rsa.pipeline.patient.readings import BeadAccount, bead_account
from rsa.pipeline.patient.visits import Measured, PatientVisits, inherited, with_cage_settled, with_own_findings
from rsa.pipeline.results import MOTIONS, Migration, PointMotion


def measure_migration(
    patient: PatientVisits,
    implant: str,
    side: Side,
    visit: int,
    since: int | None = None,
    side_evidence: Sequence[Handedness] = (),
    doubts: Sequence[Finding] = (),
    relative_to: str = "",
) -> Measured[Migration]:
    """The migration at a follow-up, since the baseline or another. What cannot be measured is a failed row.

    `side_evidence` is evidence of the side from outside the images, and `doubts` are other findings from there.
    `relative_to` names the reference, if that is not the implant's bone.
    """
    body = BodyName.parse(implant)
    reference = BodyName.parse(relative_to) if relative_to else bone_of(implant)
    used, kind = patient.used(visit, since), kind_in(patient.baseline, implant)
    concerned = [body.implant, reference.implant]
    if patient.baseline.scan:  # in which a bone is found and registered by itself, with findings of its own
        concerned += [str(body), str(reference)]
    of_examinations = [finding for name in concerned for finding in inherited(used, name)]
    sources = {examination.source for examination in used.values()}
    row = Migration(
        patient=patient.code,
        visit=patient.name_of(visit),
        reference_visit=patient.name_of(since),
        implant=implant,
        side=side,
        days_since_baseline=patient.days_to(visit),
        findings=_about(implant, of_examinations),
        corrected=any(interventions(examination.corrections) for examination in used.values()),
        model_used=model_used(patient.baseline, implant),
        relative_to=relative_to,
        source=next((source for source in (CT, COORDINATES) if source in sources), RADIOGRAPHS),
        points=tuple(PointMotion(point=name) for name in point_names(kind, patient.own_points(implant))),
    )
    findings = patient.doubts(implant, side, visit, since, side_evidence, doubts)
    if row.status is Status.FAILED:
        return with_own_findings(row, findings, used)
    try:
        pair = _BodyPair(patient, body, reference, side, visit, since)
        arisen = _about(implant, list(pair.findings()))
    except MeasurementError as error:
        return with_own_findings(row, [*findings, failure(error, implant)], used)
    bodies = {beads.name: beads.body for beads in pair.used_beads}
    settled = with_cage_settled(row.findings, used, bodies.get(reference))
    row = replace(row, findings=settled, points=pair.points([one.point for one in row.points]), **pair.columns())
    measured = with_own_findings(row, [*findings, *arisen], used)
    return replace(measured, bodies=bodies, bead_accounts=tuple(pair.bead_accounts()) if since is None else ())


def _about(implant: str, findings: Sequence[Finding]) -> tuple[Finding, ...]:
    """The findings as those of one implant's row, each once."""
    return tuple(dict.fromkeys(replace(finding, implant=implant) for finding in findings))


@dataclass
class _BodyPair:
    """A body and its reference between two visits. Making one measures both, and may raise MeasurementError."""

    patient: PatientVisits
    body: BodyName
    reference: BodyName
    side: Side
    visit: int
    since: int | None

    def __post_init__(self) -> None:
        self._name = str(self.body)
        if self.body == self.reference:
            raise MeasurementError(Code.IMPLANT_UNDEFINED, f"'{self._name}' cannot be measured relative to itself.")
        both = self.body, self.reference
        self._sources = [self.patient.motion_sources.of(name, *both) for name in both]
        self._geometry = self._sources[0].geometry(self.visit)
        self._at_baseline = migration_frame(self._name, self._geometry, self.patient.settings, self.side)
        self._frame = self._carried(self._at_baseline)
        self._motions = self._motions_in(self._frame)

    @cached_property
    def relative(self) -> RelativeMotion:
        """The migration itself."""
        return self._relative(*self._motions, self._frame)

    @property
    def used_beads(self) -> list[UsedBeads]:
        """Those of whichever of the two bodies are measured by beads."""
        return [moved.beads for moved in self._motions if moved.beads]

    def columns(self) -> dict[str, Any]:
        """The row's measures and their quality, by column."""
        own, of_reference = (moved.quality for moved in self._motions)
        columns: dict[str, Any] = {**self._measures(self.relative), "shape_deviation_mm": own.shape_deviation_mm}
        for role, quality in (("implant", own), ("bone", of_reference)):
            columns[f"{role}_beads"] = quality.beads
            columns[f"{role}_mean_error_mm"] = quality.mean_error_mm
            columns[f"{role}_condition_number"] = quality.condition_number
        return columns

    def points(self, names: Sequence[str]) -> tuple[PointMotion, ...]:
        """The motion of each of the body's named points."""
        geometry, unplaced = self._geometry, self.patient.unplaced_points(self._name)
        for name in self.patient.settings.named_points_mm.get(self._name, ()):
            apart_mm = geometry.extent.distance_mm(self._at_baseline.named_mm[name])
            unplaced.setdefault(name, too_far(self._name, geometry, apart_mm))
        frames = self._frame, self._at_baseline
        return point_motions(names, unplaced, self.relative.displacements, *frames, geometry)

    def findings(self) -> Iterator[Finding]:
        """Those of the two sources, of the points that are set, and of the migration."""
        settings, geometry = self.patient.settings, self._geometry
        for moved in self._motions:
            yield from moved.findings
        yield from point_findings(self._name, geometry, self._at_baseline, settings)
        yield from motion_findings(self.relative, self._name, settings, geometry.is_stand_in, geometry.wording)
        beads = self._motions[0].beads
        if beads and self.patient.baseline.source == COORDINATES:
            own = [marker for marker in self.patient.baseline.markers if marker.label == self._name]
            yield from remote_findings(own, beads.account.body, self._name)
        if beads and beads.unsettled:
            wider_mm = np.vstack([geometry.extent.points_mm, *(marker.position_mm for marker in beads.unsettled)])
            wider = replace(geometry, extent=bead_extent(wider_mm))
            frame = self._carried(migration_frame(self._name, wider, settings, self.side))
            with_them = self._relative(*self._motions_in(frame), frame)
            yield from unsettled_findings(self.relative, with_them, beads.unsettled, beads.body, self._name)

    def bead_accounts(self) -> Iterator[BeadAccount]:
        """For each body of beads: what became of them, and the migration that each other reading of them gives."""
        own, of_reference = self._motions

        def measures_with(name: BodyName, other: BodyMotion) -> dict[str, float]:
            motions = (other, of_reference) if name == self.body else (own, other)
            return self._measures(self._relative(*motions, self._frame))

        for moved in self._motions:
            if moved.beads:
                yield bead_account(self._name, moved, self.patient.baseline, measures_with)

    def _carried(self, frame: MigrationFrame) -> MigrationFrame:
        """The baseline's points and axes, carried to where the motion starts, so that migrations add up."""
        if self.since is None:
            return frame
        return frame.carried(*(source.motion(self.since).motion.followup_from_baseline for source in self._sources))

    def _motions_in(self, frame: MigrationFrame) -> tuple[BodyMotion, BodyMotion]:
        """The motion of the body, and that of its reference."""
        own, of_reference = (source.motion(self.visit, self.since, frame.centre_mm) for source in self._sources)
        return own, of_reference

    def _relative(self, own: BodyMotion, of_reference: BodyMotion, frame: MigrationFrame) -> RelativeMotion:
        """One motion with the other taken out."""
        unseen = of_reference.symmetry.axes if of_reference.symmetry else None
        return relative_motion(own.motion, of_reference.as_reference, frame, unseen)

    def _measures(self, motion: RelativeMotion) -> dict[str, float]:
        """Each measure that the motion shows and its standard deviation, by column."""
        shown = np.flatnonzero(motion.measured)
        found = {MOTIONS[axis]: Estimated(float(motion.values[axis]), float(motion.sd[axis])) for axis in shown}
        found["total_translation_mm"] = motion.displacements.length_mm(self._frame.reference_mm)
        if motion.measured.all():
            found["total_rotation_deg"] = motion.displacements.total_rotation_deg(motion.values[3:])
        if motion.extremes:
            found |= {f"{name}_mm": extreme for name, extreme in motion.extremes._asdict().items()}
        return {name: one.value for name, one in found.items()} | {f"sd_{name}": one.sd for name, one in found.items()}
