"""The trial's page in Chromium, from an empty folder."""

import datetime
import shutil
from itertools import groupby

import pytest

import rsa
from rsa.formats.images.dicom_writer import Acquisition, write_radiographs
from rsa.review.trial_server import TrialServer
from rsa.simulation import expose
from rsa.study import batch
from rsa.study.running.workers import ThisProcess
from tests.browser import watched_page
from tests.cli.running import table
from tests.flawed import MIGRATION
from tests.review.trial_using import press, save, submit
from tests.review.using import done, running
from tests.scenes import MOTIONS, patient_of
from tests.study.test_export import add

pytestmark = pytest.mark.slow

DAYS = {"baseline": 2, "12m": 370}
SURGERY = datetime.date(2024, 1, 13)


def export(folder, patient, visit):
    """Under names that say nothing, as a hospital's are."""
    number, day = list(DAYS).index(visit), SURGERY + datetime.timedelta(DAYS[visit])
    exposure = expose(patient, number, {"stem": MIGRATION} if number else None)
    acquisition = Acquisition("HOSPITAL-77", visit, day, "right", "hip", False, patient.setup.pixel_mm, 16)
    write_radiographs([folder / f"IM{9 - number}{view}" for view in (1, 2)], exposure.images, acquisition)


def certificate(cage):
    return "\n".join(
        f"{role} markers, view {view}\n"
        + "".join("{} {:.4f} {:.4f} {:.4f}\n".format(m.id, *m.position_mm) for m in own)
        for (role, view), own in groupby(cage.markers, lambda marker: (marker.role, marker.view))
    )


def run(page, results):
    press(page, "Run").wait_for_selector(f"#results:text-is('Examinations: {results}.')", timeout=120_000)


def test_a_trial_goes_from_an_empty_folder_to_the_report_by_clicks(browser, tmp_path, monkeypatch):
    # Starting a worker costs more than its work, so only the last run has one.
    monkeypatch.setattr(batch, "Processes", lambda _: ThisProcess())
    patient, folder, images = patient_of("hip"), tmp_path / "trial", tmp_path / "export"
    patient.meshes["stem"].export(tmp_path / "stem-3.stl")
    patient.meshes["stem"].copy().apply_scale(1.04).export(tmp_path / "stem-4.stl")
    export(images, patient, "baseline")
    with running(TrialServer(folder, [images], jobs=1)) as address, watched_page(browser, address, 1100, 620) as page:
        page.goto(address)
        press(done(page), "Add a cage").get_by_label("Name", exact=True).fill("Room 2")
        page.get_by_label("certificate's coordinates").fill(certificate(patient.cage))
        page.wait_for_selector("#preview .sides svg")
        assert page.locator("#preview .sides svg").first.locator("circle").count() == len(patient.cage.markers)
        with save(page).expect_file_chooser() as chooser:
            press(page, "Add models")
        chooser.value.set_files([tmp_path / "stem-3.stl", tmp_path / "stem-4.stl"])
        page.wait_for_selector("#stock:has-text('1 cage and 2 models')")

        press(done(page), "Look for new").wait_for_selector(".problems:has-text('no implant yet')")
        page.wait_for_function(
            "() => [...document.querySelectorAll('.open img')].filter(i => i.naturalWidth).length == 2"
        )
        page.get_by_label("All shown").check()
        press(page, "Set details").get_by_label("Group", exact=True).fill("=cemented <b>")
        page.get_by_label("Surgery date", exact=True).fill(str(SURGERY))
        save(page).get_by_label("All shown").check()
        press(page, "Set an implant").get_by_label("Implant", exact=True).fill("stem")
        page.locator("#implant select").select_option(label="stem-4.stl")
        save(page).wait_for_selector("#checked:has-text('No problems')")
        press(page, "Run").wait_for_selector("#links:visible", timeout=120_000)
        assert "ok" not in page.inner_text("#results")

        page.locator("#links").get_by_text("Review").click()
        page.wait_for_selector("#title:has-text('P001')")
        press(done(page), "Change setup").get_by_label("Model of stem").select_option(label="stem-3.stl")
        page.fill("#setup [name=reason]", "The wrong size")
        save(page).wait_for_selector("#remaining:has-text('0 of 1')", timeout=120_000)

        monkeypatch.undo()
        for part in ("entries", "files"):  # which spare the batch below the baseline, if it has the same inputs
            shutil.copytree(folder / "results" / ".store" / part, tmp_path / "batch" / ".store" / part)
        done(page).get_by_text("Back to the trial").click()
        export(images, patient, "12m")
        page.wait_for_selector("#results:has-text('1 ok')")
        assert press(done(page), "Look for new").inner_text("#scanned") == "Added 1 examination."
        run(page, "2 ok")
        page.locator(".examination[data-visit='12m'] a").click()
        page.wait_for_selector("#title:has-text('12m')")
        done(page).get_by_label("Baseline beside").check()
        assert page.locator("#baseline .viewer").count() == 2
        page.fill("#analyst", "Reader <1>")
        assert "signed off by Reader <1>" in press(page, "Sign off").inner_text("#title")
        page.get_by_text("Back to the trial").click()
        with page.expect_popup() as opened:
            page.get_by_text("Open the report").click()
        report = opened.value.inner_text("body")
        assert [words in report for words in ("=cemented <b>", "Signed off: 1 of 2", "HOSPITAL-77")] == [
            True,
            True,
            False,
        ]

    assert rsa.read_settings(folder / "settings.toml") == rsa.Settings(trial_name="trial")
    rows = table(folder / "results" / "migration.csv")
    assert [(row["patient"], row["visit"], row["status"]) for row in rows] == [("P001", "12m", "ok")]
    assert [float(rows[0][motion]) for motion in MOTIONS] == pytest.approx(MIGRATION, abs=0.08)
    rsa.run_study(folder / "study.csv", tmp_path / "batch", jobs=1)
    assert table(tmp_path / "batch" / "migration.csv") == rows
    assert not any(b"HOSPITAL-77" in path.read_bytes() for path in folder.rglob("*") if path.is_file())


def test_keys_alone_set_a_patient_and_a_second_tab_overwrites_nothing(browser, tmp_path):
    add(tmp_path / "export", "a b")
    server = TrialServer(tmp_path / "trial", [tmp_path / "export"])
    with (
        running(server) as address,
        watched_page(browser, address, 1000, 600) as page,
        watched_page(browser, address, 1000, 600) as other,
    ):
        page.goto(address)
        key_on(done(page), "Look for new examinations", "Enter")
        other.goto(address)
        done(other).get_by_label("All shown").check()
        press(other, "Set details").get_by_label("Side").select_option("left")

        for label, key in (("P001", "Space"), ("Set details…", "Enter"), ("Group", "A"), ("Save", "Enter")):
            key_on(page, label, key)
        assert "“right” becomes “left”" in submit(other).inner_text("#details .question")
        assert [(row["side"], row["group"]) for row in table(tmp_path / "trial" / "study.csv")] == [("right", "A")]
        save(other)
    assert [(row["side"], row["group"]) for row in table(tmp_path / "trial" / "study.csv")] == [("left", "A")]


def key_on(page, label, key):
    """Tab until the control with this label has the focus."""
    focused = "() => (document.activeElement.labels?.[0] ?? document.activeElement).textContent.trim()"
    for _ in range(30):
        if page.evaluate(focused) == label:
            page.keyboard.press(key)
            return done(page)
        page.keyboard.press("Tab")
    raise AssertionError(f"Tab never reaches {label}")
