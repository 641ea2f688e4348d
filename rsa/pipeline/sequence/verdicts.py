"""What accepting and excluding frames does to their rows, and how a correction that is set aside shows there."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from rsa.core.arrays import Floats, lengths
from rsa.core.codes import Code
from rsa.core.findings import ACCEPTED, Finding, Severity
from rsa.pipeline.sequence.corrections import Covered, FrameCorrection, FrameKind, applied
from rsa.pipeline.sequence.records import Numbers, numbers_of, pose_of
from rsa.pipeline.sequence.results import FrameMotion, FramePose
from rsa.shapes.shape import Shape
from rsa.tracking.records import BeadPath

# Chosen. No overlay shows less, and a row moves this little when only its neighbours or the release have changed.
_SAME_MM, _SAME_DEG = 0.05, 0.1


class Verdicts:
    """The acceptances and exclusions among some corrections, and those corrections that are set aside."""

    def __init__(self, corrections: Sequence[FrameCorrection] = ()) -> None:
        self._exclusions = applied(corrections, FrameKind.EXCLUDE)
        self._set_aside = [one for one in corrections if one.set_aside and one.kind is not FrameKind.ACCEPT]
        self._acceptances = defaultdict[tuple[int, str | None, str | None], list[tuple[Covered, str]]](list)
        for acceptance in applied(corrections, FrameKind.ACCEPT):
            for row in acceptance.covered:
                self._acceptances[row.frame, row.implant, row.bead].append((row, acceptance.signature))

    @property
    def notes(self) -> list[Finding]:
        """What the whole track says of the corrections that are set aside, whose frames it may no longer have."""
        return [replace(_set_aside(correction, None), severity=Severity.INFO) for correction in self._set_aside]

    def before_jumps(self, row: FramePose) -> FramePose:
        """A row without its numbers if it is excluded, and in doubt if a correction of its frame is set aside."""
        if excluded := self._excluded(row.frame, row.implant, None):
            return FramePose(row.frame, row.implant, (*excluded, *row.findings), time_s=row.time_s)
        return replace(row, findings=(*row.findings, *self._doubts(row.frame, row.implant)))

    def accepted(self, row: FramePose, shape: Shape) -> FramePose:
        """A row with its accepted warnings turned into information, if its pose is still the accepted one."""
        findings = row.findings
        for covered, signature in self._acceptances.get((row.frame, row.implant, None), ()):
            if is_as_accepted(row, shape, covered.numbers):
                findings = _cleared(findings, covered.warnings, signature)
        return replace(row, findings=findings)

    def of_bead(self, path: BeadPath) -> BeadPath:
        """A bead's path with all that `before_jumps` and `accepted` do to a pose."""
        findings, is_out = dict(path.findings), np.zeros(len(path.positions_mm), bool)
        for frame, position_mm in enumerate(path.positions_mm, start=1):
            excluded = self._excluded(frame, None, path.name)
            own = (*excluded, *findings.get(frame, ()), *([] if excluded else self._doubts(frame, None)))
            for covered, signature in self._acceptances.get((frame, None, path.name), ()):
                if is_where_accepted(position_mm, covered.numbers):
                    own = _cleared(own, covered.warnings, signature)
            is_out[frame - 1] = bool(excluded)
            if own:
                findings[frame] = own
        measures = ("positions_mm", "sds_mm", "crossing_errors_mm", "points_px")
        emptied = {name: _without(getattr(path, name), is_out) for name in measures}
        return replace(path, findings=findings, **emptied)  # type: ignore[arg-type]

    def _excluded(self, frame: int, implant: str | None, bead: str | None) -> list[Finding]:
        """The finding of the last exclusion of a pose or a bead in a frame, if there is one."""
        about = (None, None), (implant, bead)
        standing = [one for one in self._exclusions if frame in one.frames and (one.implant, one.bead) in about]
        messages = [f"Excluded on review: {one.signature}" for one in standing[-1:]]
        return [Finding(Code.EXCLUDED, Severity.ERROR, message, implant) for message in messages]

    def _doubts(self, frame: int, implant: str | None) -> list[Finding]:
        """The warnings for a frame's corrections that are set aside. Their subjects may have other names now."""
        return [_set_aside(correction, implant) for correction in self._set_aside if frame in correction.frames]


