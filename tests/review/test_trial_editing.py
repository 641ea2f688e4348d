"""Changing the table and the settings on the trial's page, in Chromium. The tests share one server and one tab."""

import json
import shutil
import tomllib

import pytest

from rsa.review.trial_server import TrialServer
from tests.browser import watched_page
from tests.cli.running import table
from tests.review.trial_using import press, question, save, submit, tick
from tests.review.using import ask, done, running
from tests.trials import write_rows

pytestmark = pytest.mark.slow

# Far quicker than loading the page again, and leaves nothing of a test that failed.
RESET = """() => {
    for (const dialog of all("dialog[open]")) dialog.close();
    unsavedCells().forEach(discard);
    refresh();
}"""


class OpenTrial:
    """A trial's folder, and its page."""

    def __init__(self, folder, page, address):
        self.folder, self.page, self.address, self.study = folder, page, address, folder / "study.csv"

    def open(self, has_results=False, **patients):
        """Each patient has a stem at two visits, and any other cells that are given."""
        while self.folder.exists():  # on Windows, not while the page's last check still reads it
            shutil.rmtree(self.folder, ignore_errors=True)
        (self.folder / "results").mkdir(parents=True)
        if has_results:
            (self.folder / "results" / "migration.csv").write_text("patient")
        usual = {"implant": "stem", "side": "left", "model": "shape:stem", "group": "", "surgery_date": "", "note": ""}
        rows = [
            {"patient": code, "visit": visit, "image1": f"{code}-{visit}"} | usual | cells
            for code, cells in patients.items()
            for visit in ("baseline", "12m")
        ]
        write_rows(self.study, rows)
        self.page.evaluate(RESET)
        return done(self.page)

    def cells(self, column):
        """Each patient's text, which all of the patient's rows must have."""
        pairs = {(row["patient"], row[column]) for row in table(self.study)}
        assert len(pairs) == len(dict(pairs))
        return dict(pairs)

    def elsewhere(self, kind, patient, name="", **cells):
        """Make the request that another tab would."""
        seen = json.loads(ask(self.address, "table")[1])["version"]
        change = {"seen": seen, "kind": kind, "patients": [patient], "name": name, "cells": cells}
        assert ask(self.address, "edit", change)[0] == 200

    def last_entry(self):
        row = table(self.folder / "results" / "audit.csv")[-1]
        return row["by"], row["old"], row["new"], row["reason"]


