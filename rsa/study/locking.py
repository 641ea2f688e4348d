"""Lock a trial's results: a frozen copy of its tables, report, settings and record, with their hashes."""

import shutil
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rsa.core.errors import InputError
from rsa.core.findings import Status
from rsa.formats.files import copy_folder, new_folder, read_bytes, write_bytes
from rsa.formats.layout import INPUTS_FILE
from rsa.formats.locked_copy import seal
from rsa.formats.models import names_a_shape
from rsa.formats.stored.corrections import CORRECTIONS_FILE
from rsa.formats.stored.record import Lock
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.formats.tables.table import Cell, Table, csv_bytes
from rsa.study.finished_batch import PATIENCE_S, FinishedBatch
from rsa.study.record.acts import take_stock
from rsa.study.record.differences import FILE_COLUMNS, examinations_in
from rsa.study.record.earlier import kept_tables
from rsa.study.record.keeping import LOCK, Entry, adding_to_record
from rsa.study.running.cases import Case
from rsa.study.sharing import write_without_pictures
from rsa.trial.outcome import Outcome


@dataclass(frozen=True)
class Locked:
    """A new copy's fingerprint, and what in it a monitor would ask about, in sentences."""

    fingerprint: str
    remarks: list[str]


def lock(results: Path, out: Path, by: str, reason: str = "", study: Path | None = None) -> Locked:
    """Write a locked copy into a new folder, whole or not at all, and put that on record.

    The results themselves stay open. Results that another batch would change are refused.
    """
    if not by.strip() or not by.isprintable():
        raise InputError("A lock needs the name of who makes it, on one line.")
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out}: this exists already, and nothing is locked over it. Name a new folder with --out.")
    batch, is_written = FinishedBatch(results, study), False
    try:
        with batch.folder.locked(PATIENCE_S), adding_to_record(results, by, reason) as entry:
            batch.refresh()
            cases = batch.current_cases("nothing is locked")
            take_stock(entry, results, list(zip(cases, batch.outcomes(), strict=True)))
            fingerprint = _write_copy(entry, out, batch, cases)
            is_written = True
            batch.folder.mark_outdated()
    except InputError as error:
        if not is_written:
            raise
        shutil.rmtree(out, ignore_errors=True)  # a copy that the trial has no record of would mislead
        raise InputError(f"{results}: the lock cannot be put on record there, so nothing is locked.") from error
    remarks = loose_ends(batch.outcomes())
    try:
        batch.catch_up()
    except InputError as error:
        remarks.append(f"The copy is whole, but the results' own report and workbook lack the lock so far. {error}")
    return Locked(fingerprint, remarks)


def _write_copy(entry: Entry, out: Path, batch: FinishedBatch, cases: Sequence[Case]) -> str:
    """Add a lock to the record, and write the copy that holds that record. Returns its fingerprint."""
    record, results = entry.record, batch.folder.path
    number = 1 + sum(row.action == LOCK for row in record.audit)
    row = entry.add(LOCK, new=f"lock {number}")
    record.date = entry.time[:10]
    with new_folder(out) as copy:
        write_without_pictures(copy, batch, cases, record, row)
        write_bytes(copy / INPUTS_FILE, csv_bytes(_inputs(StudyTable(batch.run.study), cases)))
        for folder in (f"{case.folder}/{planned.folder}" for case in cases for planned in case.planned_visits):
            if (results / folder / CORRECTIONS_FILE).exists():
                write_bytes(copy / folder / CORRECTIONS_FILE, read_bytes(results / folder / CORRECTIONS_FILE))
        for kept in kept_tables(results):
            copy_folder(kept, copy / kept.relative_to(results))
        fingerprint = seal(copy, entry.by, entry.time)
    record.locks.append(
        Lock(number=number, folder_name=out.name, time=entry.time, by=entry.by, fingerprint=fingerprint)
    )
    return fingerprint


def loose_ends(outcomes: Sequence[Outcome]) -> list[str]:
    """Say how many results are unsettled, and how many examinations are signed off."""
    statuses = Counter(row.status for outcome in outcomes for row in outcome.all_rows if not row.excluded)
    visits = [visit for outcome in outcomes for visit in outcome.visits]
    return [
        f"Results for review: {statuses[Status.REVIEW]}. Failed, and not excluded: {statuses[Status.FAILED]}.",
        f"Examinations signed off: {sum(bool(visit.signed_by) for visit in visits)} of {len(visits)}.",
    ]


def _inputs(table: StudyTable, cases: Sequence[Case]) -> Table:
    """Return the study table with each file's SHA-256 in place of its path, which may name a patient."""
    sources = {(case.patient, one.visit.name): one.sources for case in cases for one in case.planned_visits}
    rows: list[dict[str, Cell]] = []
    for examination in examinations_in(table):
        hashes = {one.role: one.sha256 or "" for one in sources.get((examination.patient, examination.visit), ())}
        hashes["labels"] = " ".join(sha256 for role, sha256 in hashes.items() if role.startswith("labels"))
        by_role = {role.casefold(): sha256 for role, sha256 in hashes.items()}
        for implant, cells in examination.cells.items():
            by_role["model"] = by_role.get(f"model:{implant}".casefold(), "")
            files = [column for column in FILE_COLUMNS if column in cells and not names_a_shape(cells[column])]
            names = {"patient": examination.patient, "visit": examination.visit, "implant": implant}
            rows.append({**names, **cells, **{column: by_role.get(column) or "not read" for column in files}})
    return Table(list(dict.fromkeys(column for row in rows for column in row)), rows)
