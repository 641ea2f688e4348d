"""The command that compares results with a reference."""

from dataclasses import asdict
from itertools import groupby, islice
from pathlib import Path
from typing import Annotated

import typer

from rsa.cli import output
from rsa.cli.ending import SOME_FAILED, finish
from rsa.cli.options import Json, Out

_PRINTED = ("implant", "measure", "n", "bias", "sd", "rms", "loa_low", "loa_high")
_LISTED_ROWS = 10  # of each table


def compare(
    results: Annotated[Path, typer.Argument(help="A results folder, or its migration.csv.")],
    reference: Annotated[Path, typer.Argument(help="A table of known motions, or of another program's results.")],
    out: Out,
    json: Json = False,
) -> None:
    """Give the bias and limits of agreement against a phantom's known motions, or another program's results."""
    from rsa.formats.layout import AGREEMENT_PAGE, LEFT_OUT_FILE
    from rsa.study import comparing

    found = comparing.compare(results, reference, out)
    rows = [one for one in found.left_out if not one.measure]
    for one in [one for _, own in groupby(rows, lambda one: one.table) for one in islice(own, _LISTED_ROWS)]:
        output.note(f"left out: {one.table}, line {one.line}, {one.patient} {one.visit} {one.implant}: {one.reason}")
    if json:
        output.print_json([asdict(one) for one in found.agreements])
    else:
        output.print_table(_PRINTED, [[getattr(one, name) for name in _PRINTED] for one in found.agreements])
    for agreement in found.agreements:
        if agreement.note and agreement.sd is not None:
            output.note(f"warning: {agreement.implant} {agreement.measure}: {agreement.note}")
    output.note(
        f"Rows compared: {len(found.pairs)}, of {len(found.results)} in the results and {len(found.reference)} in the "
        f"reference. Empty values in them: {len(found.left_out) - len(rows)}."
        + f" {LEFT_OUT_FILE} lists all that is left out."
        * bool(found.left_out)
    )
    finish([], out, AGREEMENT_PAGE)
    if not found.differences:
        raise typer.Exit(SOME_FAILED)
