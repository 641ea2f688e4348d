"""Reviewing, correcting and sharing a trial of CT scans."""

import base64
import io
import json
import re
import shutil
import weakref
from unittest import mock

import numpy as np
import pytest
from PIL import Image

import rsa
from rsa.ct.records import ScanLabel
from rsa.review import scan_pair
from rsa.study.record.keeping import record_of
from rsa.study.sharing import share
from tests.browser import middle_of, watched_page
from tests.known_scans import JOINT_MM, finding
from tests.review.scanned import MIGRATION, SPOT_MM, spotted_trial
from tests.review.using import ask, done, give_reason, moved_to, opened, pressed, serving

pytestmark = pytest.mark.slow

OF_RADIOGRAPHS = re.compile("bead|cage|radiograph|contour|model|mesh", re.IGNORECASE)


@pytest.fixture(scope="module")
def _analysed_scans(tmp_path_factory):
    trial = spotted_trial(tmp_path_factory.mktemp("scans"))
    with trial.standing_in(with_pictures=True):
        rsa.run_study(trial.study, trial.out, jobs=1)
    return trial


@pytest.fixture
def trial(_analysed_scans, tmp_path):
    copy = type(_analysed_scans)(tmp_path)
    shutil.copytree(_analysed_scans.folder, tmp_path, dirs_exist_ok=True)
    copy.rows, copy._truths = list(_analysed_scans.rows), list(_analysed_scans._truths)
    with copy.standing_in():
        yield copy


def label(name="tibial-bone", point_mm=SPOT_MM, **more):
    return rsa.Correction(kind="label_body", reason="The fibula was taken", name=name, point_mm=point_mm, **more)


def answer(address, path, body=None):
    status, content = ask(address, path, body)
    assert status == 200, content
    return json.loads(content)


def view(plane="axial", **changes):
    usual = {"centre_mm": SPOT_MM.tolist(), "width_mm": 60, "height_mm": 50, "level_hu": 900, "window_hu": 1200}
    return {"view": {"plane": plane, "aligned_on": "tibial-bone"} | usual | changes}


def spot_mm(plane, picture):
    """Where a picture is bright, in its own millimetres."""
    greys = np.asarray(Image.open(io.BytesIO(base64.b64decode(plane["pictures"][picture].partition(",")[2]))), float)
    left, top, width, height = plane["box_mm"]
    row, column = (np.indices(greys.shape) * greys).sum((1, 2)) / greys.sum() + 0.5
    return [left + column * width / greys.shape[1], top + row * height / greys.shape[0]]


def test_labels_measure_every_scan_again_as_a_batch_would_and_can_be_undone(trial):
    rows = rsa.correct(trial.out, "P1", "baseline", [label(radius_mm=10), label("ignore", JOINT_MM)])
    assert trial.labels == (ScanLabel("tibial-bone", tuple(SPOT_MM), 10), ScanLabel("ignore", tuple(JOINT_MM)))
    assert trial.analysed == [("P1", "baseline"), ("P1", "6m"), ("P1", "24m")]
    assert [(row.status, row.corrected) for row in rows] == [("ok", True)] * 2
    assert (rows[1].tx_mm, rows[1].ty_mm, rows[1].tz_mm) == pytest.approx(MIGRATION)
    assert [(row.action, row.visit) for row in record_of(trial.out).audit[-2:]] == [("label body", "baseline")] * 2
    assert record_of(trial.out).audit[-2].new == "'tibial-bone' within 10 mm of (-74.0, 22.0, 376.0)"
    corrected = (trial.out / "migration.csv").read_bytes()
    shutil.rmtree(trial.out / ".store")
    trial.run()
    assert (trial.out / "migration.csv").read_bytes() == corrected
    rows = rsa.correct(trial.out, "P1", "baseline", undo=2)
    assert [(row.status, row.corrected) for row in rows] == [("review", False)] * 2


def test_labels_that_no_result_rests_on_any_more_are_for_review(trial):
    rsa.correct(trial.out, "P1", "baseline", label())
    rows, trial.rows = trial.rows, [row | {"implant": "tray"} for row in trial.rows]
    assert [row.status for row in trial.run()] == ["review"] * 2
    trial.rows = rows
    first, *_ = trial.add_scan("P1", "early", date="2023-01-01", group="Zirconia").run()
    assert any("no longer the baseline" in found.message for found in first.findings)


