import re
import shutil
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

import rsa
from tests.browser import file_address, middle_of, watched_page
from tests.cli.running import ROOT
from tests.report.counts import assert_report_agrees_with_tables
from tests.scenes import examination_of, patient_of, spheres_image
from tests.trials import KnownTrial

HOSTILE = '<img src=x onerror=alert(1)> "#?%20&é'
SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """Moved after the batch, as a report is when it is sent to someone."""
    trial = KnownTrial(tmp_path_factory.mktemp("trial"))
    for patient, group, first in (("001", "new", 0.4), ("002", "new", 0.6), (HOSTILE, "</svg>\x01", 1.0)):
        trial.add(patient, "baseline", group=group, surgery_date="2024-01-12").add(patient, "12m", (0, -first))
        trial.add(patient, "24m", (0, -1.4 * first)).add(patient, "12m-again", (0, 0.02 - first), repeat_of="12m")
    doubt = rsa.Finding("dates-differ", rsa.Severity.WARNING, "Two <days>.")
    doubtful = replace(examination_of(patient_of("markers"), 1), findings=(doubt,))
    trial.add("003", "baseline", group="new").add("003", "6m", (0,), image1="lost.dcm")
    trial.add("003", "12m", examination=doubtful).add("003", "24m", (0, 5)).run(max_mean_error_mm=0.25)
    rsa.correct(trial.out, "003", "24m", rsa.Correction(kind="exclude", reason="Revised <before> this visit"))
    return shutil.move(trial.out, tmp_path_factory.mktemp("else where"))


@pytest.fixture(scope="module")
def tab(browser, out):
    with watched_page(browser, file_address(Path(out))) as page:
        yield page


@pytest.fixture
def report(tab, out):
    size = tab.viewport_size
    tab.goto(file_address(Path(out, "report.html")))
    yield tab
    tab.goto("about:blank")
    tab.emulate_media(media="screen")
    tab.set_viewport_size(size)


def cells(page, selector):
    return [row.locator("td").all_inner_texts() for row in page.locator(f"{selector} tr:has(td)").all()]


def test_what_needs_review_comes_first_and_exclusions_have_their_reasons(report):
    assert report.locator("h2").first.inner_text() == "Needs review"
    assert [row[:3] for row in cells(report, "#review")] == [["003", "12m", "review"], ["003", "6m", "failed"]]
    left_out = cells(report, "#exclusions table:first-of-type")
    assert [row[3] for row in left_out] == ["failed", "review", "excluded"]
    for row, reason in zip(
        left_out, ("[image1]: there is no such file", "Two <days>.", "Revised <before> this visit"), strict=True
    ):
        assert reason in row[4]


def test_the_counts_are_those_of_the_tables(out):
    assert_report_agrees_with_tables(out)


def test_the_answer_and_its_figure_fill_the_first_screen_of_a_small_laptop(report):
    report.set_viewport_size({"width": 1280, "height": 720})
    sentence, figure = (report.locator(selector).bounding_box() for selector in ("#sentence", "#answer svg"))
    assert sentence["y"] < figure["y"] < figure["y"] + figure["height"] < 720
    assert (figure["width"] > 1000, report.locator("#answer .patient").count()) == (True, 3)


def test_the_report_shows_the_trials_figures(report):
    assert cells(report, "table.groups")[3][:6] == [
        "new",
        "12m",
        "2",
        "1",
        "0.00\n0.00 to 0.00",
        "-0.50\n-1.77 to 0.77",
    ]
    assert [row[2] for row in cells(report, "#precision")] == ["3", "0.020", "0.000", "0.064"]
    assert [(row[0], row[-1]) for row in cells(report, "#continuous")] == [("002", "0.24"), (HOSTILE, "0.40")]
    assert ["new", "12m", "2", "368.0", "0.0", "368", "368", "368"] in cells(report, "#timing")
    for words in ("all-marker method", "over 0.25 mm", "beads on the implant", "excluded 1"):
        assert words in report.inner_text("#methods")
    of_mtpm, *others = report.locator("#migration figure > svg").all()
    assert (of_mtpm.locator(".patients polyline").count(), of_mtpm.locator(".interval").count()) == (3, 0)
    assert others[1].locator(".interval").count() == 2
    assert "Two patients are too few" in report.inner_text("#migration")
    assert report.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.parametrize("page", ["report.html", "001/12m/exam.html"])
def test_no_column_is_cut_off_on_a_small_laptop(report, out, page):
    report.set_viewport_size({"width": 1200, "height": 768})
    report.goto(file_address(Path(out, page)))
    assert set(report.locator(".scroll").evaluate_all("all => all.map(one => one.scrollWidth - one.clientWidth)")) == {
        0
    }


def test_no_column_is_cut_off_on_a4_paper(report, out):
    report.emulate_media(media="print")
    report.set_viewport_size({"width": round((210 - 2 * 12) / 25.4 * 96), "height": 1000})
    for page in ("report.html", "001/migration.html"):
        report.goto(file_address(Path(out, page)))
        edges = report.locator("table").evaluate_all("all => all.map(one => one.getBoundingClientRect().right)")
        assert max(edges) <= report.evaluate("innerWidth"), page


