"""Choosing between the readings of a bone whose beads lie partly in the cement, in Chromium."""

import pytest
from PIL import Image

import rsa
from rsa.formats.tables.cage import write_cage
from rsa.simulation import expose
from tests.cli.running import table
from tests.motion.test_hazards import MOVED, in_cement
from tests.review.using import click_at, done, pressed, reviewing, tab  # noqa: F401
from tests.scenes import MOTIONS, patient_of
from tests.trials import write_rows


@pytest.fixture
def results(tmp_path):
    """An insert with beads, and five of the tibia's eight that follow it. Every bead of both is labelled."""
    patient, rows = patient_of("markers", pixel_mm=0.4), []
    order = (-patient.baseline_beads_mm["tibial-bone"][:, 1]).argsort()
    loose = {("tibial-bone", n): mm for n, mm in in_cement(patient, "tibial", MOVED, order[:5]).items()}
    exposures = {"baseline": expose(patient, 0), "12m": expose(patient, 1, {"tibial": MOVED}, loose)}
    write_cage(tmp_path / "cage.csv", patient.cage)
    first = exposures["baseline"]
    clicks = [(body, px) for body in ("tibial", "tibial-bone") for px in first.cameras[0].project(first.beads_mm[body])]
    write_rows(
        tmp_path / "labels.csv", [{"body": body, "image": 1, "x": round(x), "y": round(y)} for body, (x, y) in clicks]
    )
    for visit, exposure in exposures.items():
        for number, image in enumerate(exposure.images, start=1):
            Image.fromarray(image).save(tmp_path / f"{visit}-{number}.tif")
        row = {"patient": "P", "visit": visit, "implant": "tibial", "side": "right", "cage": "cage.csv"}
        row |= {f"image{number}": f"{visit}-{number}.tif" for number in (1, 2)}
        rows.append(row | {"labels": "labels.csv" * (visit == "baseline")})
    rsa.run_study(write_rows(tmp_path / "study.csv", rows), tmp_path / "out", jobs=1)
    return tmp_path / "out"


@pytest.mark.slow
def test_a_person_sees_both_readings_chooses_one_and_takes_that_back(tab, results):  # noqa: F811
    def row():
        (only,) = table(results / "migration.csv")
        return only

    assert row()["status"] == "review"
    assert (results / "P" / "12m" / "exam.html").read_text("utf-8").count("<tr data-beads") == 2
    with reviewing(tab, results, "P/12m") as page:
        lines = page.locator("#readings tbody tr")
        by_count = {len(line.get_attribute("data-beads").split(", ")): line for line in lines.all()}
        ty_mm = {
            count: float(line.locator("td").nth(3).inner_text().split("±")[0].replace("\N{MINUS SIGN}", "-"))
            for count, line in by_count.items()
        }
        assert ty_mm == pytest.approx({3: MOVED[1], 5: 0}, abs=0.1)

        # Accept says which reading it would take, leaves that unticked, and leads to the choice.
        first = lines.first.get_attribute("data-beads")
        assert f"takes {first} for tibial-bone" in pressed(page, "y").inner_text("#verdict")
        assert page.is_disabled("#verdict [value=save]")
        page.get_by_text("Show the readings").click()
        assert lines.first.locator("button:focus").count() == 1

        places = [canvas.bounding_box() for canvas in page.locator("canvas").all()]
        by_count[3].hover()
        assert page.locator("#current .in-reading").count() == 2 * 3
        by_count[3].get_by_role("button", name="Choose").click()
        page.fill("#why", "The other five lie in the cement")
        page.keyboard.press("Enter")
        page.wait_for_selector("#title .badge.ok")
        assert (row()["status"], row()["bone_beads"], row()["corrected"], lines.count()) == ("ok", "3", "yes", 0)
        assert [float(row()[motion]) for motion in MOTIONS] == pytest.approx(MOVED, abs=0.15)
        assert [canvas.bounding_box() for canvas in page.locator("canvas").all()] == places

        done(page).get_by_role("link", name="baseline", exact=True).click()
        page.wait_for_selector("#corrections:has-text('The other five lie in the cement')")
        done(page).keyboard.press("u")
        page.wait_for_selector("#corrections", state="detached")
        assert (row()["status"], row()["corrected"]) == ("review", "no")

        # The body that was chosen stays, whichever body the next bead has now.
        baseline = rsa.read_examination(results / "P" / "baseline")
        beads = [baseline.views[0].beads[marker.beads[0]] for marker in baseline.markers]
        click_at(done(page), 0, (beads[0].x_px, beads[0].y_px))
        page.select_option("#body", "ignore")
        page.click("#assign")
        click_at(done(page), 0, (beads[1].x_px, beads[1].y_px))
        page.wait_for_selector("#assign")
        assert (page.locator("#corrections li").count(), page.input_value("#body")) == (1, "ignore")
