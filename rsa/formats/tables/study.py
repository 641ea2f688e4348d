"""The study table: one row per implant and examination."""

import os
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from rsa.core.axes import Side
from rsa.core.body_name import BodyName, bone_of, references_in
from rsa.core.errors import InputError
from rsa.core.origin import COLUMN_OF, CT
from rsa.formats.files import PathLike
from rsa.formats.models import names_a_shape, shape_named
from rsa.formats.tables.cells import UNCALCULATED, as_numeral
from rsa.formats.tables.dates import DateColumn
from rsa.formats.tables.table import NO_VALUE, NoRowsError, Row, read_table
from rsa.pipeline.coordinates import parse_bodies
from rsa.shapes.elementary import SHAPE_PREFIX
from rsa.trial.finished import SIGNS
from rsa.trial.plan import Entry, Visit, completed

DEFAULT_IMPLANT = "implant"
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")

_Value = TypeVar("_Value")

REQUIRED = ("patient", "visit", "side", "image1")
# A study whose visits are all given by scans, or by other programs' tables, needs no column for images.
HEADERS = (REQUIRED, *((*REQUIRED[:-1], column) for column in (CT, *COLUMN_OF.values())))
USUAL_COLUMNS = ("patient", "visit", "implant", "date", "side", "image1", "image2", "cage", "model", "labels")
DRAFT_COLUMNS = (*USUAL_COLUMNS, "repeat_of", "note")
CALIBRATION_COLUMNS = ("cage", "camera1", "camera2", "grid1", "grid2")
_OWN = (*USUAL_COLUMNS, *CALIBRATION_COLUMNS, "relative_to")  # any other column is copied to the results
SIDES: dict[str, Side] = {"r": "right", "right": "right", "l": "left", "left": "left", "midline": "midline"}


@dataclass(frozen=True)
class StudyRows:
    """`visits` are those of the sound rows. `faulty` has the other rows as far as they can be read, with any side."""

    visits: list[Visit]
    faulty: list[Visit]
    errors: list[tuple[int, InputError]]


def read_study(path: PathLike) -> list[Visit]:
    """The examinations in the table's order. Only the table is read, not the files that it names."""
    reading = read_study_leniently(path)
    if reading.errors:
        more = f" There are {len(reading.errors) - 1} more faults, which rsa check lists." * (len(reading.errors) > 1)
        first = reading.errors[0][1]
        raise InputError(first.words + more, on_page=first.on_page + more, place=first.place)
    return reading.visits


def read_study_leniently(path: PathLike) -> StudyRows:
    """The examinations, and by line everything that is wrong with the rows."""
    rows = with_any_header(lambda required: read_table(Path(path), required))
    of_tables = {column for row in rows for column in table_columns(row.cells)}
    has_scans = any(names_a_scan(row.cells) for row in rows)
    dates, surgery_dates = DateColumn(rows, "date"), DateColumn(rows, "surgery_date", written_like="date")
    revision_dates = DateColumn(rows, "revision_date", written_like="date")
    visits: dict[tuple[str, str], Visit] = {}
    sides: dict[tuple[str, str], Side] = {}
    spellings = {name.casefold(): name for row in rows[::-1] if (name := row.cells.get("implant"))}
    faulty, errors = [], []

    def spelled(body: str) -> str:
        """Spell a body's name as the table first does."""
        name = BodyName.parse(body, any_case=True)
        return str(replace(name, implant=spellings.setdefault(name.implant.casefold(), name.implant)))

    for row in rows:
        cells = _Cells(row, of_tables, has_scans)
        entry, visit = cells.entry(surgery_dates, revision_dates), cells.visit(dates)
        references = dict.fromkeys(map(spelled, references_in(entry.relative_to)))
        entry = replace(entry, implant=spelled(entry.implant), relative_to="; ".join(references))
        known = visits.get((visit.patient, visit.name), visit)
        if not cells.errors:
            side = sides.setdefault((visit.patient, entry.implant), entry.side)
            cells.errors += map(row.error, _contradictions(visit, entry, known, side))
        if cells.errors:
            faulty.append(replace(visit, entries=(entry,)))
            errors += [(row.line, error) for error in cells.errors]
        else:
            visits[visit.patient, visit.name] = replace(known, entries=(*known.entries, entry))
    return StudyRows(completed(list(visits.values())), completed(faulty), errors)


