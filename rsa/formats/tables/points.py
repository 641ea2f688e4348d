"""A table of points: the beads of one examination or of many, as another program measured them."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rsa.core.errors import InputError
from rsa.core.units import MM_PER_UNIT
from rsa.formats.files import PathLike
from rsa.formats.tables.dates import DateColumn
from rsa.formats.tables.table import NO_VALUE, Row, column_name, each_row, plain, read_table
from rsa.formats.tables.told import told_by
from rsa.pipeline.coordinates import GivenBead, GivenPoints
from rsa.trial.visit_name import VisitName, visit_name

_MOST_BEADS = 200  # chosen: a patient's beads and a whole cage's markers
_LARGEST = 1e8  # chosen: 100 metres in the smallest unit

_COORDINATE = re.compile(
    r"(?:(?:pos|position|coord|coordinate)[\s_.-]*)?([xyz])(?:[\s_,/-]*[(\[]\s*(\w+)\s*[)\]]|[\s_,/-]*(mm|cm|m|in|um|[\u00b5\u03bc]m))?"
)
# What programs and people call each column. The first that a table has is read.
_HEADERS = {
    "id": (
        "marker_id",
        "bead_id",
        "point_id",
        "marker",
        "bead",
        "point",
        "id",
        "marker_no",
        "name",
        "no",
        "nr",
        "label",
    ),
    "body": ("body", "rigid_body", "segment", "segment_id", "segment_no", "model", "object"),
    "patient": ("patient", "patient_id", "patient_no", "subject", "subject_id", "case"),
    "visit": ("visit", "follow_up", "followup", "examination", "exam", "time_point", "timepoint"),
}


@dataclass(frozen=True)
class PointsTable:
    """A table's rows by patient and visit, each of which is empty where the table has no such column."""

    path: Path
    examinations: Mapping[tuple[str, str], Sequence[Row]]
    columns: Mapping[str, str]
    unit: str | None
    dates: DateColumn

    def of(self, patient: str | None, visit: str | None) -> GivenPoints:
        """Return one examination's beads. Without a patient or a visit, the table must have only one."""
        found = [
            key
            for key in self.examinations
            if (not (key[0] and patient) or key[0].casefold() == (patient or "").casefold())
            and (not (key[1] and visit) or visit_name(key[1]) == visit_name(visit or ""))
        ]
        if not found:
            whose = " at ".join(f"'{name}'" for name in (patient, visit) if name)
            raise InputError(f"{self.path}: no row is of {whose}. Spell the names alike in both tables, zeros and all.")
        if len(found) > 1:
            raise InputError(f"{self.path}: {len(found)} examinations could be meant. Name one patient and one visit.")
        rows = self.examinations[found[0]]
        return GivenPoints(self._beads(rows), self.unit, told_by(rows, self.dates))

    def _beads(self, rows: Sequence[Row]) -> tuple[GivenBead, ...]:
        """Read one examination's rows, and refuse a bead that is listed twice."""
        lines: dict[tuple[str, str], int] = {}

        def bead(row: Row) -> GivenBead:
            """Read one row."""
            name, body = str(row.text(self.columns["id"])), str(row.optional(self.columns.get("body", "")))
            if (first := lines.setdefault((body.casefold(), name), row.line)) != row.line:
                raise row.error(
                    f"the bead '{name}' is also on line {first}. List each once. "
                    "A table of several examinations needs the columns patient and visit."
                )
            is_lacking = all(row.optional(axis).lower() in NO_VALUE for axis in "xyz")
            return GivenBead(name, body, None if is_lacking else tuple(row.number(axis) for axis in "xyz"))

        return _checked(each_row(rows, bead), str(self.path))


def read_points_table(path: Path) -> PointsTable:
    """Read a table with a column for the beads' ids, and `x`, `y` and `z`. The numbers are read later."""
    units = set[str]()

    def name_of(cell: str) -> str:
        """Name a column, and note a coordinate's unit."""
        if not (found := _COORDINATE.fullmatch(plain(cell).lower())):
            return column_name(cell).rstrip(".")
        units.add(found[2] or found[3] or "")
        return found[1]

    rows = read_table(path, ("x", "y", "z"), name_of)
    columns = {ours: name for ours, names in _HEADERS.items() for name in names[::-1] if name in rows[0].header}
    if "id" not in columns:
        raise InputError(f"{path}: there is no column named id or marker. The header needs: id, body, x, y, z.")
    examinations, spellings = defaultdict(list), dict[tuple[str, VisitName], tuple[str, str]]()
    for row in rows:
        cells = {row.cells.get(axis, "").lower().strip("()[]") for axis in "xyz"}
        is_blank = not row.cells.get(columns["id"]) and cells <= {*NO_VALUE}
        if is_blank or cells <= MM_PER_UNIT.keys():  # a second line of the header
            units |= cells - {*NO_VALUE}
            continue
        units |= {row.optional(name).lower() for name in ("unit", "units")}
        patient, visit = (str(row.text(columns[name])) if name in columns else "" for name in ("patient", "visit"))
        examinations[spellings.setdefault((patient.casefold(), visit_name(visit)), (patient, visit))].append(row)
    return PointsTable(path, dict(examinations), columns, _one_unit(path, units), DateColumn(rows, "date"))


def load_points(points: PathLike | Mapping[str, ArrayLike], patient: str | None, visit: str | None) -> GivenPoints:
    """Return one examination's beads, from a table or from each body's array. Those of arrays are numbered."""
    if not isinstance(points, Mapping):
        return read_points_table(Path(points)).of(patient, visit)
    beads: list[GivenBead] = []
    for body, given in points.items():
        try:
            places = np.asarray(given, float)
        except (TypeError, ValueError):
            places = np.empty(0)
        if places.shape[1:] != (3,):
            raise InputError(f"The beads of {body!r} must be rows of three numbers: x, y and z.")
        for place in places:
            beads.append(
                GivenBead(f"M{len(beads) + 1}", str(body), None if np.isnan(place).all() else tuple(place.tolist()))
            )
    return GivenPoints(_checked(beads, "The points"))


def _checked(beads: Sequence[GivenBead], origin: str) -> tuple[GivenBead, ...]:
    """Refuse what cannot be one examination's beads. Several at the origin are a program's mark for missing ones."""
    if sum(bead.place == (0, 0, 0) for bead in beads) > 1:
        beads = [replace(bead, place=None) if bead.place == (0, 0, 0) else bead for bead in beads]
    places = Counter(bead.place for bead in beads if bead.place)
    if not 3 <= places.total() <= _MOST_BEADS:
        raise InputError(f"{origin}: an examination has 3 to {_MOST_BEADS} beads, and this has {places.total()}.")
    if twins := [bead.id for bead in beads if bead.place and places[bead.place] > 1]:
        raise InputError(f"{origin}: the beads {', '.join(twins)} share their coordinates. List each bead once.")
    if not all(abs(value) < _LARGEST for place in places for value in place):
        raise InputError(f"{origin}: a coordinate is not a number of a size that a bead's can be.")
    return tuple(beads)


def _one_unit(path: Path, stated: set[str]) -> str | None:
    """Return the unit that a table states, if it states one."""
    units = {re.sub("^[\u00b5\u03bc]", "u", unit) for unit in stated} - {""}
    if len(units) > 1 or not units <= MM_PER_UNIT.keys():
        raise InputError(
            f"{path}: the coordinates are in {' and '.join(sorted(units))}. "
            f"Give them all in one of: {', '.join(MM_PER_UNIT)}."
        )
    return min(units, default=None)
