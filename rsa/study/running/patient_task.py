"""The task of one patient: stored examinations in; migrations, pages and figures out. It touches no file."""

import html
from collections.abc import Sequence
from dataclasses import dataclass

from rsa.core.findings import Finding
from rsa.core.settings import Settings
from rsa.core.threads import one_thread
from rsa.core.version import __version__
from rsa.formats.error_log import traceback_of
from rsa.formats.files import Files
from rsa.formats.layout import EXAM_PAGE, PATIENT_PAGE
from rsa.formats.stored.exam import EXAM_FILE, examination_files, examination_from, examination_json
from rsa.pipeline.results import Examination
from rsa.report.exam_page import exam_page
from rsa.report.patient_page import patient_files
from rsa.study.running.cases import Case
from rsa.study.running.visit_task import internal_error
from rsa.trial.outcome import Outcome
from rsa.trial.patient_outcome import TrialPatient


@dataclass(frozen=True, eq=False)
class PatientTaskResult:
    """A patient's outcome and files. `files` are named from the patient's folder.

    It is `faulty` where a rerun might give something better.
    """

    outcome: Outcome
    files: Files
    faulty: bool
    tracebacks: Sequence[str] = ()  # of internal errors, for the batch to log


def failed_files(fault: Finding, settings: Settings) -> Files:
    """The stored form of an examination that could not be analysed at all."""
    return examination_files(Examination(findings=(fault,), settings=settings, version=__version__))


def run_patient_task(case: Case, stored: Sequence[Files], fault: Finding | None = None) -> PatientTaskResult:
    """Measure one patient and draw the pages. With a `fault`, every row fails for it.

    `stored` has each visit's `exam.json` and array file.
    """
    patient = TrialPatient(case.folder, case.planned_visits, list(map(examination_from, stored)), case.settings)
    tracebacks = []
    if fault is None:
        try:
            with one_thread():
                outcome, examinations = patient.measured()
        except Exception as error:  # a fault of ours in one patient must not cost the trial its others
            fault = internal_error(error)
            tracebacks.append(traceback_of(error))
    if fault is not None:
        outcome, examinations = patient.failed(fault)
    files = {}
    for visit, examination, given in zip(outcome.visits, examinations, stored, strict=True):
        (array_file,) = set(given) - {EXAM_FILE}
        files[f"{visit.folder}/{EXAM_FILE}"] = examination_json(examination, array_file)
    pages = [f"{visit.folder}/{EXAM_PAGE}" for visit in outcome.visits]
    try:
        files |= patient_files(outcome, case.settings, in_study=True)
        for page, examination, visit in zip(pages, examinations, outcome.visits, strict=True):
            files[page] = exam_page(examination, outcome, visit, baseline=examinations[0])
    except Exception as error:  # nor must a fault in drawing cost the numbers
        apology = f"<!doctype html><meta charset=utf-8>{html.escape(internal_error(error).message)}".encode()
        files |= dict.fromkeys((PATIENT_PAGE, *pages), apology)
        tracebacks.append(traceback_of(error))
    return PatientTaskResult(outcome, files, faulty=bool(fault or tracebacks), tracebacks=tracebacks)
