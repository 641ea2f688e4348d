"""The sentences that a scan leaves in a table's column `note`, and those in which it says what it has done."""

import re
from collections.abc import Iterable

from rsa.formats.tables.changing.editable import Line

_MOST_NAMED = 5


def add_note(lines: Iterable[Line], note: str) -> None:
    """Put sentences at the end of these rows' notes, unless they are there."""
    for line in lines:
        if note not in line["note"]:
            line.cells["note"] = f"{line['note']} {note}".strip()


def drop_note(lines: Iterable[Line], note: str | re.Pattern[str]) -> None:
    """Take a sentence that is no longer true out of these rows' notes. The user's own words stay."""
    pattern = re.escape(note) if isinstance(note, str) else note.pattern
    for line in lines:
        if re.search(pattern, line["note"]):
            line.cells["note"] = re.sub(f"{pattern} ?", "", line["note"]).strip()


def in_words(names: Iterable[str], most: int | None = _MOST_NAMED) -> str:
    """List names, each once, as in `A, B and C` or `A, B and 7 more`."""
    listed = list(dict.fromkeys(names))
    if most and len(listed) > most + 1:
        listed[most:] = [f"{len(listed) - most} more"]
    return " and ".join(filter(None, (", ".join(listed[:-1]), listed[-1])))


def examinations_in_words(lines: Iterable[Line]) -> str:
    """List the examinations that these rows belong to, as in `P001 6m and P002 12m`."""
    return in_words(f"{line['patient']} {line['visit']}" for line in lines)
