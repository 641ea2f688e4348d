"""Groups and surgery dates that were copied from a spreadsheet, matched to the study table's patients."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from rsa.core.errors import InputError
from rsa.formats.tables.changing import details, typed_dates
from rsa.formats.tables.changing.pasted_titles import are_titles, column_titled, titled_places
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.formats.tables.changing.typed_dates import ORDERS, DateOrder, tidied

DETAILS = ("group", "surgery_date")

_LIKE_A_DATE = re.compile(r"\d+[-/. ]+\w+[-/., ]+\d+|[a-z]{3,9}\.? \d+\w*,? \d{4}|^\d{5,8}$", re.IGNORECASE)
_SAY_ORDER = "Say which part of the date comes first."
_SAY_TITLED = "Say whether the first line is a title."
_ADD_TITLES = "Paste it with a first line of titles: patient, group and surgery date."

_Block = list[list[str]]
_Numbered = list[tuple[int, list[str]]]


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
    """`needs_order` is whether some date could be two, and the other dates do not settle which of `orders` holds.

    `doubtful_title` is the first of some lines without codes, if it may be a title.
    """

    lines: list[PastedLine]
    columns: list[str]
    needs_order: bool = False
    notes: list[str] = field(default_factory=list)
    orders: list[DateOrder] = field(default_factory=list)
    doubtful_title: str = ""


def read_pasted(
    table: StudyTable,
    text: str,
    allowed: Sequence[str] = DETAILS,
    order: DateOrder = "",
    column: str = "",
    downwards: Sequence[str] = (),
    is_titled: bool | None = None,
) -> Pasted:
    """Match a block to the patients by its codes. An empty cell changes nothing, and only `allowed` columns are read.

    A block without codes must have been pasted into a cell. It fills that `column` for the patients `downwards`.
    `is_titled` answers whether its first line is a title, where that is in doubt.
    """
    codes, block = list(table.by_patient()), _block_of(text, in_a_cell=bool(column))
    if column and not _has_codes(block, codes):
        groups = {line["group"] for line in table.lines}
        pasted = _by_place(block, allowed[allowed.index(column) :], downwards, groups, is_titled)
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
    return [[*map(tidied, row), *[""] * (width - len(row))] for row in rows]


def _has_codes(block: _Block, codes: Collection[str]) -> bool:
    """Tell whether a block that was pasted into a cell names its patients."""
    if len(block[0]) != 2:
        return len(block[0]) > 2
    known = set(map(str.casefold, codes))
    return "patient" in map(column_titled, block[0]) or any(row[0].casefold() in known for row in block)


def _by_place(
    block: _Block, columns: Sequence[str], patients: Sequence[str], groups: Collection[str], is_titled: bool | None
) -> Pasted:
    """Give each line to the next patient in the list. A title that was taken for a cell would shift them all."""
    if len(block[0]) > len(columns):
        raise InputError("That has more columns than fit here, and its first holds no patient's code.")
    columns = list(columns[: len(block[0])])
    for number, row in enumerate(block[1:], start=2):
        if are_titles(row):
            raise InputError(f"Line {number} holds titles. Copy only the cells below it.")
    pasted = Pasted([], columns, notes=["There are no codes, so the lines follow the list's order. Check each one."])
    if are_titles(block[0]):
        is_titled = True
    elif _may_be_titled(block, columns, groups):
        pasted.doubtful_title = ", ".join(filter(None, block[0]))
    else:
        is_titled = False
    rows = block[1:] if is_titled else block
    if len(rows) - (is_titled is None) > len(patients):
        raise InputError(f"That has {len(rows)} lines, but the list has only {len(patients)} from this cell down.")
    fault = _SAY_TITLED if is_titled is None else ""
    for number, (patient, row) in enumerate(zip(patients, rows, strict=False), start=2 if is_titled else 1):
        pasted.lines.append(PastedLine(number, patient, dict(zip(columns, row, strict=True)), fault))
    return pasted


def _may_be_titled(block: _Block, columns: Sequence[str], groups: Collection[str]) -> bool:
    """Tell whether the first line has words, but neither a date nor a group that is met anywhere else."""
    first = dict(zip(columns, block[0], strict=True))
    others = {group.casefold() for group in (*groups, *(row[0] for row in block[1:])) if group}
    is_data = first.get("group", "").casefold() in others or _LIKE_A_DATE.search(first.get("surgery_date", ""))
    return len(block) > 1 and any(block[0]) and not is_data


def _by_code(block: _Block, codes: Collection[str]) -> Pasted:
    """Give each line to the patient whose code it has. An unknown or a repeated code is a fault."""
    numbered = [(number, row) for number, row in enumerate(block, start=1) if any(row)]
    if not numbered:
        raise InputError("There is nothing to read.")
    places, numbered, notes = _without_titles(numbered, codes)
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


def _without_titles(numbered: _Numbered, codes: Collection[str]) -> tuple[dict[str, int], _Numbered, list[str]]:
    """Return the columns' places, the lines about patients, and notes on what is passed over.

    The titles may stand below a heading, come again further down, or have been sorted in among the patients.
    """
    uncoded = {number: row for number, row in numbered if not any(_meant(cell, codes) for cell in row)}
    titles = {number: row for number, row in uncoded.items() if are_titles(row)}
    first_number, first = numbered[0]
    if not titles and first_number in uncoded and "patient" in map(column_titled, first):
        titles = {first_number: first}
    if not titles:
        return _untitled_places([row for _, row in numbered]), numbered, []
    places = titled_places(titles[min(titles)])
    if any(titled_places(row) != places for row in titles.values()):
        raise InputError("The lines of titles differ. Paste one table at a time.")
    # A line above the titles that fills several cells may be a patient's, with a mistyped code.
    headings = [number for number, row in uncoded.items() if number < min(titles) and sum(map(bool, row)) == 1]
    notes = [f"Line {number} is taken for a heading." for number in headings]
    lines = [(number, row) for number, row in numbered if number not in (*titles, *headings)]
    if "patient" not in places:
        coded = (place for _, row in lines for place, cell in enumerate(row) if _meant(cell, codes))
        if (place := next(coded, 0)) in places.values():
            raise InputError(f"The titles do not stand above their columns, or the codes are missing. {_ADD_TITLES}")
        places["patient"] = place
    if unused := [title for place, title in enumerate(titles[min(titles)]) if title and place not in places.values()]:
        notes.append(f"These columns are not used: {', '.join(unused)}.")
    return places, lines, notes


def _meant(text: str, codes: Collection[str]) -> str:
    """Return the code that is this text, if need be in another letter case; or nothing."""
    if text in codes:
        return text
    alike = [code for code in codes if code.casefold() == text.casefold()]
    return alike[0] if len(alike) == 1 else ""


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
    shown = {text: own for text in texts if (own := typed_dates.orders_shown_by(text))}
    possible = [one for one in ORDERS if any(one in typed_dates.readings(text) for text in texts)]
    allowed = [one for one in ORDERS if all(one in own for own in shown.values())] or list(ORDERS)
    pasted.orders = [one for one in allowed if one in possible]
    pasted.needs_order = any(typed_dates.is_in_doubt(text, allowed) for text in texts)
    if not pasted.needs_order:
        order = ""
        if len(allowed) == 1 and any(map(typed_dates.is_in_doubt, texts)):
            order, example = allowed[0], next(text for text, own in shown.items() if own == allowed)
            pasted.notes.append(f"{example} can only have the {order} first, so all dates are read in that way.")
    for line, text in zip(dated, texts, strict=True):
        try:
            line.cells["surgery_date"] = typed_dates.iso_date(text, order)
        except InputError as error:
            is_open = pasted.needs_order and not order and typed_dates.is_in_doubt(text)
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
