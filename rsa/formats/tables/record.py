"""The tables of a trial's record, and the reading of a results folder's own tables where the record is missing."""

import csv
import io
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

from rsa.core.body_name import against
from rsa.core.errors import InputError
from rsa.formats import layout
from rsa.formats.files import read_bytes
from rsa.formats.stored.record import AuditRow, ChangedResult, Values
from rsa.formats.tables.cells import as_numeral
from rsa.formats.tables.results import MIGRATION_NUMBERS
from rsa.formats.tables.table import Table, as_written
from rsa.pipeline.patient.joint_rows import JointRow, JointSpace, Wear
from rsa.pipeline.results import POINT_MEASURES, TOTALS, Migration
from rsa.trial.outcome import UNDER_LOAD, Outcome

AUDIT_COLUMNS = tuple(AuditRow.model_fields)
CHANGES_COLUMNS = ("patient", "visit", "implant", "measure", "old", "new", "cause")

_HISTORY_COLUMNS = ("time", *CHANGES_COLUMNS)
_NOT_NUMBERS = {field.name for field in fields(JointRow) if not field.name.startswith("days_")}
_OF_MIGRATIONS = ("status", *MIGRATION_NUMBERS, "sd_mtpm_mm", "shape_deviation_mm", "days_since_surgery")
_OF_TOTALS = (*TOTALS, *(f"sd_{name}" for name in TOTALS))
_OF_MIGRATIONS += _OF_TOTALS
_OF_POINTS = (*POINT_MEASURES, *(f"sd_{name}" for name in POINT_MEASURES))
_OF_JOINTS = {
    name: ("status", *(field.name for field in fields(kind) if field.name not in _NOT_NUMBERS))
    for name, kind in (("wear", Wear), ("joint_space", JointSpace))
}


def audit_table(rows: Iterable[AuditRow]) -> Table:
    """Return `audit.csv`."""
    return Table(AUDIT_COLUMNS, [dict(row) for row in rows])


def changes_table(changes: Iterable[ChangedResult], with_time: bool = False) -> Table:
    """Return a row for each changed value. The table of all changes has their times too."""
    rows = [
        dict(change, measure=measure, old=as_numeral(old) or old, new=as_numeral(new) or new)
        for change in changes
        for measure, (old, new) in change.values.items()
    ]
    return Table(_HISTORY_COLUMNS if with_time else CHANGES_COLUMNS, rows)


def values_of(outcome: Outcome) -> dict[str, Values]:
    """Return a patient's statuses and numbers as the tables show them, for every visit."""
    values: dict[str, Values] = {visit.name: {} for visit in outcome.visits}
    for name, row, columns in _results_of(outcome):
        values[row.visit][name] = {column: str(as_written(getattr(row, column))) for column in columns}
        for point in row.points if isinstance(row, Migration) else ():
            values[row.visit][name] |= {f"{point.point} {one}": as_written(getattr(point, one)) for one in _OF_POINTS}
    return values


def excluded_in(outcome: Outcome) -> set[tuple[str, str]]:
    """Return those of a patient's results that are `failed` for being excluded, by visit and implant."""
    return {(row.visit, name) for name, row, _ in _results_of(outcome) if row.excluded}


def read_values(results: Path) -> dict[str, dict[str, Values]]:
    """Read the statuses and numbers in a results folder's tables, by patient and visit. A damaged table has none."""
    values: dict[str, dict[str, Values]] = {}
    for patient, visit, name, cells in _read_results(results):
        values.setdefault(patient, {}).setdefault(visit, {}).setdefault(name, {}).update(cells)
    return values


def read_audit(results: Path) -> list[AuditRow]:
    """Read the rows of a results folder's `audit.csv`, if it has one."""
    return [AuditRow(**row) for row in _own_rows(results / layout.AUDIT_FILE, AUDIT_COLUMNS)]


def read_changes(results: Path) -> list[ChangedResult]:
    """Read a results folder's table of all changes, if it has one."""
    rows = _own_rows(results / layout.ALL_CHANGES_FILE, _HISTORY_COLUMNS)
    return [ChangedResult.model_validate(row | {"values": {row["measure"]: (row["old"], row["new"])}}) for row in rows]


def refuse_anothers_changes(results: Path) -> None:
    """Raise InputError if a folder has a `changes.csv` that is not ours, since a run would replace it."""
    _own_rows(results / layout.CHANGES_FILE, CHANGES_COLUMNS)


