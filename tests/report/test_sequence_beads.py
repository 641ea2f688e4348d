"""The page and the overlay video of a track of beads, made from known values."""

import csv
import re
from dataclasses import replace

import cv2
import numpy as np
import pytest

import rsa
from rsa.formats.images.frames import Frames
from rsa.formats.images.video.writer import VideoFile
from rsa.geometry.intensifier import IntensifierDistortion
from rsa.pipeline.sequence.results import Track
from rsa.report.sequence import boxes_px, sequence_page
from rsa.report.sequence.beads import marked_beads
from rsa.report.sequence.curves import Canvas
from rsa.study.tracked.pictures import write_pictures
from tests.browser import file_address, watched_page
from tests.formats.video_files import numbered, write_video
from tests.moving import PLAIN, files_of, moving
from tests.report.bead_tracks import BLANK, CAMERAS, DOUBTED, HIDDEN, SETUPS, UNUSABLE, bead_track, views_of
from tests.sequences import components

TIMES_S = [0, 0.004, 0.008, 0.012, 0.016, 0.02, 0.024, 0.1]
TRACK = bead_track(TIMES_S)
WHOLE = [(0, 0, 256, 256)] * 2


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out, frames = tmp_path_factory.mktemp("knä%d"), Frames(list(views_of(TRACK)))
    boxes = boxes_px(TRACK, SETUPS, frames.read(0))
    assert write_pictures(out, frames, TRACK, SETUPS, boxes, lambda: None) == ([BLANK], True)
    (out / "track.html").write_bytes(sequence_page(TRACK, boxes, [BLANK], None, True))
    return out


@pytest.fixture(scope="module")
def page(browser, folder):
    with watched_page(browser, file_address(folder), width=1280, height=720) as page:
        page.goto(file_address(folder / "track.html"))
        yield page


def words(page, selector):
    return " ".join(page.inner_text(selector).split())


def plain(track, boxes=WHOLE):
    """The words of a page, without a browser."""
    html = sequence_page(track, boxes, [], None).decode()
    return " ".join(re.sub(r"(?s)<(script|style).*?</\1>|<[^>]*>", " ", html).split())


def go_to(page, frame):
    page.locator("#frame").fill(str(frame))
    page.evaluate("Promise.all([...document.images].map((image) => image.hidden || image.decode()))")
    page.evaluate("new Promise(requestAnimationFrame)")


def test_each_ring_lies_on_its_bead_in_the_picture(page, folder):
    go_to(page, 8)
    for view in (0, 1):
        content = np.fromfile(folder / "frames" / f"8_view{view + 1}.jpg", np.uint8)  # imread takes no ä on Windows
        picture = cv2.imdecode(content, cv2.IMREAD_GRAYSCALE)
        shares = page.evaluate(
            """(view) => {
              const whole = all(".view img")[view].getBoundingClientRect();
              const rings = [...all(".marks")[view].querySelectorAll("circle")];
              return rings.map((ring) => ring.getBoundingClientRect()).map(
                (r) => [(r.x + r.width / 2 - whole.x) / whole.width, (r.y + r.height / 2 - whole.y) / whole.height]);
            }""",
            view,
        )
        assert len(shares) == 13
        for centre in np.multiply(shares, picture.shape[::-1]) - 0.5:
            patch = cv2.getRectSubPix(picture, (7, 7), centre.tolist()).astype(float)
            weights = (patch - patch.max() / 2 - patch.min() / 2).clip(0)
            assert np.ptp(patch) > 100
            assert np.abs((np.mgrid[-3:4, -3:4] * weights).sum((1, 2)) / weights.sum()).max() < 0.25


def test_beads_in_one_view_or_in_doubt_are_marked_and_named(page):
    def marks(index):
        found = [page.locator(".marks").nth(view).locator("g").nth(index) for view in (0, 1)]
        return [(mark.get_attribute("class"), mark.text_content().strip()) for mark in found]

    go_to(page, HIDDEN)
    assert marks(0) == [("seen", "B1*"), ("unseen", "B1*")]
    assert words(page, "#bead-state") == "Beads 13 of 13 ok. In one view only: B1."
    page.get_by_role("button", name="Next doubtful frame").click()
    assert words(page, "#number") == str(DOUBTED)
    assert "B2 for review: Another bead" in words(page, "#bead-state")
    go_to(page, DOUBTED)
    assert marks(1) == [("seen", "B2?")] * 2
    go_to(page, BLANK)
    assert marks(1)[0][0] == "absent" and page.is_visible("#unread")


