"""Give a study a row for each examination in another program's table of points or of results."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from rsa.core.body_name import BodyName
from rsa.core.errors import InputError
from rsa.core.settings import DEFAULTS
from rsa.formats.tables.agreement import read_results_table
from rsa.formats.tables.changing.editable import Line
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.formats.tables.dates import DateColumn
from rsa.formats.tables.points import read_points_table
from rsa.formats.tables.table import NO_VALUE, Row, read_table
from rsa.trial.visit_name import visit_name

_COPIED = ("side", "group", "relative_to", "repeat_of", "load_of")
_DATES = ("date", "surgery_date")
_OF_AN_IMPLANT = ("implant", "side", "group", "surgery_date", "revision_date", "relative_to", "implant_kind")


@dataclass(frozen=True)
class Export:
    """What another program's table lists. `column` is the study table's that names it.

    `examinations` has the cells of each implant's row, by patient and visit. Those of points name no implant where
    their bodies do not tell. `starts` has the visit that each patient's results are measured from, or empty text.
    """

    column: str
    examinations: dict[tuple[str, str], list[dict[str, str]]]
    starts: dict[str, str]


@dataclass(frozen=True)
class Imported:
    """How many examinations were `added`, how many of them are `baselines` of results, and how many were `there`."""

    added: int
    baselines: int
    there: int

    @property
    def words(self) -> str:
        """What was done, and what is left to do."""
        said = f"Examinations added: {self.added}. Already in the study, and left as they are: {self.there}."
        if self.baselines:
            said += f" Baselines among those added, whose dates are to be filled in: {self.baselines}."
        return said


def read_export(path: Path) -> Export:
    """Read a table of results or, failing that, one of points. Either needs the columns `patient` and `visit`."""
    try:
        return _of_results(path)
    except InputError as of_results:
        try:
            return _of_points(path)
        except InputError as of_points:
            as_results, as_points = (
                str(error).removeprefix(str(path)).strip(":, ") for error in (of_results, of_points)
            )
            raise InputError(f"{path}: as a table of results, {as_results} As one of points, {as_points}") from None


def add_export(table: StudyTable, export: Export, path: Path) -> Imported:
    """Add the examinations that the study lacks, each in its place in time. No row that is there is changed."""
    named, added, baselines = {export.column: table.cell_for(path)}, 0, 0
    for (patient, visit), rows in export.examinations.items():
        if all(visit_name(line["visit"]) != visit_name(visit) for line in _lines_of(table, patient)):
            _add(table, patient, visit, [cells | named for cells in rows])
            added += 1
    for patient, start in export.starts.items():
        lines = _lines_of(table, patient)
        if not any(_may_be_baseline(line, start, named) for line in lines):
            implants = {line["implant"]: {name: line[name] for name in _OF_AN_IMPLANT} | named for line in lines}
            _add(table, patient, start or "baseline", list(implants.values()), is_first=True)
            baselines += 1
    return Imported(added + baselines, baselines, len(export.examinations) - added)


def _of_results(path: Path) -> Export:
    """Read what a table of results lists. A body that has several references gets one row."""
    results, rows = read_results_table(path), read_table(path, ("patient", "visit", "implant"))
    listed: dict[tuple[str, str], dict[str, dict[str, str]]] = {}
    for row, cells in zip(rows, _cells_of(rows), strict=True):
        implants = listed.setdefault((str(row.text("patient")), str(row.text("visit"))), {})
        first = implants.setdefault(name := str(row.text("implant")), cells | {"implant": name})
        if first["relative_to"] != cells["relative_to"]:
            first["relative_to"] += f"; {cells['relative_to']}"
    starts: dict[str, str] = {}
    for patient, visit in listed:
        given = results.of(patient, visit)
        stated = next((row.reference_visit for row in given.rows if row.reference_visit), "")
        starts[patient] = starts.get(patient) or stated or given.at_rest
    return Export("results", {key: list(own.values()) for key, own in listed.items()}, starts)


def _of_points(path: Path) -> Export:
    """Read what a table of points lists. Its implants are the bodies whose bones it has too."""
    points, listed = read_points_table(path), {}
    if not {"patient", "visit"} <= points.columns.keys():
        raise InputError(f"{path}: it needs the columns patient and visit, to say whose beads these are.")
    firsts = [rows[0] for rows in points.examinations.values()]
    for key, cells in zip(points.examinations, _cells_of(firsts), strict=True):
        bodies = dict.fromkeys(BodyName.parse(bead.body, any_case=True) for bead in points.of(*key).beads)
        implants = [body.implant for body in bodies if body.is_bone and BodyName(body.implant) in bodies]
        listed[key] = [cells | {"implant": implant} for implant in implants or [""]]
    return Export("points", listed, {})


def _cells_of(rows: Sequence[Row]) -> Iterator[dict[str, str]]:
    """Yield what each row says that a study table has a column for, with its dates written plainly."""
    dates = {name: DateColumn(rows, name) for name in _DATES}
    for row in rows:
        cells = {name: "" if row.optional(name).lower() in NO_VALUE else str(row.optional(name)) for name in _COPIED}
        yield cells | {name: str(column.date(row) or "") for name, column in dates.items()}


def _add(table: StudyTable, patient: str, visit: str, rows: Sequence[dict[str, str]], is_first: bool = False) -> None:
    """Add an examination's rows. What the study says of the patient's implants goes before what the export says."""
    lines, new = _lines_of(table, patient), []
    known = {line["implant"].casefold(): line for line in lines[::-1]}
    sides = {line["side"] for line in lines} - {""}
    for cells in rows:
        own = [known.get(cells["implant"].casefold())] if cells["implant"] else list(known.values())[::-1]
        for line in own or [None]:
            of_study = {name: line[name] for name in _OF_AN_IMPLANT} if line else {}
            side = {"side": min(sides)} if len(sides) == 1 else {}
            given = {name: text for name, text in (*side.items(), *cells.items(), *of_study.items()) if text}
            new.append(Line(given | {"patient": lines[0]["patient"] if lines else patient, "visit": visit}))
    later = [line for line in lines if is_first or _days(line["visit"]) > _days(visit)]
    place = table.lines.index(later[0]) if later else table.lines.index(lines[-1]) + 1 if lines else len(table.lines)
    table.lines[place:place] = new


def _lines_of(table: StudyTable, patient: str) -> list[Line]:
    return [line for line in table.lines if line["patient"].casefold() == patient.casefold()]


def _may_be_baseline(line: Line, start: str, named: dict[str, str]) -> bool:
    """Tell whether a row can be that of the visit which a patient's results are measured from."""
    if start and visit_name(line["visit"]) == visit_name(start):
        return True
    is_a_result = line["results"] == named["results"] and not visit_name(line["visit"]).is_first
    return not is_a_result and _days(line["visit"]) <= DEFAULTS.max_baseline_days


def _days(visit: str) -> float:
    """Return the time that a visit's name states. One that states none comes last."""
    name = visit_name(visit)
    return -1.0 if name.is_first else math.inf if name.days is None else name.days
