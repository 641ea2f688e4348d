"""The labels table: body, image, x, y."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from rsa.core.body_name import IGNORE, BodyName
from rsa.formats.files import PathLike
from rsa.formats.tables.table import Row, each_row, read_table
from rsa.markers.labels import Label

_THOUSANDS = re.compile(r"[1-9][.,][0-9]{3}")


def read_labels(path: PathLike, implants: Collection[str] = ()) -> list[Label]:
    """Read a labels table. Bodies that differ only in case are one, spelled as in `implants` or else as first met."""
    spellings = {name.casefold(): name for name in (*implants, IGNORE)}
    rows = read_table(Path(path), ("body", "image", "x", "y"))
    marks = decimal_marks(rows)

    def label(row: Row) -> Label:
        """Read one row's click."""
        given = BodyName.parse(str(row.text("body")), any_case=True)
        body = str(replace(given, implant=spellings.setdefault(given.implant.casefold(), given.implant)))
        return Label(body, row.one_or_two("image"), pixels(row, "x", marks), pixels(row, "y", marks))

    return each_row(rows, label)


def decimal_marks(rows: Sequence[Row]) -> set[str]:
    """The points and commas that some click uses beyond doubt as its decimal mark."""
    cells = [row.cells[column] for row in rows for column in "xy" if column in row.cells]
    return {mark for cell in cells if not _THOUSANDS.fullmatch(cell) for mark in re.findall("[.,]", cell)[-1:]}


def pixels(row: Row, column: str, marks: Collection[str]) -> float:
    """Read a coordinate. Pixels run into the thousands, so the other cells must show whether 1,484 has decimals."""
    cell = row.optional(column)
    if not _THOUSANDS.fullmatch(cell) or cell[1] in marks:
        return row.number(column)
    if not marks:
        raise row.error(f"{cell!r} could be thousands or decimals. Save the table without digit grouping.")
    return float(cell.replace(cell[1], ""))
