"""The changes that the pages make to a study table. Each either changes its rows whole, or raises InputError."""

import datetime
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import chain, product
from typing import get_args

from rsa.core.axes import Side
from rsa.core.body_name import IGNORE, BodyName
from rsa.core.errors import InputError
from rsa.formats.tables.changing.editable import Line
from rsa.formats.tables.changing.study_table import StudyTable, Visits, lines_of
from rsa.formats.tables.dates import DateColumn
from rsa.formats.tables.study import DEFAULT_IMPLANT
from rsa.formats.tables.table import Row
from rsa.trial.plan import COMPANION_COLUMNS

OF_PATIENTS = ("side", "group", "surgery_date", "cage", "bead_diameter_mm")
OF_EXAMINATIONS = ("patient", "visit", "date", "cage", "repeat_of", "load_of", "note")
OF_TABLES = {"points": ("axes", "points_bodies"), "results": ("results_signs",)}  # what is said of another program's
OF_IMPLANTS = ("implant_kind", "relative_to", "model", "model_source", "revision_date")

_LONGEST_TEXT = 1000


def set_for_patients(table: StudyTable, patients: Iterable[str], cells: Mapping[str, str]) -> None:
    """Set cells on every row of these patients."""
    cells = _checked(cells, OF_PATIENTS)
    for line in lines_of(*_visits_of(table, patients)):
        line.cells |= {name: text for name, text in cells.items() if name != "cage" or _takes_a_cage(table, line)}


def fill_in_cage(table: StudyTable, patients: Collection[str], cage: str) -> None:
    """Give a cage to those rows of these patients that have none."""
    for line in table.lines:
        if line["patient"] in patients and not line["cage"] and _takes_a_cage(table, line):
            line.cells["cage"] = cage


def _takes_a_cage(table: StudyTable, line: Line) -> bool:
    """Tell whether a row is of radiographs, and not of a scan or another program's table."""
    return not (table.table_of(line) or table.scan_of(line))


def rename_patient(table: StudyTable, patient: str, code: str) -> None:
    """Change a patient's code on every row. Two patients are never joined this way."""
    code = _checked({"patient": code}, ["patient"])["patient"]
    if not code or code.casefold() in {other.casefold() for other in table.by_patient() if other != patient}:
        raise InputError("Give a code that no other patient has.")
    for line in lines_of(*_visits_of(table, [patient])):
        line.cells["patient"] = code


def set_implant(
    table: StudyTable, patients: Iterable[str], name: str, cells: Mapping[str, str], adding: bool = True
) -> None:
    """Give an implant its model, side, model's source or revision date at every visit.

    When `adding`, a visit that lacks the implant gives it a row that has no name yet, or else a new one.
    """
    cells = _checked(cells, ("model", "side", "model_source", "revision_date"))
    name = _checked({"implant": name}, ["implant"])["implant"]
    if not name or name == IGNORE or (BodyName.parse(name, any_case=True).is_bone and cells.get("model")):
        raise InputError("Give the implant a name, such as tibial or stem.")
    for lines in _examinations_of(table, patients):
        if named := _of_implant(lines, name):
            named[0].cells |= cells
        elif adding:
            line = next((line for line in lines if not (line["implant"] or line["model"])), None)
            if line is None:
                line = Line({column: text for column, text in lines[-1].cells.items() if column not in OF_IMPLANTS})
                table.lines.insert(table.lines.index(lines[-1]) + 1, line)
            line.cells |= cells | {"implant": name}


def change_implant(table: StudyTable, patients: Collection[str], name: str, cells: Mapping[str, str]) -> None:
    """Set an implant's cells for those patients who have it. A mistyped name is refused, and adds no implant."""
    if not _of_implant(lines_of(*_visits_of(table, patients)), name.strip()):
        raise InputError(
            f"There is no implant {name.strip()!r} to change. Check its name, or choose a model to add it."
        )
    set_implant(table, patients, name, cells, adding=False)


def remove_implant(table: StudyTable, patients: Iterable[str], name: str) -> None:
    """Remove an implant's rows. An examination's last row stays, without an implant."""
    for lines in _examinations_of(table, patients):
        for line in _of_implant(lines, name.strip()):
            if sum(other in table.lines for other in lines) > 1:
                table.lines.remove(line)
            else:
                line.cells |= dict.fromkeys(("implant", *OF_IMPLANTS), "")


def set_for_examination(table: StudyTable, patient: str, visit: str, cells: Mapping[str, str]) -> None:
    """Set cells on an examination's rows. A double or a loaded examination follows its visit's new name."""
    cells, visits = _checked(cells, (*OF_EXAMINATIONS, *chain(*OF_TABLES.values()))), _with_visit(table, patient, visit)
    code, name = cells.get("patient", patient), cells.get("visit", visit)
    if not (code and name):
        raise InputError("An examination needs a patient's code and a visit's name.")
    if (code, name) != (patient, visit) and name in table.by_patient().get(code, {}):
        raise InputError(f"{code} has a visit {name} already. Rename that one first.")
    joined = lines_of(table.by_patient().get(code, {})) if code != patient else []
    for line in visits[visit]:
        line.cells |= {name: text for name, text in cells.items() if name != "cage" or _takes_a_cage(table, line)}
    _take_implants(table, visits[visit], joined)
    for line, column in product(lines_of(visits), COMPANION_COLUMNS):
        if visit and code == patient and line[column] == visit:
            line.cells[column] = name


