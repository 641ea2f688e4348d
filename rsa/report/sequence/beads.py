"""A track's beads as the page and the video mark them, and what there is to say of each."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rsa.core.arrays import Floats, Mask
from rsa.core.findings import Severity, Status
from rsa.pipeline.sequence.results import Track, frames_of
from rsa.report.sequence.colours import NO_BODY, colours_of
from rsa.tracking.records import BeadPath

_RING_RADII, _RING_GAP_PX = 1.3, 3.0  # a ring leaves its bead's edge in view
_AFTER_NAME = {Status.OK: "", Status.REVIEW: "?", Status.FAILED: "!"}


@dataclass(frozen=True, eq=False)
class MarkedBead:
    """`points_px` is (frames, views, 2), in the stored images, and NaN where there is nothing to draw.

    Where a view does not show the bead, `is_seen` is false and the point is the projection of its place in space.
    """

    path: BeadPath
    colour: str
    statuses: Sequence[Status]
    points_px: Floats
    is_seen: Mask

    @property
    def ring_px(self) -> float:
        """The radius of its mark."""
        return _RING_RADII * self.path.radius_px + _RING_GAP_PX

    def lacks_a_view(self, frame: int) -> bool:
        """Whether one view of two shows it in a frame, which counts from 1."""
        return self.is_seen[frame - 1].tolist() in ([True, False], [False, True])

    def signs(self, frame: int) -> str:
        """What follows its name in a frame's pictures."""
        return "*" * self.lacks_a_view(frame) + _AFTER_NAME[self.statuses[frame - 1]]


def marked_beads(track: Track) -> list[MarkedBead]:
    """Each bead's marks through all the frames."""
    colours, marked = colours_of(track), []
    for path in track.beads:
        points_px, is_seen = path.points_px.copy(), np.isfinite(path.points_px[..., 0])
        for view, camera in enumerate(track.cameras):
            if (is_inferred := np.isfinite(path.positions_mm[:, 0]) & ~is_seen[:, view]).any():
                points_px[is_inferred, view] = camera.project(path.positions_mm[is_inferred])
        statuses = [path.status(frame + 1) for frame in range(frames_of(track))]
        marked.append(MarkedBead(path, colours.get(path.body or "", NO_BODY), statuses, points_px, is_seen))
    return marked


def status_of_beads(beads: Sequence[MarkedBead], frame: int) -> Status:
    """Whether the beads make a frame doubtful: if one is for review, or all have failed. One may well be hidden."""
    statuses = {bead.statuses[frame - 1] for bead in beads}
    if statuses == {Status.FAILED}:
        return Status.FAILED
    return Status.REVIEW if Status.REVIEW in statuses else Status.OK


def beads_in_words(beads: Sequence[MarkedBead], frame: int) -> str:
    """Count a frame's beads that are ok, and name the others with their findings."""
    named: dict[str, list[str]] = defaultdict(list)
    for bead in beads:
        if (status := bead.statuses[frame - 1]) is not Status.OK:
            doubts = [found.message for found in bead.path.findings[frame] if found.severity is not Severity.INFO]
            named[f"{'for review' if status is Status.REVIEW else status}: {' '.join(doubts)}"].append(bead.path.name)
    words = [f"{len(beads) - sum(map(len, named.values()))} of {len(beads)} ok."]
    if in_one_view := [bead.path.name for bead in beads if bead.lacks_a_view(frame)]:
        words.append(f"In one view only: {', '.join(in_one_view)}.")
    return " ".join(words + [f"{', '.join(names)} {doubt}" for doubt, names in named.items()])
