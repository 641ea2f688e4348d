"""The clinical rules on one patient's examinations, which a batch and `rsa migration` share.

Every result inherits its examinations' findings, so a doubt that is put there reaches every table.
"""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from rsa.core.body_name import BodyName
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity, failure, is_excluded
from rsa.core.settings import Settings
from rsa.motion.bead_bodies import undefined
from rsa.motion.measurements import implants_of
from rsa.pipeline.acceptance import accepted, exclusions
from rsa.pipeline.corrections.correction import interventions, rules_of, without_sign_offs
from rsa.pipeline.patient.directions import with_axes_checked
from rsa.pipeline.patient.frames import in_one_frame
from rsa.pipeline.results import Examination
from rsa.trial.plan import Enrolment
from rsa.trial.timing import Dated, mistimed
from rsa.trial.visit_record import VisitRecord


def with_record(examination: Examination, record: VisitRecord, settings: Settings, is_baseline: bool) -> Examination:
    """The examination with all that does not come from its images: its date, settings, doubts and exclusions."""
    corrections = without_sign_offs(record.corrections)
    implants = [entry.implant for entry in record.visit.entries]
    findings = [*exclusions(corrections, implants), *examination.findings, *record.doubts]
    if is_baseline and examination.views and all(view.camera for view in examination.views):
        unknown = [name for name in implants if name not in implants_of(examination)]
        findings += [failure(undefined(name), name) for name in unknown if not BodyName.parse(name).is_bone]
    if record.set_aside:
        changed = "Its rows in the other program's table have" if record.visit.table else "An image has"
        changed = "The scan has" if record.visit.ct else changed
        earlier = "ones" if record.visit.table else "one"
        message = (
            f"{changed} changed, so the corrections made on the earlier {earlier} ({record.set_aside}) are set aside. "
            "Look at the examination again, and accept it."
        )
        findings.append(Finding(Code.CORRECTIONS_SET_ASIDE, Severity.WARNING, message, facts=str(record.set_aside)))
    if kinds := ", ".join(dict.fromkeys(rules_of(correction).words for correction in interventions(corrections))):
        findings.append(Finding(Code.CORRECTED, Severity.INFO, f"Corrected on review: {kinds}."))
    return replace(
        examination,
        date=record.visit.date or examination.date,
        settings=replace(settings, axes=record.visit.axes),
        corrections=corrections,
        findings=tuple(findings),
    )


def checked(
    examinations: Sequence[Examination],
    visits: Sequence[Dated],
    surgeries: Mapping[str, datetime.date | None],
    settings: Settings,
) -> list[Examination]:
    """The examinations, each with its doubts about time and axes, unless an analyst has accepted them.

    The baseline is the first, and `surgeries` is by implant.
    """
    counted = [visit for visit, one in zip(visits, examinations, strict=True) if not is_excluded(one.findings)]
    doubts = mistimed(counted, surgeries, settings.max_baseline_days) if counted else []
    timed = []
    for index, (visit, examination) in enumerate(zip(visits, examinations, strict=True)):
        known = {finding.code for finding in examination.findings} | ({Code.LATE_BASELINE} if index else set())
        new = [doubt for name, doubt in doubts if name == visit.name and doubt.code not in known]
        timed.append(accepted(replace(examination, findings=(*examination.findings, *new))))
    # The axes come last, since a pose that was accepted can speak of them.
    names = [visit.name for visit in visits]
    return list(map(accepted, in_one_frame(with_axes_checked(timed, settings), names, settings)))


def revision_doubts(
    enrolled: Mapping[str, Enrolment], implants: Sequence[str], used: Sequence[Examination]
) -> Iterator[Finding]:
    """A doubt for each implant that was revised before one of these examinations. One on the day comes first."""
    for implant in dict.fromkeys(implants):
        revised = enrolled[implant].revision_date if implant in enrolled else None
        if revised and any(examination.date and examination.date > revised for examination in used):
            message = (
                f"This rests on an examination after the revision of '{implant}' on {revised}. "
                "Exclude it, or accept it if that implant was left in place."
            )
            yield Finding(Code.AFTER_REVISION, Severity.WARNING, message, implant, str(revised))