def test_the_names_of_beads_in_a_huddle_stand_apart_and_within_the_picture(browser, tmp_path):
    corners_px = np.argwhere(np.ones((3, 4))) * 5.0 + (2, 120)
    beads = [
        replace(path, points_px=np.broadcast_to(place_px, path.points_px.shape) + 9 * np.arange(8)[:, None, None])
        for path, place_px in zip(TRACK.beads[:12], corners_px, strict=True)
    ]
    (tmp_path / "track.html").write_bytes(sequence_page(replace(TRACK, beads=beads), WHOLE, range(1, 9), None))
    with watched_page(browser, file_address(tmp_path), width=1280, height=720) as page:
        page.goto(file_address(tmp_path / "track.html"))
        for frame in (1, DOUBTED):
            go_to(page, frame)
            picture, *names = page.evaluate(
                """[all(".marks")[0], ...all(".marks")[0].querySelectorAll("text")].map(
                  (one) => one.getBoundingClientRect()).map((r) => [r.x, r.y, r.right, r.bottom])"""
            )
            lows, highs = np.split(np.add(names, (1, 3, -1, -3)), 2, axis=1)  # a line is higher than its letters
            assert (lows > picture[:2]).all() and (highs < picture[2:]).all()
            assert np.array_equal(((lows[:, None] < highs) & (highs[:, None] > lows)).all(2), np.eye(12))


def test_the_charts_run_along_time_and_each_reference_has_its_own_values(page):
    go_to(page, 1)
    chart = page.locator("figure svg").first
    assert "Time (s)" in chart.text_content()
    chart.click(position={"x": 0.7 * chart.bounding_box()["width"], "y": 60})  # 0.07 s, nearest to the last frame
    shown = words(page, "#values")
    assert shown.startswith("Frame 8 of 8 at 0.100 s")
    assert "jaw against skull ok x y z Centre (mm) 30.00 ± 0.03" in shown
    assert "jaw against <hyoid> ok x y z Centre (mm) -14.00 ± 0.03" in shown
    assert "Turn since frame 1 (°) 0.00 ± 0.16 0.00 ± 0.16 20.00 ± 0.16" in shown
    assert "B13 ok x y z Centre (mm) 35.00 ± 0.03 35.00 ± 0.03" in shown


def test_the_tables_count_the_beads_and_no_word_is_about_implants():
    text = plain(TRACK)
    assert "jaw B5, B6, B7, B8 The cameras&#39; axes in frame 1 0.042 31" in text
    assert "B1 skull 7 0 1 6 1 1 B2 skull 6 1 1 7 0 1" in text and "B13 no body 7 0 1 7 0 1" in text
    assert not re.search(r"\b(implant|outline|support|mesh|model)", text, re.IGNORECASE)


def test_a_shift_against_a_bone_is_shown_and_its_place_only_in_anatomical_axes():
    motions = [
        replace(row, measures={**row.measures, "shift_y_mm": -0.2, "shift_x_mm": 0}) if row.measures else row
        for row in TRACK.motions
    ]
    track = replace(TRACK, motions=motions)
    text = plain(track)
    assert "jaw against skull ok x y z Shift since frame 1 (mm) 0.00 -0.20" in text
    assert "jaw against skull, since frame 1" in text and "Angle about z" not in text and "left limb" not in text
    text = plain(replace(track, bodies={**track.bodies, "skull": replace(track.bodies["skull"], is_anatomical=True)}))
    assert text.count("Angle about z") == 1 and "left limb" in text


def test_beads_with_no_body_and_a_track_of_findings_alone_have_pages():
    text = plain(bead_track([None] * 8, bodies=()))
    assert "1 of them in no body" in text and "B1, since frame 1" in text and "Time (s)" not in text
    empty = Track((), (), (UNUSABLE,), {}, CAMERAS, times_s=(None,) * 3)
    for text in (plain(empty), plain(replace(empty, cameras=()), boxes=[])):
        assert "Sequence of 3 frames" in text and "The frame is blank." in text and "No frame could be measured" in text


