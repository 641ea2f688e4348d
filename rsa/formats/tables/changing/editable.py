"""A user's table, opened to change some cells and write it back with all the rest as it was."""

import csv
import hashlib
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rsa.core.errors import InputError
from rsa.formats.files import read_bytes, write_bytes
from rsa.formats.tables.records import SEPARATORS, readings
from rsa.formats.tables.table import HEADER_WITHIN_ROWS, as_written, column_name, plain


@dataclass(eq=False)
class Line:
    """One row. `cells` are by standard column name, and may be changed. `number` is 0 until the row is saved."""

    cells: dict[str, str]
    number: int = 0
    _read: Mapping[str, str] = field(default_factory=dict)

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    @property
    def changes(self) -> dict[str, str]:
        return {column: text for column, text in self.cells.items() if text != self._read.get(column, "")}


class EditableTable:
    """Titles, other columns, the header's spelling and the separator are kept. `version` tells what was read.

    A file that does not exist is an empty table with the `new_columns`.
    """

    def __init__(self, path: Path, required: Sequence[str], new_columns: Sequence[str]) -> None:
        self.path, self.version = path, version_of(path)
        self._sheet: str | None = None
        self._separator, self._header_at = ",", 0
        self._records = [(1, list(new_columns))]
        if self.version:
            self._read(required)
        self._columns = [column_name(cell) for cell in self._records[self._header_at][1]]
        self.lines: list[Line] = []
        for number, cells in self._records[self._header_at + 1 :]:
            named = {column: str(plain(cell)) for column, cell in zip(self._columns, cells, strict=False) if column}
            if any(named.values()) and list(map(column_name, cells)) != self._columns:
                self.lines.append(Line(named, number, dict(named)))
        self._as_read = list(self.lines)

    def save(self) -> None:
        """Replace the file in one step, unless nothing has changed. One that was changed meanwhile is left alone."""
        if self.lines == self._as_read and not any(line.changes for line in self.lines):
            return
        if version_of(self.path) != self.version:
            raise InputError(f"{self.path}: the table was changed by something else just now. Try again.")
        added = dict.fromkeys(column for line in self.lines for column in line.changes if column not in self._columns)
        write_bytes(self.path, self._text(list(added)) if self._sheet is None else self._workbook(list(added)))

    def _read(self, required: Sequence[str]) -> None:
        for index, (sheet, records) in enumerate(readings(self.path)):
            self._records = list(records)
            for at, (_, cells) in enumerate(self._records[:HEADER_WITHIN_ROWS]):
                if set(required) <= set(map(column_name, cells)):
                    self._sheet, self._separator, self._header_at = sheet, SEPARATORS[index * (sheet is None)], at
                    return
        raise InputError(f"{self.path}: there is no header with the columns {', '.join(required)}.")

    def _text(self, added: Sequence[str]) -> bytes:
        """A new row follows the one that it follows in `lines`."""
        width = max(len(cells) for _, cells in self._records[self._header_at :])
        columns = [*self._columns, *[""] * (width - len(self._columns)), *added]
        read, following = {line.number: line for line in self._as_read}, dict[int, list[Line]]()
        last = self._records[self._header_at][0]
        for line in self.lines:
            last = line.number or last
            following.setdefault(last, []).append(line)

        def written(line: Line, cells: Sequence[str]) -> list[str]:
            padded, changes = [*cells, *[""] * (len(columns) - len(cells))], line.changes
            return [as_written(changes[c]) if c in changes else cell for c, cell in zip(columns, padded, strict=True)]

        buffer = io.StringIO()
        writer = csv.writer(buffer, delimiter=self._separator)
        for at, (number, cells) in enumerate(self._records):
            if number not in read:
                writer.writerow([*cells, *columns[len(cells) :]] if at == self._header_at else cells)
            writer.writerows(written(line, cells if line.number else ()) for line in following.get(number, ()))
        return buffer.getvalue().encode("utf-8-sig", errors="backslashreplace")

    def _workbook(self, added: Sequence[str]) -> bytes:
        """New rows go to the end, so that no formula loses its cells. A copy is kept, since charts do not survive."""
        from openpyxl import load_workbook

        content = read_bytes(self.path)
        book = load_workbook(io.BytesIO(content))
        sheet: Any = book[str(self._sheet)]
        if sheet.merged_cells.ranges or any(c.data_type == "f" for s in book for row in s.iter_rows() for c in row):
            raise InputError(
                f"{self.path}: a workbook with formulas or merged cells cannot be changed from here without harm. "
                "Save the table as CSV, and use that."
            )
        places = {column: place for place, column in enumerate(self._columns, start=1)}
        places |= {column: sheet.max_column + place for place, column in enumerate(added, start=1)}
        end = max(number for number, cells in self._records if any(cells))
        rows = [(self._records[self._header_at][0], {column: column for column in added})]
        rows += [(line.number, line.changes) for line in self.lines if line.number]
        rows += [(end + n, line.changes) for n, line in enumerate((one for one in self.lines if not one.number), 1)]
        for number, cells in rows:
            for column, text in cells.items():
                cell = sheet.cell(number, places[column])
                cell.value, cell.number_format = text or None, "@"
                cell.data_type = "s" if text else cell.data_type
        for line in reversed([line for line in self._as_read if line not in self.lines]):
            sheet.delete_rows(line.number)
        buffer = io.BytesIO()
        book.save(buffer)
        write_bytes(self.path.with_name(f"{self.path.stem}-earlier") / f"{self.version}{self.path.suffix}", content)
        return buffer.getvalue()


def version_of(path: Path) -> str:
    """A hash of a file's content; empty if there is no file."""
    return hashlib.sha256(read_bytes(path)).hexdigest()[:16] if path.exists() else ""
