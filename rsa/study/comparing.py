"""Results against a reference, from two tables to a folder with the agreement's tables and page."""

from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.files import refuse_to_overwrite, write_files
from rsa.formats.layout import AGREEMENT_FIGURES, MIGRATION_FILE
from rsa.formats.tables.agreement import agreement_tables, read_reference, read_results
from rsa.formats.tables.table import csv_bytes
from rsa.report.agreement import agreement_files
from rsa.study.running.folder import held_results
from rsa.trial.agreement import Matching


def compare(results: Path, reference: Path, out: Path) -> Matching:
    """Compare two tables or results folders, and write the agreement. Nothing is written if no row is in both."""
    results, reference = _table_of(results), _table_of(reference)
    matching = Matching(read_results(results), read_reference(reference))
    if not matching.matched:
        own, other = (" / ".join(rows[0].key) for rows in (matching.results, matching.reference))
        raise InputError(
            f"{reference}: no row has the patient, visit and implant of a row of {results}. "
            f"Its first is '{other}', and that of the results is '{own}'."
        )
    tables = {name: csv_bytes(table) for name, table in agreement_tables(matching).items()}
    files = tables | agreement_files(matching, list(tables))
    for name in files:
        refuse_to_overwrite(out / name, (results, reference))
    write_files(out, files, [f"{AGREEMENT_FIGURES}/*.svg"])
    return matching


def _table_of(given: Path) -> Path:
    """Return a results folder's `migration.csv`, or the table that is given."""
    if given.is_dir() and not (given / MIGRATION_FILE).exists():
        raise InputError(f"{given}: this folder has no {MIGRATION_FILE}. Name a results folder, or a table.")
    table = given / MIGRATION_FILE if given.is_dir() else given
    if table in held_results(table.parent):
        raise InputError(f"{table}: this was open in another program and is out of date. First run the batch again.")
    return table