def _results_of(outcome: Outcome) -> Iterator[tuple[str, Migration | JointRow, Sequence[str]]]:
    """Yield each of a patient's results, after its name in the record and before its columns there."""
    for row in outcome.rows:
        yield outcome.name_of(row), row, _OF_MIGRATIONS
    for row in outcome.inducible:
        yield UNDER_LOAD.format(outcome.name_of(row)), row, _OF_MIGRATIONS
    for table, columns in _OF_JOINTS.items():
        joints: Sequence[JointRow] = getattr(outcome, table)
        for joint in joints:
            yield _joint_name(table, joint.side, {one.side for one in joints}), joint, columns


def _read_results(results: Path) -> Iterator[tuple[str, str, str, dict[str, str]]]:
    """Yield the cells of each row in a folder's tables, after its patient, its visit and its name in the record."""

    def rows_of(file: str, third: str) -> list[dict[str, str]]:
        with suppress(InputError):
            rows = _own_rows(results / file, ("patient", "visit", third))
            # Where the study has a column of the same name, ours has a prefix.
            return [row | {name: row[f"rsa_{name}"] for name in row if f"rsa_{name}" in row} for row in rows]
        return []

    def cells_of(row: Mapping[str, str], columns: Sequence[str], prefix: str = "") -> dict[str, str]:
        return {prefix + name: row[name] for name in columns if name in row}

    migrations = rows_of(layout.MIGRATION_FILE, "implant")
    references = _distinct(migrations, "relative_to", ("patient", "implant"))

    def name_of(row: Mapping[str, str]) -> str:
        has_several = len(references[row["patient"], row["implant"]]) > 1
        return against(row["implant"], row.get("relative_to", "")) if has_several else row["implant"]

    for row in migrations:
        # In a table from before the totals, a column of such a name is the user's own.
        columns = _OF_MIGRATIONS if row.keys() >= set(_OF_TOTALS) else _OF_MIGRATIONS[: -len(_OF_TOTALS)]
        yield row["patient"], row["visit"], name_of(row), cells_of(row, columns)
    for row in rows_of(layout.POINTS_FILE, "implant") if migrations else ():
        if "point" in row and "sd_total_mm" in row:  # or else it is a user's own, from before there was ours
            yield row["patient"], row["visit"], name_of(row), cells_of(row, _OF_POINTS, f"{row['point']} ")
    for row in rows_of(layout.INDUCIBLE_FILE, "implant"):
        if "sd_total_translation_mm" in row:
            yield row["patient"], row["visit"], UNDER_LOAD.format(name_of(row)), cells_of(row, _OF_MIGRATIONS)
    for table, file in (("wear", layout.WEAR_FILE), ("joint_space", layout.JOINT_SPACE_FILE)):
        sides = _distinct(rows := rows_of(file, "status"), "side", ("patient",))
        for row in rows:
            name = _joint_name(table, row.get("side", ""), sides[row["patient"],])
            yield row["patient"], row["visit"], name, cells_of(row, _OF_JOINTS[table])


def _distinct(rows: Iterable[Mapping[str, str]], column: str, by: Sequence[str]) -> dict[tuple[str, ...], set[str]]:
    """Collect a column's texts among the rows that are alike in some others."""
    texts = defaultdict(set)
    for row in rows:
        texts[tuple(row[name] for name in by)].add(row.get(column, ""))
    return texts


def _joint_name(table: str, side: str, sides: Collection[str]) -> str:
    """Name a joint's row by its table, and also by its side if the patient has both."""
    return f"{table} {side}" if len(sides) > 1 else table


def _own_rows(path: Path, first_columns: Sequence[str]) -> list[dict[str, str]]:
    """Read a table exactly as this program wrote it. Any other file is refused, and a missing one has no rows."""
    if not path.exists():
        return []
    with suppress(UnicodeDecodeError, csv.Error, ValueError):
        header, *lines = csv.reader(io.StringIO(read_bytes(path).decode("utf-8-sig"), newline=""))
        if header[: len(first_columns)] == list(first_columns):
            return [_unescaped(dict(zip(header, cells, strict=True))) for cells in lines]
    raise InputError(f"{path}: this is not as rsa-migration wrote it, and would be replaced. Move it elsewhere.")


def _unescaped(row: Mapping[str, str]) -> dict[str, str]:
    """Take off the apostrophes that keep text from becoming formulas."""
    return {column: cell[1:] if as_written(cell[1:]) == cell else cell for column, cell in row.items()}
