"""Write what a trial hands over: tables, settings, figures and the report."""

from collections.abc import Sequence
from pathlib import Path

from rsa.formats.files import write_files
from rsa.formats.layout import WORKBOOK
from rsa.formats.settings_file import SETTINGS_FILE, settings_toml
from rsa.formats.tables import csv_bytes
from rsa.formats.trial_tables import trial_tables
from rsa.formats.workbook import workbook_bytes
from rsa.report.trial_report import report_files
from rsa.settings import Settings
from rsa.study.design import Problem
from rsa.study.folder import LEFT_OVER
from rsa.study.outcome import Outcome
from rsa.study.trial import Trial


def write_trial(out: Path, outcomes: Sequence[Outcome], settings: Settings, problems: Sequence[Problem]) -> None:
    trial = Trial(outcomes, settings, problems)
    tables = trial_tables(trial)
    files = {name: csv_bytes(table) for name, table in tables.items()} | {SETTINGS_FILE: settings_toml(settings)}
    write_files(out, files | report_files(trial), replacing=LEFT_OVER)
    # Last, since a spreadsheet program that has it open may keep it from being replaced.
    write_files(out, {WORKBOOK: workbook_bytes({Path(name).stem: table for name, table in tables.items()})})
