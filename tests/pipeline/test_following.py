"""The order of a sequence's steps, with a stand-in for the images."""

from types import SimpleNamespace

import numpy as np
import pytest

import rsa
from rsa.geometry.rigid import angle_between_deg
from rsa.pipeline.sequence.anchors import anchored, chosen_poses
from rsa.pipeline.sequence.corrections import FrameCorrection, FrameKind
from rsa.pipeline.sequence.following import FollowedFrame, follow
from rsa.pipeline.sequence.records import FrameCandidate, numbers_of
from rsa.pipeline.sequence.smoothing import smoothed
from rsa.pipeline.sequence.steps import PoseMetric, jumps
from rsa.pipeline.sequence.viterbi import best_path
from tests.scenes import looking_at_origin

MODEL = SimpleNamespace(
    centre_mm=np.zeros(3), radius_mm=40, symmetry=SimpleNamespace(visible_turn_deg=angle_between_deg)
)
RULER = PoseMetric(MODEL, [looking_at_origin(0)])


def turned(angle_deg, shift_mm=(0, 0, 0)):
    return rsa.Rigid.from_motion(shift_mm, (angle_deg, 0, 0))


def candidate(angle_deg, support=0.9):
    return FrameCandidate(numbers_of(turned(angle_deg)), support, support)


def angle_of(pose):
    return round(pose.angles_deg[0], 6)


class Images:
    """A fit reaches the truth from within 6 degrees, and else stays. None is unreadable, and NaN shows no model."""

    def __init__(self, angles_deg, unsearchable=()):
        self.angles_deg, self.unsearchable, self.searched = angles_deg, unsearchable, []

    def near(self, frame, name, starts):
        if (true := self.angles_deg[frame]) is None:
            return None
        if any(abs(angle_of(start) - true) < 6 for start in starts):
            return (candidate(true),)
        return tuple(candidate(angle_of(start), 0.6) for start in starts[:1] if not np.isnan(true))

    def anywhere(self, frame, name, starts, placed):
        self.searched.append(frame)
        return (
            ()
            if np.isnan(self.angles_deg[frame]) or frame in self.unsearchable
            else (candidate(self.angles_deg[frame]),)
        )

    def by_eye(self, frame, name, start):
        return self.near(frame, name, [start])

    def corrected(self, automatic, angles_deg):
        """Each frame's chosen angles, whether it is verified, and its findings, with poses placed in some frames."""
        made = {"kind": FrameKind.SET_POSE, "implant": "a", "reason": "Seen", "by": "Reader 1", "time": "2027-01-02"}
        placed = [
            FrameCorrection(first=f + 1, last=f + 1, cage_from_model=numbers_of(turned(deg)), **made)
            for f, deg in angles_deg.items()
        ]
        seen = anchored(self, "a", RULER, range(len(automatic)), dict(enumerate(automatic)), placed)
        chosen = chosen_poses(seen, RULER)
        return [
            (list(map(angle_of, chosen.get(f, []))), seen[f].verified_support > 0, len(seen[f].findings)) for f in seen
        ]

    def followed(self, key_frame):
        first = {"a": (candidate(self.angles_deg[key_frame]),)}
        seen = follow(self, {"a": RULER}, range(len(self.angles_deg)), key_frame, first, lambda: None)["a"]
        return [angle_of(seen[frame].poses[0]) if seen[frame].verified_support else None for frame in sorted(seen)]


def test_a_motion_that_speeds_up_is_predicted_across_a_gap_with_no_search():
    images = Images([-20, -10, -4, 0, 4, 12, 22, None, 42])
    assert images.followed(key_frame=3) == images.angles_deg
    assert images.searched == []


def test_a_jump_is_searched_and_what_the_search_missed_is_filled_in_from_behind():
    images = Images([0, 1, 2, 50, 51, 52, 53, 54, 55], unsearchable=(3, 4))
    assert images.followed(key_frame=0) == images.angles_deg
    assert len(images.searched) == 3


