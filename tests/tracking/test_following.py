import numpy as np
import pytest

import rsa
from rsa.markers.labels import Label
from rsa.tracking.constellations import matched
from rsa.tracking.naming import FrameLabel
from rsa.tracking.records import Pin
from rsa.tracking.spots import RADIUS, SD, with_swelling
from tests.tracking.known_spots import bodies_of, cloud, followed, paths_of, pixels_of, swaying, true_beads

FRAMES = 40
UPPER, LOWER = list(range(6)), list(range(6, 11))


def two_bones(seed, frames=FRAMES):
    rng = np.random.default_rng(seed)
    return [(cloud(rng, count, (0, y_mm, 0)), swaying(rng, frames)) for count, y_mm in ((6, -35), (5, 35))]


def codes_in(results):
    return {finding.code for rows in results.poses.values() for row in rows for finding in row.findings}


def statuses(rows):
    return "".join(row.status[0] for row in rows)


@pytest.mark.parametrize("seed", range(6))
def test_through_clutter_gaps_and_a_lost_view_no_bead_changes_its_name_and_errors_match_their_deviations(seed):
    bones, rng = two_bones(seed), np.random.default_rng(seed)
    paths_mm = paths_of(*bones)
    points_px = pixels_of(paths_mm)
    points_px[rng.random(points_px.shape[:3]) < 0.04] = np.nan
    points_px[:, 14:20, seed % 2], points_px[:, 27:30] = np.nan, np.nan
    results = followed(points_px, seed, clutter=15)
    assert sorted(map(sorted, true_beads(results, paths_mm).values())) == [[bead] for bead in range(11)]
    assert sorted(bodies_of(results, paths_mm).values()) == [UPPER, LOWER]
    z = []
    for name, beads in bodies_of(results, paths_mm).items():
        rows = results.poses[name]
        assert statuses(rows)[27:30] == "fff"
        assert statuses(rows).count("f") <= 5
        for row in (row for row in rows if row.status == "ok"):
            error_mm = row.cage_from_model.translation_mm - paths_mm[beads, row.frame - 1].mean(0)
            z += list(error_mm / np.sqrt(np.diagonal(row.covariance)[:3]))
    assert len(z) > 150
    assert 0.7 < np.sqrt(np.mean(np.square(z))) < 1.4


def test_bones_that_only_part_while_they_are_out_of_sight_are_known_again():
    (upper_mm, poses), (lower_mm, others) = two_bones(1)
    paths_mm = paths_of((upper_mm, poses), (lower_mm, poses[:24] + others[24:]))
    points_px = pixels_of(paths_mm)
    points_px[:, 24:30] = np.nan
    results = followed(points_px)
    assert len(results.paths) == 11
    assert sorted(bodies_of(results, paths_mm).values()) == [UPPER, LOWER]


@pytest.mark.parametrize("shift_mm", [*0.2 * np.eye(3), *-0.2 * np.eye(3), np.zeros(3)], ids=str)
def test_an_insert_that_shifts_in_its_bone_is_a_body_of_its_own_and_one_that_does_not_is_not(shift_mm):
    (bone_mm, poses), (insert_mm, _) = two_bones(2)
    loaded = [pose @ rsa.Rigid.from_motion(shift_mm * (frame >= 28)) for frame, pose in enumerate(poses)]
    paths_mm = paths_of((bone_mm, poses), (insert_mm * (1, 0.4, 1), loaded))
    bodies = sorted(bodies_of(followed(pixels_of(paths_mm)), paths_mm).values())
    assert bodies == ([UPPER, LOWER] if shift_mm.any() else [UPPER + LOWER])


def test_one_spoilt_shadow_makes_no_body_and_is_left_out_of_the_pose():
    (upper_mm, poses), (lower_mm, _) = two_bones(3)
    paths_mm = paths_of((upper_mm, poses), (lower_mm, poses))
    points_px = pixels_of(paths_mm)
    points_px[4, 10:22, 0, 0] += 1.0
    results = followed(points_px)
    (body,), spoilt = results.bodies, next(n for n, own in true_beads(results, paths_mm).items() if own == {4})
    for path in results.paths:
        doubted = [frame for frame, found in path.findings.items() if found[0].code == "loose-bead"]
        assert doubted == (list(range(11, 23)) if path.name == spoilt else [])
    centres_mm = [row.cage_from_model.translation_mm for row in results.poses[body]]
    assert np.abs(centres_mm - paths_mm.mean(0)).max() < 0.03


def test_a_spot_of_noise_in_a_lost_view_moves_no_bead():
    paths_mm = paths_of(two_bones(4)[0])
    points_px = pixels_of(paths_mm)
    false_px = pixels_of(paths_mm + 2 * (paths_mm - (574, 0, -819)) / 1000)  # further along one view's rays
    view = int(np.abs(false_px - points_px).max((0, 1, 3)).argmax())
    points_px[:, 20:25, view] = np.nan
    points_px[2, 20, view] = false_px[2, 20, view]
    results = followed(points_px)
    assert statuses(results.poses["body1"]).count("f") == 0
    for path in results.paths:
        error_mm = np.linalg.norm(paths_mm[:, 20] - path.positions_mm[20], axis=1).min()
        assert path.status(21) != "ok" or error_mm < 4 * np.linalg.norm(path.sds_mm[20])


