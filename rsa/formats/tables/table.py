"""The one reader and the one writer of tables."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from rsa.core.errors import InputError
from rsa.formats.files import write_bytes
from rsa.formats.tables.cells import ERROR_VALUE, UNCALCULATED, Numeral, Serial1904
from rsa.formats.tables.records import Records, readings

Cell = str | float | int | None
_Value = TypeVar("_Value")

_INVISIBLE = re.compile("[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
NO_VALUE = ("", "na", "n/a", "nan", "null", "-", ".", "\N{EN DASH}", "\N{EM DASH}")  # as statistics programs write it
HEADER_WITHIN_ROWS, _LISTED_ERRORS = 30, 10
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"-?[0-9]{1,3}(?:([\s'\u2019])[0-9]{3}(?:[.,][0-9]+)?|([.,])[0-9]{3}(?!\2)[.,][0-9]+)")


@dataclass(frozen=True)
class Row:
    """One row's cells by lower-case column name, and where it stands, for messages."""

    path: Path
    line: int
    cells: Mapping[str, str]
    header: Sequence[str] = ()

    def error(self, cause: str, on_page: str = "") -> InputError:
        """An error that names this row's file and line."""
        return InputError(cause, on_page=on_page, place=f"{self.path}, line {self.line}")

    def optional(self, column: str) -> str:
        """A cell's text, which is empty if the table lacks the column. A spreadsheet's error value is refused."""
        if not (text := self.cells.get(column, "")).startswith("#") or not ERROR_VALUE.fullmatch(text):
            return text
        from openpyxl.utils import get_column_letter

        where = f"'{column}' (cell {get_column_letter(self.header.index(column) + 1)}{self.line})"
        if text == UNCALCULATED:
            raise self.error(f"{where} is a formula that was never calculated. Open the workbook in Excel and save it.")
        raise self.error(f"{where} holds the spreadsheet's error {text}. Correct its formula, or empty it.")

    def text(self, column: str, on_page: str = "") -> str:
        """A cell's text, which must not be empty."""
        if not self.optional(column):
            raise self.error(f"'{column}' is empty.", on_page)
        return self.cells[column]

    def number(self, column: str) -> float:
        """A number with a decimal point or comma. A lone point or comma is the decimal mark."""
        if isinstance(text := self.text(column), Numeral):
            return text.value
        text = text.replace("\N{MINUS SIGN}", "-")
        if grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1] or grouped[2], "")
        text = text.replace(",", ".")
        if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            raise self.error(f"'{column}' is {self.cells[column]!r}, which is not a plain number.")
        return float(text)

    def one_or_two(self, column: str) -> int:
        """Read the number of a view or an image."""
        value = self.number(column)
        if value not in (1, 2):
            raise self.error(f"'{column}' is {self.cells[column]!r}; it must be 1 or 2.")
        return int(value)


class MissingColumnsError(InputError):
    """No line of a table names all the columns that are needed."""


class NoRowsError(InputError):
    """A table has the header that is asked for, and nothing under it."""


def read_table(path: Path, required: Sequence[str], name_of: Callable[[str], str] | None = None) -> list[Row]:
    """The rows under the first line that names the required columns, in a CSV file or any one sheet of a workbook.

    `name_of` takes the place of `column_name`, for a table whose columns go by more names.
    """
    name_of = name_of or column_name
    headed = _headed(path, required, name_of)
    tables = {sheet: _rows(path, records, header, name_of) for sheet, records, header in headed}
    tables = {sheet: rows for sheet, rows in tables.items() if rows}
    if not tables:
        raise NoRowsError(f"{path}: the table has no rows.")
    (sheet, rows), *others = tables.items()
    known = {tuple(map(row.cells.get, required)) for row in rows} if others else set()
    for other, its_rows in others:
        if any(tuple(map(row.cells.get, required)) not in known for row in its_rows):
            raise InputError(
                f"{path}: the sheets '{sheet}' and '{other}' both hold such a table. Put all rows on one sheet, and "
                "delete or hide the other."
            )
    return rows


