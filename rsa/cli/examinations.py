"""The commands on single images and examinations."""

from pathlib import Path
from typing import Annotated

import typer

import rsa
from rsa.cli import options, output
from rsa.cli.ending import finish, report, report_joints
from rsa.cli.options import (
    OF_IMAGES,
    OF_MIGRATIONS,
    Json,
    Out,
    SideOrMidline,
    named_models,
    named_references,
    named_words,
    with_settings,
)
from rsa.core.errors import InputError
from rsa.core.origin import CT

_MODEL_HELP = "A mesh or STEP file, a folder of sizes, or shape:stem, shape:cup or shape:head; repeatable."
_GRID_HELP = "The intensifier's image of a perforated sheet or a plate of beads. Adds the undistorted positions."


@with_settings(*OF_IMAGES, "axes", "settings_file")
def analyze(
    settings: "rsa.Settings",
    images: Annotated[list[Path], typer.Argument(help="Two images, or one: with --cage, a plate with both views.")],
    out: Out,
    cage: options.CageFile = None,
    camera: Annotated[list[Path] | None, typer.Option(help="One per image, in place of a cage.")] = None,
    grid: options.Grids = None,
    model: Annotated[list[str] | None, typer.Option(metavar="[NAME=]FILE", help=_MODEL_HELP)] = None,
    labels: Annotated[Path | None, typer.Option(help="Table of rough clicks on beads.")] = None,
    implant_kind: options.ImplantKinds = None,
    json: Json = False,
) -> None:
    """Measure one examination: cameras, beads in 3D and implant poses."""
    from rsa.formats.stored.exam_record import examination_record
    from rsa.study.pages.inputs_note import remember_inputs

    models, kinds = named_models(model or []), named_words(implant_kind, "socket=cup")
    result = rsa.analyze(
        images,
        cage=cage,
        cameras=camera or [],
        models=models,
        labels=labels,
        settings=settings,
        out=out,
        kinds=kinds,
        grids=grid or [],
    )
    remember_inputs(result, images, cage, camera or [], models, labels, grid or [])
    output.print_findings(result.findings)
    if json:
        output.print_json(examination_record(result))
    else:
        output.print_examination(result)
    finish(result.findings, out, "exam.html")


@with_settings(*OF_MIGRATIONS, "settings_file")
def migration(
    settings: "rsa.Settings",
    baseline: Annotated[Path, typer.Argument(help="The baseline's folder, as written by analyze.")],
    followups: Annotated[list[Path], typer.Argument(help="The follow-ups' folders.")],
    side: Annotated[SideOrMidline, typer.Option(case_sensitive=False, help="The limb's side, or midline.")],
    out: Out,
    patient: options.Patient = "",
    relative_to: options.RelativeTo = None,
    json: Json = False,
) -> None:
    """Measure migration, and wear or joint space, between examinations that have been analysed."""
    from rsa.study.one_patient import OnePatient

    references = named_references(relative_to)
    visits = OnePatient([baseline, *followups], side.value, patient, settings)
    outcome = visits.write(out, visits.migrations(references))
    findings = report(outcome.rows, json)
    report_joints([outcome], json=True)  # which prints their doubts, and no table
    finish(findings, out, "migration.html")


@with_settings("bead_centre")
def markers(
    settings: "rsa.Settings",
    image: Annotated[Path, typer.Argument(help="One radiograph.")],
    out: Annotated[Path, typer.Option(help="CSV file for the beads.")],
    grid: Annotated[Path | None, typer.Option(metavar="IMAGE", help=_GRID_HELP)] = None,
    json: Json = False,
) -> None:
    """Find the beads in one image."""
    from rsa.calibration.grid.doubts import extrapolated, grid_findings
    from rsa.calibration.grid.measuring import grid_points
    from rsa.formats.files import refuse_to_overwrite
    from rsa.formats.grids import load_grids
    from rsa.formats.images.reading import file_and_frame
    from rsa.formats.tables.results import bead_table
    from rsa.formats.tables.table import write_table

    grids = [grid] if grid else []
    refuse_to_overwrite(out, [file_and_frame(given)[0] for given in (image, *grids)])
    radiograph = rsa.read_image(image)
    (distortion,) = load_grids(grids, [radiograph.pixels.shape]) or [None]
    beads = rsa.detect_beads(radiograph, settings=settings)
    if grid == image:  # a sheet's holes are no beads to the detector
        beads = max(beads, tuple(grid_points(radiograph.pixels)), key=len)
    columns, records = bead_table(beads, distortion)
    write_table(out, columns, records)
    findings = grid_findings([distortion]) + extrapolated(distortion, beads)
    output.print_findings(findings)
    if json:
        output.print_json(records)
    else:
        output.print_table(columns, [list(record.values()) for record in records])
    finish(findings, out)


def cameras(
    examination: Annotated[Path, typer.Argument(help="A folder written by analyze or batch.")],
    out: Out,
) -> None:
    """Export an examination's cameras in millimetres: as MayaCam 2 files, or with a distortion as JSON."""
    stored = rsa.read_examination(examination)
    views, cause = stored.views, "it is a CT scan" if stored.source == CT else "its calibration failed"
    if not any(view.camera for view in views):
        raise InputError(f"{examination}: the examination has no cameras, since {cause}.")
    for number, view in enumerate(views, start=1):
        if view.camera:
            name = f"camera{number}.json" if view.camera.distortion else f"mayacam{number}.txt"
            rsa.write_camera(out / name, view.camera, view.shape)
    finish([], out)
