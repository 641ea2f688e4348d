"""A copy of a trial's report and tables that holds no radiograph and no slice, for people outside the hospital."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.files import new_folder, write_files
from rsa.formats.layout import EXAM_PAGE
from rsa.formats.stored.exam import read_examination
from rsa.formats.stored.record import AuditRow, ChangedResult, Record
from rsa.report.exam_page import exam_page
from rsa.report.patient_page import patient_files
from rsa.study.finished_batch import PATIENCE_S, FinishedBatch
from rsa.study.publishing import trial_files
from rsa.study.record.corrections import SIGN_OFF_ENDED
from rsa.study.record.differences import MOVE, RENAME_PATIENT
from rsa.study.record.inputs import OF_A_RUN
from rsa.study.record.keeping import FOUND_LATER, record_of
from rsa.study.running.cases import Case
from rsa.trial.outcome import Outcome

_WITHHELD = "withheld"


@dataclass(frozen=True)
class Shared:
    """What goes along with the numbers, and could say more than its sender means to."""

    patients: int
    columns: list[str]
    analysts: list[str]
    reasons: list[str]


def share(results: Path, out: Path, study: Path | None = None) -> Shared:
    """Write every page and table anew, without pictures or meshes. The folder appears whole or not at all.

    Results that another batch would change are refused, since they may hold a patient who has withdrawn.
    """
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out}: this exists already, and may hold pictures. Name a new folder with --out.")
    batch = FinishedBatch(results, study)
    with batch.folder.locked(PATIENCE_S):
        batch.refresh()
        cases = batch.current_cases("nothing is shared")
        record = _for_outsiders(record_of(results), {case.patient for case in cases})
        with new_folder(out) as copy:
            write_without_pictures(copy, batch, cases, record)
        return _shared(batch.outcomes(), record)


def write_without_pictures(
    copy: Path, batch: FinishedBatch, cases: Sequence[Case], record: Record, lock: AuditRow | None = None
) -> None:
    """Write a batch's tables and every page into another folder, which is a locked copy if its `lock` is given."""
    outcomes = batch.outcomes()
    write_files(copy, trial_files(outcomes, batch.run.settings, batch.run.problems, record, pictures=False, lock=lock))
    for case, outcome in zip(cases, outcomes, strict=True):
        files = patient_files(outcome, case.settings, in_study=True)
        examinations = [read_examination(batch.folder.path / outcome.folder / one.folder) for one in outcome.visits]
        for visit, examination in zip(outcome.visits, examinations, strict=True):
            page = exam_page(examination, outcome, visit, pictures=False, baseline=examinations[0])
            files[f"{visit.folder}/{EXAM_PAGE}"] = page
        write_files(copy / outcome.folder, files)


def _for_outsiders(record: Record, patients: set[str]) -> Record:
    """Take out of a record what has been taken out of the study table, perhaps for saying too much.

    That is every other code, and the values of the user's own columns that are gone or empty.
    """
    rows = (cells for examination in record.table or () for cells in examination.cells.values())
    in_use = {column for cells in rows for column, text in cells.items() if text}
    audit = []
    for row in record.audit:
        codes = {row.patient, row.new} if row.action in (RENAME_PATIENT, MOVE) else {row.patient} - {""}
        verb, _, column = row.action.partition(" ")
        is_withheld = verb == "set" and column in record.own_columns and column not in in_use
        if codes <= patients:
            audit.append(row.model_copy(update={"old": _WITHHELD, "new": _WITHHELD}) if is_withheld else row)
    changes, last_run, of_last_run = list[ChangedResult](), list[int](), set(record.last_run)
    for place, change in enumerate(record.changes):
        if change.patient in patients:
            last_run += [len(changes)] if place in of_last_run else []
            changes.append(change)
    withheld = len(record.audit) - len(audit)
    return record.model_copy(update={"audit": audit, "changes": changes, "last_run": last_run, "withheld": withheld})


def _shared(outcomes: Sequence[Outcome], record: Record) -> Shared:
    """Collect the users' own words that a copy holds."""
    reasons = (row.reason for row in record.audit if row.action != SIGN_OFF_ENDED)
    return Shared(
        patients=len(outcomes),
        columns=list(dict.fromkeys(name for one in outcomes for name, texts in one.columns.items() if texts)),
        analysts=sorted({row.by for row in record.audit}),
        reasons=list(
            dict.fromkeys(reason for reason in reasons if reason and not reason.startswith((FOUND_LATER, OF_A_RUN)))
        ),
    )
