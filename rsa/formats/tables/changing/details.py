"""Patients' groups and surgery dates, as people type them."""

import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress

from rsa.core.errors import InputError
from rsa.formats.tables.cells import ERROR_VALUE
from rsa.formats.tables.changing.edits import set_for_patients
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.formats.tables.changing.typed_dates import iso_date, readings, tidied

Details = Mapping[str, Mapping[str, str]]  # cells by patient and column

_DATES = ("date", "surgery_date", "revision_date")


def set_details(table: StudyTable, details: Details) -> None:
    """Give each patient cells of their own. A date may be written in any way that leaves no doubt."""
    for code, cells in with_known_groups(table, details).items():
        require_group(cells.get("group", ""))
        set_for_patients(table, [code], with_iso_dates(cells))


def with_iso_dates(cells: Mapping[str, str]) -> dict[str, str]:
    """Write the dates among these cells as the table holds them."""
    dates = {column: iso_date(text) for column, text in cells.items() if column in _DATES and isinstance(text, str)}
    return {**cells, **dates}


def with_known_groups(table: StudyTable, details: Details) -> dict[str, dict[str, str]]:
    """Spell each group as the other patients have it, so that letter case, spaces or hyphens make no new one."""
    others = Counter(line["group"] for line in table.lines if "group" not in details.get(line["patient"], {}))
    spellings = {_letters(group): group for group, _ in reversed(others.most_common())}
    spelled = {code: dict(cells) for code, cells in details.items()}
    for cells in spelled.values():
        if "group" in cells:
            cells["group"] = spellings.setdefault(_letters(cells["group"]), tidied(cells["group"]))
    return spelled


def require_group(text: str) -> None:
    """Refuse a date, which has slipped into the wrong column, and what a spreadsheet shows for a failed formula."""
    if ERROR_VALUE.fullmatch(text):
        raise InputError(f"{text} is a spreadsheet's error, and no group.")
    date = ""
    with suppress(InputError):
        date = iso_date(text)
    if date or readings(text):
        raise InputError(f"{text} is a date, and no group.")


def _letters(group: str) -> str:
    """Return what all spellings of a group have in common. A hyphen counts only where it may be a sign."""
    return re.sub(r"\s|(?<=[^\W\d])[-_](?=\w)", "", tidied(group).casefold())
