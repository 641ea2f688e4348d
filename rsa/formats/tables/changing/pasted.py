"""Groups and surgery dates that were copied from a spreadsheet, matched to the study table's patients."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from rsa.core.errors import InputError
from rsa.formats.tables.changing import details
from rsa.formats.tables.changing.details import DateOrder
from rsa.formats.tables.changing.study_table import StudyTable

DETAILS = ("group", "surgery_date")

_TITLES = {
    "patient": re.compile(r"(patient|subject|participant|study|trial)? ?(code|id|number|no)?"),
    "group": re.compile(r"(treatment |study |trial )?(group|arm)|treatment|allocation"),
    "surgery_date": re.compile(r"(date of )?(surgery|operation|op)( date)?|operated( on)?"),
}
_LIKE_A_DATE = re.compile(r"\d+[-/. ]+\w+[-/., ]+\d+|[a-z]{3,9}\.? \d+\w*,? \d{4}|^\d{5,8}$", re.IGNORECASE)
_SAY_ORDER = "Day and month could swap. Say which comes first."
_ADD_TITLES = "Paste it with a first line of titles: patient, group and surgery date."

_Block = list[list[str]]


@dataclass
class PastedLine:
    """The `cells` that one line gives a patient. `fault` says why it cannot be used."""

    number: int
    patient: str
    cells: dict[str, str]
    fault: str = ""
    remark: str = ""


@dataclass
class Pasted:
    """`needs_order` is whether some date could be two, and the other dates do not settle that."""

    lines: list[PastedLine]
    columns: list[str]
    needs_order: bool = False
    notes: list[str] = field(default_factory=list)


def read_pasted(
    table: StudyTable,
    text: str,
    allowed: Sequence[str] = DETAILS,
    order: DateOrder = "",
    column: str = "",
    downwards: Sequence[str] = (),
) -> Pasted:
    """Match a block to the patients by its codes. An empty cell changes nothing, and only `allowed` columns are read.

    A block without codes must have been pasted into a cell. It fills that `column` for the patients `downwards`.
    """
    codes, block = list(table.by_patient()), _block_of(text, in_a_cell=bool(column))
    if column and not _has_codes(block, codes):
        pasted = _by_place(block, allowed[allowed.index(column) :], downwards)
    else:
        pasted = _by_code(block, codes)
    if set(pasted.columns) - set(allowed):
        pasted.notes.append("The groups are not read, since the review is blinded.")
        pasted.columns = [name for name in pasted.columns if name in allowed]
    for line in pasted.lines:
        line.cells = {name: line.cells[name] for name in pasted.columns if line.cells[name]}
    _read_dates(pasted, order)
    _spell_groups(table, pasted.lines)
    return pasted


def _block_of(text: str, in_a_cell: bool) -> _Block:
    """Split a text into lines of equally many cells. A spreadsheet separates them by tabs."""
    separator = next((mark for mark in ("\t" if in_a_cell else "\t;,") if mark in text), "\t")
    try:
        rows = list(csv.reader(io.StringIO(text.rstrip(), newline=""), delimiter=separator, strict=True))
    except csv.Error:
        raise InputError("A quotation mark is out of place. Copy the cells from the spreadsheet again.") from None
    if not (width := max(map(len, rows), default=0)):
        raise InputError("There is nothing to read.")
    return [[*map(details.tidied, row), *[""] * (width - len(row))] for row in rows]


def _has_codes(block: _Block, codes: Collection[str]) -> bool:
    """Tell whether a block that was pasted into a cell names its patients."""
    if len(block[0]) != 2:
        return len(block[0]) > 2
    known = set(map(str.casefold, codes))
    return "patient" in map(_column_titled, block[0]) or any(row[0].casefold() in known for row in block)


def _by_place(block: _Block, columns: Sequence[str], patients: Sequence[str]) -> Pasted:
    """Give each line to the next patient in the list."""
    if len(block[0]) > len(columns):
        raise InputError("That has more columns than fit here, and its first holds no patient's code.")
    columns = list(columns[: len(block[0])])
    # A group may well be called Treatment, so alone that word is no title.
    has_titles = _column_titled(block[0][-1]) == columns[-1] and block[0][-1].casefold() != "treatment"
    rows = block[1:] if has_titles else block
    if len(rows) > len(patients):
        raise InputError(f"That has {len(rows)} lines, but the list has only {len(patients)} from this cell down.")
    lines = [
        PastedLine(number, patient, dict(zip(columns, row, strict=True)))
        for number, (patient, row) in enumerate(zip(patients, rows, strict=False), start=1 + has_titles)
    ]
    return Pasted(lines, columns, notes=["There are no codes, so the lines follow the list's order. Check each one."])


def _by_code(block: _Block, codes: Collection[str]) -> Pasted:
    """Give each line to the patient whose code it has. An unknown or a repeated code is a fault."""
    numbered = [(number, row) for number, row in enumerate(block, start=1) if any(row)]
    if not numbered:
        raise InputError("There is nothing to read.")
    first, notes = numbered[0][1], []
    if "patient" in map(_column_titled, first) and not any(_meant(cell, codes) for cell in first):
        places, numbered = _titled_places(first), numbered[1:]
        if unused := [title for place, title in enumerate(first) if title and place not in places.values()]:
            notes.append(f"These columns are not used: {', '.join(unused)}.")
    else:
        places = _untitled_places([row for _, row in numbered])
    if not (columns := [name for name in DETAILS if name in places]):
        raise InputError(f"There is no column of groups or of surgery dates beside the codes. {_ADD_TITLES}")
    lines = []
    for number, row in numbered:
        given, cells = row[places["patient"]], {name: row[places[name]] for name in columns}
        if code := _meant(given, codes):
            lines.append(PastedLine(number, code, cells))
        else:
            lines.append(PastedLine(number, given, cells, "No patient has this code." if given else "It has no code."))
    times = Counter(line.patient for line in lines)
    for line in lines:
        if times[line.patient] > 1 and not line.fault:
            line.fault = "This code is on more than one line."
    return Pasted(lines, columns, notes=notes)


def _meant(text: str, codes: Collection[str]) -> str:
    """Return the code that is this text, if need be in another letter case; or nothing."""
    if text in codes:
        return text
    alike = [code for code in codes if code.casefold() == text.casefold()]
    return alike[0] if len(alike) == 1 else ""


def _column_titled(title: str) -> str:
    """Return the study table's column that a title stands for, or nothing."""
    words = " ".join(re.findall(r"[^\W_]+", title.lower()))
    return next((column for column, pattern in _TITLES.items() if words and pattern.fullmatch(words)), "")


