"""One patient of a trial: from the examinations to every row that the study table asks for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity, Status
from rsa.core.origin import COORDINATES, RADIOGRAPHS
from rsa.core.settings import Settings
from rsa.motion.handedness import Handedness
from rsa.pipeline.acceptance import accepted, fingerprints, lapsed_acceptances, standing_exclusions
from rsa.pipeline.corrections.correction import described, interventions
from rsa.pipeline.corrections.scan_labels import scan_labels
from rsa.pipeline.patient.frames import as_given
from rsa.pipeline.patient.joint_rows import JointRow, JointSpace, Wear
from rsa.pipeline.patient.joints import Pair, Part, joint_bodies, measure_joint, pairs_of, tray_outline_mm
from rsa.pipeline.patient.migrations import measure_migration
from rsa.pipeline.patient.models import with_one_model
from rsa.pipeline.patient.naming import with_names
from rsa.pipeline.patient.orientations import orientations_of
from rsa.pipeline.patient.visits import Measured, PatientVisits, days_between
from rsa.pipeline.results import Examination, Migration
from rsa.pipeline.scans import with_body_findings
from rsa.trial.archived import table_findings
from rsa.trial.design import load_doubt
from rsa.trial.equipment import equipment_of
from rsa.trial.finished_rows import finished_migration
from rsa.trial.outcome import Outcome, VisitOutcome
from rsa.trial.own_columns import columns_of
from rsa.trial.patient_checks import checked, revision_doubts, with_record
from rsa.trial.plan import Entry, Visit, enrolments, sides_in_table
from rsa.trial.scanned import bodies_in_use, idle_labels, scan_findings, unclear_names
from rsa.trial.timing import Dated
from rsa.trial.visit_name import same_visit
from rsa.trial.visit_record import VisitRecord

_Migrations = list[Measured[Migration]]
_Results = Sequence[Measured[Migration | JointRow]]


class TrialPatient:
    """A patient's visits as the trial records them, with their examinations. Both begin with the baseline.

    `measured` and `failed` each give the outcome, and the examinations as they are to be stored.
    """

    def __init__(
        self, folder: str, records: Sequence[VisitRecord], examinations: Sequence[Examination], settings: Settings
    ) -> None:
        self._folder, self._records, self._settings = folder, records, settings
        self._visits = [record.visit for record in records]
        self._code = self._visits[0].patient
        self._indices = {visit.name: place - 1 if place else None for place, visit in enumerate(self._visits)}
        # A mesh may tell a kind that the table does not.
        kinds = {fit.name: fit.kind for examination in examinations[::-1] for fit in examination.implants}
        self._enrolled = {
            name: replace(one, kind=kinds.get(name, one.kind)) for name, one in enrolments(self._visits).items()
        }
        parts = {name: Part(one.kind, one.side, one.has_model, one.is_scanned) for name, one in self._enrolled.items()}
        self._pairs = list(pairs_of(parts))
        self._examinations = [
            with_record(self._with_findings(one, record, examinations[0]), record, settings, record is records[0])
            for one, record in zip(examinations, records, strict=True)
        ]

    def measured(self) -> tuple[Outcome, list[Examination]]:
        """Check the examinations against each other and against the table, and measure."""
        sides = {name: one.side for name, one in self._enrolled.items()}
        surgeries = {name: one.surgery_date for name, one in self._enrolled.items()}
        dated = [Dated(v.name, e.date, v.companion_of) for v, e in zip(self._visits, self._examinations, strict=True)]
        examinations = checked(with_one_model(self._examinations, sides), dated, surgeries, self._settings)
        patient = PatientVisits(examinations, self._settings, self._code, [visit.name for visit in self._visits])

        since_baseline = self._migrations(patient, since=None)
        reported = self._since_reference_visit(patient, since_baseline)
        joints = [self._joint(patient, pair, visit) for pair, visit in self._joints_listed()]
        doubles, inducible = list(self._doubles(patient)), list(self._inducible(patient))
        outcome = replace(
            self._outcome(examinations, since_baseline, reported, joints, doubles, inducible),
            sides={name: patient.check_side(name, side, self._side_evidence(name)) for name, side in sides.items()},
            tray_outline_mm=tray_outline_mm(patient, self._pairs),
            orientations=tuple(orientations_of(patient, sides)),
        )
        # The array file holds each examination's own fits, so its record must too.
        with_own_fits = [
            replace(examination, implants=accepted(own).implants)
            for examination, own in zip(examinations, self._examinations, strict=True)
        ]
        named = with_names(with_own_fits, patient.motion_sources.bead_bodies, since_baseline)
        return outcome, list(map(as_given, named))

    def failed(self, fault: Finding) -> tuple[Outcome, list[Examination]]:
        """Measure nothing, and fail every row for this fault."""
        examinations = list(map(accepted, self._examinations))
        migrations = [Measured(row, (fault,)) for row in self._failed_rows(fault)]
        joints = [
            Measured(self._dated(pair.row(findings=(fault,)), pair, visit)) for pair, visit in self._joints_listed()
        ]
        loads = {visit.name: visit.load_of for visit in self._visits}
        inducible = [
            Measured(replace(one.row, reference_visit=loads[one.row.visit]))
            for one in migrations
            if loads[one.row.visit]
        ]
        outcome = self._outcome(examinations, migrations, migrations, joints, [], inducible)
        return outcome, with_names(examinations, None, [])

    def _with_findings(self, examination: Examination, record: VisitRecord, baseline: Examination) -> Examination:
        """An examination with what the study table asks of it in vain, and with its scan's bodies' findings."""
        visit = record.visit
        # Any visit's rows may rest on the baseline's bodies.
        listed = list(self._enrolled) if record is self._records[0] else [entry.implant for entry in visit.entries]
        # What is wrong with the bone or the head of an implant that is excluded is dealt with too.
        kept = set(listed) - standing_exclusions(record.corrections, listed).keys()
        used = bodies_in_use({name: self._enrolled[name].references for name in kept})
        used |= joint_bodies(pair for pair in self._pairs if {pair.socket, pair.ball} <= kept)
        examination = with_body_findings(examination, {*used, *listed}, baseline)
        of_table = *table_findings(visit, self._visits), *scan_findings(visit, self._visits[0])
        named = [name for implant, one in self._enrolled.items() for name in (implant, *one.references)]
        of_labels = idle_labels(record.corrections, record is self._records[0], named)
        clicked = {label.body for label in scan_labels(record.corrections)}
        of_names = unclear_names(self._visits, clicked) if record is self._records[0] else ()
        return replace(examination, findings=(*examination.findings, *of_table, *of_labels, *of_names))

    def _outcome(
        self,
        examinations: Sequence[Examination],
        since_baseline: _Migrations,
        reported: _Migrations,
        joints: Sequence[Measured[JointRow]],
        doubles: _Migrations,
        inducible: _Migrations,
    ) -> Outcome:
        """The rows, and each visit with the findings that arose in them."""
        # A joint or a double that cannot be measured at all has its failed row, and leaves nothing to settle on review.
        others: _Results = [*joints, *doubles]
        to_review = [
            *since_baseline,
            *reported,
            *inducible,
            *(one for one in others if one.row.status is not Status.FAILED),
        ]
        visits = zip(self._records, examinations, strict=True)
        return Outcome(
            patient=self._code,
            folder=self._folder,
            visits=tuple(_visit_outcome(record, examination, to_review) for record, examination in visits),
            implants=self._enrolled,
            rows=tuple(one.row for one in reported),
            rows_since_baseline=tuple(one.row for one in since_baseline),
            doubles=tuple(one.row for one in doubles),
            inducible=tuple(one.row for one in inducible),
            wear=tuple(one.row for one in joints if isinstance(one.row, Wear)),
            joint_space=tuple(one.row for one in joints if isinstance(one.row, JointSpace)),
            columns=columns_of(self._visits),
        )

    def _migrations(self, patient: PatientVisits, since: int | None) -> _Migrations:
        """Those of every other follow-up and its implants, since the baseline or one follow-up."""
        followups = [index for index in range(len(patient.followups)) if index != since]
        return [found for index in followups for found in self._of_visit(patient, index, since)]

    def _since_reference_visit(self, patient: PatientVisits, since_baseline: _Migrations) -> _Migrations:
        """The migrations that are reported: since the settings' reference visit, or else since the baseline."""
        baseline, *followups = names = [visit.name for visit in self._visits]
        given = self._settings.reference_visit
        reference = same_visit(given, names) if given else baseline
        if reference == baseline:
            return since_baseline
        if reference:
            return self._migrations(patient, followups.index(reference))
        message = f"{self._code} has no visit '{given}' to measure from. Add it, or set another reference visit."
        # No examination is at fault, so none has this among its own findings.
        return list(map(Measured, self._failed_rows(Finding(Code.NO_REFERENCE_VISIT, Severity.ERROR, message))))

    def _doubles(self, patient: PatientVisits) -> Iterator[Measured[Migration]]:
        """The motions between the halves of each double examination."""
        for index, visit in enumerate(self._visits[1:]):
            if visit.repeat_of in self._indices and visit.repeat_of != visit.name:
                yield from self._of_visit(patient, index, self._indices[visit.repeat_of])

    def _inducible(self, patient: PatientVisits) -> Iterator[Measured[Migration]]:
        """The motions from each unloaded examination to its loaded one."""
        dates = {name: patient.at(index).date for name, index in self._indices.items()}
        for index, visit in enumerate(self._visits[1:]):
            doubt = load_doubt(visit.name, visit.load_of, dates)
            if doubt and doubt.severity is Severity.ERROR:  # which is the table's fault, and not the examination's
                rows = (row for row in self._failed_rows(doubt) if row.visit == visit.name)
                yield from (Measured(replace(row, reference_visit=visit.load_of)) for row in rows)
            elif visit.load_of:
                yield from self._of_visit(patient, index, self._indices[visit.load_of], [doubt] if doubt else [])

    def _of_visit(
        self, patient: PatientVisits, visit: int, since: int | None, other_doubts: Sequence[Finding] = ()
    ) -> Iterator[Measured[Migration]]:
        """The migration of each of a follow-up's implants against each of its references."""
        kinds = {name: one.kind for name, one in self._enrolled.items()}
        for entry, reference in self._subjects(self._visits[visit + 1]):
            implant, evidence = entry.implant, self._side_evidence(entry.implant)
            doubts = [*patient.mix_ups.beads_against_axes(implant, kinds)]
            doubts += revision_doubts(self._enrolled, (implant, reference), (patient.at(visit), patient.at(since)))
            doubts += [replace(doubt, implant=implant) for doubt in other_doubts]
            source = self._source(visit, since)
            if any(self._visits[0 if index is None else index + 1].results for index in (None, since, visit)):
                doubts = patient.doubts(implant, entry.side, visit, since, evidence, doubts)
                found = finished_migration(patient, self._records, entry, reference, visit, since, doubts)
            else:
                found = measure_migration(patient, implant, entry.side, visit, since, evidence, doubts, reference)
            days = self._days_since_surgery(implant, visit)
            yield replace(found, row=replace(found.row, days_since_surgery=days, extra=entry.extra, source=source))

    def _source(self, visit: int, since: int | None = None) -> str:
        """What a follow-up's migration is made from. The table tells that even of a file that cannot be read."""
        used = [self._visits[0 if index is None else index + 1] for index in (visit, since, None)]
        if used[0].results or used[0].ct:
            return used[0].source
        return COORDINATES if any(one.points for one in used) else RADIOGRAPHS

    def _subjects(self, visit: Visit) -> list[tuple[Entry, str]]:
        """Each of a visit's implants with each of its references."""
        return [(entry, reference) for entry in visit.entries for reference in self._enrolled[entry.implant].references]

    def _joints_listed(self) -> Iterator[tuple[Pair, int | None]]:
        """Each joint with each visit that lists both of its implants, and is measured here. The baseline is None."""
        for pair in self._pairs:
            for index, visit in enumerate(self._visits):
                if {pair.socket, pair.ball} <= {entry.implant for entry in visit.entries} and not visit.table:
                    yield pair, index - 1 if index else None

    def _joint(self, patient: PatientVisits, pair: Pair, visit: int | None) -> Measured[JointRow]:
        """One joint's wear or joint space, with what the table says of its implants."""
        if visit is None:
            found = measure_joint(patient, pair, None)
        else:
            doubts = list(revision_doubts(self._enrolled, (pair.socket, pair.ball), [patient.at(visit)]))
            found = measure_joint(patient, pair, visit, self._side_evidence(pair.socket), doubts)
        return replace(found, row=self._dated(found.row, pair, visit))

    def _dated(self, row: JointRow, pair: Pair, visit: int | None) -> JointRow:
        """A joint's row with what the table says of it. A cell of the socket's row goes before one of the ball's."""
        listed = self._visits[0 if visit is None else visit + 1]
        socket, ball = (next(one.extra for one in listed.entries if one.implant == n) for n in (pair.socket, pair.ball))
        return replace(
            row,
            patient=self._code,
            visit=listed.name,
            days_since_surgery=self._days_since_surgery(pair.socket, visit),
            group=self._enrolled[pair.socket].group,
            extra={column: socket.get(column) or ball.get(column, "") for column in {**socket, **ball}},
        )

    def _days_since_surgery(self, implant: str, visit: int | None) -> int | None:
        """The days from an implant's surgery to a visit, if both are dated."""
        examination = self._examinations[0 if visit is None else visit + 1]
        return days_between(self._enrolled[implant].surgery_date, examination.date)

    def _side_evidence(self, implant: str) -> list[Handedness]:
        """What the table says of an implant's side, besides the side itself."""
        return sides_in_table(implant, [entry for visit in self._visits for entry in visit.entries])

    def _failed_rows(self, fault: Finding) -> Iterator[Migration]:
        """A row without numbers for every follow-up and implant."""
        reference = self._settings.reference_visit or self._visits[0].name
        blank = Migration(patient=self._code, implant="", findings=(fault,), reference_visit=reference)
        for index, visit in enumerate(self._visits[1:]):
            for entry, body in self._subjects(visit):
                row = replace(blank, visit=visit.name, implant=entry.implant, relative_to=body)
                yield replace(row, side=entry.side, extra=entry.extra, source=self._source(index))


