"""The changes that the pages make to a study table. Each either changes its rows whole, or raises InputError."""

import datetime
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress

from rsa.core.body_name import IGNORE, BodyName
from rsa.core.errors import InputError
from rsa.formats.tables.changing.editable import Line
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.formats.tables.dates import DateColumn
from rsa.formats.tables.study import DEFAULT_IMPLANT
from rsa.formats.tables.table import Row

OF_PATIENTS = ("side", "group", "surgery_date", "cage", "bead_diameter_mm")
OF_EXAMINATIONS = ("patient", "visit", "date", "cage", "repeat_of", "note")

_OF_IMPLANTS = ("implant_kind", "relative_to", "model", "model_source", "revision_date")
_LONGEST_TEXT = 1000

Visits = dict[str, list[Line]]


def set_for_patients(table: StudyTable, patients: Iterable[str], cells: Mapping[str, str]) -> None:
    """On every row of these patients."""
    cells = _checked(cells, OF_PATIENTS)
    for line in (line for visits in _visits_of(table, patients) for own in visits.values() for line in own):
        line.cells |= cells


def rename_patient(table: StudyTable, patient: str, code: str) -> None:
    """On every row. Two patients are never joined this way."""
    code = _checked({"patient": code}, ["patient"])["patient"]
    if not code or code.casefold() in {other.casefold() for other in table.by_patient() if other != patient}:
        raise InputError("Give a code that no other patient has.")
    for line in (line for own in _visits_of(table, [patient])[0].values() for line in own):
        line.cells["patient"] = code


def set_implant(
    table: StudyTable, patients: Iterable[str], name: str, cells: Mapping[str, str], adding: bool = True
) -> None:
    """Give an implant its model, side, model's source or revision date at every visit.

    When `adding`, a visit that lacks the implant gives it a row that has no name yet, or else a new one.
    """
    cells, name = (
        _checked(cells, ("model", "side", "model_source", "revision_date")),
        _checked({"implant": name}, ["implant"])["implant"],
    )
    if not name or name == IGNORE or (BodyName.parse(name, any_case=True).is_bone and cells.get("model")):
        raise InputError("Give the implant a name, such as tibial or stem.")
    for own in (own for visits in _visits_of(table, patients) for own in visits.values()):
        named = [line for line in own if (line["implant"] or DEFAULT_IMPLANT).casefold() == name.casefold()]
        if not (named or adding):
            continue
        if not (line := next(iter(named or [one for one in own if not (one["implant"] or one["model"])]), None)):
            line = Line({column: text for column, text in own[-1].cells.items() if column not in _OF_IMPLANTS})
            table.lines.insert(table.lines.index(own[-1]) + 1, line)
        line.cells |= cells | ({} if named else {"implant": name})


def remove_implant(table: StudyTable, patients: Iterable[str], name: str) -> None:
    """An examination's last row stays, without an implant."""
    for own in (own for visits in _visits_of(table, patients) for own in visits.values()):
        for line in [
            line for line in own if (line["implant"] or DEFAULT_IMPLANT).casefold() == name.strip().casefold()
        ]:
            if sum(one in table.lines for one in own) > 1:
                table.lines.remove(line)
            else:
                line.cells |= dict.fromkeys(("implant", *_OF_IMPLANTS), "")


def set_for_examination(table: StudyTable, patient: str, visit: str, cells: Mapping[str, str]) -> None:
    """On its rows. A double examination goes on repeating a visit that is renamed."""
    cells, visits = _checked(cells, OF_EXAMINATIONS), _with_visit(table, patient, visit)
    code, name = cells.get("patient", patient), cells.get("visit", visit)
    if not (code and name):
        raise InputError("An examination needs a patient's code and a visit's name.")
    if (code, name) != (patient, visit) and name in table.by_patient().get(code, {}):
        raise InputError(f"{code} has a visit {name} already. Rename that one first.")
    for line in visits[visit]:
        line.cells |= cells
    if visit and code == patient:
        for line in (line for own in visits.values() for line in own if line["repeat_of"] == visit):
            line.cells["repeat_of"] = name


def remove_examination(table: StudyTable, patient: str, visit: str) -> None:
    gone = _with_visit(table, patient, visit)[visit]
    table.lines = [line for line in table.lines if line not in gone]


def remove_patients(table: StudyTable, patients: Collection[str]) -> None:
    table.lines = [line for line in table.lines if line["patient"] not in patients]


def require_offered(cells: Mapping[str, str], cages: Collection[str], models: Collection[str]) -> None:
    """A page may name only the files that it was offered, and so no other on the machine."""
    for column, offered in (("cage", cages), ("model", models)):
        if cells.get(column) and cells[column] not in offered:
            raise InputError(f"{cells[column]!r} is not one of this trial's {column}s.")


def dates_of(table: StudyTable, visits: Visits) -> tuple[dict[str, datetime.date], datetime.date | None]:
    """One patient's visits by their dates, and the surgery's, as far as they can be read."""
    columns = ("date", "surgery_date")
    # Only a date that does not start with its year can tell the order of day and month.
    texts = {line.cells.get(column, "") for line in table.lines for column in columns}
    telling = [Row(table.path, 0, {"date": text}) for text in texts if not text[:4].isdigit()]

    def first(column: DateColumn, lines: Iterable[Line]) -> datetime.date | None:
        for line in lines:
            with suppress(InputError):
                if date := column.date(Row(table.path, line.number, line.cells, list(line.cells))):
                    return date
        return None

    of_visits, of_surgery = (DateColumn(telling, name, "date") for name in columns)
    dates = {name: date for name, own in visits.items() if (date := first(of_visits, own))}
    return dates, first(of_surgery, (line for own in visits.values() for line in own))


def _visits_of(table: StudyTable, patients: Iterable[str]) -> list[Visits]:
    known, patients = table.by_patient(), list(dict.fromkeys(patients))
    if unknown := [patient for patient in patients if patient not in known]:
        raise InputError(f"{table.path.name} has no patient {unknown[0]!r}.")
    return [known[patient] for patient in patients]


def _with_visit(table: StudyTable, patient: str, visit: str) -> Visits:
    if visit not in (visits := _visits_of(table, [patient])[0]):
        raise InputError(f"{patient} has no visit {visit!r}.")
    return visits


def _checked(cells: Mapping[str, str], allowed: Collection[str]) -> dict[str, str]:
    for column, text in cells.items():
        if column not in allowed or not isinstance(text, str) or len(text) > _LONGEST_TEXT or not text.isprintable():
            raise InputError(f"'{column}' cannot be set to that. Give one line of up to {_LONGEST_TEXT} letters.")
        if column == "side" and text not in ("right", "left"):
            raise InputError("The side must be right or left.")
        if column in ("date", "surgery_date", "revision_date") and text:
            try:
                datetime.datetime.strptime(text, "%Y-%m-%d")
            except ValueError:
                raise InputError(f"{text!r} is no date. Write it as 2024-01-15.") from None
    return {column: text.strip() for column, text in cells.items()}
