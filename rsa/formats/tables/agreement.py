"""The two tables that `rsa compare` reads, and the three that it writes."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from rsa.core.body_name import against
from rsa.core.errors import InputError
from rsa.core.findings import Status
from rsa.core.origin import NOTHING_TOLD, RESULTS
from rsa.formats.layout import AGREEMENT_FILE, DIFFERENCES_FILE, LEFT_OUT_FILE
from rsa.formats.tables.dates import DateColumn
from rsa.formats.tables.study import SIDES
from rsa.formats.tables.table import NO_VALUE, Row, Table, each_row, read_table, table_of
from rsa.formats.tables.told import told_by
from rsa.pipeline.results import MEASURES
from rsa.trial.agreement import Agreement, Difference, Key, LeftOut, Listed, Matching
from rsa.trial.finished import GivenResults
from rsa.trial.visit_name import visit_name

_NAMES = ("patient", "visit", "implant")
_MEASURE = re.compile(r"(t[xyz]|r[xyz]|mtpm)(?:[_,]*[(\[](.*)[)\]]|_(mm|cm|m|um|\u00b5m|in|deg|degrees?|rad))?")
_NOT_EXCLUDED = ("no", "n", "false", "0", *NO_VALUE)
_UNITS = {"mm": ("mm",), "deg": ("deg", "degree", "degrees", "°")}


@dataclass(frozen=True)
class ResultsTable:
    """Another program's results by patient and visit. `unitless` are the columns that state no unit."""

    examinations: Mapping[tuple[str, str], Sequence[Listed]]
    unitless: tuple[str, ...]
    by_line: Mapping[int, Row]
    dates: DateColumn

    def of(self, patient: str, visit: str) -> GivenResults:
        """Return one visit's rows, however its name is spelt."""
        own = self._by_patient.get(patient.casefold(), [])
        rows = tuple(row for row in own if visit_name(row.key[1]) == visit_name(visit))
        moved = {row.key[1] for row in own if any(row.values.values())}
        at_rest = [row.key[1] for row in own if len(row.values) > 1 and row.key[1] not in moved]
        told = told_by([self.by_line[row.line] for row in rows], self.dates) if rows else NOTHING_TOLD
        follow_ups = tuple(sorted(row.key[1] for row in own if any(row.values.values()) and not row.reference_visit))
        return GivenResults(rows, self.unitless, at_rest[0] if at_rest else "", follow_ups, told)

    @cached_property
    def _by_patient(self) -> dict[str, list[Listed]]:
        """The rows by patient, in any letter case."""
        patients = defaultdict[str, list[Listed]](list)
        for (patient, _), rows in self.examinations.items():
            patients[patient.casefold()] += rows
        return patients


def read_results_table(path: Path) -> ResultsTable:
    """Read another program's results for a study, as `rsa compare` reads its reference."""
    rows, examinations = read_table(path, _NAMES), defaultdict(list)
    for row, one in zip(rows, _listed(rows, sound_unless=(Status.REVIEW, Status.FAILED)), strict=True):
        # A comparison shows a bad row, but here it would count. So any verdict but a plain ok is heeded.
        status = row.optional("status").lower()
        is_doubted = status not in (Status.OK, *NO_VALUE) or row.optional("excluded").lower() not in _NOT_EXCLUDED
        examinations[one.key[:2]].append(replace(one, fault=one.fault or "It is not ok." * is_doubted))
    unitless = tuple(name for measure, name in _measure_columns(rows[0]).items() if name == measure.partition("_")[0])
    return ResultsTable(dict(examinations), unitless, {row.line: row for row in rows}, DateColumn(rows, "date"))


def read_results(path: Path) -> list[Listed]:
    """Read a `migration.csv`. Only a row whose status is `ok` has no fault, unless it was not measured here."""
    rows = read_table(path, (*_NAMES, "status"))
    # They would agree perfectly with the table that they came from.
    imported = {row.line for row in rows if _stated(row, "source") == RESULTS and not row.optional("sd_tx_mm")}
    fault = "It is another program's finished result, and was not measured here."
    return [replace(one, fault=fault) if one.line in imported else one for one in _listed(rows, sound_unless=None)]


