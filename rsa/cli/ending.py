"""How a command ends: its rows, where its results are, and its exit status."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from rsa.cli import output
from rsa.core.findings import Finding, Severity

if TYPE_CHECKING:
    from rsa.pipeline.results import Migration
    from rsa.trial.outcome import Outcome

SOME_FAILED, UNUSABLE_INPUT, INTERRUPTED = 1, 2, 130


def report(rows: Sequence["Migration"], json: bool, known: Any = None) -> list[Finding]:
    """Print migrations and their findings, and return those that count towards the exit status."""
    from rsa.formats.tables.results import migration_record

    for row in rows:
        output.print_findings(row.findings, f"{row.patient} {row.visit}".strip())
    if json:
        output.print_json([migration_record(row) for row in rows])
    else:
        output.print_migrations(rows, known)
    return [finding for row in rows if not row.excluded for finding in row.findings]


def report_joints(outcomes: Sequence["Outcome"], json: bool, known_wear: Any = None) -> None:
    """Print wear and joint space, and those of their doubts that no migration has. JSON is of migrations alone."""
    for outcome in outcomes:
        said = {finding.message for row in outcome.rows for finding in row.findings}
        for row in (*outcome.wear, *outcome.joint_space):
            doubts = [f for f in row.findings if f.severity is not Severity.INFO and f.message not in said]
            output.print_findings(doubts, f"{row.patient} {row.visit}".strip())
    if not json:
        output.print_joints([row for outcome in outcomes for row in outcome.wear], known_wear)
        output.print_joints([row for outcome in outcomes for row in outcome.joint_space])


def report_loads(outcomes: Sequence["Outcome"], json: bool) -> list[Finding]:
    """Print the displacements under load, and return the findings that count towards the exit status."""
    rows = [row for outcome in outcomes for row in outcome.inducible]
    said = {(row.patient, found.message) for outcome in outcomes for row in outcome.rows for found in row.findings}
    for row in rows:
        unsaid = [finding for finding in row.findings if (row.patient, finding.message) not in said]
        output.print_findings(unsaid, f"{row.patient} {row.visit}")
    if rows and not json:
        print("\nUnder load:")
        output.print_migrations(rows)
    return [finding for row in rows if not row.excluded for finding in row.findings]


def finish(findings: Iterable[Finding], out: Path, page: str = "") -> None:
    """Say where the results are, and exit with status 1 if any has failed."""
    sys.stdout.flush()
    output.note(f"Results: {out}")
    if page:
        output.note(f"Report: {out / page}")
    if any(finding.severity is Severity.ERROR for finding in findings):
        raise typer.Exit(SOME_FAILED)