def test_a_long_curve_has_few_points_but_keeps_its_peaks_and_gaps():
    values = dict.fromkeys(range(1, 5001), 0.0) | {1234: 1.0, 1235: -1.0}
    del values[3000]
    path = Canvas(np.linspace(0, 330, 5000), -1, 1, 200, 0).line(values)
    heights = re.findall(r"[\d.]+ ([\d.]+)", path)
    assert len(heights) < 700 and set(heights) == {"0.0", "100.0", "200.0"} and path.count("M") == 2


def test_the_video_has_every_frame_with_rings_on_its_beads_and_borders_on_its_doubts(folder):
    assert sorted(path.name for path in folder.iterdir()) == ["frames", "overlay.mp4", "track.html"]
    video = cv2.VideoCapture(str(folder / "overlay.mp4"))
    pictures = [video.read()[1].astype(int) for _ in TIMES_S]
    assert video.get(cv2.CAP_PROP_FPS) == 30 and not video.grab()
    borders = {DOUBTED: (0, 159, 230), BLANK: (32, 32, 208)}
    for frame, picture in enumerate(pictures, start=1):
        assert picture[1, 100:-100].mean(0) == pytest.approx(borders.get(frame, (0, 0, 0)), abs=12)
    views = pictures[-1][60:]
    is_jaw = np.abs(views - (66, 228, 240)).max(2) < 60
    _, _, spots, middles = cv2.connectedComponentsWithStats(is_jaw.astype(np.uint8))
    rings = middles[1:][spots[1:, cv2.CC_STAT_HEIGHT] > 30].round().astype(int)
    assert len(rings) == 8 and all(views[y, x].min() > 190 for x, y in rings)


def test_a_video_that_is_not_finished_leaves_the_old_one_and_nothing_else(tmp_path):
    (path := tmp_path / "overlay.mp4").write_bytes(b"old")

    def interrupted():
        with VideoFile(path, (64, 48), 10) as video:
            video.add(np.zeros((48, 64, 3), np.uint8))
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    with VideoFile(path, (64, 48), 10) as video:
        video.add(np.zeros((48, 64, 3), np.uint8))
        video.add(np.zeros((8, 8, 3), np.uint8))  # OpenCV drops it without a word, as it would on a full disk
    assert not video.is_written and list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"old"
    assert b"could not be written" in sequence_page(TRACK, WHOLE, [], None, video.is_written)


def test_the_video_never_replaces_an_input(tmp_path):
    first = write_video(tmp_path / "overlay.mp4", numbered(3), "mp4v", suffix=".mp4")
    before = first.read_bytes()
    with pytest.raises(rsa.InputError, match=r"overlay\.mp4: this is an input"):
        rsa.track([first, numbered(4)[1:]], cameras=CAMERAS, models={"a": components()["tibial"][0]}, out=tmp_path)
    assert first.read_bytes() == before


def test_a_bead_that_a_distorted_view_lacks_is_marked_in_the_stored_image():
    shifts_px = (((4.0, -3.0),) * 4,) * 4  # from a stored position to the pinhole's
    distortion = IntensifierDistortion((256, 256), shifts_px, ((0, 0), (255, 0), (255, 255), (0, 255)))
    track = replace(TRACK, cameras=(CAMERAS[0], rsa.Camera(CAMERAS[1].projection, distortion)))
    pinhole_px = CAMERAS[1].project(TRACK.beads[0].positions_mm[HIDDEN - 1])
    assert marked_beads(track)[0].points_px[HIDDEN - 1, 1] == pytest.approx(pinhole_px - (4, -3))


@pytest.mark.slow
def test_two_videos_at_a_given_rate_give_timed_tables_a_page_and_a_video(tmp_path):
    files = files_of(moving(**PLAIN), "lossy")
    track = rsa.track(files.views, cameras=files.cameras, fps=200, out=tmp_path)
    assert track.times_s == pytest.approx(np.arange(8) / 200)
    assert {"frame-times", "lossy-image"} <= {finding.code for finding in track.findings}
    for name in ("poses.csv", "beads.csv"):
        rows = csv.DictReader((tmp_path / name).read_text("utf-8-sig").splitlines())
        assert {(row["frame"], float(row["time_s"])) for row in rows} == {(str(n + 1), n / 200) for n in range(8)}
    assert "at 0.035 s" in (tmp_path / "track.html").read_text("utf-8")
    assert cv2.VideoCapture(str(tmp_path / "overlay.mp4")).get(cv2.CAP_PROP_FRAME_COUNT) == 8