def _visit_outcome(record: VisitRecord, examination: Examination, results: _Results) -> VisitOutcome:
    """One visit as the review sees it: its examination's findings, and those that arose in its results."""
    own = [result for result in results if result.row.visit == record.visit.name]
    arisen = [finding for result in own for finding in result.own_findings]
    warnings = fingerprints(examination.findings, [examination])
    for result in own:
        warnings |= {mark: (*warnings.get(mark, ()), *found) for mark, found in result.warnings.items()}
    accounts = {(account.implant, account.body): account for result in own for account in result.bead_accounts}
    findings = tuple(dict.fromkeys([*examination.findings, *arisen]))
    corrections = interventions(record.corrections)
    lapsed = lapsed_acceptances(corrections, [entry.implant for entry in record.visit.entries], findings)
    in_force = [one for one in corrections if one not in lapsed]
    return VisitOutcome(
        name=record.visit.name,
        folder=record.folder,
        date=examination.date,
        repeat_of=record.visit.repeat_of,
        load_of=record.visit.load_of,
        findings=findings,
        warnings=warnings,
        corrections=tuple(f"{described(one)}: {one.reason}" for one in in_force),
        equipment=equipment_of(examination),
        bead_accounts=tuple(accounts.values()),
        lapsed=lapsed,
        source=record.visit.source,
        acquisition=examination.scan.acquisition if examination.scan else None,
        labelled=examination.bodies if examination.scan else (),
    )