def with_any_header(read: Callable[[Sequence[str]], _Value]) -> _Value:
    """Read a study table by the first of its headers that it has. The error is that of images, or else of scans."""
    try:
        return read(REQUIRED)
    except InputError:
        for required in HEADERS[1:]:
            try:
                return read(required)
            except NoRowsError:
                raise
            except InputError:
                continue
        if _has_column(read, CT) and not _has_column(read, "image1"):
            return read((*REQUIRED[:-1], CT))
        raise


def _has_column(read: Callable[[Sequence[str]], object], column: str) -> bool:
    try:
        read((column,))
    except InputError as error:
        return isinstance(error, NoRowsError)
    return True


def table_columns(cells: Mapping[str, str]) -> list[str]:
    """Name the columns in which a row gives another program's table.

    Beside an image, or as a number, `points` or `results` is a column of the user's own, such as a knee score.
    """
    if cells.get("image1") or cells.get("image2"):
        return []
    texts = {column: cells.get(column, "") for column in COLUMN_OF.values()}
    return [column for column, text in texts.items() if text.lower() not in NO_VALUE and not as_numeral(text)]


def names_a_scan(cells: Mapping[str, str]) -> bool:
    """Tell whether a row is given by a CT scan. Beside an image or a table, `ct` may be a column of the user's own."""
    is_given_otherwise = cells.get("image1") or cells.get("image2") or table_columns(cells)
    return not is_given_otherwise and cells.get(CT, "").lower() not in NO_VALUE


def _contradictions(visit: Visit, entry: Entry, known: Visit, known_side: Side) -> Iterator[str]:
    """Say in what a row contradicts the earlier ones."""
    if known_side != entry.side:
        yield f"'{entry.implant}' of {visit.patient} is on the other side in an earlier row."
    if known.ct != visit.ct:
        yield (
            f"visit {visit.name} of {visit.patient} has another scan, or none, in an earlier row. "
            "Give each examination a visit name of its own."
        )
    elif known.table != visit.table:
        yield (
            f"visit {visit.name} of {visit.patient} has other images, points or results in an earlier row. "
            "Give each examination in one way only."
        )
    elif replace(known, entries=()) != visit:
        what = "another date" if visit.ct else "other images, cage or date"
        yield (
            f"visit {visit.name} of {visit.patient} has {what} in an earlier row. "
            "Give each examination a visit name of its own, and each joint a patient code."
        )
    elif twin := next((other for other in known.entries if other.implant == entry.implant), None):
        both = "; ".join(one.relative_to or str(bone_of(entry.implant)) for one in (twin, entry))
        advice = f" To measure it against both bodies, give it one row, with '{both}' as its relative_to."
        told = f"'{entry.implant}' is listed twice at visit {visit.name} of {visit.patient}."
        yield told if twin.relative_to == entry.relative_to else told + advice


