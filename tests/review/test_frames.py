"""Corrections of a sequence, through the calls that its page makes and through the page itself."""

# ruff: noqa: F811 (a fixture that is imported is named again as an argument)

import json
import shutil

import numpy as np
import pytest
import tifffile

import rsa
from rsa.review.sequence_page import SequencePage
from rsa.review.sequence_server import SequenceServer
from rsa.study.tracked.correcting import OpenSequence
from tests.browser import watched_page
from tests.review.lost_knee import (
    CENTRE_MM,
    NAME,
    PATIENT,
    PIXEL_MM,
    TRUTH,
    by_eye,
    errors_of,
    knee,  # noqa: F401
    rows_in,
    statuses_in,
    tracked,
)
from tests.review.using import ask, done, drag, give_reason, on_screen, pressed, running
from tests.sequences import cameras_for, components
from tests.systems import held_open

pytestmark = pytest.mark.slow

LOST = ["ok"] * 3 + ["failed"] * 3
FOUND = ["ok"] * 3 + ["review", "ok", "ok"]  # the leap is real, and is marked


class Reader:
    """Acts as the page does, always on the present state."""

    def __init__(self, folder):
        self.sequence = OpenSequence(folder / "out")
        self.page = SequencePage(self.sequence)

    def __call__(self, action, frame=1, **arguments):
        known = {"reason": "Seen", "by": "Reader 1", "seen": self.page.overview()["key"]}
        return getattr(self.page, action)(frame, **known | arguments)

    def place(self, frame, pose=None):
        return self("set_pose", frame, implant=NAME, pose=pose or by_eye(frame))

    def judge(self, first, last, *codes):
        accepting = [(NAME, code) for code in codes] or None
        return self("judge", first=first, last=last, implant=None, bead=None, accepting=accepting)


def test_a_placed_pose_spreads_both_ways_and_outlasts_a_rerun(knee):
    assert statuses_in(knee) == LOST
    automatic, reader = (knee / "out" / "poses.csv").read_bytes(), Reader(knee)
    assert reader.page.overview()["stretches"] == [{"first": 4, "last": 6, "status": "failed", "subjects": [0]}]
    reader.place(5)
    rows = rows_in(knee)
    assert statuses_in(knee) == FOUND
    assert np.less([errors_of(row) for row in rows], (0.3, 0.8)).all()
    assert [row["findings"].count("Seen (Reader 1, 20") for row in rows] == [0, 0, 0, 1, 1, 1]
    assert "corrected: Placed" in rows[4]["findings"] and "placed in frame 5" in rows[5]["findings"]
    assert not (knee / "out" / "track.html").exists()  # it would show the old numbers
    reader.sequence.catch_up()
    assert "Followed again" in (knee / "out" / "track.html").read_text()

    shutil.rmtree(knee / "out" / ".track")
    tracked(knee)
    assert rows_in(knee) == rows
    assert not any(PATIENT.encode() in file.read_bytes() for file in (knee / "out").rglob("*") if file.is_file())
    reader("undo", reason="A slip")
    assert (knee / "out" / "poses.csv").read_bytes() == automatic
    (entry,) = json.loads((knee / "out" / "track-corrections.json").read_text())["corrections"]
    assert (entry["by"], entry["undone"]["by"], entry["undone"]["reason"]) == ("Reader 1", "Reader 1", "A slip")


def test_a_wrong_pose_is_never_ok_and_spoils_no_neighbour(knee):
    before = rows_in(knee)
    turned = rsa.Rigid.from_motion((0, 0, 0), (0, 180, 0), TRUTH[1].apply(CENTRE_MM)) @ TRUTH[1]
    Reader(knee).place(2, turned.matrix.tolist())
    after = rows_in(knee)
    assert after[1]["status"] != "ok"
    assert (after[0], after[2]) == (before[0], before[2])


def test_an_acceptance_ends_with_what_it_covered_and_an_exclusion_takes_the_numbers(knee):
    reader = Reader(knee)
    with pytest.raises(rsa.InputError, match="no warning to accept"):
        reader.judge(4, 6, "implant-not-found")
    reader.place(5)
    assert [(one["code"], one["frames"]) for one in reader.page.warnings(1, 1, 6, None, None)] == [("pose-jumps", [4])]
    reader.judge(1, 6, "pose-jumps")
    assert statuses_in(knee) == ["ok"] * 6 and "Accepted: Seen (Reader 1" in rows_in(knee)[3]["findings"]
    state = reader("undo", number=0)
    assert statuses_in(knee) == LOST and "no longer applies" in state["html"]["notes"]

    reader.sequence.catch_up()
    outlines = {file: file.read_bytes() for file in (knee / "out" / "frames").glob("*.svg")}
    (knee / "out" / "frames" / "1_view1.jpg").unlink()
    state = reader.judge(3, 6)
    reader.sequence.catch_up()
    assert {file.name for file in outlines if file.read_bytes() != outlines[file]} == {"3_view1.svg", "3_view2.svg"}
    assert not (knee / "out" / "frames" / "1_view1.jpg").exists()  # its frame was not drawn again
    assert state["stretches"] == [] and state["strip"] == [(1, 2, "ok"), (3, 6, "excluded")]
    assert [(bool(r["m11"]), r["findings"].startswith("excluded")) for r in rows_in(knee)[1:3]] == [(1, 0), (0, 1)]


