"""The tables of results: migrations, and the beads of one image."""

from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from rsa.formats.tables import Cell, Table, write_table
from rsa.markers.beads import Bead
from rsa.results import Migration

MIGRATION_FILE = "migration.csv"
BEAD_COLUMNS = ("x", "y", "sd_px", "radius_px", "contrast", "snr")

_NAMES = ("patient", "visit", "implant")
_LAST = ("findings", "reference_visit", "days_since_surgery", "corrected")
_NUMBERS = [field.name for field in fields(Migration) if field.name not in (*_NAMES, *_LAST, "extra")]
_COLUMNS = (*_NAMES, "status", *_NUMBERS, *_LAST)


def migration_record(migration: Migration) -> dict[str, Any]:
    """The row with its findings as records. A study's column never replaces one of ours."""
    record = {column: getattr(migration, column) for column in _COLUMNS}
    record["findings"] = [asdict(finding) for finding in migration.findings]
    return record | {f"study_{key}" if key in record else key: value for key, value in migration.extra.items()}


def migration_table(migrations: Sequence[Migration]) -> Table:
    rows: list[dict[str, Cell]] = [
        migration_record(migration)
        | {"findings": " | ".join(f"{f.code}: {f.message}" for f in migration.findings)}
        | {"corrected": "yes" if migration.corrected else "no"}
        for migration in migrations
    ]
    return Table(list(dict.fromkeys([*_COLUMNS, *(column for row in rows for column in row)])), rows)


def bead_record(bead: Bead) -> dict[str, float]:
    quality = asdict(bead)
    return {"x": quality.pop("x_px"), "y": quality.pop("y_px")} | quality


def write_beads(path: Path, beads: Sequence[Bead]) -> None:
    write_table(path, BEAD_COLUMNS, map(bead_record, beads))
