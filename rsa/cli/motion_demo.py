"""The demo of dynamic RSA: from simulated videos, grids and a cube to a knee's flexion and its tray's shift."""

from pathlib import Path

import numpy as np

import rsa
from rsa.cli import output
from rsa.cli.ending import finish
from rsa.core.findings import Status
from rsa.formats.files import unused_folder
from rsa.formats.simulated_motion import MotionFiles
from rsa.pipeline.sequence.results import FrameMotion
from rsa.simulation.dynamic.files import write_recording
from rsa.simulation.dynamic.knee import FEMUR, TIBIA
from rsa.simulation.dynamic.recording import Recording, record_motion
from rsa.simulation.dynamic.settings import MotionSetup, troubled_knee
from rsa.study.calibrating import CAMERA_FILES, calibrate_into

_TRAY = "tray"
_SHIFT = ("shift_x_mm", "shift_y_mm", "shift_z_mm")
_FRAMES_SHOWN = 6


def simulate_motion(out: Path, setup: MotionSetup) -> tuple[Recording, MotionFiles]:
    """Write a simulated dynamic examination under a progress bar."""
    recording = record_motion(setup)
    with output.progress_bar("Simulating") as progress:
        return recording, write_recording(out, recording, progress=progress)


def demo_motion(out: Path) -> None:
    """Simulate, calibrate and track, and print what was measured beside the truth."""
    folder = unused_folder(out / "videos")
    recording, files = simulate_motion(folder, troubled_knee())
    cameras, results = (out / folder.name.replace("videos", name) for name in ("cameras", "motion"))
    calibration = calibrate_into(cameras, files.cubes, files.cube_table, files.grids, None, rsa.Settings())
    output.print_findings(calibration.findings)
    if calibration.status is Status.FAILED:
        finish(calibration.findings, cameras)
    assert files.tray
    with output.progress_bar("Tracking") as progress:
        track = rsa.track(
            files.views,
            cameras=[cameras / name for name in CAMERA_FILES],
            models={_TRAY: files.tray},
            side=recording.setup.side,
            body_axes=files.axes,
            relative_to=TIBIA,
            out=results,
            progress=progress,
        )
    output.print_findings(track.findings)
    print("Simulated videos; the analysis sees only those, the grids, the cube, the tray's mesh and the bones' axes.\n")
    bodies: list[list[str | float]] = [
        [name, len(body.beads), body.precision_mm, *track.counts(name).values()] for name, body in track.bodies.items()
    ]
    output.print_table(("body", "beads", "precision_mm", *Status), bodies)
    rows = {(row.implant, row.frame - 1): row for row in track.motions}
    _print_frames(recording, rows)
    _print_shift_under_load(recording, rows)
    meant = [row.frame for row in track.poses if any(recording.is_lost(row.frame - 1, view) for view in (0, 1))]
    if meant:
        print(f"In frames {min(meant)} to {max(meant)} the other leg blots out a view, so the tray may be lost.")
    of_rows = [finding for row in track.poses if row.frame not in meant for finding in row.findings]
    finish([*track.findings, *of_rows], results, "track.html")


def _print_frames(recording: Recording, rows: dict[tuple[str, int], FrameMotion]) -> None:
    """Print the flexion and the tray's shift in a few frames, each above its true values."""
    lines: list[list[str | float | None]] = []
    for frame in np.linspace(0, recording.setup.frames - 1, _FRAMES_SHOWN + 1)[1:].round().astype(int).tolist():
        femur, tray = rows.get((FEMUR, frame)), rows.get((_TRAY, frame))
        status = max((row.status if row else Status.FAILED for row in (femur, tray)), key=list(Status).index)
        # The femur leans back as the knee bends, which is a negative turn about the medial axis.
        flexion_deg = -femur.measures["rx_deg"] if femur and femur.measures else None
        shift_mm = [tray.measures.get(name) if tray else None for name in _SHIFT]
        lines.append([frame + 1, status, flexion_deg, *shift_mm])
        lines.append([None, "(true)", float(recording.flexion_deg[frame]), *recording.shift_mm[frame].tolist()])
    print()
    output.print_table(("frame", "status", "flexion_deg", *_SHIFT), lines)


def _print_shift_under_load(recording: Recording, rows: dict[tuple[str, int], FrameMotion]) -> None:
    """Print the difference between the tray's mean places under the full load and under none."""

    def mean_mm(true_mm: tuple[float, ...]) -> float:
        """The mean measured height in the `ok` frames that have this true shift."""
        frames = np.flatnonzero(np.isclose(recording.shift_mm, true_mm).all(1)).tolist()
        usable = [row for frame in frames if (row := rows.get((_TRAY, frame))) and row.status is Status.OK]
        return float(np.mean([row.measures["y_mm"] for row in usable] or np.nan))

    loaded_mm = recording.setup.shift_mm
    sinking_mm = mean_mm((0, 0, 0)) - mean_mm(loaded_mm)
    if np.isfinite(sinking_mm):
        print(f"\nUnder load the tray sinks by {sinking_mm:.3f} mm in the tibia. The truth is {-loaded_mm[1]:.3f} mm.")