def marks_of(findings: Iterable[Finding]) -> tuple[str, ...]:
    """What an acceptance names the warnings among some findings by. Their wording has no part in it."""
    return tuple(dict.fromkeys(_mark(finding) for finding in findings if finding.severity is Severity.WARNING))


def covered_pose(row: FramePose) -> Covered | None:
    """What accepting a pose would cover, if it has numbers and a warning."""
    if row.cage_from_model is None or not (marks := marks_of(row.findings)):
        return None
    return Covered(row.frame, row.implant, None, marks, numbers_of(row.cage_from_model))


def covered_bead(path: BeadPath, frame: int) -> Covered | None:
    """What accepting a bead in a frame would cover, if it has a position and a warning."""
    position_mm, marks = path.positions_mm[frame - 1], marks_of(path.findings.get(frame, ()))
    is_doubtful = marks and np.isfinite(position_mm).all()
    return Covered(frame, None, path.name, marks, tuple(position_mm.tolist())) if is_doubtful else None


def is_as_accepted(row: FramePose, shape: Shape, numbers: Numbers) -> bool:
    """Whether a row has the pose that was accepted, as far as the images can show one."""
    if row.cage_from_model is None:
        return False
    now, then = row.cage_from_model, pose_of(numbers)
    shift_mm = lengths(now.apply(shape.centre_mm) - then.apply(shape.centre_mm))
    if shift_mm >= _SAME_MM:
        return False
    return bool(shape.symmetry.visible_turn_deg(now.rotation, then.rotation) < _SAME_DEG)


def is_where_accepted(position_mm: Floats, numbers: Numbers) -> bool:
    """Whether a bead is where it was accepted."""
    return bool(lengths(position_mm - np.array(numbers)) < _SAME_MM)


def with_corrections(motions: Iterable[FrameMotion], poses: Iterable[FramePose]) -> tuple[FrameMotion, ...]:
    """The motions with the records of what a person has done to either of their poses."""
    records = {
        (row.frame, row.implant): [found for found in row.findings if found.code == Code.CORRECTED or found.accepted]
        for row in poses
    }

    def recorded(row: FrameMotion) -> FrameMotion:
        inherited = [found for name in (row.implant, row.relative_to) for found in records[row.frame, name]]
        return replace(row, findings=tuple(dict.fromkeys([*row.findings, *inherited])))

    return tuple(map(recorded, motions))


def _mark(warning: Finding) -> str:
    return f"{warning.code}:{warning.facts}" if warning.facts else warning.code


def _cleared(findings: Iterable[Finding], marks: Collection[str], signature: str) -> tuple[Finding, ...]:
    """The findings, with the warnings that have these marks turned into information."""
    return tuple(
        replace(finding, severity=Severity.INFO, message=f"{finding.message}{ACCEPTED}{signature}")
        if finding.severity is Severity.WARNING and _mark(finding) in marks
        else finding
        for finding in findings
    )


def _set_aside(correction: FrameCorrection, implant: str | None) -> Finding:
    message = (
        f"A correction is set aside, since {correction.set_aside}. {correction.words}: {correction.signature}. "
        "Look again in rsa review, and take it back or accept this."
    )
    facts = f"{correction.kind} {correction.time}"
    return Finding(Code.CORRECTIONS_SET_ASIDE, Severity.WARNING, message, implant, facts)


def _without(values: Floats, is_out: np.typing.NDArray[np.bool_]) -> Floats:
    """An array with NaN in some of its rows."""
    emptied = np.array(values, float)
    emptied[is_out] = np.nan
    return emptied