def test_links_lead_from_the_trial_to_a_patient_and_an_examination_whatever_their_names(report):
    report.locator("#patients").get_by_role("link", name=HOSTILE).click()
    assert report.inner_text("h1") == f"Patient {HOSTILE}"
    assert report.locator("figure > svg").count() == 3
    report.locator("#examinations").get_by_role("link", name="24m").click()
    assert cells(report, ".migrations")[0][5].startswith("-1.400")
    report.get_by_role("link", name="Trial").click()
    assert report.title() == "RSA trial report"


def test_every_link_has_its_file_and_none_leaves_the_folder(out):
    for page in Path(out).rglob("*.html"):
        for target in re.findall(r'<(?:a|link) [^>]*href="(?!#|data:|overlay)([^"]*)"', page.read_text("utf-8")):
            assert (page.parent / unquote(target)).resolve().relative_to(out) and (
                page.parent / unquote(target)
            ).is_file()


def test_figures_are_svg_files_whose_points_lie_at_their_values(out):
    figures = {path.relative_to(out).as_posix(): ElementTree.parse(path) for path in Path(out).rglob("*.svg")}
    assert len(figures) == 2 + 7 + 4 * 3
    figure = figures["figures/tibial-ty_mm.svg"]
    ticks = {
        t.text.replace("\N{MINUS SIGN}", "-"): float(t.get("y")) - 4
        for t in figure.iter(f"{SVG}text")
        if t.get("text-anchor") == "end"
    }
    value_at = np.poly1d(np.polyfit(list(ticks.values()), list(map(float, ticks)), 1))
    means = [value_at(float(dot.get("cy"))) for dot in figure.iter(f"{SVG}circle") if dot[0].text.startswith("new")]
    assert means == pytest.approx([0, -0.5, -0.7], abs=0.005)


def test_visits_without_dates_are_drawn_in_their_order(tmp_path):
    pair = [examination_of(patient_of("markers"), n, labelled=("tibial", "tibial-bone")) for n in (0, 1)]
    rsa.migration(*pair, side="right", out=tmp_path)
    texts = [text.text for text in ElementTree.parse(tmp_path / "figures" / "tibial-mtpm.svg").iter(f"{SVG}text")]
    assert texts[-5:-2] == ["0", "1", "Visit"]


def test_an_examinations_page_zooms_and_keeps_its_marks_on_the_image(browser, tmp_path):
    Image.fromarray(spheres_image([(30.25, 40.5)], 3, (80, 100), 1).astype(np.uint16)).save(tmp_path / "1.png")
    rsa.analyze(tmp_path / "1.png", cage=ROOT / "data" / "synthetic-uniplanar-cage.csv", out=tmp_path / "out")
    with watched_page(browser, file_address(tmp_path)) as page:
        page.goto(file_address(tmp_path / "out" / "exam.html"))
        assert "cage-not-found" in page.inner_text("#findings")
        picture, ring = page.locator(".picture"), page.locator(".bead circle")
        assert picture.evaluate("image => image.naturalWidth") == 100
        before, width = middle_of(ring), picture.bounding_box()["width"]
        page.mouse.move(*before)
        page.mouse.wheel(0, -300)
        page.wait_for_function(f"document.querySelector('.picture').getBoundingClientRect().width > {1.5 * width}")
        page.mouse.down()
        page.mouse.move(before[0] + 60, before[1] + 20, steps=2)
        page.mouse.up()
        box = picture.bounding_box()
        assert middle_of(ring) == pytest.approx((before[0] + 60, before[1] + 20), abs=2)
        on_picture = box["x"] + box["width"] * 30.75 / 100, box["y"] + box["height"] * 41 / 80
        assert middle_of(ring) == pytest.approx(on_picture, abs=1.5)
        page.uncheck("[data-layer=beads]")
        assert not ring.is_visible()


def test_an_undated_trials_visits_keep_their_order_when_the_first_patient_missed_one(tmp_path):
    trial = KnownTrial(tmp_path).add("A", "baseline").add("A", "12m", (1,)).add("B", "baseline")
    trial.add("B", "6m", (1,), date="").add("B", "12m", (2,)).run()
    texts = [text.text for text in ElementTree.parse(trial.out / "figures" / "tibial-tx_mm.svg").iter(f"{SVG}text")]
    assert texts[-6:-3] == ["baseline", "6m", "12m"]


def test_the_sentences_on_the_sides_do_not_run_together(tmp_path):
    left = replace(examination_of(patient_of("markers"), 1), side="left")
    trial = KnownTrial(tmp_path).add("A", "baseline").add("A", "12m", (1,))
    trial.add("B", "baseline").add("B", "12m", examination=left).run()
    words = " ".join((trial.out / "report.html").read_text("utf-8").split())
    assert "in the study table. For 1, something speaks against it. See <a" in words
