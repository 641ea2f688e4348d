"""What differs between two states of a study table, in the audit trail's terms."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

from rsa.core.origin import CT, ROLE_OF, SCAN_ROLE
from rsa.formats.models import names_a_shape
from rsa.formats.stored.record import KnownExamination
from rsa.formats.tables.changing.editable import Line
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.formats.tables.study import CALIBRATION_COLUMNS, DEFAULT_IMPLANT
from rsa.study.running.keys import key_of
from rsa.trial.plan import COMPANION_COLUMNS

IMAGE_COLUMNS = ("image1", "image2", SCAN_ROLE)
FILE_COLUMNS = (*IMAGE_COLUMNS, *CALIBRATION_COLUMNS, "model", "labels", *ROLE_OF.values())
# These can move a number or a status. The others only describe a row.
_DATES = ("date", "surgery_date", "revision_date")
OF_A_WHOLE_FILE = ("points_bodies", "results_signs")  # one row says these for every patient in its table
MEASURED_BY = (
    *FILE_COLUMNS,
    *_DATES,
    "side",
    *COMPANION_COLUMNS,
    "relative_to",
    "implant_kind",
    "axes",
    *OF_A_WHOLE_FILE,
)
RENAME_PATIENT, RENAME_VISIT, MOVE = "rename patient", "rename visit", "move examination"

_SUMMARY = ("date", "side", "group", "surgery_date", "revision_date", *COMPANION_COLUMNS, "relative_to")
READ_BY_US = (*MEASURED_BY, "group", "note", "model_source", "bead_diameter_mm")

Pairs = list[tuple[KnownExamination | None, KnownExamination | None]]  # the old and the new


@dataclass(frozen=True)
class Difference:
    """One change. `column` is empty unless it is of a cell or a file. An empty visit or implant stands for all."""

    action: str
    patient: str = ""
    visit: str = ""
    implant: str = ""
    old: str = ""
    new: str = ""
    column: str = ""
    moves_nothing: bool = False


def examinations_in(table: StudyTable) -> list[KnownExamination]:
    """Return a table's examinations as the record knows them. A path may name a patient, so only its hash is kept."""
    examinations = []
    for patient, visits in table.by_patient().items():
        for visit, lines in visits.items():
            cells = {}
            for line in lines:
                own = {
                    column: text for column, text in cells_of(table, line).items() if column not in ("patient", "visit")
                }
                implant = own.pop("implant", "") or DEFAULT_IMPLANT
                cells[implant] = {
                    column: without_path(column, text) for column, text in own.items() if _is_kept(column, text)
                }
            examinations.append(KnownExamination(patient=patient, visit=visit, cells=cells))
    return examinations


def cells_of(table: StudyTable, line: Line) -> dict[str, str]:
    """Return a row's cells. A scan or a table goes by its role, since `ct` or `points` may be a user's column too."""
    if table.scan_of(line):
        cells = {column: text for column, text in line.cells.items() if column not in CALIBRATION_COLUMNS}
        return cells | {CT: "", SCAN_ROLE: line[CT]}
    if not (named := table.table_of(line)):
        return line.cells
    unused = (*CALIBRATION_COLUMNS, "model", "labels")
    cells = {column: text for column, text in line.cells.items() if column not in unused}
    return cells | {named[0]: "", f"{named[0]} table": line[named[0]]}


def _is_kept(column: str, text: str) -> bool:
    """Keep a filled cell, and any of the user's own columns, where an empty one shows that the column is there."""
    return bool(text) or column not in READ_BY_US


def without_path(column: str, text: str) -> str:
    """Return a cell's text, or its hash if it is a path."""
    return key_of(text)[:16] if column in FILE_COLUMNS and not names_a_shape(text) else str(text)


