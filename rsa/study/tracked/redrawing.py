"""After a correction, draw only the pictures that it has changed."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from rsa.core.errors import InputError
from rsa.core.findings import MeasurementError
from rsa.formats.files import delete_others, json_bytes, read_text, write_bytes, write_if_changed
from rsa.pipeline.sequence.records import numbers_of
from rsa.pipeline.sequence.results import Track
from rsa.report.marks import Box
from rsa.report.sequence import PICTURE_FOLDER, picture_files, view_pictures
from rsa.study.running.keys import key_of
from rsa.study.tracked.run import SequenceRun, Tracked

DRAWN_FILE = f"{PICTURE_FOLDER}/.drawn.json"

_SPARE_SHARE = 0.05  # of a box's size. It has a wider margin than this, so nothing that moved so far is cut off


@dataclass(frozen=True)
class Drawn:
    """What the pictures on disk show: the key of their inputs, their boxes, and a hash of each frame's models."""

    inputs: str
    boxes: Sequence[Box]
    outlines: Sequence[str]
    unpictured: Sequence[int]


def note_drawn(out: Path, run: SequenceRun, track: Track, boxes: Sequence[Box], unpictured: Sequence[int]) -> None:
    """Say what the pictures that have just been written show."""
    drawn = Drawn(run.steps_key, boxes, _outline_keys(track, run.frames.count), unpictured)
    if boxes:
        write_bytes(out / DRAWN_FILE, json_bytes(asdict(drawn), None))


def redrawn(out: Path, run: SequenceRun, result: Tracked, boxes: Sequence[Box]) -> Drawn:
    """Bring the pictures up to date. They keep their boxes, unless something has moved out of those."""
    track, view_setups = result.track, result.key_frame.view_setups
    outlines, before = _outline_keys(track, run.frames.count), _read_drawn(out)
    if not (before and before.inputs == run.steps_key and all(map(_holds, before.boxes, boxes))):
        before = Drawn(run.steps_key, boxes, [""] * len(outlines), [])
    delete_others(out, [DRAWN_FILE])  # if this is stopped half way, nothing is known of the pictures
    unpictured = set(before.unpictured)
    for frame, (old, new) in enumerate(zip(before.outlines, outlines, strict=True), start=1):
        if old == new or not view_setups:
            continue
        try:
            pictures = view_pictures(track, frame, view_setups, before.boxes, run.frames.read(frame - 1))
        except MeasurementError:
            unpictured.add(frame)
            continue
        for name, content in picture_files(track, frame, pictures).items():
            write_if_changed(out / name, content, durable=False)
    note_drawn(out, run, track, before.boxes, sorted(unpictured))
    return replace(before, outlines=outlines, unpictured=sorted(unpictured))


def _outline_keys(track: Track, frames: int) -> list[str]:
    """A hash of the models' poses in each frame. Beads are drawn by the page, and are in no picture."""
    poses: list[list[object]] = [[] for _ in range(frames)]
    for row in track.poses:
        if row.implant in track.models:
            poses[row.frame - 1].append(row.cage_from_model and numbers_of(row.cage_from_model))
    return [key_of(of_frame)[:12] for of_frame in poses]


def _read_drawn(out: Path) -> Drawn | None:
    with suppress(InputError, ValueError, TypeError):
        return Drawn(**json.loads(read_text(out / DRAWN_FILE)))
    return None


def _holds(old: Box, new: Box) -> bool:
    """Whether a box that was drawn still serves in place of a new one."""
    (old_low, old_high), (low, high) = np.reshape(old, (2, 2)), np.reshape(new, (2, 2))
    spare_px = _SPARE_SHARE * (old_high - old_low)
    return bool((low >= old_low - spare_px).all() and (high <= old_high + spare_px).all())
