"""A whole sequence on coarse images. The search is not the subject, so it is told the truth."""

import shutil
from contextlib import contextmanager

import numpy as np
import pytest
import tifffile
from typer.testing import CliRunner

import rsa
from rsa.cli.app import app
from rsa.formats.locking import locked
from rsa.pipeline.sequence import fitting, key_frame
from rsa.pipeline.sequence.records import FrameCandidate, KeyFrame, ViewSetup, numbers_of
from rsa.registration.candidates import refined
from tests.browser import file_address, watched_page
from tests.cli.running import table
from tests.scenes import pose_error
from tests.sequences import cameras_for, components, exposed, poses_at

PIXEL_MM, BLANK, JUMP, NAME = 0.6, 1, 5, "<b>femoral"
NAMES = {NAME: "femoral", "tibial": "tibial"}
TRUTH = [poses_at(20 + 2 * f, (0, 25 * (f >= JUMP), 0), (0, 0, 15 * (f >= JUMP))) for f in range(1, 7)]


@contextmanager
def told_the_truth():
    def opened(inputs, read, frame):
        view_setups = [
            ViewSetup(n, False, False, tuple(c.projection.ravel()), None) for n, c in enumerate(inputs.geometry, 1)
        ]
        first = {name: (FrameCandidate(numbers_of(TRUTH[frame][part]), 1.0, 1.0),) for name, part in NAMES.items()}
        return KeyFrame(frame, (), tuple(view_setups), {}, first)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(key_frame, "_analysed", opened)
        patch.setattr(
            fitting, "find_candidates", lambda m, views, *_: [refined(m, views, p) for p in TRUTH[JUMP - 1].values()]
        )
        patch.setattr("rsa.registration.component.by_profiles", lambda *_: None)  # which takes most of the time
        yield


def command(folder, out, *more):
    arguments = ["track", folder / "1.tif", folder / "2.tif", "--side", "right", "--out", out, *more]
    arguments += [word for view in "12" for word in ("--camera", folder / f"{view}.txt")]
    arguments += [word for name, part in NAMES.items() for word in ("--model", f"{name}={folder / part}.stl")]
    with told_the_truth():
        return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sequence")
    frames = [exposed(poses, PIXEL_MM, frame) for frame, poses in enumerate(TRUTH[BLANK:])]
    for view, camera in enumerate(cameras_for(PIXEL_MM)):
        tifffile.imwrite(folder / f"{view + 1}.tif", np.array([0 * frames[0][0], *(pair[view] for pair in frames)]))
        np.savetxt(folder / f"{view + 1}.txt", camera.projection)
    for part, (mesh, _) in components().items():
        mesh.export(folder / f"{part}.stl")
    ended = command(folder, folder / "out", "--smooth", 5)
    assert ended.exit_code == 1 and "frame-unusable" in ended.output, ended.output
    return folder


def test_a_blank_frame_and_a_jump_are_marked_and_nothing_else(folder):
    rows = table(folder / "out" / "poses.csv")
    expected = {BLANK: ("failed", "frame-unusable"), JUMP: ("review", "pose-jumps")}
    assert [(int(r["frame"]), r["implant"], r["status"], r["findings"].partition(":")[0]) for r in rows] == [
        (frame, name, *expected.get(frame, ("ok", ""))) for frame in range(1, 7) for name in NAMES
    ]
    assert [(bool(r["m11"]), bool(r["smooth_m11"])) for r in rows] == [
        (r["status"] != "failed", r["status"] == "ok") for r in rows
    ]
    for row in rows[2:]:
        matrix, part = np.array([[float(row[f"m{i}{j}"]) for j in "1234"] for i in "123"]), NAMES[row["implant"]]
        found, centre_mm = rsa.Rigid(matrix[:, :3], matrix[:, 3]), components()[part][0].center_mass
        assert np.less(pose_error(found, TRUTH[int(row["frame"]) - 1][part], centre_mm), (0.3, 0.8)).all()
    flexions_deg = [float(row["flexion_deg"] or "nan") for row in table(folder / "out" / "motion.csv")]
    assert flexions_deg == pytest.approx([np.nan, 24, 26, 28, 30, 32], abs=0.7, nan_ok=True)


