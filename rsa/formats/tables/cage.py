"""The cage table: id, role, view, x, y, z; or a certificate with a block for each plane."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import get_args

from rsa.calibration.cage import Cage, CageMarker, Role, serves
from rsa.core.errors import InputError
from rsa.core.units import FIDUCIAL_SPAN, OBJECT_SPAN, mm_per
from rsa.formats.files import PathLike, naming, read_text, write_bytes
from rsa.formats.tables.cells import Numeral
from rsa.formats.tables.certificate import has_blocks, read_blocks
from rsa.formats.tables.records import readings
from rsa.formats.tables.table import (
    HEADER_WITHIN_ROWS,
    Cell,
    MissingColumnsError,
    Row,
    Table,
    csv_bytes,
    each_row,
    read_table,
)

_COLUMNS = ("id", "role", "view", "x", "y", "z")


def read_cage(path: PathLike, *, unit: str | None = None) -> Cage:
    """Read a cage table.

    Parameters
    ----------
    path : path
        A CSV or xlsx file with the columns id, role, view, x, y and z; or a text file or a sheet with a heading
        and a block of coordinates for each plane. An object's table needs no view.
    unit : str, optional
        The table's unit: mm, cm, m, in or um. Without one it is millimetres, and an implausible size is refused.

    Returns
    -------
    Cage
        In millimetres.

    Raises
    ------
    InputError
        If a cell cannot be read, or the markers cannot calibrate both views.
    """
    markers = read_markers(Path(path), unit)
    with naming(path):
        return cage_of(markers, unit)


def read_markers(path: Path, unit: str | None) -> list[CageMarker]:
    """Read a table's or a certificate's markers in millimetres, whether or not they make a cage."""
    markers, scale = dict[str, CageMarker](), mm_per(unit)
    try:
        rows = _rows(path)
    except InputError as error:
        if not (lines := _certificate_lines(path, error)):
            raise
        with naming(path):
            return read_blocks(lines, unit or "mm")

    def add(row: Row) -> None:
        """Add a row's marker, unless its id is taken."""
        marker = _marker(row, scale)
        if markers.setdefault(marker.id, marker) is not marker:
            raise row.error(f"the id {marker.id!r} is used twice.")

    each_row(rows, add)
    return list(markers.values())


def _rows(path: Path) -> list[Row]:
    """Read the table's rows. Only an object can do without the column of views."""
    try:
        return read_table(path, _COLUMNS)
    except MissingColumnsError as error:
        try:
            rows = read_table(path, [column for column in _COLUMNS if column != "view"])
        except MissingColumnsError as lacking:
            raise InputError(f"{lacking} A cage also needs view, but an object does not.") from None
        if any(row.optional("role").lower() == "object" for row in rows):
            return rows
        raise InputError(f"{error} A calibration object needs no view, and has the role object in every row.") from None


def cage_of(markers: Sequence[CageMarker], unit: str | None) -> Cage:
    """Make a cage of markers in millimetres. A size that speaks against their file's `unit` is refused."""
    for role, usual, what in (
        ("fiducial", FIDUCIAL_SPAN, "a view's fiducials"),
        ("object", OBJECT_SPAN, "the markers"),
    ):
        if own := [m.position_mm for m in markers if serves(m, role, 1)]:
            size = math.hypot(*(max(axis) - min(axis) for axis in zip(*own, strict=True)))
            usual.require(what + " are {} units across", size, unit)
    return Cage(tuple(markers))


def _certificate_lines(path: Path, as_table: InputError) -> list[str]:
    """Return a text file's lines, or those of the one sheet with a plane's heading. A table with a header has none."""
    sheets = {}
    for sheet, records in readings(path):
        if sheet is None:
            sheets[""] = re.split(r"\r\n?|\n", read_text(path).rstrip("\x1a"))
            break
        sheets[sheet] = ["\t".join(" ".join(cell.split()) for cell in cells) for _, cells in records]
    starts = (line.lower() for lines in sheets.values() for line in lines[:HEADER_WITHIN_ROWS])
    if any(len({*re.findall(r"\w+", line)} & {"id", "role", "view"}) > 1 and "role" in line for line in starts):
        return []
    if not (headed := [sheet for sheet, lines in sheets.items() if has_blocks(lines)]):
        raise InputError(f"{as_table} Or give each plane a heading, such as 'Fiducial markers, view 1'.") from None
    if len(headed) > 1:
        raise InputError(f"{path}: the sheets '{headed[0]}' and '{headed[1]}' both hold planes. Put all on one sheet.")
    return sheets[headed[0]]


def write_cage(path: Path, cage: Cage) -> None:
    """Write a cage as a CSV table in millimetres."""
    write_bytes(path, csv_bytes(cage_table(cage)))


def cage_table(cage: Cage, unit: str | None = None) -> Table:
    """Return a cage as a table, in millimetres unless another unit is given."""
    rows: list[list[Cell]] = [[m.id, m.role, m.view, *(_in(unit, mm) for mm in m.position_mm)] for m in cage.markers]
    return Table(_COLUMNS, [dict(zip(_COLUMNS, row, strict=True)) for row in rows])


def _in(unit: str | None, mm: float) -> Cell:
    """Give a length in a unit. A table rounds numbers to five decimals, which is too few in a larger unit."""
    return mm if mm_per(unit) <= 1 else Numeral.of(f"{mm / mm_per(unit):.9f}", mm / mm_per(unit))


def _marker(row: Row, scale: float) -> CageMarker:
    """Read one row's marker. `scale` is the millimetres in the table's unit."""
    role = next((role for role in get_args(Role) if role == row.text("role").lower()), None)
    if role is None:
        raise row.error(f"'role' is {row.text('role')!r}; it must be fiducial or control, or else object.")
    return CageMarker(
        id=str(row.text("id")),
        role=role,
        view=row.one_or_two("view") if row.optional("view") and role != "object" else None,
        position_mm=(scale * row.number("x"), scale * row.number("y"), scale * row.number("z")),
    )
