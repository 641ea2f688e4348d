"""The commands that simulate a study."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import rsa
from rsa.cli import output
from rsa.cli.ending import finish, report, report_joints
from rsa.cli.trials import run_with_progress
from rsa.core.errors import InputError

_CAGE, _PIXEL_MM = "uniplanar", 0.2


class Joint(StrEnum):
    """The joints that the demo can show."""

    KNEE = "knee"
    HIP = "hip"


def simulate(
    out: Annotated[Path, typer.Option(help="A new or empty folder for the study.")],
    anatomy: Annotated[
        str, typer.Option(help="knee, hip (a stem), cup, total-hip (both), or markers (beads in an insert).")
    ] = "knee",
    cage: Annotated[str, typer.Option(help="uniplanar or biplanar.")] = _CAGE,
    patients: Annotated[int, typer.Option(help="Each has a baseline and two follow-ups.")] = 1,
    seed: Annotated[int, typer.Option(help="The same seed gives the same files.")] = 1,
    pixel_mm: Annotated[float, typer.Option(help="The detector's pixel size.")] = _PIXEL_MM,
    dose: Annotated[float, typer.Option(help="Relative to an ordinary exposure.")] = 1.0,
    shapes: Annotated[bool, typer.Option("--shapes", help="For total-hip: elementary shapes, and no meshes.")] = False,
    ct: Annotated[bool, typer.Option("--ct", help="CT scans in place of radiographs.")] = False,
    voxel_mm: Annotated[float | None, typer.Option(help="With --ct: the voxels' size. 0.8 if not given.")] = None,
    motion: Annotated[bool, typer.Option("--motion", help="Two X-ray videos of a knee that bends.")] = False,
) -> None:
    """Write a simulated study with known migration."""
    if motion:
        if (anatomy, cage, patients, pixel_mm, shapes, ct, voxel_mm) != (
            "knee",
            _CAGE,
            1,
            _PIXEL_MM,
            False,
            False,
            None,
        ):
            raise InputError("--motion simulates videos of one knee, and takes only --out, --seed and --dose.")
        from rsa.cli.motion_demo import simulate_motion
        from rsa.simulation.dynamic.settings import troubled_knee

        simulate_motion(out, troubled_knee(seed, dose))
        print(out)
        return
    if ct and (cage, pixel_mm) != (_CAGE, _PIXEL_MM):
        raise InputError("--cage and --pixel-mm are for radiographs. With --ct, set the voxels' size by --voxel-mm.")
    if voxel_mm is not None and not ct:
        raise InputError("--voxel-mm is for CT scans. Add --ct, or set a radiograph's pixels by --pixel-mm.")
    setup: dict[str, Any] = {"anatomy": anatomy, "dose": dose, "shapes": shapes}
    if not ct:
        setup |= {"cage": cage, "pixel_mm": pixel_mm}
    elif voxel_mm is not None:
        setup |= {"voxel_mm": voxel_mm}
    print(_simulate(out, ct, patients, seed, **setup))


def demo(
    out: Annotated[Path, typer.Option(help="Folder for the study and its results.")] = Path("rsa-demo"),
    joint: Annotated[Joint, typer.Option(case_sensitive=False, help="A knee, or a hip with no meshes.")] = Joint.KNEE,
    ct: Annotated[bool, typer.Option("--ct", help="CT scans, with no beads, cage or mesh.")] = False,
    motion: Annotated[bool, typer.Option("--motion", help="X-ray videos of a knee that bends.")] = False,
) -> None:
    """Simulate a study, analyse it, and print what was measured beside the truth."""
    if motion:
        if ct or joint is not Joint.KNEE:
            raise InputError("--motion shows videos of a knee. Leave out --ct and --joint.")
        from rsa.cli.motion_demo import demo_motion

        demo_motion(out)
        return
    from rsa.formats.files import unused_folder
    from rsa.formats.simulated_study import read_known_migration, read_known_wear

    setup = {"anatomy": "total-hip", "shapes": True} if joint is Joint.HIP else {}
    study = _simulate(unused_folder(out / "study"), ct, patients=1, seed=1, **setup)
    results = out / study.parent.name.replace("study", "results")
    done, unreported = run_with_progress(study, results, rsa.Settings())
    if ct:
        print("Simulated CT scans; the analysis sees only the slices, the implants' names and the side.\n")
    else:
        seen = "the images and the cage table" if setup else "the images, the cage table and the meshes"
        print(f"Simulated radiographs; the analysis sees only {seen}.\n")
    findings = report(done.rows, False, read_known_migration(study.parent))
    report_joints(done.outcomes, False, read_known_wear(study.parent) if setup else None)
    finish([*findings, *unreported], results, "report.html")


def _simulate(out: Path, ct: bool, patients: int, seed: int, **setup: Any) -> Path:
    """Simulate a study under a progress bar, and return its table's path."""
    from rsa.simulation import Setup, simulate_study
    from rsa.simulation.ct.study import ScanSetup, simulate_scan_study

    with output.progress_bar("Simulating") as progress:
        if ct:
            return simulate_scan_study(out, ScanSetup(**setup), patients=patients, seed=seed, progress=progress)
        return simulate_study(out, Setup(**setup), patients=patients, seed=seed, progress=progress)
