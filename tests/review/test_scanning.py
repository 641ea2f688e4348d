"""The button Look for new examinations in Chromium, when an export comes late, in halves, or from elsewhere."""

import shutil

import pytest

from rsa.review.trial_server import TrialServer
from tests.browser import watched_page
from tests.cli.running import ROOT
from tests.review.using import done, running
from tests.study.clinic import M6, POSTOP, Clinic


@pytest.fixture
def clinic(tmp_path):
    return Clinic(tmp_path)


def scan(page):
    """Press the button, and return what the page says beside it."""
    done(page).click("#scan")
    return done(page).locator("#scanned").locator("..").inner_text()


def shows(page, place, words):
    page.wait_for_selector(f"{place}:has-text('{words}')", timeout=30_000)


def complete(clinic, **cells):
    shutil.copy(ROOT / "data" / "synthetic-uniplanar-cage.csv", clinic.folder / "cage.csv")
    return clinic.edit(**{"cage": "cage.csv", "implant": "stem", "model": "shape:stem"} | cells)


def test_a_late_baseline_a_half_pair_and_a_missing_group(browser, clinic):
    clinic.take("a", POSTOP).take("a", M6, views=(2,)).take("b", M6).scan()
    complete(clinic).edit({"patient": "P001"}, group="Cemented")
    clinic.take("a", M6, views=(1,)).take("b", POSTOP)
    with running(TrialServer(clinic.folder, [clinic.export])) as address, watched_page(browser, address) as page:
        page.goto(address)
        said = scan(page)
        assert "Added the second image of P001 6m." in said
        assert "P002: an earlier examination has arrived, and is called baseline. So baseline is now 6m." in said
        shows(page, "#patients", "P002 has no group")
        assert "No problems" not in page.inner_text("#checked")
        assert ("earlier" in page.inner_text("#patients"), page.locator("#patients img").count()) == (False, 8)
        assert clinic.column("visit") == ["baseline", "6m"] * 2


def test_an_export_that_is_given_in_another_place_and_then_renamed(browser, clinic):
    clinic.take("a", POSTOP, M6).scan()
    other = shutil.copytree(complete(clinic).export, clinic.export.with_name("other"))
    with running(TrialServer(clinic.folder, [other])) as address, watched_page(browser, address) as page:
        page.goto(address)
        shows(page, "#patients", "press Look for new examinations")
        assert "Found 4 images in a new place" in scan(page)
        shows(page, "#checked", "No problems found")
        (other / "a/184/IM2").rename(other / "renamed")
        page.reload()
        shows(page, "#patients", "no such file. If it has been moved or renamed, press Look for new examinations")
        assert "Found 1 image in a new place, and corrected the table: P001 6m." in scan(page)
        shows(page, "#checked", "No problems found")
        shutil.rmtree(other)
        done(page).click("#scan")
        shows(page, "body", "Nothing was looked for, since the images are still not there.")
    assert clinic.images() == ["other/a/2/IM1 other/a/2/IM2", "other/a/184/IM1 other/renamed"]