def test_a_correction_that_does_not_suit_a_scan_is_refused_and_not_kept(trial):
    for visit, correction, words in (
        ("6m", label(), "labelled at the baseline, baseline"),
        ("baseline", label("patella"), "no body 'patella'. Choose from: tibial-bone, tibial, ignore"),
        ("baseline", label(point_mm=JOINT_MM + 20), "give no body 'tibial-bone'. Known body-not-found"),
        ("baseline", label(point_mm=JOINT_MM - 20), "a label misses. It holds nothing"),
        ("baseline", label("ignore"), "leave every body as it is"),
        ("baseline", rsa.Correction(kind="add_bead", reason="Missed", clicks=[(1, 2, 3)]), "This is a CT scan"),
    ):
        with pytest.raises(rsa.InputError, match=words):
            rsa.correct(trial.out, "P1", visit, correction)
    assert list(trial.out.rglob("corrections.json")) == []


def test_the_server_aligns_a_followup_and_holds_one_pair(trial):
    read, scan_of = [], scan_pair.scan_of

    def noting(planned):
        assert sum(volume() is not None for volume in read) < 2
        read.append(weakref.ref((scan := scan_of(planned)).volume))
        return scan

    x, y, z = SPOT_MM
    with mock.patch.object(scan_pair, "scan_of", noting), serving(trial.out) as address:
        for visit in ("6m", "24m"):
            for name, expected_mm in (("axial", [x, y]), ("coronal", [x, -z]), ("sagittal", [y, -z])):
                plane = answer(address, f"exam/P1/{visit}/plane", view(name, centre_mm=(SPOT_MM + 3).tolist()))
                assert spot_mm(plane, "baseline") == pytest.approx(expected_mm, abs=0.5)
                assert spot_mm(plane, "followup") == pytest.approx(expected_mm, abs=0.5)
        assert len(read) == 3
        unaligned = answer(address, "exam/P1/24m/plane", view(aligned_on=""))
        assert spot_mm(unaligned, "followup") != pytest.approx([x, y], abs=3)
        for fault in ({"plane": "oblique"}, {"width_mm": 0}, {"window_hu": float("nan")}, {"centre_mm": [1, 2]}):
            assert ask(address, "exam/P1/24m/plane", view(**fault))[0] == 400
        assert ask(address, "exam/P1/24m/plane", view(aligned_on="cup"))[0] == 409
        assert ask(address, "exam/P1/24m/plane", view(), Origin="null")[0] == 403
        assert ask(address, "exam/P1/24m/pixels/1")[0] == 404


def test_a_scan_that_has_gone_or_changed_is_named_and_never_shown(trial):
    six, other = (trial.folder / f"Smith^Anna P1/{visit}" for visit in ("6m", "24m"))
    with serving(trial.out) as address:
        answer(address, "exam/P1/6m")
        answer(address, "exam/P1/24m")
        shutil.rmtree(six)
        for words in (b"The scan of P1 at 6m cannot be read any more", b"at 6m is no longer the one that was measured"):
            for status, message in (ask(address, "exam/P1/6m/plane", view()), ask(address, "exam/P1/6m")):
                assert (status, words in message, b"Smith" in message) == (409, True, False), message
            shutil.copytree(other, six, dirs_exist_ok=True)


def test_a_blinded_review_has_planes_but_no_motion_or_group(trial):
    trial.run(blinded=True)
    with serving(trial.out) as address:
        state = json.dumps(answer(address, "exam/P1/6m"))
        assert answer(address, "exam/P1/6m/plane", view())["pictures"].keys() == {"baseline", "followup", "difference"}
        assert ask(address, "results/P1/6m/exam.html")[0] == 403
    assert "Migration of tibial since baseline" in state
    assert [word for word in ("0.437", "0.619", "0.283", "Zirconia", "Bone beads") if word in state] == []


def test_a_shared_copy_has_no_slice_and_no_outline(trial, tmp_path):
    assert '<img src="planes1.jpg"' in (trial.out / "P1/6m/exam.html").read_text("utf-8")
    assert (trial.out / "P1/6m/planes1.jpg").exists()
    share(trial.out, tmp_path / "shared")
    files = [path for path in (tmp_path / "shared").rglob("*") if path.is_file()]
    assert {path.suffix for path in files} <= {".html", ".csv", ".xlsx", ".svg", ".toml"}
    assert [path for path in files if re.search(rb"<img|<image|data:image|Smith", path.read_bytes())] == []
    page = (tmp_path / "shared/P1/6m/exam.html").read_text("utf-8")
    assert "leaves the pictures of the scans out" in page
    assert "tibial-bone" in page.partition('id="bodies"')[2]


def painted(page):
    page.wait_for_function("() => document.querySelectorAll('.plane[aria-busy=false]').length === 3", polling=20)
    return done(page)


