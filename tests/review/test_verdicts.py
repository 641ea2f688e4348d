"""The queue, verdicts, names, refusals, setup and blinding in Chromium, on one trial without images."""

import json
import re
import shutil
import threading
from collections import Counter
from dataclasses import replace
from unittest import mock

import pytest

import rsa
from rsa.formats.stored.corrections import read_corrections
from rsa.review.review_page import ReviewPage
from rsa.review.trial_server import TrialServer
from rsa.study.batch import run_batch
from rsa.study.correcting import OpenExamination
from rsa.study.finished_batch import FinishedBatch
from tests.cli.running import table
from tests.motion.test_hazards import MOVED, in_cement, visits
from tests.released import CAGE
from tests.report.reading import read_page
from tests.review.using import (
    ask,
    done,
    drag,
    give_reason,
    moved_to,
    opened,
    pressed,
    running,
    tab,  # noqa: F401
    without_images,
)
from tests.scenes import examination_of, patient_of
from tests.trials import KnownTrial, write_rows

pytestmark = pytest.mark.slow

DOUBT = rsa.Finding("dates-differ", rsa.Severity.WARNING, "Two days.")


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    """K's condyles have lifted off, and it has another warning. B's baseline is in doubt, and C's bone."""
    known = KnownTrial(tmp_path_factory.mktemp("trial"))
    known.out = known.folder / "results"
    shutil.copy(CAGE, known.folder / "cage.csv")
    (known.folder / "part.stl").write_text("never read")
    for number, visit in enumerate(("baseline", "12m")):
        knee = examination_of(patient_of(), number, {"femoral": (0, 1.5 * number, 0, 0, 0, 0)})
        known.add("K", visit, examination=replace(knee, findings=(DOUBT,) * number), model="part.stl", group="Porous")
        known.rows.append(known.rows[-1] | {"implant": "femoral"})
    baseline = examination_of(patient_of("markers"), 0, labelled=("tibial", "tibial-bone"))
    known.add("B", "baseline", examination=replace(baseline, findings=(DOUBT,)), group="Smooth")
    known.add("B", "12m", (0.1,), group="Smooth")
    nearest = (-patient_of().baseline_beads_mm["tibial-bone"][:, 1]).argsort()[:4]
    both = visits(patient_of(), "tibial", [(MOVED, in_cement(patient_of(), "tibial", MOVED, nearest))])
    for visit, examination in zip(("baseline", "12m"), both, strict=True):
        known.add("C", visit, examination=examination, model="part.stl", group="Smooth")
    (known.folder / "settings.toml").write_text("blinded = false")
    with known.standing_in():
        run_batch(known.study, known.out, rsa.Settings(), 1, None, None, None, False, known.folder / "settings.toml")
    return known


@pytest.fixture(scope="module")
def address(trial):
    """The trial's statistics are no concern here, and would be written at every pause."""
    with without_images(), mock.patch.object(ReviewPage, "catch_up"), running(TrialServer(trial.folder)) as served:
        yield f"{served}review/"


@pytest.fixture(scope="module")
def page(tab, address):  # noqa: F811
    return opened(tab, address)


def queue(page):
    return [" ".join(line.split()) for line in page.locator("#queue a").all_inner_texts()]


def places(page):
    return [box.bounding_box() for box in page.locator("#current .viewer, canvas").all()]


def test_every_row_for_review_has_its_examination_in_the_queue_with_the_reason(trial, address, page):
    assert [row["status"] for row in table(trial.out / "migration.csv") if row["patient"] == "B"] == ["review"]
    assert queue(page)[:4] == ["B · baseline review", "K · 12m review", "C · 12m review", "B · 12m review"]
    assert json.loads(ask(address.removesuffix("review/"), "table")[1])["results"] == {"review": 4, "ok": 2}
    assert "rest on baseline" in moved_to(page, "B/12m").inner_text("#notes")
    assert "Two days." in page.inner_text("#notes")
    assert "The medial condyle stands" in moved_to(page, "K/12m").inner_text("#notes")


