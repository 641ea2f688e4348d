"""A sequence's page: one frame's pictures and values, the doubtful frames, and the curves."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle

from rsa.core.findings import Finding, Severity, Status
from rsa.pipeline.sequence.results import FramePose, Track
from rsa.report.marks import Box
from rsa.report.rendering import render
from rsa.report.sequence.charts import implant_charts, joint_charts
from rsa.report.sequence.pictures import OUTLINE_COLOURS, PICTURE_FOLDER, poses_in
from rsa.report.sequence.runs import Run, runs_of, runs_with
from rsa.report.sequence.samples import implant_samples, joint_samples
from rsa.report.sequence.values import value_tables


def sequence_page(track: Track, boxes: Sequence[Box], unpictured: Sequence[int], window: int | None) -> bytes:
    """Make the page. `unpictured` are the frames that could not be read."""
    frames = [poses_in(track, frame + 1) for frame in range(track.poses[-1].frame)]
    joints, implants = joint_samples(track), implant_samples(track)
    tables = value_tables(joints, implants)
    data = {
        "folder": PICTURE_FOLDER,
        "unpictured": list(unpictured),
        "frames": [[_state(row) for row in rows] for rows in frames],
        "times": ["" if rows[0].time_s is None else f"at {rows[0].time_s:.3f} s" for rows in frames],
        "statuses": [table.statuses for table in tables],
        "cells": [cell for table in tables for row in table.rows.values() for cell in row],
    }
    page = render(
        "sequence.html",
        track=track,
        frames=len(frames),
        boxes=boxes,
        is_smoothed=any(row.smooth_cage_from_model for row in track.poses),
        window=window,
        colours=dict(zip(track.models, cycle(OUTLINE_COLOURS))),
        doubts={
            one.implant: {s: runs_with(s, one.samples) for s in (Status.REVIEW, Status.FAILED)} for one in implants
        },
        tables=tables,
        joints=[(joint, charts) for joint in joints if (charts := joint_charts(joint))],
        implant_charts=[chart for implant in implants for chart in implant_charts(implant)],
        marked=_marked(track),
        data=data,
    )
    return page.encode(errors="backslashreplace")


def _state(row: FramePose) -> tuple[str, str]:
    """Return a pose's status, and the messages of its warnings and errors."""
    return row.status.value, " ".join(found.message for found in row.findings if found.severity is not Severity.INFO)


def _marked(track: Track) -> list[tuple[str, Finding, list[Run]]]:
    """Return each implant's kinds of finding, each as it first reads and with its frames. The track's are left out."""
    marked: dict[tuple[str, Severity, str], list[tuple[int, Finding]]] = defaultdict(list)
    for row in track.poses:
        for finding in row.findings:
            if finding not in track.findings:
                marked[row.implant, finding.severity, finding.code].append((row.frame, finding))
    return [
        (implant, found[0][1], runs_of(sorted({frame for frame, _ in found})))
        for (implant, _, _), found in marked.items()
    ]
