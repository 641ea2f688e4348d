"""A patient's outcome as plain data, for the store."""

import datetime
from dataclasses import asdict
from typing import Any

from rsa.formats.exam import Record, findings_from
from rsa.results import Migration
from rsa.study.outcome import Outcome, VisitOutcome
from rsa.study.plan import Enrolment


def outcome_record(outcome: Outcome) -> Record:
    def plain(items: list[tuple[str, Any]]) -> Record:
        return {key: value.isoformat() if isinstance(value, datetime.date) else value for key, value in items}

    record = asdict(outcome, dict_factory=plain)
    return record | ({"rows_since_baseline": None} if outcome.rows_since_baseline == outcome.rows else {})


def outcome_from(record: Record) -> Outcome:
    rows = _rows(record["rows"])
    return Outcome(
        patient=record["patient"],
        folder=record["folder"],
        visits=tuple(map(_visit, record["visits"])),
        implants={
            name: Enrolment(**given | {"surgery_date": _date(given["surgery_date"])})
            for name, given in record["implants"].items()
        },
        rows=rows,
        doubles=_rows(record["doubles"]),
        rows_since_baseline=rows if record["rows_since_baseline"] is None else _rows(record["rows_since_baseline"]),
    )


def _visit(record: Record) -> VisitOutcome:
    values: Record = {"date": _date(record["date"])} | {key: tuple(record[key]) for key in ("corrections", "warnings")}
    return VisitOutcome(**_with_findings(record) | values)


def _rows(records: list[Record]) -> tuple[Migration, ...]:
    return tuple(Migration(**_with_findings(record)) for record in records)


def _with_findings(record: Record) -> Record:
    return record | {"findings": findings_from(record)}


def _date(text: str | None) -> datetime.date | None:
    return datetime.date.fromisoformat(text) if text else None
