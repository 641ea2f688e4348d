"""A pose that a person has placed is an anchor, from which the frames around it are followed again."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.geometry.rigid import Rigid
from rsa.pipeline.sequence.corrections import FrameCorrection, FrameKind, applied
from rsa.pipeline.sequence.fitting import FrameFitter
from rsa.pipeline.sequence.following import FollowedFrame, follow_again
from rsa.pipeline.sequence.records import FrameCandidates, numbers_of, pose_of
from rsa.pipeline.sequence.steps import PoseMetric
from rsa.pipeline.sequence.viterbi import best_path
from rsa.registration.candidates import GOOD_SUPPORT

_BETTER_SUPPORT = 0.05  # chosen: with less, two poses fit about as well, and the person's word decides
_OTHER_POSE_DEG = 3.0  # chosen: as far apart as two poses must be to count as distinct

Followed = Mapping[int, FollowedFrame]  # one model in every frame, counted from 0


def anchored(
    fitter: FrameFitter,
    name: str,
    metric: PoseMetric,
    moments: Sequence[float],
    automatic: Followed,
    corrections: Sequence[FrameCorrection],
) -> dict[int, FollowedFrame]:
    """One model's candidates after its placed poses. Each frame that they change gets a finding."""
    placed = {one.first - 1: one for one in applied(corrections, FrameKind.SET_POSE) if one.implant == name}
    seen = dict(automatic)
    if not placed:
        return seen
    for frame, correction in placed.items():
        fitted = fitter.by_eye(frame, name, pose_of(correction.cage_from_model or ()))
        seen[frame] = _anchor(fitted, automatic[frame], metric)
    seen = follow_again(fitter, name, metric, moments, seen)
    before, after = chosen_poses(automatic, metric), chosen_poses(seen, metric)
    for frame, followed in seen.items():
        nearest = placed[min(placed, key=lambda anchor: abs(anchor - frame))]
        is_same = _numbers(before.get(frame, [])) == _numbers(after.get(frame, []))
        if frame in placed:
            seen[frame] = replace(followed, findings=(nearest.finding(name),))
        elif not is_same or bool(followed.verified_support) != bool(automatic[frame].verified_support):
            message = f"Followed again from the pose that was placed in frame {nearest.first}: {nearest.signature}"
            seen[frame] = replace(followed, findings=(Finding(Code.CORRECTED, Severity.INFO, message, name),))
    return seen


def chosen_poses(seen: Followed, metric: PoseMetric) -> dict[int, list[Rigid]]:
    """As `best_path`, but an anchor keeps its pose even where the other frames speak against it."""
    chosen = best_path({frame: followed.candidates for frame, followed in seen.items()}, metric)
    return chosen | {frame: followed.poses for frame, followed in seen.items() if followed.is_anchor}


def _anchor(fitted: FrameCandidates, automatic: FollowedFrame, metric: PoseMetric) -> FollowedFrame:
    """A placed pose, fitted. Another that fits clearly better stays beside it, and so puts it in doubt."""
    if not fitted:
        return FollowedFrame(is_anchor=True)
    own = fitted[0]
    better = [
        other
        for other in automatic.candidates
        if other.visible_support > own.visible_support + _BETTER_SUPPORT
        and metric.apart_deg(other.cage_from_model, own.cage_from_model) > _OTHER_POSE_DEG
    ]
    vouches = own.visible_support >= GOOD_SUPPORT and not better
    return FollowedFrame((own, *better), own.visible_support if vouches else 0.0, is_anchor=True)


def _numbers(poses: Sequence[Rigid]) -> list[tuple[float, ...]]:
    return [numbers_of(pose) for pose in poses]