def places_mm(page):
    """Where the planes are, by their sliders' read-outs."""
    return [float(text.split()[1]) for text in sorted(page.locator(".slider output").all_inner_texts())]


def spot_on_screen(page, name):
    """From the picture that the browser has and where it has put that, not from the page's own arithmetic."""
    image = page.locator(f"[data-plane={name}] image.baseline")
    box = image.bounding_box()
    plane = {
        "pictures": {"one": image.get_attribute("href")},
        "box_mm": [box[k] for k in ("x", "y", "width", "height")],
    }
    return spot_mm(plane, "one")


def test_an_analyst_scrolls_flickers_puts_a_bone_right_and_takes_that_back(trial, browser):
    with serving(trial.out) as address, watched_page(browser, address, 1280, 720) as page:
        painted(opened(page, address, "P1/6m"))
        assert OF_RADIOGRAPHS.findall(page.inner_text("body")) == []
        assert page.inner_text(".large .caption") == "6m, on tibial-bone"
        x, y, z = places_mm(page)

        page.mouse.move(*middle_of(page.locator("[data-plane=axial] .cut")))
        page.mouse.wheel(0, 100)
        page.wait_for_selector(f"output:text('z {z - 3:.1f} mm')")
        page.mouse.move(*middle_of(page.locator("[data-plane=coronal] .cut")))
        page.keyboard.press("ArrowDown")
        assert places_mm(page) == [x, y - 8, z - 3]
        pressed(page, "f").wait_for_selector(".large .caption:text('baseline')")
        assert pressed(page, "3").inner_text(".large .caption") == "6m \N{MINUS SIGN} baseline, on tibial-bone"

        page.click("[data-scan-zoom=whole]")
        page.locator("[data-plane=coronal] input").fill(str(int(SPOT_MM[1])))
        painted(pressed(page, "l")).select_option("#label-body", "tibial-bone")
        page.mouse.click(*middle_of(page.locator(".large .cut")))
        pressed(page, "Delete").mouse.click(*spot_on_screen(painted(page), "coronal"))
        painted(pressed(page, "r"))
        ((body, centre_mm, radius_mm),) = (vars(one).values() for one in trial.labels)
        assert (body, radius_mm) == ("tibial-bone", 10)
        assert centre_mm == pytest.approx(SPOT_MM, abs=1)
        assert "ok" in page.inner_text("#title")
        for name in ("axial", "coronal", "sagittal"):
            outline = page.locator(f"[data-plane={name}] path[data-body=tibial-bone]")
            assert middle_of(outline) == pytest.approx(spot_on_screen(page, name), abs=5)

        assert "signed off by Reader 1" in pressed(page, "s").inner_text("#title")
        assert "signed off" not in pressed(page, "u").inner_text("#title")
        assert "review" in pressed(page, "u").inner_text("#title")
        assert page.is_disabled("#undo")
        give_reason(pressed(moved_to(page, "P1/baseline"), "y"))
        assert page.inner_text("#remaining") == "0 of 3 need a look"
        assert page.locator("#flicker").is_hidden()
        pressed(page, "e").select_option("#parts select >> nth=1", "left")
        assert OF_RADIOGRAPHS.findall(page.inner_text("body")) == []


def test_a_scan_that_was_not_read_or_not_aligned_can_still_be_looked_at_or_excluded(trial):
    lost = dict.fromkeys(("tibial", "tibial-bone"), finding("body-not-found", "error"))
    trial.add_scan("P1", "12m", {}, findings=lost, group="Zirconia")
    shutil.rmtree(trial.folder / "Smith^Anna P1/24m")
    trial.run()
    with serving(trial.out) as address:
        scan = answer(address, "exam/P1/12m")["scan"]
        assert (scan["alignable"], {body["aligned_on"] for body in scan["bodies"]}) == ([], {""})
        assert "followup" in answer(address, "exam/P1/12m/plane", view(aligned_on=""))["pictures"]
        state = answer(address, "exam/P1/24m")
        assert "was not analysed" in state["scan"]["why_not_shown"]
        clicks = {"labels": [{"body": "tibial-bone", "centre_mm": SPOT_MM.tolist()}], "reason": "By eye"}
        state = answer(address, "exam/P1/6m/label", clicks | {"seen": state["key"]})
        assert [entry["status"] for entry in state["queue"]] == ["ok", "ok", "failed", "failed"]
        exclusion = {"correction": {"kind": "exclude", "reason": "Lost"}, "seen": state["key"]}
        assert "excluded" in answer(address, "exam/P1/24m/amend", exclusion)["html"]["title"]
