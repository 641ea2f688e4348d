"""A new study table, with the columns that its examinations need."""

from collections.abc import Sequence
from pathlib import Path

from rsa.core.errors import InputError
from rsa.core.origin import CT
from rsa.formats.files import relative_path, write_bytes
from rsa.formats.tables.study import DRAFT_COLUMNS
from rsa.formats.tables.table import Cell, Table, csv_bytes
from rsa.formats.tables.workbook import workbook_bytes
from rsa.study.drafting.listed_files import IMAGE_COLUMNS
from rsa.study.drafting.scans import ScanDraft
from rsa.trial.plan import Draft

_OF_RADIOGRAPHS = (*IMAGE_COLUMNS, "cage")


def write_draft(path: Path, drafts: Sequence[Draft]) -> None:
    """Write a study table, as a workbook if it is named so. Implant, cage and model are left for the user."""
    if path.suffix.lower() in (".xls", ".xlsm", ".xlsb", ".ods", ".numbers"):
        raise InputError(f"{path}: a table can be written as .csv or .xlsx only.")
    table = Table(_columns(drafts), [_row(draft, path.resolve().parent) for draft in drafts])
    write_bytes(path, workbook_bytes({"study": table}) if path.suffix.lower() == ".xlsx" else csv_bytes(table))


def _columns(drafts: Sequence[Draft]) -> list[str]:
    """List the columns. Scans have theirs after the radiographs', or in place of those."""
    columns, are_scans = list(DRAFT_COLUMNS), [isinstance(draft, ScanDraft) for draft in drafts]
    if any(are_scans):
        columns.insert(columns.index("cage") + 1, CT)
    return [column for column in columns if column not in _OF_RADIOGRAPHS] if are_scans and all(are_scans) else columns


def _row(draft: Draft, folder: Path) -> dict[str, Cell]:
    """Make an examination's row, with its paths relative to the table's folder."""
    row: dict[str, Cell] = {column: getattr(draft, column, None) for column in DRAFT_COLUMNS}
    for column, image in zip((CT,) if isinstance(draft, ScanDraft) else IMAGE_COLUMNS, draft.images, strict=False):
        row[column] = relative_path(image.resolve(), folder)
    return row | {"date": draft.date.isoformat() if draft.date else None}
