"""The files of a sequence's results."""

import os
from collections.abc import Callable
from pathlib import Path

from rsa.core.findings import MeasurementError
from rsa.formats.files import delete_others, make_folder, refuse_to_overwrite, write_files
from rsa.formats.layout import SOFTWARE_FILE
from rsa.formats.settings_file import software_toml
from rsa.formats.tables.sequence import beads_table, bodies_table, motion_table, poses_table
from rsa.formats.tables.table import csv_bytes
from rsa.pipeline.sequence.records import KeyFrame
from rsa.pipeline.sequence.results import Track
from rsa.report.sequence import PICTURE_FOLDER, boxes_px, frame_pictures, sequence_page
from rsa.study.tracked.run import SequenceRun

POSES, MOTION, BEADS, BODIES, PAGE = "poses.csv", "motion.csv", "beads.csv", "bodies.csv", "track.html"
JOURNAL_FOLDER, LOCK_FILE = ".track", ".track.lock"

_PICTURES = tuple(f"{PICTURE_FOLDER}/[0-9]*_view[12].{suffix}" for suffix in ("jpg", "svg"))


def prepare(out: Path, run: SequenceRun) -> None:
    """Refuse a folder in which results would mix with frames, or replace an input."""
    given = run.given
    others = [given.cage, *given.cameras, *given.grids, *given.models.values(), given.labels, given.body_axes]
    refuse_to_overwrite(out / PICTURE_FOLDER, {file.parent for file in run.frames.files})
    for name in (POSES, MOTION, BEADS, BODIES, PAGE, SOFTWARE_FILE):
        refuse_to_overwrite(out / name, [Path(other) for other in others if isinstance(other, str | os.PathLike)])
    make_folder(out)


def write_tables(out: Path, run: SequenceRun, track: Track, key_frame: KeyFrame) -> None:
    """Write the tables. An old page goes first, lest it show other numbers or the new pictures."""
    delete_others(out, [PAGE])
    is_smoothed = bool(run.choices.smooth)
    tables = {POSES: csv_bytes(poses_table(track, is_smoothed, key_frame.files))}
    if track.motions:
        tables[MOTION] = csv_bytes(motion_table(track, is_smoothed))
    if track.beads or not track.models:
        tables |= {BEADS: csv_bytes(beads_table(track)), BODIES: csv_bytes(bodies_table(track))}
    write_files(out, tables | {SOFTWARE_FILE: software_toml()}, replacing=[MOTION, BEADS, BODIES])


def write_page(out: Path, run: SequenceRun, track: Track, key_frame: KeyFrame, advance: Callable[[], None]) -> None:
    """Write the pictures, and last the page."""
    frames, window = run.frames, run.choices.smooth
    boxes = boxes_px(track, key_frame.view_setups, frames.read(frames.readable))
    written, unpictured = [], []
    for index in range(frames.count):
        try:
            pictures = frame_pictures(track, index + 1, key_frame.view_setups, boxes, frames.read(index))
        except MeasurementError:
            unpictured.append(index + 1)
        else:
            write_files(out, pictures)
            written += list(pictures)
        advance()
    delete_others(out, _PICTURES, written)
    write_files(out, {PAGE: sequence_page(track, boxes, unpictured, window)})