def test_a_bead_in_soft_tissue_is_followed_in_no_body():
    bones, rng = two_bones(5), np.random.default_rng(5)
    paths_mm = paths_of(*bones, (np.array([[45.0, 0, 0]]), swaying(rng, FRAMES)))
    results = followed(pixels_of(paths_mm))
    assert (results.paths[-1].body, true_beads(results, paths_mm)["B12"]) == (None, {11})
    assert sorted(bodies_of(results, paths_mm).values()) == [UPPER, LOWER]
    assert [(one.code, "B12" in one.message) for one in results.findings] == [("loose-bead", True)]


def test_loose_beads_that_swerve_more_than_they_lie_apart_are_for_review():
    rng = np.random.default_rng(0)
    waves = np.sin(0.9 * np.arange(FRAMES)[:, None] + rng.uniform(0, 6, (2, 1, 3)))
    for apart_mm, status in (4, "review"), (60, "ok"):
        results = followed(pixels_of(1.5 * waves + np.array([[0, 0, 0], [0, apart_mm, 0]])[:, None]))
        assert {path.status(frame) for path in results.paths for frame in (3, 13)} - {"failed"} == {status}


def test_two_beads_that_never_leave_one_epipolar_line_are_for_review():
    places_mm = np.array([[-15.0, 0, 8], [15, 0, -3], [0, 20, 10], [5, -25, -12], [-20, 33, 0]])
    poses = [rsa.Rigid.from_motion((0.4 * frame, 0, 0.2 * frame)) for frame in range(20)]
    results = followed(pixels_of(paths_of((places_mm, poses))))
    assert codes_in(results) == {"shared-epipolar-line"}
    assert sorted(path.status(5) for path in results.paths) == ["ok"] * 3 + ["review"] * 2


@pytest.mark.parametrize(("lag", "word"), [(1, "0.5 frames earlier"), (-1, "0.5 frames later")])
def test_views_half_a_frame_apart_are_found_out(lag, word):
    points_px = pixels_of(paths_of(*[(places_mm, poses) for places_mm, poses in two_bones(6, 2 * FRAMES)]))
    points_px = np.stack([points_px[:, 2:-2:2, 0], points_px[:, 2 + lag : -2 + lag : 2, 1]], axis=2)
    results = followed(points_px)
    assert [one.code for one in results.findings if word in one.message] == ["views-out-of-step"]
    assert "o" not in "".join(map(statuses, results.poses.values()))


def test_a_distortion_that_nobody_declared_is_not_ok():
    points_px = pixels_of(paths_of(*two_bones(7))) - 500
    results = followed(500 + points_px * (1 + 0.03 * np.square(points_px / 350).sum(-1, keepdims=True)))
    assert codes_in(results) & {"distortion-undeclared", "views-disagree"}
    assert "o" not in "".join(map(statuses, results.poses.values()))


def test_the_beads_do_not_repeat_what_every_frame_has_been_told():
    points_px = pixels_of(paths_of(*two_bones(7))) - 500
    points_px = 500 + points_px * (1 + 0.03 * np.square(points_px / 350).sum(-1, keepdims=True))
    (own,) = (one for one in followed(points_px).findings if one.severity == "warning")
    told = rsa.Finding(own.code, rsa.Severity.WARNING, "The outlines say so.")
    results = followed(points_px, known=(told,))
    of_rows = [row.findings for rows in results.poses.values() for row in rows]
    of_beads = [path.findings[1] for path in results.paths]
    assert own not in results.findings
    assert {tuple(one for one in found if one.code == own.code) for found in (*of_rows, *of_beads)} == {(told,)}


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda px: px[:, :, ::-1], "cameras change places"),
        (lambda px: px * [(1, 1), (-1, 1)] + [(0, 0), (1000, 0)], "view 2 is mirrored"),
    ],
)
def test_a_slip_that_a_level_room_hides_is_found_out(slip, words):
    rng = np.random.default_rng(3)
    paths_mm = paths_of((cloud(rng, 6, np.zeros(3)) * (1, 0.4, 1), swaying(rng, 12, 0.1)))
    results = followed(slip(pixels_of(paths_mm)))
    assert [one.code for one in results.findings if words in one.message] == ["views-disagree"]
    assert "ok" not in {path.status(frame) for path in results.paths for frame in range(1, 13)}


def test_a_wrong_camera_shows_in_a_run_of_three_frames():
    points_px = pixels_of(paths_of(two_bones(3, 3)[0]))
    assert "views-disagree" in codes_in(followed(points_px + np.array([(0, 0), (0, 1.2)])))


@pytest.mark.parametrize("slip_mm", 0.45 * np.eye(3), ids=str)
def test_a_slip_of_one_bead_among_three_is_not_taken_up_by_the_pose(slip_mm):
    places_mm = np.array([[-12.0, -10, 4], [10, 1, -8], [3, 12, 11]])
    poses = swaying(np.random.default_rng(1), FRAMES, 0.3)
    paths_mm = paths_of((places_mm, poses))
    paths_mm[1, 30:] += slip_mm
    results = followed(pixels_of(paths_mm))
    assert statuses(results.poses["body1"]) == "o" * 30 + "r" * 10


