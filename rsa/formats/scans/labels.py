"""The labels table of a scan: body, x_mm, y_mm, z_mm and perhaps radius_mm."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from rsa.core.body_name import IGNORE, BodyName
from rsa.ct.records import ScanLabel
from rsa.formats.files import PathLike
from rsa.formats.tables.table import Row, column_name, each_row, read_table

_COORDINATES = ("x_mm", "y_mm", "z_mm")
_RADIUS = "radius_mm"


def read_scan_labels(path: PathLike, implants: Collection[str] = ()) -> tuple[ScanLabel, ...]:
    """Read a scan's labels. Bodies that differ only in case are one, spelled as in `implants` or else as first met."""
    spellings = {name.casefold(): name for name in (*implants, IGNORE)}

    def label(row: Row) -> ScanLabel:
        """Read one row's ball or point."""
        given = BodyName.parse(str(row.text("body")), any_case=True)
        body = str(replace(given, implant=spellings.setdefault(given.implant.casefold(), given.implant)))
        x_mm, y_mm, z_mm = map(row.number, _COORDINATES)
        return ScanLabel(body, (x_mm, y_mm, z_mm), _radius_mm(row))

    return tuple(each_row(read_table(Path(path), ("body", *_COORDINATES), _column), label))


def _column(cell: str) -> str:
    """A header cell in its standard form: `X`, `x_mm` and `X (mm)` are all `x_mm`."""
    if "px" in cell.lower():  # which other tables take for a plain x or y
        return cell
    name = column_name(cell)
    found = re.fullmatch(r"(x|y|z|r|radius)(_?[(\[]?mm[)\]]?)?", name)
    return name if not found else _RADIUS if found[1].startswith("r") else f"{found[1]}_mm"


def _radius_mm(row: Row) -> float | None:
    """Read a ball's radius. A column that only resembles the radius's would turn every ball into a whole piece."""
    if _RADIUS not in row.header and (alike := [name for name in row.header if name.startswith(("radi", "diam"))]):
        raise row.error(f"the column '{alike[0]}' is not known. Give the radius in millimetres, as '{_RADIUS}'.")
    if not row.optional(_RADIUS):
        return None
    if (radius_mm := row.number(_RADIUS)) <= 0:
        raise row.error(f"'{_RADIUS}' is {row.cells[_RADIUS]!r}. Give more than 0, or nothing for the whole piece.")
    return radius_mm