def test_the_queue_the_results_and_the_setup_fit_1280_pixels(page):
    def overflows(selector):
        return page.locator(selector).evaluate_all("all => all.some((one) => one.scrollWidth > one.clientWidth)")

    moved_to(page, "K/12m").evaluate("showQueue([{ ...review.queue.get('B/12m'), name: 'LEIDEN-0012 · 12m-again' }])")
    assert len({link.bounding_box()["height"] for link in page.locator("#queue a").all()}) == 1
    page.evaluate("showQueue([{ ...review.queue.get('B/12m'), name: 'B · 12m' }])")
    page.eval_on_selector("#rows td:nth-child(2)", "cell => { cell.textContent = 'tibial_component_cemented'; }")
    assert not overflows("#tables, #rows, #rows .scroll")
    dialog, stage = pressed(page, "e").locator("#setup").bounding_box(), page.locator("#stage").bounding_box()
    assert dialog["x"] >= stage["x"] + stage["width"] and not overflows("#setup")
    page.keyboard.press("Escape")


def test_a_key_that_is_pressed_while_an_examination_loads_is_said_to_have_done_nothing(trial, page):
    may_load, usual = threading.Event(), ReviewPage.state
    with mock.patch.object(ReviewPage, "state", lambda *given: may_load.wait(60) and usual(*given)):
        page.evaluate("document.activeElement.blur(); location.hash = 'B/12m'")
        page.keyboard.type("cs")  # the first is the key of a tick box, which has no text of its own
        may_load.set()
        moved_to(page, "B/12m")
    assert page.is_visible("#message") and "Sign off did nothing" in page.inner_text("#message")
    assert [read_corrections(trial.out / patient / "12m") for patient in "BK"] == [[], []]
    assert not moved_to(page, "K/12m").is_visible("#message")


def test_a_bead_that_is_left_out_is_shown_with_its_body(trial, page):
    exam = read_page((trial.out / "C" / "12m" / "exam.html").read_text("utf-8"))
    bodies = Counter(row[1].text for row in exam.by_id("beads").rows)
    assert (bodies["tibial-bone"], bodies["left out of tibial-bone"]) == (4, 4)
    assert "left out of tibial-bone" in moved_to(page, "C/12m").inner_text("#legend")


def test_a_report_that_no_run_has_written_has_no_link(trial, address, page):
    (report := trial.out / "report.html").rename(aside := trial.folder / "aside")
    try:
        assert "no report until a run has ended" in moved_to(page, "K/baseline").inner_text("#left")
        assert page.locator("#report").count() == 0
        assert b"no report until a run has ended" in ask(address, "results/report.html")[1]
    finally:
        aside.rename(report)
    assert moved_to(page, "K/12m").is_visible("#report")


def test_a_blinded_review_is_sent_no_group_and_no_result(trial, address, page):
    secrets = ["Porous", "Smooth", r"stands \d", "report.html", "exam.html", "±"]

    def secrets_sent():
        paths = ("", "queue", "exam/K/12m", "exam/K/baseline", "exam/C/12m", "exam/K/12m/setup")
        answers = [ask(address, path) for path in paths]
        assert {status for status, _ in answers} == {200}
        sent = " ".join(text.decode().replace("\\u00b1", "±") for _, text in answers)
        return [secret for secret in secrets if re.search(secret, sent)]

    assert secrets_sent() == secrets[2:]
    (trial.folder / "settings.toml").write_text("blinded = true")
    try:
        assert secrets_sent() == []
        moved_to(page, "C/12m")
        assert "Blinded review" in page.inner_text("#left")
        assert page.locator("#readings button").count() == 2
        assert "review" in page.inner_text("#rows")
        assert not re.search(r"\d\.\d", page.inner_text("#below"))
        assert page.locator("a[href^=results]").count() == 0
        files = [
            path.relative_to(trial.out).as_posix() for path in trial.out.rglob("*.*") if ".store" not in path.parts
        ]
        assert {"report.html", "migration.csv", "tables.xlsx", "K/12m/exam.html", "K/migration.html"} < set(files)
        for name in files:
            status, text = ask(address, f"results/{name}")
            assert (status, b"This review is blinded" in text) == (403, True)
        with mock.patch.object(FinishedBatch, "refresh", side_effect=rsa.InputError("The last run did not end")):
            assert ask(address, "results/report.html")[0] == 403
        with mock.patch("rsa.study.pages.runner.Progress.is_active", True):
            assert ask(address, "results/report.html")[0] == 403
    finally:
        (trial.folder / "settings.toml").write_text("blinded = false")
    assert ask(address, "results/report.html")[0] == 200


