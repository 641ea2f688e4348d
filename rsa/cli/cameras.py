"""The command that calibrates the equipment."""

from pathlib import Path
from typing import Annotated

import typer

import rsa
from rsa.cli import output
from rsa.cli.ending import finish
from rsa.cli.options import Out, with_settings


@with_settings("bead_centre", "cage_unit", "head", "seen_from", "settings_file")
def calibrate(
    settings: "rsa.Settings",
    images: Annotated[list[Path], typer.Argument(help="Each view's image of the cage or the object.")],
    cage: Annotated[Path, typer.Option(help="Table of the markers of the cage or the object.")],
    out: Out,
    grid: Annotated[
        list[Path] | None, typer.Option(help="One per image: its view's image of a perforated sheet or a bead plate.")
    ] = None,
    names: Annotated[
        Path | None, typer.Option(help="Table of id, image, x and y of a few markers, for a symmetric object.")
    ] = None,
) -> None:
    """Make camera files from images of a cage or any object with known markers."""
    from rsa.report.calibration import PAGE, camera_figures
    from rsa.study.calibrating import calibrate_into

    cameras = calibrate_into(out, images, cage, grid or [], names, settings)
    output.print_findings(cameras.findings)
    angle = f" The views are {cameras.stereo.angle_deg:.1f} degrees apart." if cameras.stereo else ""
    print(f"Calibration: {cameras.status}.{angle}\n")
    rows = []
    for view in cameras.views:
        own, distortion = camera_figures(cameras, view), cameras.distortions[view.image - 1]
        of_grid = distortion.grid.residual_px if distortion and distortion.grid else None
        of_camera = (own.markers, own.residual_px, own.residual_mm) if own else (None, None, None)
        rows.append((view.image, len(view.beads), *of_camera, of_grid))
    output.print_table(("image", "beads", "markers", "residual_px", "residual_mm", "grid_residual_px"), rows)
    finish(cameras.findings, out, PAGE)