def _titled_places(titles: Sequence[str]) -> dict[str, int]:
    """Find each column by its title."""
    places: dict[str, int] = {}
    for place, title in enumerate(titles):
        if (column := _column_titled(title)) and places.setdefault(column, place) != place:
            raise InputError(f"The columns {titles[places[column]]!r} and {title!r} mean the same. Paste only one.")
    return places


def _untitled_places(block: _Block) -> dict[str, int]:
    """Take the first column for the codes, and tell the dates from the groups by their look."""
    places = {"patient": 0}
    for place in range(1, len(block[0])):
        if texts := [row[place] for row in block if row[place]]:
            column = "surgery_date" if any(map(_LIKE_A_DATE.search, texts)) else "group"
            if places.setdefault(column, place) != place:
                raise InputError(f"It is not clear which column is which. {_ADD_TITLES}")
    return places


def _read_dates(pasted: Pasted, order: DateOrder) -> None:
    """Write the dates as the table holds them. `order` counts only where the dates themselves leave it open."""
    dated = [line for line in pasted.lines if "surgery_date" in line.cells]
    texts = [line.cells["surgery_date"] for line in dated]
    shown = details.order_shown_by(texts)
    is_in_doubt = any(map(details.could_swap, texts))
    pasted.needs_order = is_in_doubt and not shown
    if is_in_doubt and shown:
        pasted.notes.append(f"Some dates can only have the {shown} first, so all are read in that way.")
    for line, text in zip(dated, texts, strict=True):
        try:
            line.cells["surgery_date"] = details.iso_date(text, shown or (order if is_in_doubt else ""))
        except InputError as error:
            is_open = pasted.needs_order and not order and details.could_swap(text)
            line.fault = line.fault or (_SAY_ORDER if is_open else str(error))


def _spell_groups(table: StudyTable, lines: Sequence[PastedLine]) -> None:
    """Spell the groups alike, and say where that differs from what was pasted."""
    grouped = {}
    for line in (line for line in lines if "group" in line.cells and not line.fault):
        try:
            details.require_group(line.cells["group"])
            grouped[line.patient] = line
        except InputError as error:
            line.fault = str(error)
    for code, cells in details.with_known_groups(table, {code: one.cells for code, one in grouped.items()}).items():
        if cells != grouped[code].cells:
            grouped[code].remark = f"“{grouped[code].cells['group']}” is spelled as the others have it."
            grouped[code].cells = cells
