"""What another program's tables hold for one visit of a study."""

import hashlib
from functools import lru_cache
from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.tables.agreement import ResultsTable, read_results_table
from rsa.formats.tables.points import PointsTable, read_points_table
from rsa.pipeline.coordinates import GivenPoints
from rsa.trial.finished import GivenResults
from rsa.trial.plan import Visit

Given = GivenPoints | GivenResults


def given_for(visit: Visit, sha256: str) -> Given:
    """Read a visit's part of the table that it names, whose content has this hash."""
    if visit.points:
        return points_table(visit.points, sha256).of(visit.patient, visit.name)
    assert visit.results
    return results_table(visit.results, sha256).of(visit.patient, visit.name)


def digest_of(given: Given, visit: Visit) -> str:
    """Return what stands for a visit's rows as an image's hash does for it. The table's other rows have no part."""
    if isinstance(given, GivenPoints):
        content: object = sorted(bead.place for bead in given.beads if bead.place)
    else:  # which are found by their names, and of which a baseline has none
        content = visit.patient, visit.name, sorted((row.key[2], sorted(row.values.items())) for row in given.rows)
    return hashlib.sha256(repr(content).encode()).hexdigest()


def points_table(path: Path, sha256: str) -> PointsTable:
    """Read a table of points, or recall it."""
    table = _recalled(path, sha256, True)
    if not isinstance(table, PointsTable):
        raise InputError(str(table))
    return table


def results_table(path: Path, sha256: str) -> ResultsTable:
    """Read a table of finished results, or recall it."""
    table = _recalled(path, sha256, False)
    if not isinstance(table, ResultsTable):
        raise InputError(str(table))
    return table


@lru_cache(maxsize=8)
def _recalled(path: Path, sha256: str, of_points: bool) -> PointsTable | ResultsTable | str:
    """Read a table once for all the visits that name it. Text is why it cannot be read."""
    try:
        return read_points_table(path) if of_points else read_results_table(path)
    except InputError as error:
        return str(error)
