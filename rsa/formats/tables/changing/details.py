"""Patients' groups and surgery dates, as people type them."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Literal

from rsa.core.errors import InputError
from rsa.formats.tables.cells import ERROR_VALUE, SERIAL
from rsa.formats.tables.changing.edits import set_for_patients
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.formats.tables.dates import DateColumn
from rsa.formats.tables.table import Row, plain

Details = Mapping[str, Mapping[str, str]]  # cells by patient and column
DateOrder = Literal["day", "month", ""]  # which comes first, if that is known

_YEAR_LAST = re.compile(r"(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?(\d{4}|\d{2})(?!\d)")
_SHOWING_ORDER = {"day": "31/01/2000", "month": "01/31/2000", "": ""}


def set_details(table: StudyTable, details: Details) -> None:
    """Give each patient cells of their own. A date may be written in any way that leaves no doubt."""
    for code, cells in with_known_groups(table, details).items():
        require_group(cells.get("group", ""))
        if text := cells.get("surgery_date"):
            cells["surgery_date"] = iso_date(text)
        set_for_patients(table, [code], cells)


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
        date = iso_date(text, "day" if could_swap(text) else "")
    if date:
        raise InputError(f"{text} is a date, and no group.")


def tidied(text: str) -> str:
    """Return a text without invisible marks, and with single spaces."""
    return " ".join(plain(text).split())


def iso_date(text: str, order: DateOrder = "") -> str:
    """Write a date as 2024-01-15. Raises InputError if it is none, or if it could be two and no `order` is given."""
    if not (text := tidied(text)):
        return ""
    if SERIAL.fullmatch(text):
        raise InputError(f"{text!r} is a number, and no date. Write it as 2024-01-15.")
    if could_swap(text) and not order:
        raise InputError(f"In {text!r} day and month could swap. Write it as 2024-01-15, or as 15 Jan 2024.")
    example = Row(Path(), 0, {"date": _SHOWING_ORDER[order or order_shown_by([text])]})
    try:
        return str(DateColumn([example], "date").date(Row(Path(), 0, {"date": text}, ["date"])))
    except InputError as error:
        raise InputError(error.words[0].upper() + error.words[1:]) from None


def could_swap(text: str) -> bool:
    """Tell whether a date would be another with its day and month exchanged."""
    found = _YEAR_LAST.match(text)
    return bool(found and int(found[1]) != int(found[2]) and max(int(found[1]), int(found[2])) <= 12)


def order_shown_by(texts: Iterable[str]) -> DateOrder:
    """Return the one order of day and month that these dates allow, if there is just one."""
    dates = list(filter(None, map(_YEAR_LAST.match, texts)))
    is_day_first, is_month_first = (any(int(found[part]) > 12 for found in dates) for part in (1, 2))
    if is_day_first == is_month_first:
        return ""
    return "day" if is_day_first else "month"


def _letters(group: str) -> str:
    """Return what all spellings of a group have in common. A hyphen counts only where it may be a sign."""
    return re.sub(r"\s|(?<=[^\W\d])[-_](?=\w)", "", tidied(group).casefold())
