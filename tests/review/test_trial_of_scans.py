"""The trial's page for CT scans, alone and beside radiographs."""

import shutil

import pytest

from rsa.core.errors import InputError
from rsa.formats import file_state
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.review.trial_page import TrialPage
from rsa.review.trial_server import TrialServer
from rsa.study.pages.trial_folder import TrialFolder
from tests.browser import watched_page
from tests.known_scans import KnownScans
from tests.review.trial_using import press, save, tick
from tests.review.using import done, running
from tests.systems import needs_links


def two_scans(folder, **columns):
    return KnownScans(folder).add_scan("P1", "baseline", **columns).add_scan("P1", "6m", **columns)


def cells(folder, *columns):
    return [tuple(line[column] for column in columns) for line in StudyTable(folder / "study.csv").lines]


def test_scans_are_asked_for_no_cage_and_no_model_and_get_their_implants_by_name(tmp_path, browser):
    assert two_scans(tmp_path, implants=("",)).study.exists()
    with running(TrialServer(tmp_path)) as address, watched_page(browser, address) as page:
        page.goto(address)
        assert done(page).inner_text("#stock") == "CT scans need neither."
        assert page.locator(".given").all_inner_texts() == ["CT scan"] * 2
        page.wait_for_selector("#patients .problems li:has-text('It has no implant yet.')")
        assert page.locator("#patients .missing:not(:empty)").all_inner_texts() == ["no implant"]
        assert "Cage" not in press(tick(page, "P1"), "Set details").inner_text("dialog[open]")
        press(press(page, "Cancel"), "Set an implant").fill("[name=implant]", "cup")
        page.get_by_label("Point to follow").select_option(label="The centre of the cup's shell")
        assert "cup: by CT, at its shell's centre" in save(page).inner_text("#patients")
        press(page, "Change P1 6m").fill("#examination [name=visit]", "12m")
        page.locator("dialog[open] button.main").click()
        save(done(page))
    assert cells(tmp_path, "visit", "implant", "model", "ct") == [
        ("baseline", "cup", "shape:cup", "Smith^Anna P1/baseline"),
        ("12m", "cup", "shape:cup", "Smith^Anna P1/6m"),
    ]


def test_among_both_kinds_only_radiographs_take_a_cage_and_a_mesh(tmp_path):
    assert two_scans(tmp_path).add("P2", "baseline").study.exists()
    (tmp_path / "models").mkdir()
    (tmp_path / "models/tray.stl").write_text("never read")
    page, both = TrialPage(TrialFolder(tmp_path), 1), ["P1", "P2"]
    state = page.edit(page.state()["version"], "patients", both, cells={"cage": "cage.csv", "group": "A"})
    state = page.edit(state["version"], "implant", both, "tibial", {"model": "models/tray.stl"})
    assert cells(tmp_path, "group", "cage", "model") == [("A", "", "")] * 2 + [("A", "cage.csv", "models/tray.stl")]
    assert not state["has_only_scans"]
    assert ["cage" in html.partition("<td>")[2].partition('class="pictures"')[0] for _, html in state["patients"]] == [
        False,
        True,
    ]


@needs_links
def test_a_scan_outside_the_folders_is_not_read_nor_one_with_a_link_that_leads_there(tmp_path, monkeypatch):
    monkeypatch.setattr(file_state, "_SETTLED_NS", -(10**9))
    (folder := tmp_path / "trial").mkdir()
    trial = two_scans(folder)
    trial.rows[1]["ct"] += "#1"
    page = TrialPage(TrialFolder(trial.study.parent), 1)
    assert page.preview_run() == {"lost": []}
    scan = folder / "Smith^Anna P1/6m"
    moved = shutil.move(scan, tmp_path / "elsewhere")
    assert page.preview_run() == {"lost": ["A CT scan cannot be found for P1 6m."]}
    (scan / "deeper").mkdir(parents=True)
    (scan / "deeper/slice").symlink_to(next(moved.iterdir()))
    with pytest.raises(InputError, match="P1, 6m: A CT scan is outside"):
        page.run()
    shutil.rmtree(scan)
    scan.symlink_to(moved)
    with pytest.raises(InputError, match="P1, 6m: A CT scan is outside"):
        page.review()


def test_a_drive_that_is_away_is_told_of_once(tmp_path):
    (images := tmp_path / "images").mkdir()
    rows = [row | {"ct": f"../images/{row['ct']}"} for row in two_scans(images).rows]
    (folder := tmp_path / "trial").mkdir()
    (trial := KnownScans(folder)).rows = rows
    page = TrialPage(TrialFolder(trial.study.parent, [images]), 1)
    shutil.rmtree(images)
    images.mkdir()
    assert "If they are on a drive, connect it" in page.state()["gone"]
    assert page.problems()["problems"] == []