def test_bones_that_part_only_at_the_end_of_a_long_run_are_two():
    (upper_mm, poses), (lower_mm, _) = two_bones(1, 200)
    late = [pose @ rsa.Rigid.from_motion((0.5 * max(frame - 192, 0), 0, 0)) for frame, pose in enumerate(poses)]
    paths_mm = paths_of((upper_mm, poses), (lower_mm, late))
    assert sorted(bodies_of(followed(pixels_of(paths_mm)), paths_mm).values()) == [UPPER, LOWER]


def test_a_bone_that_comes_and_goes_between_two_surveys_is_followed():
    paths_mm = paths_of(*two_bones(2))
    points_px = pixels_of(paths_mm)
    points_px[LOWER, :8], points_px[LOWER, 25:] = np.nan, np.nan
    assert sorted(bodies_of(followed(points_px, surveys=30), paths_mm).values()) == [UPPER, LOWER]


def test_a_shadow_that_swells_is_less_sure_by_as_much():
    shadows = np.tile([0, 0, 0.03, 2.5, np.nan], (1, 20, 2, 1))
    shadows[..., RADIUS] += np.random.default_rng(0).normal(0, 0.03, (1, 20, 2))
    shadows[0, 7, 1, RADIUS] = 3.3
    expected_px = np.full((1, 20, 2), 0.03)
    expected_px[0, 7, 1] = 0.8
    assert with_swelling(shadows)[..., SD] == pytest.approx(expected_px, abs=0.02)


def test_one_label_on_two_bones_is_named_as_the_cause():
    points_px = pixels_of(paths_of(*two_bones(8)))
    results = followed(points_px, labels=[FrameLabel(Label("bone", 1, *points_px[bead, 0, 0])) for bead in (0, 8)])
    assert [one.code for one in results.findings] == ["label-conflict"]
    assert "o" not in statuses(results.poses["bone"])


def test_labels_name_bodies_part_them_and_leave_beads_out():
    (upper_mm, poses), (lower_mm, _) = two_bones(8)
    paths_mm = paths_of((upper_mm, poses), (lower_mm + np.array([0, 30, 0]), poses))
    points_px = pixels_of(paths_mm)
    clicks = [("L4", 2, 1, 1), ("L5", 8, 2, 12), ("ignore", 10, 1, 1)]
    labels = [FrameLabel(Label(body, view, *points_px[bead, f - 1, view - 1] + 2), f) for body, bead, view, f in clicks]
    results = followed(points_px, labels=labels)
    assert bodies_of(results, paths_mm) == {"L4": UPPER, "L5": LOWER[:-1]}
    assert (len(results.paths), results.findings) == (10, [])
    beside = followed(points_px, labels=[FrameLabel(Label("L4", 1, 5, 5))])
    assert codes_in(beside) == {"label-unused"}


def test_a_pin_spreads_to_the_frames_around_and_renames_nothing():
    bones, rng = two_bones(9), np.random.default_rng(9)
    paths_mm = paths_of(*bones, (np.array([[45.0, 0, 0]]), swaying(rng, FRAMES)))
    points_px = pixels_of(paths_mm)
    points_px[11, 26:33] = np.nan  # too long for a bead without a body to be known again
    assert followed(points_px).paths[11].views[26:].max() == 0
    pins = [Pin(36, "B12", view + 1, tuple(points_px[11, 35, view] + 2)) for view in (0, 1)]
    results = followed(points_px, pins=[*pins, Pin(3, "B1", 1, None)])
    assert np.abs(results.paths[11].positions_mm[33:] - paths_mm[11, 33:]).max() < 0.1
    assert results.paths[0].views[1:4].tolist() == [2, 1, 2]
    assert [one.code for one in followed(points_px, pins=[Pin(3, "B99", 1, None)]).findings][:1] == ["label-unused"]


@pytest.mark.parametrize("seed", range(5))
def test_a_body_is_matched_in_any_pose_among_other_points_but_never_its_mirror_image(seed):
    rng = np.random.default_rng(seed)
    places_mm = cloud(rng, 6, np.zeros(3))
    moved_mm = rsa.Rigid.from_motion(rng.normal(0, 50, 3), rng.uniform(-180, 180, 3)).apply(places_mm)
    order = rng.permutation(15)
    points_mm = np.vstack([moved_mm[:5] + rng.normal(0, 0.05, (5, 3)), rng.normal(moved_mm[0], 30, (10, 3))])[order]
    assert matched(places_mm, points_mm, 0.5).tolist() == [*order.argsort()[:5], -1]
    assert matched(places_mm, -points_mm, 0.3) is None


def test_a_symmetric_body_is_not_matched():
    square_mm = np.array([[0.0, 0, 0], [20, 0, 0], [20, 20, 0], [0, 20, 0]])
    assert matched(square_mm, square_mm + 5, 0.5) is None