def paired(old: Sequence[KnownExamination], new: Sequence[KnownExamination]) -> Pairs:
    """Find each examination again: by its images, so that a renamed one is known, or else by its name."""
    keys: tuple[Callable[[KnownExamination], object], ...] = (
        lambda one: (one.patient, one.visit, _images(one)),
        _all_but_images,
        lambda one: _images(one) and (one.patient, _images(one)),
        lambda one: _images(one) and (_images(one), *(cells.get("side") for cells in one.cells.values())),
        _images,
        lambda one: (one.patient, one.visit),
    )
    left, partners = dict(enumerate(old)), dict[int, KnownExamination]()
    for key in keys:
        places = {key(one): place for place, one in reversed(left.items()) if key(one)}
        for place, one in enumerate(new):
            if place not in partners and key(one) in places:
                partners[place] = left.pop(places.pop(key(one)))
    return [*((partners.get(place), one) for place, one in enumerate(new)), *((one, None) for one in left.values())]


def _all_but_images(examination: KnownExamination) -> str:
    """Know a dated examination whose images alone have changed, as when two folders had taken each other's names."""
    rows = [
        (implant, sorted(cell for cell in cells.items() if cell[0] not in (*IMAGE_COLUMNS, "note")))
        for implant, cells in sorted(examination.cells.items())
    ]
    is_dated = any("date" in cells for cells in examination.cells.values())
    return key_of(examination.patient, examination.visit, rows) if is_dated else ""


def differences(pairs: Pairs, old_table: Sequence[KnownExamination]) -> list[Difference]:
    """List the changes between paired examinations: of their names, then of what there is, then of cells."""
    kept = [(old, new) for old, new in pairs if old and new]
    before, after = (_own_columns(pair[side] for pair in pairs) for side in (0, 1))
    # A column of the user's own may be dropped for holding names, so the record must not keep what it held.
    found = [Difference("add column", new=column, moves_nothing=True) for column in sorted(after - before) if kept]
    found += [Difference("remove column", old=column, moves_nothing=True) for column in sorted(before - after) if kept]
    found += [*_renamings(kept, pairs), *_reorderings(kept, old_table)]
    for old, new in pairs:
        if old and not new:
            found.append(Difference("remove examination", old.patient, old.visit, old=_summary(old, old.cells)))
        elif new and not old:
            found.append(Difference("add examination", new.patient, new.visit, new=_summary(new, new.cells)))
    of_cells = [one for old, new in kept for one in _of_rows(old, new) if one.column not in before ^ after]
    return found + joined(of_cells, [new for _, new in kept])


def joined(found: Sequence[Difference], examinations: Iterable[KnownExamination]) -> list[Difference]:
    """Say a change once if all rows of a patient have it, or all of one implant, or all of one visit."""
    rows: dict[str, set[tuple[str, str]]] = defaultdict(set)
    for examination in examinations:
        rows[examination.patient] |= {(examination.visit, implant) for implant in examination.cells}
    places: dict[Difference, list[tuple[str, str]]] = defaultdict(list)
    for one in found:
        places[replace(one, visit="", implant="")].append((one.visit, one.implant))
    return [
        replace(change, visit=visit, implant=implant)
        for change, own in places.items()
        for visit, implant in _widest(own, rows[change.patient])
    ]


def _widest(changed: Sequence[tuple[str, str]], rows: set[tuple[str, str]]) -> list[tuple[str, str]]:
    """Name the changed visits and implants as briefly as is true of a patient's `rows`."""
    if rows == set(changed):
        return [("", "")]
    named = []
    for visit, implant in changed:
        of_implant = {row for row in rows if row[1] == implant}
        of_visit = {row for row in rows if row[0] == visit}
        if len(of_implant) > 1 and of_implant <= set(changed):
            named.append(("", implant))
        elif len(of_visit) > 1 and of_visit <= set(changed):
            named.append((visit, ""))
        else:
            named.append((visit, implant))
    return list(dict.fromkeys(named))


