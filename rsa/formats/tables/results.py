"""The tables of results: migrations, wear and joint space, and the beads of one image."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from typing import Any

from rsa.core.findings import Finding, Status, status_of
from rsa.formats.tables.cells import as_numeral
from rsa.formats.tables.table import Table
from rsa.geometry.intensifier import IntensifierDistortion
from rsa.markers.beads import Bead
from rsa.pipeline.patient.joint_rows import JointRow
from rsa.pipeline.results import TOTALS, Migration, PointMotion

BEAD_COLUMNS = ("x", "y", "sd_px", "radius_px", "contrast", "snr")
_UNDISTORTED_COLUMNS = ("undistorted_x", "undistorted_y", "undistorted_status")

_NAMES = ("patient", "visit", "implant")
# Scripts may read a study's own columns by these names.
_RENAMED_ON_CLASH = (
    "reference_visit",
    "days_since_surgery",
    "corrected",
    "shape_deviation_mm",
    "sd_mtpm_mm",
    "side",
    "excluded",
    "accepted",
    "model_used",
    "relative_to",
    *TOTALS,
    *(f"sd_{name}" for name in TOTALS),
    "source",
)
_NEVER_NUMBERS = ("group", "repeat_of", "load_of", "surgery_date", "revision_date")
_LAST = ("findings", *_RENAMED_ON_CLASH)
_NO_COLUMNS = ("extra", "points")
MIGRATION_NUMBERS = [field.name for field in fields(Migration) if field.name not in (*_NAMES, *_LAST, *_NO_COLUMNS)]
POINT_NUMBERS = [field.name for field in fields(PointMotion) if field.name not in ("point", "findings")]
_LAST_OF_POINTS = (
    "findings",
    "reference_visit",
    "relative_to",
    "side",
    "days_since_baseline",
    "days_since_surgery",
    "source",
)
_LAST_OF_JOINTS = ("findings", "side", "days_since_baseline", "days_since_surgery", "corrected", "excluded", "accepted")
_COLUMNS = (*_NAMES, "status", *MIGRATION_NUMBERS, *_LAST)
_FINDING_KEYS = ("code", "severity", "message", "implant")


def migration_record(migration: Migration) -> dict[str, Any]:
    """The row with its findings as records."""
    record = {column: getattr(migration, column) for column in _COLUMNS}
    findings = [{key: getattr(finding, key) for key in _FINDING_KEYS} for finding in migration.findings]
    return _with_extra(record | {"findings": findings}, migration.extra)


def migration_table(migrations: Sequence[Migration]) -> Table:
    """The rows as `migration.csv` has them, with the study's own columns last."""
    extras = zip(migrations, _own_columns([one.extra for one in migrations]), strict=True)
    rows = [_with_extra(_cells(migration, _COLUMNS), extra) for migration, extra in extras]
    return Table(list(dict.fromkeys([*_COLUMNS, *(column for row in rows for column in row)])), rows)


def points_table(migrations: Sequence[Migration]) -> Table:
    """The rows as `points.csv` has them, with the study's own columns last."""
    columns, rows = (*_NAMES, "point", "status", *POINT_NUMBERS, *_LAST_OF_POINTS), []
    for migration, extra in zip(migrations, _own_columns([one.extra for one in migrations]), strict=True):
        of_migration = {column: getattr(migration, column) for column in (*_NAMES, *_LAST_OF_POINTS)}
        of_study = {f"study_{name}" if name in columns else name: cell for name, cell in extra.items()}
        for point in migration.points:
            findings = (*migration.findings, *point.findings)
            verdict = {"status": status_of(findings), "findings": findings_cell(findings)}
            rows.append(of_migration | vars(point) | verdict | of_study)
    return Table(list(dict.fromkeys([*columns, *(column for row in rows for column in row)])), rows)


def joint_table(kind: type[JointRow], rows: Sequence[JointRow]) -> Table:
    """The rows as `wear.csv` or `joint_space.csv` has them, with the study's own columns last."""
    numbers = [field.name for field in fields(kind)[len(fields(JointRow)) :]]
    columns = ("patient", "visit", "status", *numbers, *_LAST_OF_JOINTS, "group")
    return with_own_columns(Table(columns, [_cells(row, columns) for row in rows]), [row.extra for row in rows])


def with_own_columns(table: Table, extras: Sequence[Mapping[str, str]]) -> Table:
    """Add each row's cells of the study's own columns to a table that has its `group` already."""
    rows = [
        {**row, **{f"study_{name}" if name in table.columns else name: cell for name, cell in own.items()}}
        for row, own in zip(table.rows, _own_columns([_without_group(extra) for extra in extras]), strict=True)
    ]
    return Table(list(dict.fromkeys([*table.columns, *(column for row in rows for column in row)])), rows)


def findings_cell(findings: Sequence[Finding]) -> str:
    """Join a row's findings into the text of one cell."""
    return " | ".join(f"{finding.code}: {finding.message}" for finding in findings)


def _own_columns(extras: Sequence[Mapping[str, str]]) -> list[dict[str, str | None]]:
    """Return each row's cells of the study's own columns: as numbers, where all of a column are."""
    texts = {name for extra in extras for name, text in extra.items() if text and not as_numeral(text)}
    texts.update(_NEVER_NUMBERS)
    return [{name: text if name in texts else as_numeral(text) for name, text in extra.items()} for extra in extras]


def _without_group(extra: Mapping[str, str]) -> dict[str, str]:
    return {name: text for name, text in extra.items() if name != "group"}


def _cells(row: Migration | JointRow, columns: Sequence[str]) -> dict[str, Any]:
    """Return a result's attributes as a table shows them."""
    record = {column: getattr(row, column) for column in columns}
    record["findings"] = findings_cell(row.findings)
    record["accepted"] = " ".join(row.accepted)
    return record | {column: "yes" if record[column] else "no" for column in ("corrected", "excluded")}


def _with_extra(record: dict[str, Any], extra: Mapping[str, str | None]) -> dict[str, Any]:
    """Add the study's own columns. Neither one of those nor one of ours is ever lost to the other."""
    for key, value in extra.items():
        if key in _RENAMED_ON_CLASH:
            record[f"rsa_{key}"] = record[key]
        record[f"study_{key}" if key in _COLUMNS and key not in _RENAMED_ON_CLASH else key] = value
    return record


def bead_table(
    beads: Sequence[Bead], distortion: IntensifierDistortion | None
) -> tuple[Sequence[str], list[dict[str, float | str]]]:
    """The columns and rows of `rsa markers`. The undistorted position of a bead beyond the grid is for review."""
    records = []
    for bead in beads:
        quality, stored_px = asdict(bead), (bead.x_px, bead.y_px)
        record = {"x": quality.pop("x_px"), "y": quality.pop("y_px")} | quality
        if distortion:
            status = Status.OK if distortion.covers(stored_px) else Status.REVIEW
            record |= zip(_UNDISTORTED_COLUMNS, (*distortion.undistorted(stored_px).tolist(), status), strict=True)
        records.append(record)
    return (*BEAD_COLUMNS, *(_UNDISTORTED_COLUMNS if distortion else ())), records
