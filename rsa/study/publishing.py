"""Write what a trial hands over: tables, settings, figures and the report."""

import datetime
from collections.abc import Sequence
from pathlib import Path

from rsa.core.settings import Settings
from rsa.formats.files import Files, write_files
from rsa.formats.layout import MIGRATION_FILE, SETTINGS_FILE, SOFTWARE_FILE, WORKBOOK
from rsa.formats.settings_file import settings_toml, software_toml
from rsa.formats.tables.results import migration_table
from rsa.formats.tables.table import csv_bytes
from rsa.formats.tables.trial import joint_tables, trial_tables
from rsa.formats.tables.workbook import workbook_bytes
from rsa.report.trial_report import report_files
from rsa.study.running.folder import ResultsFolder
from rsa.trial.design import Problem
from rsa.trial.outcome import Outcome
from rsa.trial.summary import Trial

_NOTE = "published.json"


def write_trial(
    folder: ResultsFolder, outcomes: Sequence[Outcome], settings: Settings, problems: Sequence[Problem]
) -> None:
    """Write the trial's tables, report, figures and settings."""
    files = trial_files(Trial(outcomes, settings, problems, datetime.date.today()), pictures=True)
    folder.replace_files("", files, folder.store.read_note(_NOTE).get("files", ()))
    folder.store.write_note(_NOTE, {"files": list(files)})


def trial_files(trial: Trial, pictures: bool) -> Files:
    """Return the trial's files by name. `pictures` is whether the examinations' pages beside them show radiographs."""
    tables = trial_tables(trial)
    files = {name: csv_bytes(table) for name, table in tables.items()}
    files |= {SETTINGS_FILE: settings_toml(trial.settings), SOFTWARE_FILE: software_toml()}
    # The workbook is last, since a spreadsheet program that has it open may keep it from being replaced.
    workbook = workbook_bytes({Path(name).stem: table for name, table in tables.items()})
    return files | report_files(trial, list(tables), pictures) | {WORKBOOK: workbook}


def write_migrations(folder: ResultsFolder, outcomes: Sequence[Outcome]) -> None:
    """Write the tables of single results alone, which is quick enough to follow every correction."""
    rows = [row for outcome in outcomes for row in outcome.rows]
    tables = {MIGRATION_FILE: migration_table(rows)} | joint_tables(outcomes)
    write_files(folder.path, {name: csv_bytes(table) for name, table in tables.items()})


def mark_outdated(folder: ResultsFolder) -> None:
    """Note that the trial's files lag behind a correction, so that they catch up even after a crash."""
    folder.store.write_note(_NOTE, folder.store.read_note(_NOTE) | {"outdated": True})


def is_outdated(folder: ResultsFolder) -> bool:
    """Whether the trial's files lag behind a correction."""
    return "outdated" in folder.store.read_note(_NOTE)
