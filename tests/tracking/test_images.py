"""Beads from simulated images to the tables."""

import numpy as np
import pytest

import rsa
from rsa.simulation import Setup, simulate_study
from tests.cli.running import run_here, table
from tests.moving import PLAIN, TROUBLED, TROUBLED_INSERT, cameras_of, files_of, images_of, moving
from tests.tracking.scoring import Score, tracked


@pytest.mark.parametrize("case", [TROUBLED_INSERT, pytest.param(TROUBLED, marks=pytest.mark.slow)])
def test_through_crossings_and_a_lost_stretch_no_bead_is_swapped_and_the_implants_shift_is_measured(case):
    knee = moving(**case)
    score = Score(knee, tracked(knee))
    assert (score.swaps, score.has_true_bodies) == (0, True)
    assert score.ok_share > 0.95
    assert score.shift_error_mm < 0.05
    assert 0.7 < np.sqrt(np.mean(np.square(score.errors_mm / score.sds_mm))) < 1.4
    if knee.tray:
        last = next(row for row in score.track.motions[::-1] if row.implant == "tibial")
        shift_mm = np.linalg.norm([last.measures[f"shift_{axis}_mm"] for axis in "xyz"])
        assert (last.relative_to, shift_mm) == ("tibial-bone", pytest.approx(0.2, abs=0.05))


@pytest.mark.slow
def test_a_view_that_loses_the_implant_is_not_taken_for_a_lag():
    track = tracked(moving(seed=15, frames=40, side="left", crossings=True, behind_tray=True, lost=(2, 14, 19)))
    assert "views-out-of-step" not in {finding.code for finding in track.findings}
    assert track.counts("tibial")["ok"] >= 30


def test_the_command_writes_beads_bodies_and_the_angle_between_bones(tmp_path):
    knee = moving(**PLAIN)
    files, axes = files_of(knee), tmp_path / "axes.csv"
    rows = [f"{body},bead,{x},{y},{z}" for body, places_mm in knee.places_mm.items() for x, y, z in places_mm]
    axes.write_text("\n".join(["body,point,x,y,z", *rows]))
    cameras = [word for camera in files.cameras for word in ("--camera", camera)]
    options = "--body-axes", axes, "--relative-to", "tibia", "--side", "right", "--smooth", 5
    assert run_here("track", *files.views, *cameras, *options, "--out", tmp_path / "out").returncode == 0
    beads, bodies, motion = (table(tmp_path / "out" / f"{name}.csv") for name in ("beads", "bodies", "motion"))
    assert [float(row["rx_deg"]) for row in motion] == pytest.approx(-knee.flexion_deg, abs=0.1)
    assert [float(row["time_s"]) for row in motion] == pytest.approx(knee.times_s, abs=1e-4)
    found_mm = np.array([[float(row[f"{axis}_mm"]) for axis in "xyz"] for row in beads]).reshape(8, 12, 3)
    gaps_mm = np.linalg.norm(found_mm[:, :, None] - knee.beads_mm[:, None], axis=3)
    assert gaps_mm.min(2).max() < 0.1
    assert [row["body"] for row in beads[:12]] == [knee.bead_bodies[bead] for bead in gaps_mm[0].argmin(1)]
    for body in bodies:
        own_mm = found_mm[:, [row["bead"] in body["beads"].split() for row in beads[:12]]]
        sds_mm = np.linalg.norm(own_mm[:, :, None] - own_mm[:, None], axis=3).std(0, ddof=1)
        assert float(body["precision_mm"]) == pytest.approx(sds_mm[np.triu_indices(6, 1)].mean(), abs=1e-4)


def test_bright_beads_are_followed_through_a_frame_that_is_blank_in_one_view_and_one_that_is_blank_in_both_fails():
    knee = moving(**PLAIN)
    images = 255 - images_of(knee)
    images[4, 1], images[7] = 0, 0
    track = tracked(knee, images)
    assert [row.frame for row in track.poses if row.status == "failed"] == [8, 8]
    assert {path.findings[frame][0].code for path in track.beads for frame in (5, 8)} == {"frame-unusable"}
    for path in track.beads:
        assert path.views[4] == 1
        assert np.linalg.norm(knee.beads_mm[4] - path.positions_mm[4], axis=1).min() < 1
    assert Score(knee, track).has_true_bodies


@pytest.mark.slow
def test_a_cage_in_every_frame_gives_the_cameras_and_its_markers_are_no_beads(tmp_path):
    study = table(simulate_study(tmp_path, Setup(pixel_mm=0.3)))[0]
    views = [[tmp_path / study[column]] * 4 for column in ("image1", "image2")]
    still = rsa.analyze([view[0] for view in views], cage=tmp_path / study["cage"])
    track = rsa.track(views, cage=tmp_path / study["cage"])
    markers_mm = np.array([marker.position_mm for marker in still.markers])
    gaps_mm = np.linalg.norm(markers_mm[:, None] - [path.positions_mm[0] for path in track.beads], axis=2)
    assert len(markers_mm) - 2 <= len(track.beads) <= len(markers_mm)
    assert gaps_mm.min(0).max() < 0.15


def test_cameras_in_the_wrong_order_give_nothing_that_is_ok():
    knee = moving(**PLAIN)
    track = tracked(knee, cameras=cameras_of(knee)[::-1])
    assert Score(knee, track).ok_share == 0
    assert any(finding.severity != "info" for finding in track.findings)