def test_a_stopped_run_goes_on_to_the_same_files(folder, tmp_path):
    steps = sorted(shutil.copytree(folder / "out" / ".track", tmp_path / ".track").iterdir())
    steps[0].unlink()
    steps[1].write_bytes(steps[1].read_bytes()[:-1])
    kept = {step: step.stat().st_mtime_ns for step in steps[2:]}
    command(folder, tmp_path, "--smooth", 5)
    assert {step: step.stat().st_mtime_ns for step in kept} == kept
    for name in ("poses.csv", "motion.csv", "track.html", "software-used.toml"):
        assert (tmp_path / name).read_bytes() == (folder / "out" / name).read_bytes()
    assert f'numpy = "{np.__version__}"' in (tmp_path / "software-used.toml").read_text()


def test_a_rerun_for_the_other_side_takes_no_kept_motion_for_its_own(folder, tmp_path):
    shutil.copytree(folder / "out" / ".track", tmp_path / ".track")
    command(folder, tmp_path, "--side", "left")
    right, left = (float(table(out / "motion.csv")[1]["varus_deg"]) for out in (folder / "out", tmp_path))
    assert left == -right != 0


def test_the_page_scrubs_through_the_frames(folder, browser):
    with watched_page(browser, file_address(folder / "out")) as page:
        page.goto(file_address(folder / "out" / "track.html"))
        assert page.locator(".state").first.inner_text().strip().startswith(f"{NAME} failed")
        page.locator("#frame").fill(str(JUMP))
        assert "review The pose jumps" in page.locator(".state").first.inner_text()
        page.wait_for_function("[...document.images].every((i) => i.naturalWidth && i.src.includes('/5_view'))")
        chart = page.locator("figure svg").first
        chart.click(position={"x": 0.95 * chart.bounding_box()["width"], "y": 60})
        assert page.locator("#number").inner_text() == "6"


def test_bad_choices_are_refused_before_anything_is_written(folder, tmp_path):
    given = {"cameras": [folder / "1.txt"], "models": {"a": folder / "tibial.stl"}, "out": tmp_path / "out"}
    for change, cause in (
        ({"smooth": 6}, "odd number"),
        ({"side": "both"}, "right or left"),
        ({"models": {}}, "only in two views"),
        ({"cameras": []}, "cage or cameras"),
    ):
        with pytest.raises(rsa.InputError, match=cause):
            rsa.track(folder / "1.tif", **given | change)
    assert list(tmp_path.iterdir()) == []


def test_a_second_run_in_the_same_folder_is_refused(folder, tmp_path):
    with locked(tmp_path, tmp_path / ".track.lock"):
        assert "another run is writing" in str(command(folder, tmp_path).exception)
    assert not (tmp_path / "poses.csv").exists()


def test_views_one_frame_out_of_step_are_for_review(monkeypatch):
    truth = [{"femoral": poses_at(20, limb_mm=(0, y_mm, 0))["femoral"]} for y_mm in (0, 0.3, 0.9, 1.3, 1.4)]
    monkeypatch.setitem(globals(), "TRUTH", truth)
    monkeypatch.setitem(globals(), "NAMES", {NAME: "femoral"})
    first, second = np.swapaxes([exposed(poses, PIXEL_MM, seed) for seed, poses in enumerate(truth)], 0, 1)
    with told_the_truth():
        track = rsa.track(
            [first[:-1], second[1:]], cameras=cameras_for(PIXEL_MM), models={NAME: components()["femoral"][0]}
        )
    assert [(row.status, row.findings[-1].code) for row in track.poses] == [("review", "views-out-of-step")] * 4
    assert "view 2 later" in track.findings[0].message
