"""A row of `migration.csv` that rests on a visit which is given by another program's finished results."""

from collections.abc import Sequence
from dataclasses import replace

from rsa.core.codes import OF_THE_VISIT
from rsa.core.findings import Finding, Status
from rsa.pipeline.corrections.correction import interventions
from rsa.pipeline.patient.visits import Measured, PatientVisits, inherited, with_own_findings
from rsa.pipeline.results import Examination, Migration
from rsa.trial.finished import nothing_to_measure_from, other_start, taken
from rsa.trial.plan import Entry, enrolments
from rsa.trial.visit_record import VisitRecord


def finished_migration(
    patient: PatientVisits,
    records: Sequence[VisitRecord],
    entry: Entry,
    reference: str,
    visit: int,
    since: int | None,
    doubts: Sequence[Finding],
) -> Measured[Migration]:
    """The other program's result at a follow-up, if it is since the visit that is asked for. Any other row fails."""
    record, used, start = records[visit + 1], patient.used(visit, since), patient.name_of(since)
    # What is wrong with our own measuring of the baseline says nothing of the other program's result.
    rests_on = {part: one if one is patient.at(visit) else _of_the_visit(one) for part, one in used.items()}
    row = Migration(
        patient=patient.code,
        visit=record.visit.name,
        reference_visit=start,
        implant=entry.implant,
        side=entry.side,
        days_since_baseline=patient.days_to(visit),
        findings=tuple(dict.fromkeys(inherited(rests_on, entry.implant))),
        corrected=any(interventions(examination.corrections) for examination in used.values()),
        relative_to=reference,
    )
    if row.status is Status.FAILED:
        return with_own_findings(row, doubts, used)
    if record.results is None:
        lacking = records[0].visit.name if records[0].visit.results else start
        return with_own_findings(row, [nothing_to_measure_from(lacking, entry.implant)], used)
    references = enrolments([one.visit for one in records])[entry.implant].references
    found = taken(record.results, record.visit, entry, references, reference, patient.settings)
    if found.values and not found.is_since(start, patient.name_of(None)):
        fault = other_start(found, start, entry.implant)
        if record.visit.load_of and found.is_since(record.visit.load_of, patient.name_of(None)):
            message = f"The other program's result is the displacement under load, and so no migration since {start}."
            return Measured(replace(row, findings=(*row.findings, replace(fault, message=message))))
        if since is None and found.is_since(patient.settings.reference_visit or start, start):
            # It is since the trial's reference visit, as it should be, so nothing is wrong with the examination.
            return Measured(replace(row, findings=(*row.findings, fault)))
        return with_own_findings(row, [fault], used)
    return with_own_findings(replace(row, **found.values), [*doubts, *found.findings], used)


def _of_the_visit(examination: Examination) -> Examination:
    """An examination with only those findings that hold whoever has measured it."""
    return replace(examination, findings=tuple(one for one in examination.findings if one.code in OF_THE_VISIT))
