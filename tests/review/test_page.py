"""The review page in Chromium, used with the pointer and the keys."""

import shutil
from contextlib import contextmanager

import numpy as np
import pytest

import rsa
from tests.browser import middle_of
from tests.cli.running import table
from tests.flawed import MIGRATION
from tests.review.using import click_at, done, drag, on_screen, pressed, reviewing, tab  # noqa: F401
from tests.scenes import MOTIONS

pytestmark = pytest.mark.slow


def row_of(flawed, visit):
    return next(row for row in table(flawed.folder / "out" / "migration.csv") if row["visit"] == visit)


def assert_true_motion(row):
    assert (row["status"], row["corrected"]) == ("ok", "yes")
    assert [float(row[motion]) for motion in MOTIONS] == pytest.approx(MIGRATION, abs=0.06)


def test_corrections_change_the_table_and_survive_a_restart_and_a_batch(tab, flawed):  # noqa: F811
    out, true = flawed.folder / "out", flawed.exposures["12m"]
    with reviewing(tab, out) as page:
        assert page.locator("#queue a").first.inner_text().split() == ["P", "·", "12m", "failed"]
        assert row_of(flawed, "12m")["tx_mm"] == ""

        page.get_by_role("button", name="Place model").click()
        page.wait_for_selector("#refit:enabled")
        model_mm = rsa.read_mesh(flawed.folder / "stem.stl").vertices
        for view in (0, 1, 0, 1):
            shadow_px = true.cameras[view].project(true.cage_from_model["stem"].apply(model_mm))
            target = on_screen(page, view, (shadow_px.min(0) + shadow_px.max(0)) / 2)
            drag(page, middle_of(page.locator(".placed").nth(view)), target)
        page.get_by_role("button", name="Refit").click()
        assert "ok" in done(page).inner_text("#title")
        assert_true_motion(row_of(flawed, "12m"))

        page.keyboard.press("n")
        page.keyboard.press("n")
        page.wait_for_selector("#title:has-text('6m')")
        assert row_of(flawed, "6m")["bone_beads"] == "8"
        done(page).keyboard.press("b")
        click_at(page, 0, flawed.tip_px[0])
        partner = page.locator(".viewer").nth(1).locator(".chosen circle")
        assert middle_of(partner) == pytest.approx(on_screen(page, 1, flawed.tip_px[1]), abs=2)
        page.fill("#reason", "A screw's <tip>")
        page.get_by_role("button", name="Remove").click()
        click_at(done(page), 1, flawed.tip_px[1])
        page.wait_for_selector("#picked:has-text('Unpaired')")
        page.keyboard.press("Delete")
        assert "A screw's <tip>" in done(page).inner_text("#corrections")
        assert row_of(flawed, "6m")["bone_beads"] == "7"

        page.get_by_role("button", name="Add bead").click()
        for view in (0, 1):
            click_at(page, view, flawed.faint_px[view] + (1.5, -1))
            done(page)
        assert row_of(flawed, "6m")["bone_beads"] == "8"
        assert_true_motion(row_of(flawed, "6m"))
        assert row_of(flawed, "6m")["ty_mm"][:5] in page.inner_text("#rows")
        for view, seen in enumerate(rsa.read_examination(out / "P" / "6m").views):
            assert min(np.hypot(*(flawed.faint_px[view] - (bead.x_px, bead.y_px))) for bead in seen.beads) < 0.2
    with restarted(tab, flawed, corrections=4) as page:
        assert "corrected" in page.inner_text("#title")


def test_an_exclusion_needs_a_reason_lasts_and_can_be_undone(tab, flawed):  # noqa: F811
    before = row_of(flawed, "6m")
    with reviewing(tab, flawed.folder / "out", "P/6m") as page:
        page.get_by_role("button", name="Exclude").click()
        page.locator("#verdict").get_by_role("button", name="Exclude").click()
        assert page.is_visible("#verdict")
        page.fill("#why", "The patient moved")
        page.locator("#verdict").get_by_role("button", name="Exclude").click()
        page.wait_for_selector("#queue [aria-current=true] .excluded")
    row = row_of(flawed, "6m")
    assert (row["status"], row["tx_mm"]) == ("failed", "")
    assert "Excluded on review: The patient moved" in row["findings"]
    with restarted(tab, flawed, corrections=1) as page:
        page.get_by_role("button", name="Undo").click()
        assert done(page).is_disabled("#undo")
    assert row_of(flawed, "6m") == before


@contextmanager
def restarted(page, flawed, corrections):
    """The page after another batch, which must give the same table."""
    out = flawed.folder / "out"
    corrected = (out / "migration.csv").read_bytes()
    (out / "migration.csv").unlink()
    shutil.rmtree(out / ".store" / "patients")
    rsa.run_study(flawed.folder / "study.csv", out, jobs=1)
    assert (out / "migration.csv").read_bytes() == corrected
    with reviewing(page, out, "P/6m"):
        assert page.locator("#corrections li").count() == corrections
        yield page


def test_the_window_the_epipolar_line_a_mask_and_a_refusal(tab, flawed):  # noqa: F811
    with reviewing(tab, flawed.folder / "out", "P/6m", painted=True) as page:
        canvas = page.locator("canvas").first
        assert canvas.evaluate("c => [c.height, c.width]") == list(flawed.exposures["6m"].images[0].shape)
        x, y = np.rint(flawed.tip_px[0]).astype(int)
        grey = f"document.querySelector('canvas').getContext('2d').getImageData({x + 8}, {y}, 1, 1).data[0]"
        usual, start = page.evaluate(grey), np.array(middle_of(page.locator(".viewer").first))
        drag(page, start, start - (0, 100), button="right")
        page.wait_for_function(f"() => {grey} > {usual + 20}")

        click_at(page, 0, flawed.tip_px[0])
        page.wait_for_selector("#remove")
        ends = np.array(page.locator(".epipolar").nth(1).get_attribute("d")[1:].split(), dtype=float).reshape(2, 2)
        assert abs(np.linalg.det(ends - flawed.tip_px[1])) / np.linalg.norm(ends[1] - ends[0]) < 0.3

        page.locator("#marker").press_sequentially("F12")
        assert page.input_value("#marker") == "F12"
        pressed(page, "a")
        click_at(page, 0, flawed.tip_px[0])
        assert "found already" in done(page).inner_text("#message")

        points_px = rsa.read_examination(flawed.folder / "out" / "P" / "6m").implants[0].contours[0].points_px
        lowest_px = points_px[points_px[:, 1].argmax()]
        page.keyboard.press("m")
        drag(page, on_screen(page, 0, lowest_px - (0, 40)), on_screen(page, 0, lowest_px))
        after_px = rsa.read_examination(flawed.folder / "out" / "P" / "6m").implants[0].contours[0].points_px
        assert np.linalg.norm(after_px - lowest_px, axis=1).min() > 8
        assert len(after_px) > 0.8 * len(points_px)


def test_changed_inputs_are_told_on_the_page(tab, flawed):  # noqa: F811
    with (flawed.folder / "cage.csv").open("a") as file:
        file.write("\n")
    with reviewing(tab, flawed.folder / "out") as page:
        assert "have changed since the batch" in page.locator("#message:visible").inner_text()