def test_accept_lists_its_warnings_and_clears_only_the_ticked_ones(trial, page):
    listed = pressed(moved_to(page, "K/12m"), "y").locator("#verdict label")
    assert [("Two days" in text, "condyle stands" in text) for text in listed.all_inner_texts()] == [
        (True, False),
        *[(False, True)] * 2,
    ]
    for lifted in listed.all()[1:]:
        lifted.click()
    assert page.inner_text("#verdict h3") == "Accept: K · 12m"
    give_reason(page)
    statuses = [" ".join(text.split()) for text in page.locator("#rows td:has(> .badge)").all_inner_texts()]
    assert statuses == ["ok accepted", "ok accepted", "review"]
    assert [row["status"] for row in table(trial.out / "migration.csv") if row["patient"] == "K"] == ["ok", "ok"]
    assert table(trial.out / "joint_space.csv")[1]["status"] == "review"
    assert "K · 12m review" in queue(page)
    assert table(trial.out / "audit.csv")[-1]["new"].split(";")[0] == "warnings accepted: dates-differ"


def test_a_verdict_that_is_refused_keeps_its_reason_and_shows_what_there_is_now(trial, page):
    pressed(moved_to(page, "B/baseline"), "y")
    elsewhere = OpenExamination(FinishedBatch(trial.out), "B", "baseline")
    elsewhere.correct([rsa.Correction(kind="exclude", reason="In another tab")])
    assert "changed since they were shown" in give_reason(page, "A long reason").inner_text("#verdict")
    assert ("takes this examination back in" in page.inner_text("#question"), page.input_value("#why")) == (
        True,
        "A long reason",
    )
    page.keyboard.press("Enter")
    assert {"B · baseline corrected", "B · 12m ok"} < set(queue(done(page)))


def test_implants_that_were_excluded_one_by_one_come_back_one_by_one(trial, page):
    moved_to(page, "K/12m")
    for key, choice, excluded in (
        ("x", "Only femoral", ["no", "yes"]),
        ("x", "Only tibial", ["yes", "yes"]),
        ("y", "Take femoral back in", ["yes", "no"]),
    ):
        pressed(page, key).select_option("#scope", label=choice)
        give_reason(page)
        assert [row["excluded"] for row in table(trial.out / "migration.csv")[:2]] == excluded


def test_every_change_asks_for_a_name_and_none_moves_the_images(trial, page):
    before = places(moved_to(page, "C/12m"))
    page.fill("#analyst", "")
    for control in ("#accept", "#exclude", "#sign", "#change", "#readings button"):
        page.eval_on_selector(control, "button => button.click()")
        assert page.evaluate("all('dialog[open]').map(({ id }) => id)") == ["who"]
        page.evaluate("new Promise((closed) => { who.addEventListener('close', closed); who.close(); })")
    assert "needs your name" in page.inner_text("#message")
    assert read_corrections(trial.out / "C" / "12m") == []
    message, stage = page.locator("#message").bounding_box(), page.locator("#stage").bounding_box()
    assert message["y"] >= stage["y"] + stage["height"]

    name = "Reader 2 of the department of diagnostic radiology and orthopaedic research"
    pressed(page, "s").fill("#who input", name)
    page.keyboard.press("Enter")
    page.wait_for_selector(f"#title:has-text('signed off by {name}')")
    assert places(done(page)) == before
    assert pressed(page, "x").inner_text("#verdict h3") == "Exclude: C · 12m"
    assert f"Why it ended: exclude at 12m, by {name}" in give_reason(page).inner_text("#corrections")
    assert page.locator("#corrections li").first.inner_text().startswith("ended sign off")
    assert places(page) == before

    page.fill("#analyst", "")
    page.fill("#reason", "The wrong visit")
    pressed(page, "u").fill("#who input", "Reader 1")
    page.keyboard.press("Enter")
    page.wait_for_selector("#title .badge.review")
    own = [row for row in table(trial.out / "audit.csv") if row["patient"] == "C" and row["action"] != "sign-off ended"]
    assert [(row["action"], row["by"], row["reason"]) for row in own[-3:]] == [
        ("sign off", name, "Looked at"),
        ("exclude", name, "Looked at"),
        ("undo", "Reader 1", "The wrong visit"),
    ]


