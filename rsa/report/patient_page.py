"""The page of one patient."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rsa.core.axes import Side
from rsa.core.origin import CT
from rsa.core.settings import Settings
from rsa.formats.files import Files
from rsa.formats.layout import EXAM_PAGE, PATIENT_PAGE
from rsa.motion.measurements import fit_of, implants_of, kind_in
from rsa.pipeline.corrections.correction import described, interventions
from rsa.pipeline.results import Examination, Migration
from rsa.report.curves import patient_figures
from rsa.report.doubtful_results import doubtful_results, unexplained_results
from rsa.report.joint_figures import patient_joint_figures
from rsa.report.methods import methods
from rsa.report.rendering import render
from rsa.trial.equipment import equipment_of
from rsa.trial.outcome import Outcome, VisitOutcome
from rsa.trial.plan import Enrolment
from rsa.trial.subjects import by_reference


def patient_files(outcome: Outcome, settings: Settings, in_study: bool) -> Files:
    """Make a patient's page and its figures. A page `in_study` links to the trial's report."""
    figures, of_joints = patient_figures(by_reference(outcome)), patient_joint_figures(outcome)
    shown = {"figures": figures, "joint_figures": of_joints, "methods": methods([outcome], settings)}
    visits = [(visit, unexplained_results(outcome, visit)) for visit in outcome.visits]
    doubtful = doubtful_results(outcome)
    page = render("patient.html", outcome=outcome, in_study=in_study, visits=visits, doubtful=doubtful, **shown)
    return {figure.file: figure.svg.encode() for figure in figures + of_joints} | {PATIENT_PAGE: page.encode()}


def loose_outcome(
    patient: str,
    side: Side,
    names: Sequence[str],
    examinations: Sequence[Examination],
    folders: Sequence[Path | None],
    rows: Sequence[Migration],
    out: Path,
) -> Outcome:
    """Make the outcome of examinations that are in no study. A visit's folder is empty if it has no page to link to."""

    def link(folder: Path | None) -> str:
        """Return the way from the patient's page to a visit's folder, if that has a page."""
        with suppress(ValueError):  # on another drive
            if folder and (folder / EXAM_PAGE).exists():
                return Path(os.path.relpath(folder, out.resolve())).as_posix()
        return ""

    visits = []
    for name, exam, folder in zip(names, examinations, folders, strict=True):
        corrections, equipment = tuple(map(described, interventions(exam.corrections))), equipment_of(exam)
        visit = VisitOutcome(name, link(folder), exam.date, "", exam.findings, corrections, equipment=equipment)
        if exam.scan:
            visit = replace(visit, source=CT, acquisition=exam.scan.acquisition, labelled=exam.bodies)
        visits.append(visit)
    baseline = examinations[0]
    moving = [row.implant for row in rows] or implants_of(baseline)
    references = {name: dict.fromkeys(row.relative_to for row in rows if row.implant == name) for name in moving}
    implants = {
        name: Enrolment(
            group="",
            surgery_date=None,
            has_model=bool(fit_of(baseline, name)),
            side=side,
            kind=kind_in(baseline, name) or "other",
            relative_to="; ".join(own),
            is_scanned=bool(baseline.scan),
        )
        for name, own in references.items()
    }
    return Outcome(patient, "", tuple(visits), implants, tuple(rows), tuple(rows))
