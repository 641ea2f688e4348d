"""Lost shapes, rescued by clicks in the review page."""

import numpy as np
import pytest
from PIL import Image

import rsa
from rsa.formats.tables.cage import write_cage
from rsa.registration.hip import joint
from rsa.simulation.body.implant_shapes import CUP_AXIS, HEAD_CENTRE_MM, SHELL_CENTRE_MM
from tests.cli.running import table
from tests.hips import CUP_RADIUS_MM, HEAD_RADIUS_MM, SHAPES, TIP_MM, exposure, hip_patient, true_mm
from tests.review.using import click_at, done, reviewing, tab  # noqa: F401
from tests.trials import write_rows


def clicks_on(centre_mm, radius_mm, *last_mm):
    """Three on the side towards the cup's pole, each 2 pixels off."""
    pole = true_mm("cup", SHELL_CENTRE_MM + CUP_AXIS) - true_mm("cup", SHELL_CENTRE_MM)
    for image, camera in enumerate(exposure(0).cameras, start=1):
        beam = (centre_mm - camera.focus_mm) / np.linalg.norm(centre_mm - camera.focus_mm)
        across = np.cross(pole, beam) / np.linalg.norm(np.cross(pole, beam))
        edge_mm = [
            centre_mm + radius_mm * (np.cos(a) * np.cross(beam, across) + np.sin(a) * across) for a in (-1.3, 0, 1.3)
        ]
        for number, point_px in enumerate(camera.project([*edge_mm, *last_mm])):
            yield image, *(point_px + 1.4 * (-1) ** number)


@pytest.mark.slow
def test_a_few_clicks_rescue_a_stem_and_a_cup(tab, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.setattr(joint, "find_spheres", lambda *_: [])
    write_cage(tmp_path / "cage.csv", hip_patient("left").cage)
    for number, image in enumerate(exposure(0).images, start=1):
        Image.fromarray(image).save(tmp_path / f"{number}.tif")
    row = {"patient": "P", "visit": "postop", "side": "left", "image1": "1.tif", "image2": "2.tif", "cage": "cage.csv"}
    rows = [row | {"implant": name, "model": model} for name, model in SHAPES.items()]
    rsa.run_study(write_rows(tmp_path / "study.csv", rows), out := tmp_path / "out", jobs=1)
    assert table(out / "wear.csv")[0]["status"] == "failed"

    centres_mm = {"stem": true_mm("stem", HEAD_CENTRE_MM), "cup": true_mm("cup", SHELL_CENTRE_MM)}
    on_head = list(clicks_on(centres_mm["stem"], HEAD_RADIUS_MM, true_mm("stem", TIP_MM)))
    on_cup = list(clicks_on(centres_mm["cup"], CUP_RADIUS_MM))
    with reviewing(tab, out) as page:
        page.get_by_role("button", name="Trace shape").click()
        page.get_by_role("button", name="Whole").click()
        for name, clicks in (("cup", on_cup[:3] + on_head[4:7]), ("stem", on_head), ("cup", on_cup)):
            page.select_option("#shape", name)
            for image, *point_px in clicks:
                assert page.locator("#fit-shape").is_disabled()
                click_at(page, image - 1, point_px)
            page.keyboard.press("f")
            if not (done(page) and rsa.read_examination(out / "P" / "postop").corrections):
                assert "not on one head or cup" in page.inner_text("#message")
                assert [path.get_attribute("d").count("M") for path in page.locator(".traced").all()] == [3, 3]
        assert "ok" in page.inner_text("#title")
        assert page.locator("#wear th").first.inner_text() == "Wear"
    for fit in rsa.read_examination(out / "P" / "postop").implants:
        assert fit.cage_from_model.translation_mm == pytest.approx(centres_mm[fit.name], abs=0.15)
    assert table(out / "wear.csv")[0]["status"] == "ok"
