"""A person's corrections as pins for the following of beads, and as findings on the rows that those have changed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.pipeline.sequence.beads import BeadResults
from rsa.pipeline.sequence.corrections import FrameCorrection, FrameKind, applied
from rsa.tracking.records import BeadPath, Pin

_SAME_PX = 0.01  # numerical: a shadow is the same spot, or another one


def pins_of(corrections: Sequence[FrameCorrection], beads: Sequence[str] = ()) -> list[Pin]:
    """The pins of some corrections, in their order. A frame that is excluded whole hides all of the `beads`."""
    pins = []
    for one in applied(corrections, FrameKind.PIN_BEAD, FrameKind.HIDE_BEAD):
        pins += [Pin(frame, one.bead or "", one.view or 1, one.point_px) for frame in one.frames]
    # What is excluded must not shape a body or count in its precision.
    for one in applied(corrections, FrameKind.EXCLUDE):
        names = [one.bead] if one.bead else [] if one.implant else beads
        pins += [Pin(frame, name, view, None) for name in names for frame in one.frames for view in (1, 2)]
    return pins


def corrected_beads(
    follow: Callable[[Sequence[Pin]], BeadResults | None], corrections: Sequence[FrameCorrection]
) -> BeadResults | None:
    """The beads under the corrections. They are followed without those too, which tells how far each has spread."""
    automatic = follow(())
    if automatic is None or not (pins := pins_of(corrections, [path.name for path in automatic.paths])):
        return automatic
    results = follow(pins) or automatic
    made = applied(corrections, FrameKind.PIN_BEAD, FrameKind.HIDE_BEAD, FrameKind.EXCLUDE)
    before = {path.name: path for path in automatic.paths}
    records = {path.name: _records(path, before.get(path.name, path), made) for path in results.paths}
    poses = {}
    for name, rows in results.poses.items():
        of_beads = [records[bead] for bead in results.bodies[name].beads]
        inherited = [dict.fromkeys(own[row.frame] for own in of_beads if row.frame in own) for row in rows]
        poses[name] = [
            replace(row, findings=(*row.findings, *(replace(finding, implant=name) for finding in found)))
            for row, found in zip(rows, inherited, strict=True)
        ]
    return replace(results, paths=[_recorded(path, records[path.name]) for path in results.paths], poses=poses)


def _records(path: BeadPath, automatic: BeadPath, corrections: Sequence[FrameCorrection]) -> dict[int, Finding]:
    """By frame: the correction that is about this bead there, or the nearest one if its shadows are others now."""
    is_same = np.isclose(path.points_px, automatic.points_px, rtol=0, atol=_SAME_PX, equal_nan=True).all((1, 2))
    own = [one for one in corrections if one.bead == path.name]
    records = {frame: one.finding(None) for one in own for frame in one.frames}
    causes = [one for one in corrections if one.bead]
    left_out = {frame for one in corrections if not (one.bead or one.implant) for frame in one.frames}
    for frame in sorted(set((np.flatnonzero(~is_same) + 1).tolist()) - records.keys() - left_out) if causes else ():
        nearest = min(own or causes, key=lambda one: max(one.first - frame, frame - one.last))
        message = f"Followed again after a correction of bead {nearest.bead} in frame {nearest.first}: "
        records[frame] = Finding(Code.CORRECTED, Severity.INFO, message + nearest.signature)
    return records


def _recorded(path: BeadPath, records: Mapping[int, Finding]) -> BeadPath:
    """A path with these findings after its own."""
    added = {frame: (*path.findings.get(frame, ()), finding) for frame, finding in records.items()}
    return replace(path, findings={**path.findings, **added})