@pytest.fixture(scope="module")
def trial(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("trial")
    with running(TrialServer(folder)) as address, watched_page(browser, address, 1000, 600) as page:
        page.goto(address)
        yield OpenTrial(folder, done(page), address)


def field(page, name):
    return page.locator(f"dialog[open] [name={name}]")


def typed(page, *texts, then="Tab"):
    for text in texts:
        page.keyboard.insert_text(text)
        page.keyboard.press(then)


def focused(page):
    return page.evaluate("[document.activeElement.ariaLabel, document.activeElement.value]")


def paste_into(page, label, text):
    script = """(cell, text) => {
        const clipboardData = new DataTransfer();
        clipboardData.setData("text/plain", text);
        cell.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
    }"""
    page.get_by_label(label).evaluate(script, text)
    return done(page)


def test_no_tick_outlasts_a_save_and_the_filter_shows_only_those_who_are_meant(trial):
    left, right = {"group": "cemented", "model": "right.stl"}, {"group": "uncemented", "model": "left.stl"}
    page = tick(trial.open(A=left, B=right | {"side": "right"}), "A", "B")
    for words, codes in {"Cemented": "A", "left": "A", "": "AB", "right": "B", "uncem": "B"}.items():
        page.fill("#filter", words)
        assert [code.strip() for code in page.locator("tbody th:visible").all_inner_texts()] == list(codes)
    field(press(page, "Set details"), "surgery_date").fill("2024-01-12")
    save(page).fill("#filter", "")
    assert page.locator(".chosen:checked").count() == 0
    assert trial.cells("surgery_date") == {"A": "", "B": "2024-01-12"}
    marks = [page.locator(f"[data-code={code}] .lacking").all_inner_texts() for code in "AB"]
    assert marks == [["no surgery date"], []]


def test_a_dialog_says_what_it_replaces_and_clears_any_optional_cell(trial):
    cells = {"group": "old", "surgery_date": "2024-01-12", "cage": "c.csv", "bead_diameter_mm": "1"}
    page = press(tick(trial.open(A=cells), "A"), "Set details")
    field(page, "side").select_option("right")
    for column in cells:
        field(page, f"clear-{column}").check()
    page.locator("dialog[open] .main").dblclick()
    assert {"A: the side “left” becomes “right”.", "A: the group “old” is cleared."} < set(question(done(page)))
    assert trial.cells("side") == {"A": "left"}
    save(page)
    assert [trial.cells(column)["A"] for column in ("side", *cells)] == ["right", "", "", "", ""]


def test_a_revision_is_recorded_without_touching_the_model_and_can_be_cleared(trial):
    page = trial.open(A={"model_source": "CAD"}, B={"implant": "cup"})
    field(press(tick(page, "A", "B"), "Set an implant"), "implant").fill("stem")
    field(page, "revision_date").fill("4 Mar 2025")
    assert "revised 2025-03-04" in save(page).inner_text("#patients")
    assert trial.cells("revision_date") == {"A": "2025-03-04", "B": ""}
    assert (trial.cells("implant")["B"], trial.cells("model")["A"]) == ("cup", "shape:stem")

    field(press(tick(page, "A"), "Set an implant"), "implant").fill("stem")
    field(page, "model").select_option(label="None: measured by its beads")
    field(page, "clear-model_source").check()
    save(submit(page))
    assert [trial.cells(column)["A"] for column in ("model", "model_source", "revision_date")] == ["", "", "2025-03-04"]

    field(press(tick(page, "A"), "Set an implant"), "implant").fill("stem")
    field(page, "clear-revision_date").check()
    save(submit(page))
    assert trial.cells("revision_date")["A"] == ""


def test_removing_an_implant_asks_first_and_once_there_are_results_asks_why(trial):
    page = trial.open(has_results=True, A={})
    field(press(tick(page, "A"), "Set an implant"), "implant").fill("stem")
    assert question(press(page, "Remove this implant")) == [
        "A: the implant stem (shape:stem) is removed from baseline, 12m."
    ]
    submit(page)
    assert trial.cells("implant") == {"A": "stem"}
    typed(page, "Never implanted", then="Enter")
    done(page)
    assert trial.cells("implant") == {"A": ""}
    assert trial.last_entry()[::3] == ("Reader 1", "Never implanted")


def test_a_dialog_saves_after_an_edit_elsewhere_but_asks_if_that_was_to_the_same_cell(trial):
    page = trial.open(A={"note": "first"})
    field(press(page, "Change A 12m"), "date").fill("2025-01-15")
    trial.elsewhere("examination", "A", "12m", visit="1y")
    save(page)
    assert [(row["visit"], row["date"]) for row in table(trial.study)] == [("baseline", ""), ("1y", "2025-01-15")]

    field(press(page, "Change A 1y"), "note").fill("mine")
    trial.elsewhere("examination", "A", "1y", note="")
    assert "another tab" in submit(page).inner_text("#examination .question")
    trial.elsewhere("examination", "A", "1y", note="theirs")
    assert question(submit(page)) == ["A 1y: the note “theirs” becomes “mine”."]
    assert table(trial.study)[1]["note"] == "theirs"
    save(page)
    assert table(trial.study)[1]["note"] == "mine"


def test_typing_in_the_rows_loses_nothing_while_a_save_is_under_way(trial):
    page, waiting = trial.open(A={}, B={}, C={}, D={}), []
    page.route("**/preview/edit", lambda route: waiting.append(route), times=1)
    page.get_by_label("Group of A").click()
    typed(page, "Cemented", "12 Jan 2024", " CEMENTED")
    typed(page, "03/04/2024", "2024-01-12", then="Enter")
    page.keyboard.insert_text("Unce")
    assert set(trial.cells("group").values()) == {""}
    waiting[0].continue_()
    assert focused(done(page)) == ["Group of D", "Unce"]
    assert "day and month could swap" in page.inner_text("[data-code=B]")
    assert "is a date, and no group" in page.inner_text("[data-code=C]")
    assert "B, C is not saved" in page.inner_text("#refused")
    typed(page, "mented", then="Enter")
    overprints = "(all) => all.some((one) => one.offsetLeft < one.previousElementSibling.offsetLeft)"
    assert not page.locator("[data-mark=refused] + .said").evaluate_all(overprints)
    assert "typed for B, C is not saved" in press(page, "Run").inner_text("#message")
    assert trial.cells("group") == {"A": "Cemented", "B": "Cemented", "C": "", "D": "Uncemented"}
    assert trial.cells("surgery_date") == {"A": "2024-01-12", "B": "", "C": "", "D": ""}


@pytest.mark.parametrize(("key", "next_cell"), [("Enter", ["Group of B", "b"]), ("Tab", ["Surgery date of A", ""])])
def test_the_keys_after_a_retyped_cell_are_its_reason_however_soon_they_come(trial, key, next_cell):
    page, waiting = trial.open(has_results=True, A={"group": "a"}, B={"group": "b"}), []
    page.route("**/preview/edit", lambda route: waiting.append(route), times=1)
    page.get_by_label("Group of A").fill("new")
    page.keyboard.press(key)
    typed(page, "b", "Wrong list", then="Enter")  # the first is meant for the next patient, and is no reason
    waiting[0].continue_()
    page.wait_for_selector("#held", state="hidden", timeout=5000)
    assert focused(done(page)) == next_cell
    assert trial.cells("group") == {"A": "new", "B": "b"}
    assert trial.last_entry() == ("Reader 1", "a", "new", "Wrong list")

    page.get_by_label("Group of B").fill("slip")
    page.keyboard.press(key)
    done(page).keyboard.press("Control+z")
    assert focused(done(page)) == ["Group of B", "b"]
    assert page.locator("dialog[open], #held:visible").count() == 0


def test_first_entries_ask_only_for_a_name_and_none_is_saved_behind_a_waiting_question(trial):
    page = trial.open(has_results=True, A={}, B={}, C={}, D={})
    page.fill("#analyst", "")
    page.get_by_label("Group of A").fill("one")
    page.keyboard.press("Enter")
    page.wait_for_selector("#who[open]")
    typed(page, "Reader 1", then="Enter")
    page.wait_for_selector("[data-code=B] .lacking")
    page.keyboard.insert_text("mine")
    trial.elsewhere("patients", "B", group="theirs")
    typed(page, "", "My reason", then="Enter")
    assert question(done(page)) == ["B: the group “theirs” becomes “mine”.", "C: the group is set to “My reason”."]
    page.keyboard.press("Control+z")
    assert trial.cells("group") == {"A": "one", "B": "theirs", "C": "", "D": ""}
    done(page).locator("#held [name=reason]").fill("As randomised")
    press(page, "Confirm")
    assert trial.cells("group") == {"A": "one", "B": "mine", "C": "", "D": ""}


def test_a_pasted_block_or_column_is_shown_first_and_nothing_in_it_is_guessed(trial):
    page = press(trial.open(A={}, B={}, C={}), "Paste from")
    field(page, "text").fill("Code\tGroup\tSurgery date\nB\t<b>x\t03/04/2024\nZ\ty\t\n")
    assert done(page).is_disabled("#paste .main")
    field(page, "order").select_option("month")
    assert "<b>x\t2024-03-04" in done(page).inner_text("#pasted")
    assert page.is_disabled("#paste .main")
    field(page, "leave").check()
    save(page)
    assert trial.cells("surgery_date") == {"A": "", "B": "2024-03-04", "C": ""}

    assert paste_into(page, "Group of B", "Stem\r\none\r\ntwo\r\n").is_disabled("#paste .main")
    field(page, "titled").select_option("yes")
    assert question(submit(done(page))) == ["B: the group “<b>x” becomes “one”."]
    save(page)
    assert trial.cells("group") == {"A": "", "B": "one", "C": "two"}


def test_undo_goes_back_step_by_step_after_a_reload_and_spares_another_tabs_changes(trial):
    page = trial.open(A={}, B={}, C={})
    page.get_by_label("Group of A").click()
    typed(page, "one", "two", then="Enter")
    assert question(press(tick(page, "C"), "Remove…")) == ["C is removed, with the examinations baseline, 12m."]
    save(page)
    trial.elsewhere("patients", "B", group="later")
    page.reload()
    assert done(page).inner_text("#last-words").startswith("C is removed")
    save(press(page, "Undo"))
    assert "B has been changed again" in press(page, "Undo").inner_text("#undoing .fault")
    press(page, "Keep it").keyboard.press("Control+z")
    assert question(done(page)) == ["A: the group “one” is cleared."]
    assert page.is_visible("#later-changes")
    save(page)
    assert trial.cells("group") == {"A": "", "B": "later", "C": ""}
    assert trial.last_entry() == ("Reader 1", "one", "", "Undo")
    assert page.is_hidden("#undo")


def test_a_folder_of_sizes_counts_as_one_and_the_titles_and_run_stay_in_sight(trial):
    page = trial.open(**{code: {"note": "A long note. " * 30 + "Or not."} for code in "ABCDEFGH"})
    (trial.folder / "models" / "sizes").mkdir(parents=True)
    for name in ("one", "sizes/1", "sizes/2"):
        (trial.folder / "models" / f"{name}.stl").touch()
    page.evaluate("refresh()")
    hint = "(cell) => [cell.placeholder, getComputedStyle(cell, '::placeholder').color == 'rgba(0, 0, 0, 0)']"
    assert page.get_by_label("Surgery date of A").evaluate(hint) == ["yyyy-mm-dd", False]
    assert "x, y and z" in page.get_attribute("#cage textarea", "placeholder")
    assert page.inner_text("#stock") == "0 cages, 1 model and 1 folder of sizes."
    page.evaluate("byId('scanned').textContent = 'A long account of a search. '.repeat(20)")
    page.get_by_label("Group of H").click()
    is_on_top = """(one) => {
        const { x, y, height } = one.getBoundingClientRect();
        return one.contains(document.elementFromPoint(x + 9, y + height / 2));
    }"""
    assert [page.locator(one).evaluate(is_on_top) for one in ("#patients thead", "#run", "#results")] == [True] * 3


def test_the_settings_blind_the_page_and_only_a_reason_ends_that(trial):
    page = press(trial.open(A={"group": "Zirconia"}, B={}), "Settings")
    assert field(page, "primary_visit").locator("option").all_inner_texts()[1:] == ["12m"]
    field(page, "trial_name").fill("Hip <1>")
    field(page, "primary_measure").select_option("ty_mm")
    field(page, "blinded").check()
    page.click("#settings .main")
    page.wait_for_selector("#blinded")
    assert [words in done(page).content() for words in ("Zirconia", ">no group<", "report.html")] == [False] * 3
    assert page.inner_text("h1") == "Hip <1>"
    field(press(page, "Settings"), "blinded").uncheck()
    field(submit(page), "reason").fill("Review finished")
    page.click("#settings .main")
    assert page.get_by_label("Group of A").input_value() == "Zirconia"
    saved = tomllib.loads((trial.folder / "settings.toml").read_text())
    assert saved == {"trial_name": "Hip <1>", "primary_measure": "ty_mm", "blinded": False}
    assert trial.last_entry()[::3] == ("Reader 1", "Review finished")


def test_the_settings_choose_covariates_and_thresholds(trial):
    page = press(trial.open(A={"group": "Coated", "age": "61", "pp": "yes"}, B={}), "Settings")
    page.locator("#statistics").evaluate("fold => (fold.open = true)")
    page.check("#covariates [value=age]")
    field(page, "per_protocol_column").select_option("pp")
    field(page, "bedding_in_months").fill("6")
    page.click("#add-threshold")
    for key, value in (("group", "Coated"), ("measure", "ty_mm")):
        page.select_option(f"#thresholds [data-key={key}]", value)
    stated = {"year": 2, "acceptable_mm": 0.15, "source": "van der Voort 2015"}
    for key, value in stated.items():
        page.fill(f"#thresholds [data-key={key}]", str(value))
    page.click("#settings .main")
    page.wait_for_selector("#settings", state="hidden")
    saved = tomllib.loads((trial.folder / "settings.toml").read_text())
    assert [saved[name] for name in ("covariates", "per_protocol_column", "bedding_in_months")] == [["age"], "pp", 6]
    assert saved["thresholds"] == [{"implant": "stem", "group": "Coated", "measure": "ty_mm"} | stated]