def test_corrections_are_set_aside_while_the_model_or_the_frames_are_others(knee):
    reader, model = Reader(knee), knee / PATIENT / "model.stl"
    reader.place(3)
    original = model.read_bytes()
    components()["femoral"][0].export(model, "stl_ascii")
    with pytest.raises(rsa.InputError, match=r"moved or changed.*corrections stay"):
        reader.judge(1, 1)
    doubted = tracked(knee).poses[2]
    assert doubted.status == "review" and "its model has changed" in doubted.findings[-1].message
    model.write_bytes(original)
    assert [finding.code for finding in tracked(knee).poses[2].findings] == ["corrected"]

    for view in "12":
        stack = knee / PATIENT / f"{view}.tif"
        tifffile.imwrite(stack, tifffile.imread(stack)[:2], photometric="minisblack")
    assert any("the frames have changed" in finding.message for finding in tracked(knee).findings)
    assert "Set aside" in reader.page.state(1)["html"]["notes"]


def test_what_cannot_be_reviewed_says_why(knee, monkeypatch, tmp_path):
    reader = Reader(knee)
    stale = reader.page.overview()["key"]
    Reader(knee).judge(1, 1)
    for change, cause in (({"seen": stale}, "have changed"), ({"last": 7}, "from 1 to 6"), ({"reason": " "}, "reason")):
        with pytest.raises(rsa.InputError, match=cause):
            reader("judge", **{"first": 2, "last": 2, "implant": None, "bead": None} | change)
    assert len(reader.sequence.log) == 1
    (knee / PATIENT).rename(knee / "elsewhere")
    with pytest.raises(rsa.InputError, match=r"has moved or changed.*1\.tif.*Run rsa track again"):
        OpenSequence(knee / "out")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "another account"))
    with pytest.raises(rsa.InputError, match="not known here"):
        OpenSequence(knee / "out")
    (knee / "out" / ".track.json").unlink()
    with pytest.raises(rsa.InputError, match="finished run of this release"):
        OpenSequence(knee / "out")


def test_the_server_has_the_guard_and_refuses_bad_requests(knee):
    with running(SequenceServer(knee / "out")) as address:
        assert [ask(address, path)[0] for path in ("frame/1", "/frame/1", "frame/7", "frame/1/pixels/3")] == [
            200,
            403,
            404,
            404,
        ]
        assert [
            ask(address, f"results/{name}")[0] for name in ("poses.csv", ".track.json", "track-corrections.json")
        ] == [200, 404, 404]
        assert ask(address, "frame/1/place", {"implant": "other", "pose": by_eye(1)})[0] == 400
        assert ask(address, "frame/1/judge", {"first": "one"})[0] == 400
    assert not (knee / "out" / "track-corrections.json").exists()


def test_a_lost_stretch_is_put_right_on_the_page(knee, browser):
    with running(SequenceServer(knee / "out")) as address, watched_page(browser, address, 1280, 720) as page:
        page.goto(address)
        assert done(page).inner_text("#queue").split() == ["Frames", "4", "to", "6", "failed", NAME]
        assert pressed(page, "ArrowRight").inner_text("#title") == "Frame 5 failed"
        pressed(page, "o").wait_for_selector("#refit:enabled")
        page.select_option("#start", index=0)
        # The outline starts where it was in frame 3. It is dragged over the implant in each view.
        for view, camera in enumerate(cameras_for(PIXEL_MM)):
            placed = rsa.Rigid.from_matrix(page.evaluate("tools.pose"))
            start_px, end_px = camera.project([pose.apply(CENTRE_MM) for pose in (placed, TRUTH[4])])
            drag(page, on_screen(page, view, start_px), on_screen(page, view, end_px))
        page.evaluate("pose => place(pose)", by_eye(5))  # a turn of 35 degrees takes a person's eye
        page.fill("#reason", "<i>Lost")
        assert pressed(page, "r").inner_text("#title") == "Frame 5 corrected"
        assert statuses_in(knee) == FOUND and "<i>Lost" in page.inner_text("#corrections")

        assert pressed(page, "n").inner_text("#title") == "Frame 4 review"
        pressed(page, "y").wait_for_selector("#clearing input:checked")
        assert give_reason(page).inner_text("#remaining") == "No stretch needs a look"
        pressed(page, "x").fill("#last", "5")
        assert give_reason(page, "Blurred").inner_text("#title") == "Frame 4 excluded"
        assert statuses_in(knee)[3:5] == ["failed", "failed"]
        assert pressed(page, "u").inner_text("#title") == "Frame 4 accepted"
        page.locator("#corrections button").first.click()
        assert done(page).inner_text("#title") == "Frame 4 failed"
    assert (knee / "out" / "track.html").exists()


def test_corrections_go_on_while_a_table_is_held_and_it_is_never_sent_stale(knee):
    with running(SequenceServer(knee / "out")) as address:
        with held_open(knee / "out" / "poses.csv"):
            for frame in (1, 2):
                stretch = {"first": frame, "last": frame, "implant": None, "bead": None, "reason": "Blurred"}
                seen = json.loads(ask(address, "overview")[1])["key"]
                assert ask(address, "frame/1/judge", stretch | {"by": "Reader 1", "seen": seen})[0] == 200
            status, text = ask(address, "publish", {})
            assert (status, b"corrections are saved" in text, b"poses.csv" in text) == (409, True, True)
            assert (ask(address, "results/poses.csv")[0], ask(address, "results/track.html")[0]) == (409, 200)
        assert ask(address, "results/poses.csv")[1].count(b"Blurred") == 2
