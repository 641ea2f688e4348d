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


def checked_against(automatic: Track, correction: FrameCorrection) -> FrameCorrection:
    """Set a correction aside if a track has nothing of its subject's name, or gives that to another bead or body."""
    if correction.set_aside:
        return correction
    name = correction.bead or correction.implant
    if name and name not in ([path.name for path in automatic.beads] if correction.bead else shapes_of(automatic)):
        return replace(correction, set_aside=f"nothing is named '{name}' any more")
    there = _beads_at(automatic.beads, correction.known_by) if correction.known_by else []
    if there and not any(_is_of(path, correction) for path in there):
        return replace(correction, set_aside=f"what was named '{name}' has another name now")
    return correction


def sighting_for(correction: FrameCorrection, automatic: Sequence[BeadPath]) -> Sighting | None:
    """Return a pixel of a correction's bead, or of one of its body's, in the middle of that bead's best frames."""
    for path in [path for path in automatic if _is_of(path, correction)]:
        frames, views = np.nonzero(np.isfinite(path.points_px[..., 0]))
        seen = list(zip(frames.tolist(), views.tolist(), strict=True))
        if best := [(frame, view) for frame, view in seen if path.status(frame + 1) is Status.OK] or seen:
            frame, view = best[len(best) // 2]
            x_px, y_px = path.points_px[frame, view].round(2).tolist()
            return Sighting(frame + 1, view + 1, (x_px, y_px))
    return None


def _is_of(path: BeadPath, correction: FrameCorrection) -> bool:
    """Whether a bead is the one that a correction names, or in the body that it names."""
    return path.name == correction.bead or (path.body is not None and path.body == correction.implant)


def _beads_at(paths: Sequence[BeadPath], sighting: Sighting) -> list[BeadPath]:
    """The beads whose shadows cover a pixel."""
    at = slice(sighting.frame - 1, sighting.frame), slice(sighting.view - 1, sighting.view)
    return [path for path in paths if (lengths(path.points_px[at] - sighting.point_px) < path.radius_px).any()]