def test_a_refused_pose_or_mask_stays_in_hand(trial, page):
    pressed(moved_to(done(page), "C/baseline"), "o").wait_for_selector("#refit:enabled")
    outline = page.locator(".placed").first
    first = outline.get_attribute("d")
    drag(page, (400, 300), (430, 320))
    dragged = outline.get_attribute("d")
    page.fill("#reason", "Turned over")
    signed = rsa.Correction(kind="sign_off", reason="In another tab", by="Reader 2")
    OpenExamination(FinishedBatch(trial.out), "C", "baseline").correct([signed])
    assert "changed since they were shown" in pressed(page, "r").inner_text("#message")
    assert "can only be excluded" in pressed(page, "r").inner_text("#message")
    page.keyboard.press("Escape")
    assert first != dragged == outline.get_attribute("d")

    drag(pressed(page, "m"), (400, 300), (430, 320))
    assert page.is_visible("#message")
    assert page.locator(".brush").first.get_attribute("d")
    assert (page.is_enabled("#mask-again"), page.input_value("#reason")) == (True, "Turned over")
    pressed(page, "b")


def test_a_setup_says_what_it_replaces_and_outlasts_another_tab_a_reload_and_a_failure(trial, page):
    may_end = threading.Event()

    def failing_run(*_, **__):
        may_end.wait(60)
        raise rsa.InputError("The disk is full.")

    pressed(moved_to(page, "B/12m"), "e").get_by_label("Side of tibial").select_option("left")
    assert "right, is replaced by left at baseline, 12m. That reverses the signs" in page.inner_text("#replacing")
    page.click("#setup [value=save]")
    assert page.is_visible("#setup")
    page.fill("#setup [name=reason]", "The notes say left")
    rows = [row | {"model": "part.stl"} if row["patient"] == "B" else row for row in trial.rows]
    write_rows(trial.folder / "study.csv", rows)
    page.keyboard.press("Enter")
    assert "changed elsewhere" in done(page).inner_text("#setup")
    assert page.locator("#parts select").evaluate_all("all => all.map(({ value }) => value)") == ["part.stl", "left"]
    write_rows(trial.folder / "study.csv", [row | {"note": "From another tab"} for row in rows])
    with mock.patch("rsa.study.pages.runner.run_batch", failing_run):
        page.keyboard.press("Enter")
        page.wait_for_selector("#nothing:has-text('The analysis is running')")
        page.reload()
        page.wait_for_selector("#nothing:has-text('The analysis is running')")
        may_end.set()
        assert "The disk is full." in done(page).inner_text("#message")
    recorded = table(trial.out / "audit.csv")[-1]
    assert (recorded["by"], recorded["reason"], "left" in recorded["new"]) == ("Reader 1", "The notes say left", True)
    assert {(row["side"], row["note"]) for row in table(trial.folder / "study.csv") if row["patient"] == "B"} == {
        ("left", "From another tab")
    }
    # The results are out of date now, but the setup can be put back.
    assert (len(queue(page)), page.inner_text("#title")) == (6, "B · 12m")
    assert pressed(page, "e").get_by_label("Side of tibial").input_value() == "left"
    page.keyboard.press("Escape")


def test_an_empty_queue_is_said_in_words(page):
    with mock.patch.object(FinishedBatch, "outcomes", return_value=[]):
        page.evaluate("whileBusy(start)")
    assert "nothing to review" in page.inner_text("#middle")
    assert page.is_disabled("#accept")
