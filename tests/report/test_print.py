"""The pages on paper, and an examination's page after Back."""

import numpy as np
import pytest
from scipy import ndimage

import rsa
from rsa.report.rendering import render
from tests.browser import file_address, middle_of, watched_page
from tests.report.knees import BEAD, METAL, TISSUE, add_knee, draw_backdrops, with_cage_markers
from tests.report.paper import A4, LETTER_LANDSCAPE, cells_lost, printed, raster, shrinkage, text_of
from tests.report.test_answer import OLD, files_of, group_of
from tests.scenes import examination_of, patient_of
from tests.trials import KnownTrial

EXAM = "K/12m/exam.html"
LONG_NAME = "Uncemented_with_a_porous_coating_and_a_name_that_has_no_space_in_it"
REASON = "The patient moved between the two exposures, as the radiographer's note of that day says. " * 4


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    trial = add_knee(KnownTrial(tmp_path_factory.mktemp("trial")), "K", "baseline", 0, group=LONG_NAME)
    add_knee(trial, "K", "12m", 1, with_cage_markers(examination_of(patient_of(), 1)))
    trial.add("B", "baseline", group="Cemented").add("B", "12m", (0, -1)).add("B", "24m", (0, -2)).run()
    rsa.correct(trial.out, "B", "24m", rsa.Correction(kind="exclude", reason=REASON, by="Reader 1"))
    rsa.correct(trial.out, "B", "12m", rsa.Correction(kind="sign_off", reason="Looked at", by="Reader 2"))
    draw_backdrops((trial.out / EXAM).parent, 1)
    return trial.out


@pytest.fixture(scope="module")
def tab(browser, out):
    with watched_page(browser, file_address(out)) as opened:
        yield opened


@pytest.fixture
def page(tab, out):
    tab.goto(file_address(out / EXAM))
    return tab


def views_in(document):
    """The part of the first sheet that the radiographs fill."""
    picture = raster(document, 3)
    dark = picture.max(0) < 150
    rows = np.flatnonzero(dark.mean(1) > 0.6)
    rows = max(np.split(rows, np.flatnonzero(np.diff(rows) > 40) + 1), key=len)
    columns = np.flatnonzero(dark[rows].mean(0) > 0.6)
    return picture[:, rows[0] : rows[-1], columns[0] : columns[-1]]


def ring_offsets_px(views):
    """For each closed ring, how far its middle is from that of the picture's own bead in it. Marks have a colour."""
    coloured, bright = np.ptp(views, axis=0) > 40, views.min(0) > (BEAD + METAL) / 2
    holes, _ = ndimage.label(~coloured)
    offsets = []
    for number, box in enumerate(ndimage.find_objects(holes), start=1):
        hole = holes[box] == number
        if 10 < len(hole) < 90 and abs(hole.sum() / (np.pi / 4 * max(hole.shape) ** 2) - 1) < 0.12:
            bead = np.argwhere(hole & bright[box])
            offsets.append(np.linalg.norm(bead.mean(0) - np.argwhere(hole).mean(0)) if len(bead) else np.inf)
    return offsets


def share_of_outline_on_edges(views):
    """Of the projected contour's blue, the share that has both metal and tissue beside it."""
    red, green, blue = views
    outline = (red < 0x50) & (abs(green - 0x8B) < 25) & (blue > 0xE0)
    assert outline.sum() > 300
    is_grey = np.ptp(views, axis=0) < 6
    near = [ndimage.maximum_filter(is_grey & (abs(green - grey) < 6), 19) for grey in (METAL, TISSUE)]
    return (near[0] & near[1])[outline].mean()


def assert_overlay_is_in_place(document, least_rings):
    views = views_in(document)
    offsets_px = ring_offsets_px(views)
    assert len(offsets_px) >= least_rings
    assert max(offsets_px) < 2.5  # 0.3 mm on the paper
    assert share_of_outline_on_edges(views) > 0.85


@pytest.mark.slow
def test_the_report_and_an_examination_print_with_the_overlay_in_place_and_every_table(page, out):
    page.uncheck("[data-layer=names]")
    document = printed(page, A4)
    assert_overlay_is_in_place(document, least_rings=20)
    assert cells_lost(out / EXAM, document) == []
    assert "F201fiducial" in text_of(document)
    assert [words for words in ("Whole", "Projectedcontour", "Scrolltozoom") if words in text_of(document)] == []
    for name in ("report.html", "K/migration.html"):
        page.goto(file_address(out / name))
        document = printed(page, A4)
        assert cells_lost(out / name, document) == [], name
        assert shrinkage(document) == pytest.approx(1, abs=0.01), name


