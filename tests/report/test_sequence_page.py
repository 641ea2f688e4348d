"""A sequence's page, made from known poses."""

from itertools import count

import numpy as np
import pytest

import rsa
from rsa.formats.meshes.reading import load_model
from rsa.pipeline.sequence.results import FrameMotion, FramePose, Track
from rsa.report.sequence import sequence_page
from tests.browser import file_address, watched_page
from tests.report.paper import A4, printed, shrinkage, text_of
from tests.sequences import cameras_for, components

FRAMES, FAILED, STRAY, NEAR = 12, 3, 7, 12
JUMP = rsa.Finding("pose-jumps", rsa.Severity.WARNING, "The pose jumps here.")
BLANK = rsa.Finding("frame-unusable", rsa.Severity.ERROR, "The frame is blank.")
FINDINGS = {FAILED: (BLANK,), STRAY: (JUMP,), NEAR: (JUMP,)}
COVARIANCE = np.diag([0.03, 0.04, 0.5, *np.radians([0.1, 0.1, 0.1])]) ** 2


def track_of(measures, findings=FINDINGS):
    """The implant moves 2 mm a frame along x, and strays by 300 mm once. `measures` gives the joint's in a frame."""
    model, poses, motions = load_model(components()["tibial"][0], "tibial"), [], []
    for frame in range(1, FRAMES + 1):
        found = findings.get(frame, ())
        pose = rsa.Rigid(np.eye(3), np.array([2.0 * frame + 300 * (frame == STRAY), 5, -7]) - model.centre_mm)
        numbers = () if BLANK in found else (pose, COVARIANCE)
        poses.append(FramePose(frame, "femoral", found, *numbers, time_s=(frame - 1) / 10))
        if measures:
            values = {} if BLANK in found else measures(frame)
            motions.append(FrameMotion(frame, "femoral", "tibial", found, values, dict.fromkeys(values, 0.25)))
    return Track(tuple(poses), tuple(motions), (), {"femoral": model}, tuple(cameras_for(0.6)))


def knee(frame):
    return {"flexion_deg": -120.0 if frame == STRAY else 60.0 + frame}


@pytest.fixture(scope="module")
def opened(browser, tmp_path_factory):
    folder, numbers = tmp_path_factory.mktemp("pages"), count()
    with watched_page(browser, file_address(folder), width=1280, height=720) as page:

        def open_page(track):
            file = folder / f"{next(numbers)}.html"
            file.write_bytes(sequence_page(track, [(0, 0, 90, 100)] * 2, [FAILED], None))
            page.goto(file_address(file))
            return page

        yield open_page


def words(page, selector):
    return " ".join(page.inner_text(selector).split())


def axis_of(page, label):
    """The lowest and the highest label on a chart's vertical axis."""
    labels = page.locator(f"svg[aria-label*='{label}'] text[text-anchor=end]").all_text_contents()
    values = [float(text.replace("\N{MINUS SIGN}", "-")) for text in labels]
    return min(values), max(values)


def test_the_first_screen_has_the_doubtful_frames_and_the_frames_values(opened):
    page = opened(track_of(knee))
    assert words(page, "#doubts") == "femoral 9 of 12 ok 2 for review frames 7, 12 1 failed frame 3"
    page.locator("#frame").fill("5")
    shown = words(page, "#values")
    for text in ("Frame 5 of 12 at 0.400 s", "65.00 ± 0.25", "10.00 ± 0.03 5.00 ± 0.04 -7.00 ± 0.50", "8.00 ± 0.04"):
        assert text in shown
    assert page.evaluate("['values', 'player'].every(id => byId(id).getBoundingClientRect().bottom < innerHeight)")
    page.get_by_role("button", name="Next doubtful frame").click()
    assert "review Flexion Angle (°) -120.00" in words(page, "#values")
    page.locator("#doubts").get_by_role("link", name="3").click()
    assert {text.strip() for text in page.locator("#values td").all_inner_texts()} == {""}
    assert page.is_visible("#unread")


@pytest.mark.parametrize("findings", [FINDINGS, dict.fromkeys(range(1, FRAMES + 1), (JUMP,))], ids=["some", "all"])
def test_the_axes_fit_the_motion_and_name_the_doubtful_frames_beyond_them(opened, findings):
    page = opened(track_of(knee, findings))
    low, high = axis_of(page, "Flexion")
    assert 55 <= low <= 61 and 72 <= high <= 76
    assert 22 <= axis_of(page, "Shift")[1] <= 30
    assert page.locator("figcaption").all_inner_texts() == ["For review and off the scale: frame 7."] * 2


def test_measures_far_from_zero_or_across_180_degrees_get_axes_of_their_own(opened):
    page = opened(track_of(lambda f: {"x_mm": 400 + f / 4, "y_mm": -90.0, "rx_deg": (354.0 + f) % 360 - 180}))
    assert np.ptp(axis_of(page, "Centre, x")) <= 5 and np.ptp(axis_of(page, "Angle about x")) <= 20


def test_the_picture_and_the_values_agree_with_the_controls_after_back_and_reload(opened):
    def assert_agreement():
        frame = page.input_value("#frame")
        assert page.inner_text("#number") == frame
        assert page.locator(".view img").first.get_attribute("src") == f"frames/{frame}_view1.jpg"
        assert page.locator(".view img").nth(1).is_visible() == page.is_checked("#outlines")

    page = opened(track_of(None))
    page.locator("#frame").fill("9")
    page.uncheck("#outlines")
    opened(track_of(None))
    page.go_back()
    page.wait_for_function("document.getElementById('frame').value === '9'")
    assert_agreement()
    page.reload()
    assert_agreement()


def test_the_page_prints_the_frame_in_view_without_its_controls(opened):
    page = opened(track_of(knee))
    page.locator("#frame").fill("5")
    document = printed(page, A4)
    text = text_of(document)
    assert "65.00±0.25" in text and "Outlines" not in text and "Drag" not in text
    assert shrinkage(document) == pytest.approx(1, abs=0.01)
