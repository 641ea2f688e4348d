"""The command on one patient's CT scans."""

from pathlib import Path
from typing import Annotated

import typer

import rsa
from rsa.cli import options
from rsa.cli.ending import finish, report, report_joints
from rsa.cli.options import Json, Out, SideOrMidline, named_references, named_words, with_settings
from rsa.core.errors import InputError

_SETTINGS = ("max_mean_error_mm", "max_sd_mm", "max_sd_deg", "reference_visit", "reference_point", "fictive_point")


@with_settings(*_SETTINGS, "settings_file")
def ct(
    settings: "rsa.Settings",
    baseline: Annotated[Path, typer.Argument(help="A folder of DICOM slices, or an enhanced DICOM or NIfTI file.")],
    followups: Annotated[list[Path], typer.Argument(help="The later scans.")],
    implant: Annotated[
        list[str],
        typer.Option(metavar="NAME", help="Such as tibial, femoral, stem, cup or a label's body; repeatable."),
    ],
    side: Annotated[SideOrMidline, typer.Option(case_sensitive=False, help="The limb's side, or midline.")],
    out: Out,
    shapes: Annotated[
        bool, typer.Option("--shapes", help="Follow a stem at its head's centre, and a cup at its shell's.")
    ] = False,
    labels: Annotated[Path | None, typer.Option(help="Table of points or balls that name bodies.")] = None,
    relative_to: options.RelativeTo = None,
    implant_kind: options.ImplantKinds = None,
    patient: options.Patient = "",
    json: Json = False,
) -> None:
    """Measure migration, and a hip's wear, from one patient's CT scans."""
    from rsa.shapes.kinds import KINDS
    from rsa.study.one_patient_scans import ScanRequest, measure_scans

    for word in (str(path) for path in followups if str(path) in KINDS and not path.exists()):
        raise InputError(f"{word}: there is no such scan. If it is another implant, write --implant {word}.")
    request = ScanRequest(
        implants=implant,
        side=side.value,
        shapes=shapes,
        kinds=named_words(implant_kind, "socket=cup"),
        labels=labels,
        relative_to=named_references(relative_to),
        patient=patient,
    )
    outcome = measure_scans([baseline, *followups], request, settings, out)
    findings = report(outcome.rows, json)
    report_joints([outcome], json)
    finish(findings, out, "migration.html")
