"""The files of a sequence's results."""

import os
from collections.abc import Callable
from pathlib import Path

from rsa.formats.files import delete_others, make_folder, refuse_to_overwrite, write_files
from rsa.formats.layout import SOFTWARE_FILE
from rsa.formats.settings_file import software_toml
from rsa.formats.tables.sequence import beads_table, bodies_table, motion_table, poses_table
from rsa.formats.tables.table import csv_bytes
from rsa.report.sequence import OVERLAY_VIDEO, PICTURE_FOLDER, boxes_px, sequence_page
from rsa.study.tracked.pictures import write_pictures
from rsa.study.tracked.redrawing import DRAWN_FILE, note_drawn, redrawn
from rsa.study.tracked.run import SequenceRun, Tracked

POSES, MOTION, BEADS, BODIES, PAGE = "poses.csv", "motion.csv", "beads.csv", "bodies.csv", "track.html"
JOURNAL_FOLDER, LOCK_FILE = ".track", ".track.lock"


def prepare(out: Path, run: SequenceRun) -> None:
    """Refuse a folder in which results would mix with frames, or replace an input."""
    given = run.given
    others = [given.cage, *given.cameras, *given.grids, *given.models.values(), given.labels, given.body_axes]
    refuse_to_overwrite(out / PICTURE_FOLDER, {file.parent for file in run.frames.files})
    for name in (POSES, MOTION, BEADS, BODIES, PAGE, SOFTWARE_FILE):
        refuse_to_overwrite(out / name, [Path(other) for other in others if isinstance(other, str | os.PathLike)])
    refuse_to_overwrite(out / OVERLAY_VIDEO, run.frames.files)
    make_folder(out)


def write_tables(out: Path, run: SequenceRun, result: Tracked) -> None:
    """Write the tables. An old page goes first, lest it show other numbers or the new pictures."""
    delete_others(out, [PAGE, OVERLAY_VIDEO])
    track, key_frame = result.track, result.key_frame
    is_smoothed = bool(run.choices.smooth)
    tables = {POSES: csv_bytes(poses_table(track, is_smoothed, key_frame.files))}
    if track.motions:
        tables[MOTION] = csv_bytes(motion_table(track, is_smoothed))
    if track.beads or not track.models:
        tables |= {BEADS: csv_bytes(beads_table(track)), BODIES: csv_bytes(bodies_table(track))}
    write_files(out, tables | {SOFTWARE_FILE: software_toml()}, replacing=[MOTION, BEADS, BODIES])


def write_page(out: Path, run: SequenceRun, result: Tracked, advance: Callable[[], None]) -> None:
    """Write the pictures, and last the page."""
    track, key_frame = result.track, result.key_frame
    frames, window = run.frames, run.choices.smooth
    boxes = boxes_px(track, key_frame.view_setups, frames.read(frames.readable))
    delete_others(out, [DRAWN_FILE])
    unpictured, has_video = write_pictures(out, frames, track, key_frame.view_setups, boxes, advance)
    note_drawn(out, run, track, boxes, unpictured)
    write_files(out, {PAGE: sequence_page(track, boxes, unpictured, window, has_video)})


def mend_page(out: Path, run: SequenceRun, result: Tracked) -> None:
    """Write the page again after a correction. The video would take every frame, and is left to the next run."""
    boxes = boxes_px(result.track, result.key_frame.view_setups, run.inputs.images)
    drawn = redrawn(out, run, result, boxes)
    write_files(out, {PAGE: sequence_page(result.track, drawn.boxes, drawn.unpictured, run.choices.smooth)})