def _images(examination: KnownExamination) -> tuple[str, ...]:
    """Return the hashes of the cells that name an examination's images."""
    cells = next(iter(examination.cells.values()))
    return tuple(cells[column] for column in IMAGE_COLUMNS if column in cells)


def _own_columns(examinations: Iterable[KnownExamination | None]) -> set[str]:
    """Return the user's own columns that a table has."""
    rows = (cells for examination in examinations if examination for cells in examination.cells.values())
    return {column for cells in rows for column in cells} - set(READ_BY_US)


def _renamings(kept: Sequence[tuple[KnownExamination, KnownExamination]], pairs: Pairs) -> list[Difference]:
    """List the patients and visits that have new names, and the examinations that now belong to another patient."""
    went_to, came_from = defaultdict(set), defaultdict(set)
    for old, new in pairs:
        if old and new:
            went_to[old.patient].add(new.patient)
            came_from[new.patient].add(old.patient)
    found = []
    for old, new in kept:
        if old.patient != new.patient:
            is_whole = len(went_to[old.patient]) == len(came_from[new.patient]) == 1
            action, visit = (RENAME_PATIENT, "") if is_whole else (MOVE, old.visit)
            found.append(Difference(action, old.patient, visit, old=old.patient, new=new.patient))
        if old.visit != new.visit:
            found.append(Difference(RENAME_VISIT, new.patient, new.visit, old=old.visit, new=new.visit))
    return list(dict.fromkeys(found))


def _reorderings(
    kept: Sequence[tuple[KnownExamination, KnownExamination]], old_table: Sequence[KnownExamination]
) -> Iterator[Difference]:
    """Yield each patient who has another visit listed first, which is the baseline where a date is lacking."""
    places = {(one.patient, one.visit): place for place, one in enumerate(old_table)}
    by_patient = defaultdict(list)
    for old, new in kept:
        by_patient[new.patient].append((places[old.patient, old.visit], new))
    for patient, own in by_patient.items():
        first_now, first_before = own[0][1], min(own, key=lambda pair: pair[0])[1]
        is_undated = any("date" not in cells for _, one in own for cells in one.cells.values())
        if is_undated and first_now is not first_before:
            yield Difference("set first visit", patient, old=first_before.visit, new=first_now.visit)


def _of_rows(old: KnownExamination, new: KnownExamination) -> Iterator[Difference]:
    """Yield the implants that one examination has gained or lost, and each cell that differs."""
    where = new.patient, new.visit
    gone = [implant for implant in old.cells if implant not in new.cells]
    added = [implant for implant in new.cells if implant not in old.cells]
    rows = [(implant, implant) for implant in new.cells if implant in old.cells]
    if len(gone) == len(added) == 1:  # as when a drafted row gets its implant's name
        yield Difference("set implant", *where, added[0], gone[0] if gone != [DEFAULT_IMPLANT] else "", added[0])
        rows += product(gone, added)
    else:
        yield from (Difference("remove implant", *where, name, old=_summary(old, [name], False)) for name in gone)
        yield from (Difference("add implant", *where, name, new=_summary(new, [name], False)) for name in added)
    for earlier, implant in rows:
        before, after = old.cells[earlier], new.cells[implant]
        for column in before | after:
            if before.get(column, "") != after.get(column, ""):
                texts = before.get(column, ""), after.get(column, "")
                yield Difference(f"set {column}", *where, implant, *texts, column)


def _summary(examination: KnownExamination, implants: Iterable[str], dated: bool = True) -> str:
    """Word what the table says of some of an examination's implants, without its files or the user's own columns."""
    implants = list(implants)
    columns = [column for column in _SUMMARY if dated or column not in ("date", *COMPANION_COLUMNS)]
    cells = ((column, examination.cells[implant].get(column)) for column, implant in product(columns, implants))
    named = [implant for implant in implants if implant != DEFAULT_IMPLANT]
    return ", ".join(dict.fromkeys([*named, *(f"{column} {text}" for column, text in cells if text)]))