def test_a_long_absence_costs_few_searches_and_no_frame():
    images = Images([0, 1, *[np.nan] * 40, *range(40, 60)])
    assert images.followed(key_frame=0) == [0, 1, *[None] * 40, *range(40, 60)]
    assert len(images.searched) < 10


@pytest.mark.parametrize("sign", [1, -1])
def test_the_frames_that_tell_mirror_images_apart_settle_those_that_do_not(sign):
    def both(frame, twin_support):
        pair = candidate(sign * (10 + 2 * frame), 0.85), candidate(-sign * (10 + 2 * frame), twin_support)
        return tuple(sorted(pair, key=lambda one: -one.support))

    chosen = best_path({frame: both(frame, 0.88 if frame < 4 else 0.7) for frame in range(12)}, RULER)
    assert [list(map(angle_of, chosen[frame])) for frame in range(12)] == [[sign * (10 + 2 * f)] for f in range(12)]


@pytest.mark.parametrize("sign", [1, -1])
def test_one_placed_pose_settles_the_mirror_image_in_every_frame(sign):
    automatic = [FollowedFrame((candidate(10, 0.9), candidate(-10, 0.89)), 0.9)] * 7
    assert Images([10 * sign] * 7).corrected(automatic, {2: 12 * sign}) == [([10 * sign], True, 1)] * 7


def test_a_placed_pose_crosses_an_unreadable_frame_and_stops_at_a_leap():
    images = Images([40, 0, 1, None, 3, 4, 5])
    automatic = [FollowedFrame((candidate(40),), 0.9), *[FollowedFrame()] * 5, FollowedFrame((candidate(5),), 0.9)]
    found = [([0], True, 1), ([1], True, 1), ([], False, 0), ([3], True, 1), ([4], True, 1)]
    assert images.corrected(automatic, {2: 2}) == [([40], True, 0), *found, ([5], True, 0)]


def test_a_placed_pose_that_fits_worse_vouches_for_nothing():
    automatic = [FollowedFrame((candidate(0),), 0.9)] * 2 + [FollowedFrame()]
    before, placed, after = Images([0, 0, 0]).corrected(automatic, {1: 30})
    assert (before, placed, after[1]) == (([0], True, 0), ([30, 0], False, 1), False)


def test_many_frames_of_one_aspect_settle_nothing():
    chosen = best_path(dict.fromkeys(range(200), (candidate(10, 0.9), candidate(-10, 0.82))), RULER)
    assert {tuple(map(angle_of, poses)) for poses in chosen.values()} == {(10, -10)}


@pytest.mark.parametrize(
    ("angles_deg", "expected"),
    [
        ([0, 1, 2, 30, 31, 32], {3}),
        ([0, 1, 2, -30, 4, 5, 6], {3}),
        ([0, 1, 2, 3, 4, 9, 6, 7, 8, 9, 10], {5}),
        ([30, 1, 2, 3, 4], {0}),
        ([0, 1, 2, 3, 40], {4}),
        ([0, 12, 24, 36, 48], set()),
        ([0, 3, 6, None, None, None, 18, 21], set()),
    ],
)
def test_only_the_frame_that_jumps_is_marked(angles_deg, expected):
    assert (
        jumps({f: turned(angle) for f, angle in enumerate(angles_deg) if angle is not None}, RULER, range(12))
        == expected
    )


def test_smoothing_is_savitzky_and_golays_and_stops_at_a_break():
    poses = {
        frame: turned(3.5 * (frame == 4) + 50 * (frame > 9), (frame**2, 0, 0)) for frame in range(14) if frame != 9
    }
    smooth = smoothed(poses, {9}, RULER, 5, range(14))
    assert [angle_of(smooth[f]) for f in range(2, 7)] == pytest.approx([-0.3, 1.2, 1.7, 1.2, -0.3])
    assert [angle_of(smooth[f]) for f in (8, 10)] == pytest.approx([0, 50])
    assert [pose.translation_mm[0] for pose in smooth.values()] == pytest.approx(
        [frame**2 for frame in poses], abs=1e-9
    )