def read_reference(path: Path) -> list[Listed]:
    """Read known motions or another program's. A `status` of `review` or `failed` is heeded, as another run has it."""
    listed = _listed(read_table(path, _NAMES), sound_unless=(Status.REVIEW, Status.FAILED))
    if not any(row.values for row in listed):
        raise InputError(f"{path}: no row has a number for any of {', '.join(MEASURES)}.")
    return listed


def agreement_tables(matching: Matching) -> dict[str, Table]:
    """Return the tables of a comparison, by file name."""
    return {
        AGREEMENT_FILE: table_of(Agreement, matching.agreements),
        DIFFERENCES_FILE: table_of(Difference, matching.differences),
        LEFT_OUT_FILE: table_of(LeftOut, matching.left_out),
    }


def _listed(rows: Sequence[Row], sound_unless: Sequence[str] | None) -> list[Listed]:
    """Read each row's migration. A row is sound unless its status is one of these; with None, only `ok` is."""
    columns, lines = _measure_columns(rows[0]), dict[Key, int]()
    references = defaultdict(set)
    for row in rows:
        references[row.cells.get("patient"), row.cells.get("implant")].add(_stated(row, "relative_to"))

    def listed(row: Row) -> Listed:
        """Read one row, and refuse it if its migration has been listed before."""
        patient, visit, implant = (str(row.optional(name)) for name in _NAMES)
        since, reference, side = (_stated(row, name) for name in ("reference_visit", "relative_to", "side"))
        if reference and len(references[patient, implant] - {"", None}) > 1:
            implant = against(implant, reference)
        if (first := lines.setdefault((patient, visit, implant), row.line)) != row.line:
            raise row.error(f"'{patient} / {visit} / {implant}' is also on line {first}. List each migration once.")
        status = row.optional("status").lower()
        is_sound = status == Status.OK if sound_unless is None else status not in sound_unless
        fault = "" if is_sound else f"Its status is '{status}'. {row.cells.get('findings', '')}".strip()
        side = SIDES.get((side or "").lower())
        return Listed((patient, visit, implant), row.line, _values(row, columns), fault, since, reference, side)

    return each_row(rows, listed)


def _stated(row: Row, column: str) -> str | None:
    """Return a cell's text, or None without the column. Ours has `rsa_` in front where a study has one of that name."""
    for name in (f"rsa_{column}", column):
        if name in row.header:
            return "" if row.optional(name).lower() in NO_VALUE else str(row.optional(name))
    return None


def _values(row: Row, columns: Mapping[str, str]) -> dict[str, float]:
    """Read the measures that a row has a number for."""
    return {
        measure: row.number(name) for measure, name in columns.items() if row.optional(name).lower() not in NO_VALUE
    }


def _measure_columns(row: Row) -> dict[str, str]:
    """By measure, the column that has it: `tx_mm`, or else `Tx (mm)` or `tx`."""
    columns = {measure: measure for measure in MEASURES if measure in row.header}
    for name in row.header:
        if not (found := _MEASURE.fullmatch(name)):
            continue
        measure = next(measure for measure in MEASURES if measure.startswith(found[1]))
        if columns.get(measure) == measure:
            continue
        unit, wanted = found[2] or found[3], measure.partition("_")[2]
        if unit and unit not in _UNITS[wanted]:
            raise InputError(f"{row.path}: the column '{name}' is not in {wanted}. Convert it, and name it {measure}.")
        if columns.setdefault(measure, name) != name:
            raise InputError(f"{row.path}: both '{columns[measure]}' and '{name}' could be {measure}. Keep one.")
    if not columns:
        raise InputError(f"{row.path}: there is no column to compare. The header needs any of: {', '.join(MEASURES)}.")
    return {measure: columns[measure] for measure in MEASURES if measure in columns}
