"""The command that writes cameras, on small pictures of a small object whose true cameras are known."""

import json

import numpy as np
import pytest
from PIL import Image

import rsa
from rsa.formats.tables.cage import write_cage
from tests.browser import file_address
from tests.calibration.objects import cage_of, cast, irregular, lattice
from tests.cli.running import run_here
from tests.scenes import codes, looking_at_origin, spheres_image

SIDE_PX = 200
BEYOND = rsa.Rigid.from_motion((0, 0, 0), (25, 10, 15)).matrix
TRUE = [looking_at_origin(angle, 700, 700, SIDE_PX).projection @ BEYOND for angle in (0, 65)]
PROBES_MM = lattice((2, 2, 2), 60.0)
# Its only symmetry is half a turn about z.
SYMMETRIC_MM = np.vstack([irregular(7), irregular(7) * (-1, -1, 1)]) * 0.9


def photographed(folder, markers_mm):
    """The arguments for an object's two pictures. Its first marker has a name that must stay text."""
    write_cage(folder / "object.csv", cage_of(markers_mm))
    (folder / "object.csv").write_text((folder / "object.csv").read_text("utf-8").replace("m0,", "<b>,"), "utf-8")
    for view, matrix in enumerate(TRUE, start=1):
        pixels = spheres_image(cast(matrix, markers_mm), 2.0, (SIDE_PX, SIDE_PX), noise=1, seed=view)
        Image.fromarray(pixels.round().astype(np.uint16)).save(folder / f"{view}.png")
    return folder / "1.png", folder / "2.png", "--cage", folder / "object.csv", "--out", folder / "out"


def assert_true_cameras(folder):
    for view, matrix in enumerate(TRUE, start=1):
        camera = rsa.read_camera(folder / f"camera{view}.json")
        assert camera.project(PROBES_MM) == pytest.approx(cast(matrix, PROBES_MM), abs=0.1)


def test_cameras_and_their_page_are_written_and_a_failure_takes_them_away(tmp_path):
    arguments, out = photographed(tmp_path, irregular(16) * 0.9), tmp_path / "out"
    done = run_here("calibrate", *arguments)
    assert (done.returncode, done.stdout.split(".")[0]) == (0, "Calibration: ok")
    assert_true_cameras(out)
    page = (out / "calibration.html").read_text("utf-8")
    assert float(page.split('id="angle">')[1].split("°")[0]) == pytest.approx(65, abs=1.5)
    assert "&lt;b&gt;" in page
    assert tmp_path.name not in page

    exam = rsa.analyze(arguments[:2], cage=arguments[3])
    assert (exam.status, exam.markers) == ("ok", ())
    assert exam.views[1].camera.projection == pytest.approx(rsa.read_camera(out / "camera2.json").projection)

    Image.fromarray(np.random.default_rng(0).integers(90, 99, (SIDE_PX, SIDE_PX), np.uint8)).save(arguments[1])
    failed = run_here("calibrate", *arguments)
    assert failed.returncode == 1
    assert "image 2" in failed.stderr
    assert list(out.glob("*.json")) == []
    assert "No cameras were written" in (out / "calibration.html").read_text("utf-8")


def test_cameras_in_doubt_pass_it_on_until_markers_are_named(tmp_path):
    arguments, out, names = photographed(tmp_path, SYMMETRIC_MM), tmp_path / "out", tmp_path / "names.csv"
    assert run_here("calibrate", *arguments).stdout.startswith("Calibration: review")
    exam = rsa.analyze(arguments[:2], cameras=sorted(out.glob("*.json")))
    assert "cage-ambiguous" in codes(exam)

    rows = [f"M3;{view};{x:.0f};{y:.0f}" for view in (1, 2) for x, y in cast(TRUE[view - 1], SYMMETRIC_MM[3:4])]
    names.write_text("\n".join(["id;image;x;y", *rows]))
    assert run_here("calibrate", *arguments, "--names", names).stdout.startswith("Calibration: ok")
    assert_true_cameras(out)
    assert json.loads((out / "camera1.json").read_text())["findings"] == []

    for row, cause in (("m99,1,5,5", "no marker 'm99'"), ("m1,1,500,5", "outside"), ("m1,1,5,5\nm1,1,9,9", "twice")):
        names.write_text(f"id,image,x,y\n{row}")
        refused = run_here("calibrate", *arguments, "--names", names)
        assert refused.returncode == 2
        assert "names.csv, line" in refused.stderr
        assert cause in refused.stderr


def test_a_round_field_needs_a_grid_unless_the_markers_show_that_it_is_true(tmp_path):
    image, _, *arguments = photographed(tmp_path, irregular(16) * 0.9)
    pixels = np.asarray(Image.open(image))
    for margin_px, status in ((15, "ok"), (250, "review")):
        wider = np.pad(pixels, margin_px, mode="edge")
        outside = np.hypot(*np.indices(wider.shape) - len(wider) / 2) > len(wider) / 2
        Image.fromarray(np.where(outside, 900, wider).astype(np.uint16)).save(image)
        done = run_here("calibrate", image, *arguments)
        assert done.stdout.startswith(f"Calibration: {status}")
        assert ("round field" in done.stderr) == (status == "review")


@pytest.mark.slow
def test_a_click_on_the_page_names_a_marker(tmp_path, browser):
    run_here("calibrate", *photographed(tmp_path, SYMMETRIC_MM))
    page = browser.new_page()
    page.goto(file_address(tmp_path / "out" / "calibration.html"))
    page.on("dialog", lambda dialog: dialog.accept("m5"))
    ring = page.locator('[data-image="2"] [data-name] circle').first
    place = ring.locator("title").text_content().split("(")[1].rstrip(")")
    ring.click(force=True)
    with page.expect_download() as saved:
        page.get_by_text("Save names.csv").click()
    saved.value.save_as(tmp_path / "saved.csv")
    header, row = (tmp_path / "saved.csv").read_text().splitlines()
    assert (header, row[:5]) == ("id,image,x,y", "m5,2,")
    assert np.array(row[5:].split(","), float) == pytest.approx(np.array(place.split(","), float), abs=1)