class _Cells:
    """Reads all of a row. A cell that cannot be read is taken as empty, and its error is kept."""

    def __init__(self, row: Row, of_tables: set[str], has_scans: bool) -> None:
        """`of_tables` are the columns in which any row of the study names another program's table."""
        self._row, self.errors = row, list[InputError]()
        self._tables = table_columns(row.cells)
        self._not_copied = {name for name in of_tables if name in self._tables or not row.cells.get(name)}
        for name in sorted(of_tables - self._not_copied):
            if Path(row.cells[name]).suffix.lower() in _TABLE_SUFFIXES:
                self.errors.append(row.error(f"it has both images and '{name}'. Give only one of them."))
        if has_scans:
            self._not_copied.add(CT)
            if row.cells.get(CT, "").lower() not in NO_VALUE and not names_a_scan(row.cells):
                other = f"'{self._tables[0]}'" if self._tables else "images"
                self.errors.append(row.error(f"it has both {other} and '{CT}'. Give only one of them."))

    def visit(self, dates: DateColumn) -> Visit:
        """The row's examination, without its implant."""
        row = self._row
        visit = Visit(
            patient=str(self._read(row.text, "patient") or ""),
            name=str(self._read(row.text, "visit") or ""),
            date=self._read(dates.date, row),
            images=(),
            cage=None,
            cameras=(),
            entries=(),
        )
        if self._tables:
            return self._with_table(visit)
        if names_a_scan(row.cells):  # any cage of the row's is not used
            return replace(visit, ct=self._read(_path, row, CT))
        is_bare = not any(map(row.cells.get, ("image1", "image2", "cage", "camera1")))
        if CT in row.cells and ("image1" not in row.cells or (is_bare and CT in self._not_copied)):
            self.errors.append(row.error(f"'{CT}' is empty. Give the scan's folder or file.", "It has no scan yet."))
            return visit
        images = self._paths("image1", "image2") if self._read(row.text, "image1") else ()
        cage, cameras = self._read(_path, row, "cage"), self._paths("camera1", "camera2")
        visit = replace(visit, images=images, cage=cage, cameras=cameras, grids=self._paths("grid1", "grid2"))
        if bool(row.cells.get("cage")) == bool(visit.cameras) or len(visit.cameras) not in (0, len(visit.images)):
            self.errors.append(row.error("give either a cage, or one camera for each image.", "It has no cage yet."))
        if visit.images and len(visit.grids) not in (0, len(visit.images)):
            self.errors.append(row.error("give one grid for each image, in grid1 and grid2, or none."))
        return visit

    def entry(self, surgery_dates: DateColumn, revision_dates: DateColumn) -> Entry:
        """The row's implant."""
        row = self._row
        if (side := self._read(row.text, "side", "It has no side yet.")) and side.lower() not in SIDES:
            self.errors.append(row.error(f"'side' is {side!r}; it must be right, left or midline."))
        extra = {column: str(value) for column, value in row.cells.items() if column not in (*_OWN, *self._not_copied)}
        for column, value in extra.items():
            # An error value in a column of the user's own is copied as it shows.
            if column in ("group", "repeat_of", "load_of") or value == UNCALCULATED:
                self._read(row.optional, column)
        # No migration depends on these dates, so a bad one is a problem to list and not a reason to stop.
        surgery_date = revision_date = None
        with suppress(InputError):
            surgery_date = surgery_dates.date(row)
        with suppress(InputError):
            revision_date = revision_dates.date(row)
        name = str(self._read(row.optional, "implant") or DEFAULT_IMPLANT)
        model, labels = self._read(_model, row), self._read(_path, row, "labels")
        limb, reference = SIDES.get((side or "").lower(), "right"), str(self._read(row.optional, "relative_to") or "")
        return Entry(name, limb, model, labels, extra, row.line, surgery_date, reference, revision_date)

    def _with_table(self, visit: Visit) -> Visit:
        """Give an examination the other program's table that its row names. Any cage of the row's is not used."""
        row = self._row
        if len(self._tables) > 1:
            self.errors.append(row.error("give either points or results, and not both."))
        try:
            parse_bodies(row.cells.get("points_bodies", ""))
        except InputError as error:
            self.errors.append(row.error(str(error)))
        if (signs := row.cells.get("results_signs", "")).lower() not in ("", *SIGNS):
            self.errors.append(row.error(f"'results_signs' is {signs!r}; it must be {' or '.join(SIGNS)}."))
        path = self._read(_path, row, self._tables[0])
        return replace(visit, points=path) if self._tables[0] == "points" else replace(visit, results=path)

    def _paths(self, *columns: str) -> tuple[Path, ...]:
        """Return the paths in those of these columns that are filled in."""
        return tuple(path for column in columns if (path := self._read(_path, self._row, column)))

    def _read(self, read: Callable[..., _Value], *arguments: object) -> _Value | None:
        """Call a reader of one cell, and keep its error in place of raising it."""
        try:
            return read(*arguments)
        except InputError as error:
            self.errors.append(error)
            return None


def _model(row: Row) -> Path | str | None:
    """Return a row's model: a path, or the name of an elementary shape."""
    if not names_a_shape(text := row.optional("model")):
        return _path(row, "model")
    try:
        return SHAPE_PREFIX + shape_named(text).kind
    except InputError as error:
        raise row.error(str(error)) from None


def _path(row: Row, column: str) -> Path | None:
    """Return the path in a cell, or None if it is empty."""
    if not (text := row.optional(column).strip('"')):
        return None
    if "\0" in text:
        raise row.error(f"'{column}' is not a path.")
    return path_in(row.path, text)


def path_in(table: Path, cell: str) -> Path:
    """Resolve a cell from its table's folder. Accents may be composed or not, and Windows' Copy as path adds quotes."""
    text = cell.strip('"').replace("\\", "/")
    composed, decomposed = (table.parent / unicodedata.normalize(form, text) for form in ("NFC", "NFD"))
    return decomposed if decomposed != composed and os.path.lexists(decomposed) else composed
