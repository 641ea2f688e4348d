"""Whether a sequence's corrections still belong to its frames, its models and its beads."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rsa.core.arrays import lengths
from rsa.core.findings import Status
from rsa.formats.stored.frame_corrections import LoggedFrames
from rsa.pipeline.inputs import Inputs
from rsa.pipeline.sequence.corrections import FrameCorrection, FrameKind, Sighting
from rsa.pipeline.sequence.results import Track, shapes_of
from rsa.tracking.records import BeadPath

_MODEL = "model:"


def rests_on(correction: FrameCorrection, inputs: Inputs) -> dict[str, str]:
    """Return, by role, the hashes of the files that a correction depends on. Clicks and exclusions need none."""
    if correction.kind not in (FrameKind.SET_POSE, FrameKind.ACCEPT):
        return {}
    implants = {correction.implant, *(row.implant for row in correction.covered)}
    return {
        source.role: source.sha256 or ""
        for source in inputs.sources
        if not source.role.startswith(("image", "labels"))
        and (not source.role.startswith(_MODEL) or source.role.removeprefix(_MODEL) in implants)
    }


def standing(log: Sequence[LoggedFrames], frames_digest: str, inputs: Inputs) -> list[FrameCorrection]:
    """Return the corrections that are not undone. Those that were made under other inputs are set aside."""
    corrections = []
    for entry in [entry for entry in log if not entry.undone]:
        changed = {role for role, _ in set(entry.made_under.items()) ^ set(rests_on(entry.correction, inputs).items())}
        if entry.images != frames_digest:
            cause = "the frames have changed"
        elif any(role.startswith(_MODEL) for role in changed):
            cause = "its model has changed"
        else:
            cause = "the calibration has changed" if changed else ""
        corrections.append(replace(entry.correction, set_aside=cause))
    return corrections


def checked_against(track: Track, correction: FrameCorrection) -> FrameCorrection:
    """Set a correction aside if the track has nothing of that name, or gives the name to another bead."""
    if correction.set_aside:
        return correction
    if correction.implant and correction.implant not in shapes_of(track):
        return replace(correction, set_aside=f"nothing is named '{correction.implant}' any more")
    if correction.bead and not _names_the_same_bead(track.beads, correction.bead, correction.known_by):
        return replace(correction, set_aside="its bead has another name now, or is no longer found")
    return correction


def sighting_of(path: BeadPath) -> Sighting | None:
    """Return a pixel of a bead in the middle of its best frames, if it was ever seen."""
    frames, views = np.nonzero(np.isfinite(path.points_px[..., 0]))
    seen = list(zip(frames.tolist(), views.tolist(), strict=True))
    best = [(frame, view) for frame, view in seen if path.status(frame + 1) is Status.OK] or seen
    if not best:
        return None
    frame, view = best[len(best) // 2]
    x_px, y_px = path.points_px[frame, view].round(2).tolist()
    return Sighting(frame + 1, view + 1, (x_px, y_px))


def _names_the_same_bead(paths: Sequence[BeadPath], name: str, known_by: Sighting | None) -> bool:
    """Whether there is a bead of this name, and no other one lies alone where it was seen."""
    if all(path.name != name for path in paths):
        return False
    if known_by is None:
        return True
    frame, view = slice(known_by.frame - 1, known_by.frame), slice(known_by.view - 1, known_by.view)
    there = [p.name for p in paths if (lengths(p.points_px[frame, view] - known_by.point_px) < p.radius_px).any()]
    return name in there or not there
