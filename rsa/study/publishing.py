"""Write what a trial hands over: tables, settings, figures and the report."""

import datetime
from collections.abc import Callable, Sequence
from pathlib import Path

from rsa.core.settings import Settings
from rsa.formats.files import Files
from rsa.formats.layout import (
    ALL_CHANGES_FILE,
    AUDIT_FILE,
    CHANGES_FILE,
    SETTINGS_FILE,
    SOFTWARE_FILE,
    WORKBOOK,
)
from rsa.formats.settings_file import settings_toml, software_toml
from rsa.formats.stored.record import AuditRow, Record
from rsa.formats.tables.record import audit_table, changes_table
from rsa.formats.tables.table import csv_bytes
from rsa.formats.tables.trial import result_tables, trial_tables
from rsa.formats.tables.workbook import workbook_bytes
from rsa.report.journal.figure_files import AFRESH, Drawing
from rsa.report.trial_report import report_files
from rsa.study.record.keeping import adding_to_record
from rsa.study.record.sign_offs import with_sign_offs
from rsa.study.running.folder import ResultsFolder
from rsa.study.running.journal_files import drawn_before
from rsa.trial.design import Problem
from rsa.trial.outcome import Outcome
from rsa.trial.summary import Trial


def write_trial(
    folder: ResultsFolder,
    outcomes: Sequence[Outcome],
    settings: Settings,
    problems: Sequence[Problem],
    draws: bool = True,
    announce: Callable[[str], None] = AFRESH.announce,
) -> None:
    """Write the trial's tables, report, figures and settings.

    PDF and TIFF files take seconds to draw. Unless it `draws`, those that have changed are only deleted. `announce` is
    told of any that cannot be drawn.
    """
    with adding_to_record(folder.path) as entry:  # which saves a record that had to be made again
        record = entry.record
    drawing = Drawing(drawn_before(folder.path), draws, announce)
    files = trial_files(outcomes, settings, problems, record, pictures=True, drawing=drawing)
    folder.publish(files, is_undrawn=settings.journal_figures and not draws)


def trial_files(
    outcomes: Sequence[Outcome],
    settings: Settings,
    problems: Sequence[Problem],
    record: Record,
    pictures: bool,
    lock: AuditRow | None = None,
    drawing: Drawing = AFRESH,
) -> Files:
    """Return the trial's files by name. `pictures` is whether the examinations' pages beside them show radiographs."""
    date = datetime.date.fromisoformat(record.date) if record.date else None
    trial = Trial(with_sign_offs(outcomes, record), settings, problems, date)
    tables = trial_tables(trial) | {AUDIT_FILE: audit_table(record.audit)}
    tables[CHANGES_FILE] = changes_table(record.changes[place] for place in record.last_run)
    files = {name: csv_bytes(table) for name, table in tables.items()}
    if record.changes:
        files[ALL_CHANGES_FILE] = csv_bytes(changes_table(record.changes, with_time=True))
    files |= {SETTINGS_FILE: settings_toml(trial.settings), SOFTWARE_FILE: software_toml()}
    workbook = workbook_bytes({Path(name).stem: table for name, table in tables.items()})
    return files | report_files(trial, list(tables), pictures, record, lock, drawing) | {WORKBOOK: workbook}


def write_migrations(folder: ResultsFolder, outcomes: Sequence[Outcome]) -> None:
    """Write the tables of single results alone, which is quick enough to follow every correction."""
    folder.publish_results({name: csv_bytes(table) for name, table in result_tables(outcomes).items()})