def test_a_view_that_was_zoomed_and_panned_prints_in_place_and_stays_as_it_was(page):
    page.uncheck("[data-layer=names]")
    page.get_by_label("Zoom in").click()
    x, y = middle_of(page.locator(".viewer").first)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 70, y - 90, steps=2)
    page.mouse.up()
    before = page.locator(".picture").first.bounding_box()
    assert_overlay_is_in_place(printed(page, LETTER_LANDSCAPE), least_rings=8)
    assert page.locator(".picture").first.bounding_box() == before


def test_an_examination_prints_whole_without_scripts(browser, out):
    with browser.new_page(java_script_enabled=False) as page:
        page.goto(file_address(out / EXAM))
        page.uncheck("[data-layer=names]")
        assert not page.is_visible("[data-zoom=whole]")
        document = printed(page, A4)
    assert_overlay_is_in_place(document, least_rings=20)
    assert cells_lost(out / EXAM, document) == []


def test_folds_open_for_a_browser_that_only_announces_its_printing(page):
    page.locator("summary").first.click()
    for event, count in (("beforeprint", 2), ("afterprint", 1)):
        page.evaluate("event => dispatchEvent(new Event(event))", event)
        assert page.locator("details[open]").count() == count


def test_a_long_table_of_free_text_fits_the_paper_and_badges_keep_their_colour(tab, out):
    texts = ["2024-01-12T10:11:12+00:00", LONG_NAME, "exclusion", "001", "12m", "tibial", "a/" * 60, "b" * 99, REASON]
    rows = "".join("<tr>" + "".join(f"<td>{text}{row}</td>" for text in texts) + "</tr>" for row in range(8))
    content = f"""<h1>Record</h1><span class="badge failed">failed</span><details><summary>All</summary>
    <div class="scroll" style="max-height: 200px">
    <table><thead><th>{LONG_NAME}</th></thead>{rows}</table></div></details>"""
    (file := out / "long.html").write_text(render("page.html").replace("<main>", f"<main>{content}"), "utf-8")
    tab.goto(file_address(file))
    document = printed(tab, A4)
    assert cells_lost(file, document) == []
    assert shrinkage(document) == pytest.approx(1, abs=0.01)
    assert (raster(document, 1).T == (0xFF, 0xDC, 0xDC)).all(2).sum() > 20


def test_the_layers_agree_with_their_checkboxes_after_back_and_reload(page):
    def agree():
        ticked = [page.is_checked(f"[data-layer={layer}]") for layer in ("beads", "projected")]
        return ticked == [page.locator(marks).first.is_visible() for marks in (".beads circle", ".projected")]

    page.uncheck("[data-layer=beads]")
    page.uncheck("[data-layer=projected]")
    page.click("a[href='../migration.html']")
    page.go_back()
    page.wait_for_selector("[data-layer=beads]:not(:checked)")
    assert agree()
    page.reload()
    assert agree()


def test_the_printed_audit_gives_names_places_and_reasons_their_room(tab, out):
    tab.goto(file_address(out / "report.html"))
    tab.emulate_media(media="print")
    widths = tab.evaluate(
        """() => {
          audit.parentElement.style.width = "186mm";
          for (const column of [4, 5]) audit.rows[1].cells[column].textContent = "images/0123456789abcdef ".repeat(30);
          return Array.from(audit.rows[0].cells, (cell) => cell.offsetWidth);
        }"""
    )
    tab.emulate_media(media="null")
    _, by, _, of, old, new, reason = widths
    assert min(by, of) >= 90 and reason > 1.5 * max(old, new) and sum(widths) < 710


def test_no_line_of_the_opening_figure_crosses_a_label(tab):
    outcomes = group_of("Cemented", OLD) + group_of("Uncemented", (0.1, 0.3, 0.9, 0.2))
    tab.set_content(files_of(outcomes)["figures/primary.svg"].decode())
    under_labels = tab.evaluate(
        """() => Array.from(document.querySelectorAll("text:has(tspan)"), (label) => {
          const { left, right, y, height } = label.getBoundingClientRect();
          const places = Array.from({ length: right - left }, (_, x) => left + x);
          const behind = (x) => document.elementsFromPoint(x, y + height / 2).find((one) => !label.contains(one));
          return [...new Set(places.map((x) => behind(x).tagName))];
        })"""
    )
    assert under_labels == [["rect"]] * 3
