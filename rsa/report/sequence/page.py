"""A sequence's page: one frame's pictures and values, the doubtful frames, the curves, and the beads."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rsa.core.codes import Code
from rsa.core.findings import ACCEPTED, Finding, Severity, Status
from rsa.pipeline.sequence.results import FramePose, Track, frames_of
from rsa.report.marks import Box
from rsa.report.rendering import render
from rsa.report.sequence.beads import MarkedBead, beads_in_words, marked_beads, status_of_beads
from rsa.report.sequence.charts import implant_charts, joint_charts
from rsa.report.sequence.clock import clock_of
from rsa.report.sequence.colours import OF_DOUBTS, colours_of
from rsa.report.sequence.names import NamePlaces, name_places
from rsa.report.sequence.overlay import OVERLAY_VIDEO
from rsa.report.sequence.pictures import PICTURE_FOLDER, poses_in, view_box
from rsa.report.sequence.runs import Run, runs_of, runs_with
from rsa.report.sequence.samples import Sample, bead_samples, implant_samples, joint_samples
from rsa.report.sequence.values import value_tables

_MOST_LONE_BEADS = 12  # chosen: so many get a chart and a table
_LETTERS_DOWN = 31  # chosen: a picture's height in letters of the beads' names

_BY_HAND = (Code.CORRECTED, Code.EXCLUDED, Code.CORRECTIONS_SET_ASIDE)


def sequence_page(
    track: Track, boxes: Sequence[Box], unpictured: Sequence[int], window: int | None, has_video: bool | None = None
) -> bytes:
    """Make the page. `unpictured` are the frames that could not be read. `has_video` is None if none was tried."""
    frames, clock, beads = range(1, frames_of(track) + 1), clock_of(track), marked_beads(track)
    joints, implants = joint_samples(track), implant_samples(track)
    lone = sorted((b for b in beads if b.path.body is None), key=lambda bead: -bead.statuses.count(Status.OK))
    charted = [bead_samples(bead.path) for bead in beads if bead in lone[:_MOST_LONE_BEADS]]
    tables = value_tables(joints, [*implants, *charted])
    doubts = {one.implant: _doubts(one.samples) for one in implants}
    bead_doubts = _doubts([Sample(frame, status_of_beads(beads, frame)) for frame in frames])
    letters_px = [view_box(box)[3] / _LETTERS_DOWN for box in boxes]
    names = [name_places(beads, view, box, letters_px[view]) for view, box in enumerate(boxes) if beads]
    # Most frames say the same, so each message is stored once.
    messages: dict[str, int] = defaultdict(lambda: len(messages))
    data = {
        "folder": PICTURE_FOLDER,
        "unpictured": list(unpictured),
        "frames": [[(row.status.value, messages[_message(row)]) for row in poses_in(track, f)] for f in frames],
        "beadWords": [messages[beads_in_words(beads, frame)] for frame in frames if beads],
        "messages": list(messages),
        "doubtful": sorted(run for own in [*doubts.values(), bead_doubts] for runs in own.values() for run in runs),
        "times": clock.times(),
        "shares": ((clock.readings - clock.span[0]) / np.ptp(clock.span)).round(6).tolist(),
        "statuses": [table.statuses for table in tables],
        "cells": [cell for table in tables for row in table.rows.values() for cell in row],
        "beads": [_marks(bead) | _name_slots(names, index) for index, bead in enumerate(beads) if boxes],
    }
    page = render(
        "sequence.html",
        track=track,
        frames=len(frames),
        boxes=[view_box(box) for box in boxes],
        letters_px=letters_px,
        video=OVERLAY_VIDEO,
        has_video=has_video,
        is_smoothed=any(row.smooth_cage_from_model for row in track.poses),
        window=window,
        colours=colours_of(track),
        doubt_colours=OF_DOUBTS,
        doubts=doubts,
        bead_doubts=bead_doubts,
        beads=beads,
        uncharted=len(lone) - len(charted),
        tables=tables,
        joints=[(joint, charts) for joint in joints if (charts := joint_charts(joint, clock))],
        implant_charts=[chart for implant in implants for chart in implant_charts(implant, clock)],
        bead_charts=[chart for bead in charted for chart in implant_charts(bead, clock)],
        marked=_marked(track),
        data=data,
    )
    return page.encode(errors="backslashreplace")


def _doubts(samples: Sequence[Sample]) -> dict[Status, list[Run]]:
    """The stretches of frames that are for review, and those that have failed."""
    return {status: runs_with(status, samples) for status in OF_DOUBTS}


def _message(row: FramePose) -> str:
    """Return the messages of a pose's warnings and errors."""
    return " ".join(found.message for found in row.findings if found.severity is not Severity.INFO)


def _marks(bead: MarkedBead) -> dict[str, Any]:
    """What the page's script needs to draw a bead: by frame its signs, and by view and frame its place and sight."""
    places = [
        ["" if np.isnan(x) else f"{x:.1f} {y:.1f}" for x, y in points_px.tolist()]
        for points_px in bead.points_px.swapaxes(0, 1)
    ]
    return {
        "signs": [bead.signs(frame + 1) for frame in range(len(bead.statuses))],
        "places": places,
        "seen": ["".join(map(str, is_seen.astype(int).tolist())) for is_seen in bead.is_seen.T],
    }


def _name_slots(names: Sequence[NamePlaces], bead: int) -> dict[str, Any]:
    """By view: the slot of a bead's name in each frame, and each of those slots' x, y and line from the ring."""
    slots, places = [], []
    for own in names:
        used, taken = np.unique(own.slots[:, bead], return_inverse=True)
        middles_px, leaders_px = own.middles_px[bead, used].round(1), own.leaders_px[bead, used].reshape(-1, 4)
        lines = ["M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*ends_px) for ends_px in leaders_px]
        places.append([(*middle_px, line) for middle_px, line in zip(middles_px.tolist(), lines, strict=True)])
        slots.append(taken.tolist())
    return {"slots": slots, "slotPlaces": places}


def _marked(track: Track) -> list[tuple[list[str], Finding, tuple[Run, ...]]]:
    """Return each kind of finding as it first reads, with its frames and the names of all that have it in those."""
    marked: dict[tuple[str, Severity, str], list[tuple[int, Finding]]] = defaultdict(list)
    for name, frame, finding in _findings(track):
        if finding not in track.findings:
            # What a person has written holds only for the frames that it was written of.
            by_hand = finding.message if finding.code in _BY_HAND else finding.message.partition(ACCEPTED)[2]
            marked[name, finding.severity, finding.code + by_hand].append((frame, finding))
    rows: dict[tuple[str, Severity, tuple[Run, ...]], tuple[list[str], Finding, tuple[Run, ...]]] = {}
    for (name, severity, _), found in marked.items():
        first, runs = found[0][1], tuple(runs_of(sorted({frame for frame, _ in found})))
        rows.setdefault((first.message, severity, runs), ([], first, runs))[0].append(name)
    return list(rows.values())


def _findings(track: Track) -> Iterator[tuple[str, int, Finding]]:
    """Every finding of a pose or a bead, with the name and the frame that it is of."""
    yield from ((row.implant, row.frame, finding) for row in track.poses for finding in row.findings)
    for bead in track.beads:
        yield from ((bead.name, frame, one) for frame, findings in sorted(bead.findings.items()) for one in findings)
