"""All that the review page shows of a sequence at one of its frames, as plain data."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from rsa.core.codes import Code
from rsa.core.findings import Finding, Status, has_code, status_of
from rsa.pipeline.sequence.corrections import FrameCorrection, FrameKind
from rsa.pipeline.sequence.relative import place_of
from rsa.pipeline.sequence.results import FramePose, Track, frames_of, shapes_of
from rsa.report.rendering import render
from rsa.report.sequence.colours import colours_of
from rsa.review import frame_guides
from rsa.study.tracked.correcting import OpenSequence

Data = dict[str, Any]

_PARTS = ("title", "legend", "rows", "notes", "results")
_DOUBTFUL = ("review", "failed")
_WORDS = ("unseen", "ok", "corrected", "accepted", "excluded", *_DOUBTFUL)  # from the least to the most urgent


@dataclass(frozen=True)
class Subject:
    """A model, a body of beads or a bead, with its findings in each frame."""

    implant: str | None
    bead: str | None
    findings: Sequence[Sequence[Finding]]

    @property
    def name(self) -> str:
        """What the page calls it."""
        return self.implant or f"bead {self.bead}"


def word_for(findings: Sequence[Finding]) -> str:
    """Return a row's status, or what a person has done to it if that says more."""
    if has_code(findings, Code.EXCLUDED):
        return "excluded"
    if has_code(findings, Code.BEAD_UNSEEN):  # which is usual, and matters only if its body's pose says so
        return "unseen"
    if (status := status_of(findings)) is not Status.OK:
        return status.value
    if any(finding.accepted for finding in findings):
        return "accepted"
    return "corrected" if has_code(findings, Code.CORRECTED) else "ok"


def subjects_of(track: Track) -> list[Subject]:
    """Return the models, the bodies and the beads, in that order."""
    frames = range(1, frames_of(track) + 1)
    posed = [Subject(name, None, [r.findings for r in track.poses if r.implant == name]) for name in shapes_of(track)]
    return posed + [Subject(None, path.name, [path.findings.get(f, ()) for f in frames]) for path in track.beads]


def overview(sequence: OpenSequence) -> Data:
    """Return what is the same at every frame: the doubtful stretches, and the most urgent word in each frame."""
    track = sequence.result.track
    subjects = subjects_of(track)
    words = [[word_for(findings) for findings in subject.findings] for subject in subjects]
    alike = defaultdict[tuple[int, int, int, str], list[int]](list)
    for number, (subject, own) in enumerate(zip(subjects, words, strict=True)):
        for first, last, word in _runs(own):
            if word in (*_DOUBTFUL, "unseen"):
                alike[bool(subject.bead) + (word == "unseen"), first, last, word].append(number)
    # Poses are what is reported, so their stretches come before those of single beads. Unseen beads come last.
    stretches = [
        {"first": first, "last": last, "status": word, "subjects": numbers}
        for (_, first, last, word), numbers in sorted(alike.items())
    ]
    return {
        "key": sequence.key,
        "frames": frames_of(track),
        "subjects": [{"name": one.name, "implant": one.implant, "bead": one.bead} for one in subjects],
        "stretches": stretches,
        "strip": _runs(max(of_frame, key=_WORDS.index) for of_frame in zip(*words, strict=True)),
        "corrections": sum(not entry.undone for entry in sequence.log),
    }


def frame_state(sequence: OpenSequence, frame: int, views: Sequence[Data], unreadable: str) -> Data:
    """Return the marks, the tables and the tools' choices at one frame. `views` are those that can be shown."""
    track = sequence.result.track
    colours, poses = colours_of(track), [row for row in track.poses if row.frame == frame]
    beads = [(path, path.findings.get(frame, ())) for path in track.beads]
    values = {
        "frame": frame,
        "time_s": track.times_s[frame - 1] if track.times_s else None,
        "track": track,
        "colours": colours,
        "poses": [(row, word_for(row.findings), _place(row, track)) for row in poses],
        "beads": [(path, word_for(findings), findings) for path, findings in beads],
        "word": max(
            map(word_for, [*(row.findings for row in poses), *(f for _, f in beads)]),
            key=_WORDS.index,
            default="failed",
        ),
        "log": _log(sequence),
    }
    marks = [frame_guides.marks(track, frame, index, colours) for index in range(len(views))]
    return {
        "html": {part: render("frame_parts.html", "rsa.review", part=part, **values) for part in _PARTS},
        "views": [view | {"svg": svg} for view, svg in zip(views, marks, strict=True)],
        "why_nothing": unreadable,
        "implants": [
            {"name": name, "poses": frame_guides.starts(track, name, frame, views)} for name in track.models if views
        ],
        "beads": [frame_guides.bead_guide(track, path, frame) for path in track.beads if views],
    }


def _place(row: FramePose, track: Track) -> dict[str, tuple[float, float | None]]:
    """A pose's centre and angles as `poses.csv` has them, each with its standard deviation."""
    if row.cage_from_model is None:
        return {}
    place = place_of(shapes_of(track)[row.implant], row.cage_from_model)
    sds: list[float | None] = [None] * 6
    if row.covariance is not None:
        of_step = np.sqrt(np.diagonal(row.covariance).clip(0))
        sds = [*of_step[:3].tolist(), *np.degrees(of_step[3:]).tolist()]
    return {name: (value, sd) for (name, value), sd in zip(place.items(), sds, strict=False)}


def _log(sequence: OpenSequence) -> list[tuple[int, FrameCorrection, str]]:
    """The corrections that are not undone: each with its place in the log, and what has become of it."""
    places = [place for place, entry in enumerate(sequence.log) if not entry.undone]
    corrections = sequence.result.corrections
    return [(place, one, _lapse(one, sequence.result.track)) for place, one in zip(places, corrections, strict=True)]


def _lapse(correction: FrameCorrection, track: Track) -> str:
    """Why a correction has no effect, or only a part of it. Empty if it has all of it."""
    if correction.set_aside:
        return f"Set aside, since {correction.set_aside}."
    if correction.kind is not FrameKind.ACCEPT:
        return ""
    findings: dict[tuple[int, str | None, str | None], Sequence[Finding]] = {
        (row.frame, row.implant, None): row.findings for row in track.poses
    }
    findings |= {(frame, None, path.name): own for path in track.beads for frame, own in path.findings.items()}
    ended = sum(
        not any(
            f.accepted and f.message.endswith(correction.signature)
            for f in findings.get((r.frame, r.implant, r.bead), ())
        )
        for r in correction.covered
    )
    if ended == len(correction.covered):
        return "It no longer applies, since what it covered has changed."
    return f"It has ended for {ended} of its {len(correction.covered)} rows, which have changed." if ended else ""


def _runs(words: Iterable[str]) -> list[tuple[int, int, str]]:
    """The stretches of frames that have one word, as the first, the last and the word."""
    runs, first = [], 1
    for word, alike in groupby(words):
        last = first + len(list(alike)) - 1
        runs.append((first, last, word))
        first = last + 1
    return runs
