"""The command that brings another program's tables into a study."""

from pathlib import Path
from typing import Annotated

import typer

from rsa.cli import output


def import_table(
    table: Annotated[Path, typer.Argument(help="Another program's table of bead coordinates or of finished results.")],
    study: Annotated[Path, typer.Option(help="The study table to add to, or to begin.")] = Path("study.csv"),
) -> None:
    """Add a row to a study table for each examination in another program's table."""
    from rsa.core.errors import InputError
    from rsa.formats.tables.changing.imported import add_export, read_export
    from rsa.formats.tables.changing.study_table import editing

    if study.resolve() == table.resolve() or not (study.exists() or study.suffix.lower() == ".csv"):
        raise InputError(f"{study}: name a study table that exists, or a new .csv file, with --study.")
    export = read_export(table)
    with editing(study) as rows:
        imported = add_export(rows, export, table)
    output.note(f"{imported.words} Fill in what the new rows lack. Then run: rsa check {study}")
