"""The command on moving sequences."""

from pathlib import Path
from typing import Annotated

import typer

import rsa
from rsa.cli import options, output
from rsa.cli.ending import INTERRUPTED, finish
from rsa.cli.options import OF_IMAGES, Out, Side, named_models, named_words, with_settings
from rsa.core.findings import Finding, Severity, Status


@with_settings(*OF_IMAGES, "settings_file")
def track(
    settings: "rsa.Settings",
    views: Annotated[
        list[Path],
        typer.Argument(help="One view or two: a video, a folder of frames, a multi-frame DICOM or a TIFF stack."),
    ],
    out: Out,
    model: Annotated[
        list[str], typer.Option(metavar="[NAME=]FILE", help="A mesh or STEP file, or a folder of sizes; repeatable.")
    ],
    cage: options.CageFile = None,
    camera: Annotated[list[Path] | None, typer.Option(help="One per view, in place of a cage.")] = None,
    grid: options.Grids = None,
    side: Annotated[
        Side | None, typer.Option(case_sensitive=False, help="The limb's side, for a knee's rotation and varus.")
    ] = None,
    smooth: Annotated[
        int | None, typer.Option(metavar="FRAMES", help="Add poses smoothed over this odd number of frames.")
    ] = None,
    implant_kind: options.ImplantKinds = None,
    fps: Annotated[
        float | None, typer.Option(help="The frames a second at which the run was taken. It overrules the files.")
    ] = None,
) -> None:
    """Follow implants through a moving sequence, in one view or two."""
    try:
        with output.progress_bar("Tracking") as progress:
            result = rsa.track(
                views,
                cage=cage,
                cameras=camera or [],
                grids=grid or [],
                models=named_models(model),
                side=side.value if side else None,
                smooth=smooth,
                settings=settings,
                out=out,
                kinds=named_words(implant_kind, "tray=tibial"),
                progress=progress,
                fps=fps,
            )
    except KeyboardInterrupt:
        output.note("Stopped. Run the same command to go on.")
        raise typer.Exit(INTERRUPTED) from None
    output.print_findings(result.findings)
    alike: dict[tuple[str, str], list[tuple[int, Finding]]] = {}
    for row in result.poses:
        for finding in row.findings:
            if finding.severity is not Severity.INFO and finding not in result.findings:
                alike.setdefault((row.implant, finding.code), []).append((row.frame, finding))
    for (frame, first), *later in alike.values():
        output.print_findings([first], f"frame {frame}" + (f" and {len(later)} more," if later else ""))
    output.print_table(("implant", *Status), [(name, *result.counts(name).values()) for name in result.models])
    finish([finding for row in result.poses for finding in row.findings], out, "track.html")
