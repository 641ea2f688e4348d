"""The command on moving sequences."""

from pathlib import Path
from typing import Annotated

import typer

import rsa
from rsa.cli import options, output
from rsa.cli.ending import INTERRUPTED, finish
from rsa.cli.options import OF_IMAGES, Out, Side, named_models, named_words, with_settings
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity, Status, has_code


@with_settings(*OF_IMAGES, "settings_file")
def track(
    settings: "rsa.Settings",
    views: Annotated[
        list[Path],
        typer.Argument(help="One view or two: a video, a folder of frames, a multi-frame DICOM or a TIFF stack."),
    ],
    out: Out,
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="[NAME=]FILE", help="A mesh or STEP file, or a folder of sizes; repeatable."),
    ] = None,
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
    beads: Annotated[bool, typer.Option(help="Look for beads, and follow the bones that they mark.")] = True,
    labels: Annotated[Path | None, typer.Option(help="A table of clicks that name the bodies of beads.")] = None,
    body_axes: Annotated[Path | None, typer.Option(help="A table that gives bodies anatomical axes.")] = None,
    relative_to: Annotated[
        list[str] | None, typer.Option(metavar="BODY", help="The reference for all motions; repeatable.")
    ] = None,
) -> None:
    """Follow beads and implants through a moving sequence."""
    try:
        with output.progress_bar("Tracking") as progress:
            result = rsa.track(
                views,
                cage=cage,
                cameras=camera or [],
                grids=grid or [],
                models=named_models(model or []),
                side=side.value if side else None,
                smooth=smooth,
                settings=settings,
                out=out,
                kinds=named_words(implant_kind, "tray=tibial"),
                progress=progress,
                fps=fps,
                beads=beads,
                labels=labels,
                body_axes=body_axes,
                relative_to=relative_to or (),
            )
    except KeyboardInterrupt:
        output.note("Stopped. Run the same command to go on.")
        raise typer.Exit(INTERRUPTED) from None
    output.print_findings(result.findings)
    alike: dict[tuple[str, str], list[tuple[int, Finding]]] = {}
    counted = [row for row in result.poses if not has_code(row.findings, Code.EXCLUDED)]
    for row in counted:
        for finding in row.findings:
            if finding.severity is not Severity.INFO and finding not in result.findings:
                alike.setdefault((row.implant, finding.code), []).append((row.frame, finding))
    for (frame, first), *later in alike.values():
        more = f" and {len(later)} more{',' if first.implant else ''}" if later else ""
        output.print_findings([first], f"frame {frame}{more}")
    if result.models:
        output.print_table(("implant", *Status), [(name, *result.counts(name).values()) for name in result.models])
    if result.bodies:
        bodies: list[tuple[str | float, ...]] = [
            (n, len(b.beads), b.precision_mm, *result.counts(n).values()) for n, b in result.bodies.items()
        ]
        output.print_table(("body", "beads", "precision_mm", *Status), bodies)
    # A bead that is hidden for a while is the usual thing, so only its doubts count.
    of_beads = [
        f for path in result.beads for own in path.findings.values() for f in own if f.severity is Severity.WARNING
    ]
    if of_beads or any(row.status is not Status.OK for row in counted):
        output.note(f"To look at the doubtful frames and correct them: rsa review {out}")
    finish([*result.findings, *of_beads, *(finding for row in counted for finding in row.findings)], out, "track.html")
