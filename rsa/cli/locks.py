"""The commands that lock a trial's results, and verify a locked copy."""

from pathlib import Path
from typing import Annotated

import typer

from rsa.cli import output
from rsa.cli.ending import SOME_FAILED, finish
from rsa.cli.options import MovedStudy


def lock(
    results: Annotated[Path, typer.Argument(help="A folder written by batch.")],
    by: Annotated[str, typer.Option(metavar="NAME", help="Who locks it.")],
    out: Annotated[Path, typer.Option(help="A new folder for the copy.")],
    reason: Annotated[str, typer.Option(show_default=False, help="Why, for the audit trail.")] = "",
    study: MovedStudy = None,
) -> None:
    """Freeze a copy of a trial's tables, report, settings and record, with hashes. It is no electronic signature."""
    from rsa.formats.locked_copy import NO_SIGNATURE
    from rsa.study import locking

    locked = locking.lock(results, out, by, reason, study)
    print(f"Fingerprint: {locked.fingerprint}", flush=True)
    for remark in (*locked.remarks, NO_SIGNATURE):
        output.note(remark)
    finish([], out, "report.html")


def verify(folder: Annotated[Path, typer.Argument(help="A folder written by lock.")]) -> None:
    """Check that a locked copy is unchanged, or else name what differs."""
    from rsa.formats import locked_copy

    verdict = locked_copy.verify(folder)
    if verdict.differences:
        output.print_table(("This copy is not as it was locked:",), ([words] for words in verdict.differences))
        raise typer.Exit(SOME_FAILED)
    output.print_table((f"Unchanged: all {verdict.files} files match their hashes.",), [])
    output.print_table(("locked_by", "time", "fingerprint"), [(verdict.by, verdict.time, verdict.fingerprint)])
    output.note("Compare the fingerprint with the one that was noted at the lock. This is no electronic signature.")