def _take_implants(table: StudyTable, moved: Sequence[Line], joined: Sequence[Line]) -> None:
    """Give an examination that has no implant yet those of the patient whom it joins. A side that it has stays."""
    (line, *others), named = moved, {one["implant"]: one for one in joined[::-1] if one["implant"]}
    if others or line["implant"] or line["model"] or not named:
        return
    rows = [
        Line(
            line.cells
            | {column: one[column] for column in ("implant", "side", *OF_IMPLANTS) if one[column] and not line[column]}
        )
        for one in list(named.values())[::-1]
    ]
    line.cells |= rows[0].cells
    place = table.lines.index(line) + 1
    table.lines[place:place] = rows[1:]


def remove_examination(table: StudyTable, patient: str, visit: str) -> None:
    """Remove an examination's rows."""
    gone = _with_visit(table, patient, visit)[visit]
    table.lines = [line for line in table.lines if line not in gone]


def remove_patients(table: StudyTable, patients: Collection[str]) -> None:
    """Remove every row of these patients."""
    table.lines = [line for line in table.lines if line["patient"] not in patients]


def require_offered(cells: Mapping[str, str], cages: Collection[str], models: Collection[str]) -> None:
    """Refuse a cage or a model that the page was not offered, so that it can name no other file on the machine."""
    for column, offered in (("cage", cages), ("model", models)):
        if cells.get(column) and cells[column] not in offered:
            raise InputError(f"{cells[column]!r} is not one of this trial's {column}s.")


def dates_of(table: StudyTable, visits: Visits) -> tuple[dict[str, datetime.date], datetime.date | None]:
    """Return the dates of one patient's visits and of the surgery, as far as they can be read."""
    columns = ("date", "surgery_date")
    # Only a date that does not start with its year can tell the order of day and month.
    texts = {line[column] for line in table.lines for column in columns}
    telling = [Row(table.path, 0, {"date": text}) for text in texts if not text[:4].isdigit()]

    def first(column: DateColumn, lines: Iterable[Line]) -> datetime.date | None:
        """Return the first date that can be read in these rows."""
        for line in lines:
            with suppress(InputError):
                if date := column.date(Row(table.path, line.number, line.cells, list(line.cells))):
                    return date
        return None

    of_visits, of_surgery = (DateColumn(telling, name, "date") for name in columns)
    dates = {name: first(of_visits, lines) for name, lines in visits.items()}
    return {name: date for name, date in dates.items() if date}, first(of_surgery, lines_of(visits))


def _visits_of(table: StudyTable, patients: Iterable[str]) -> list[Visits]:
    """Return each patient's rows. An unknown code raises InputError."""
    known, patients = table.by_patient(), list(dict.fromkeys(patients))
    if unknown := [patient for patient in patients if patient not in known]:
        raise InputError(f"{table.path.name} has no patient {unknown[0]!r}, who may have been renamed or removed.")
    return [known[patient] for patient in patients]


def _examinations_of(table: StudyTable, patients: Iterable[str]) -> list[list[Line]]:
    """Return the rows of each examination of these patients."""
    return [lines for visits in _visits_of(table, patients) for lines in visits.values()]


def _of_implant(lines: Iterable[Line], name: str) -> list[Line]:
    """Return the rows of one implant, in any letter case."""
    return [line for line in lines if (line["implant"] or DEFAULT_IMPLANT).casefold() == name.casefold()]


def _with_visit(table: StudyTable, patient: str, visit: str) -> Visits:
    """Return a patient's rows, who must have this visit."""
    if visit not in (visits := _visits_of(table, [patient])[0]):
        raise InputError(f"{patient} has no visit {visit!r}, which may have been renamed or removed.")
    return visits


def _checked(cells: Mapping[str, str], allowed: Collection[str]) -> dict[str, str]:
    """Return the cells stripped, if their columns are allowed and their texts are sound."""
    for column, text in cells.items():
        if column not in allowed or not isinstance(text, str) or len(text) > _LONGEST_TEXT or not text.isprintable():
            raise InputError(f"'{column}' cannot be set to that. Give one line of up to {_LONGEST_TEXT} letters.")
        if column == "side" and text not in get_args(Side):
            raise InputError("The side must be right, left or midline.")
        if column in ("date", "surgery_date", "revision_date") and text:
            try:
                datetime.datetime.strptime(text, "%Y-%m-%d")
            except ValueError:
                raise InputError(f"{text!r} is no date. Write it as 2024-01-15.") from None
    return {column: text.strip() for column, text in cells.items()}