def each_row(rows: Iterable[Row], read: Callable[[Row], _Value]) -> list[_Value]:
    """What is read from each row. The error names the first few faults, so that one run shows them."""
    values, errors = list[_Value](), list[str]()
    for row in rows:
        try:
            values.append(read(row))
        except InputError as error:
            errors.append(str(error).removeprefix(f"{row.path}, " if errors else ""))
    if errors:
        more = f" There are {len(errors) - _LISTED_ERRORS} more." if len(errors) > _LISTED_ERRORS else ""
        raise InputError(" Also ".join(errors[:_LISTED_ERRORS]) + more)
    return values


def _rows(path: Path, records: Records, first: Sequence[str], name_of: Callable[[str], str]) -> list[Row]:
    """Read the rows under the header `first`, without empty ones and repeats of the header."""
    header = [name_of(cell) for cell in first]
    if repeated := sorted({name for name in header if name and header.count(name) > 1}):
        raise InputError(f"{path}: the column '{repeated[0]}' appears twice.")
    rows = []
    for line, cells in records:
        values = [plain(cell) for cell in cells]
        if not any(values) or (name_of(values[0]) == header[0] and list(map(name_of, values)) == header):
            continue
        row = Row(path, line, {name: value for name, value in zip(header, values, strict=False) if name}, header)
        if any(values[len(header) :]):
            raise row.error("there are more cells than columns. Quote cells that hold the separator.")
        rows.append(row)
    return rows


@dataclass(frozen=True)
class Table:
    """A table to write. A cell that a row lacks is empty."""

    columns: Sequence[str]
    rows: Sequence[Mapping[str, Cell]]


def table_of(kind: Any, rows: Iterable[object]) -> Table:
    """Make a table of instances of a dataclass, with a column for each field."""
    return Table([field.name for field in fields(kind)], list(map(vars, rows)))


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Cell]]) -> None:
    """Write rows as a CSV file."""
    write_bytes(path, csv_bytes(Table(columns, list(rows))))


def csv_bytes(table: Table) -> bytes:
    """Return a table as CSV, in UTF-8 with the mark that Excel needs. None is empty; text never becomes a formula."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow([as_written(column) for column in table.columns])
    writer.writerows([as_written(row.get(column)) for column in table.columns] for row in table.rows)
    return buffer.getvalue().encode("utf-8-sig", errors="backslashreplace")


def _headed(
    path: Path, required: Sequence[str], name_of: Callable[[str], str]
) -> Iterator[tuple[str | None, Records, list[str]]]:
    """Each sheet that has the columns, or a text file's first such reading: its name, its records and its header."""
    fewest_missing = list(required)
    for sheet, records in readings(path):
        for _, cells in islice(records, HEADER_WITHIN_ROWS):
            names = {name_of(cell) for cell in cells}
            missing = [column for column in required if column not in names]
            fewest_missing = min(fewest_missing, missing, key=len)
            if not missing:
                yield sheet, records, cells
                break
        if sheet is None and not fewest_missing:
            return
    if fewest_missing:
        raise MissingColumnsError(
            f"{path}: there is no column named {', '.join(fewest_missing)}. The header needs: {', '.join(required)}."
        )


def plain(cell: str) -> str:
    """Clear a cell of invisible marks, and of the apostrophe that keeps a spreadsheet from seeing a formula."""
    if isinstance(cell, Numeral | Serial1904):
        return cell
    text = cell.strip() if cell.isascii() else unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).strip()
    return text[1:] if text.startswith("'") and text[1:].startswith(_FORMULA_STARTS) else text


@lru_cache(maxsize=1024)
def column_name(cell: str) -> str:
    """A header cell in its standard form: `Image 1` is `image1`, and `X (mm)` is `x`."""
    name = re.sub(r"[\s-]+", "_", plain(cell).lower())
    name = re.sub(r"^([xyz])_?[(\[]?(mm|px)[)\]]?$", r"\1", name)
    return re.sub(r"^(image|camera)_(?=[12]$)", r"\1", name)


def as_written(cell: Cell) -> str:
    """A cell as a CSV file holds it."""
    if cell is None:
        return ""
    if isinstance(cell, str):
        return "'" + cell if cell.startswith(_FORMULA_STARTS) and not isinstance(cell, Numeral) else cell
    return str(cell) if isinstance(cell, int) else f"{round(cell, 5) + 0.0:.5f}"
