"""The report's sentences and counts on odd trials. `report_of` holds every count against the tables."""

from dataclasses import replace

import pytest

import rsa
from rsa.report.trial_report import report_files
from rsa.review.exam_state import queue_entry
from rsa.study.finished_batch import FinishedBatch
from rsa.trial.summary import Trial
from tests.outcomes import outcome_of
from tests.report.counts import assert_report_agrees_with_tables, report_of
from tests.report.reading import read_page
from tests.scenes import examination_of, patient_of
from tests.trials import KnownTrial

DOUBT = rsa.Finding("dates-differ", rsa.Severity.WARNING, "Two days.")


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    known = KnownTrial(tmp_path_factory.mktemp("trial"))
    for patient, group, first in (("A", "old", 0.2), ("B", "old", 0.3), ("C", "new", 0.7), ("D", "new", 0.9)):
        known.add(patient, "baseline", group=group, surgery_date="2024-01-12").add(patient, "12m", (0, -first))
    known.add("A", "12m-again", (0, -0.21), repeat_of="12m").add("A", "24m", (0, -0.5))
    known.add("B", "12m-again", (0,), repeat_of="12m", image1="lost.dcm")
    known.add("C", "24m", (0, -3), revision_date="2025-06-01")
    baseline = examination_of(patient_of("markers"), 0, labelled=("tibial", "tibial-bone"))
    known.add("E", "baseline", examination=replace(baseline, findings=(DOUBT,)))
    known.add("E", "1 year", (0.1,), date="2025-01-14").add("E", "24m", (0.2,))
    known.add("F", "baseline", image1="gone.dcm", group="new").add("F", "24m", (0.1,))
    known.add("G", "baseline", group="old").add("G", "24m", (0.1,)).run()
    return known


def page_of(outcomes):
    return read_page(report_files(Trial(outcomes, rsa.Settings()), [])["report.html"].decode())


def test_the_migrations_used_are_without_the_doubles(trial):
    methods = report_of(trial).by_id("methods").text
    assert "Migrations used: 6 of 10. Left out: 1 not measurable, 3 still awaiting review." in methods
    assert "gave 2 more migrations (1 ok)" in methods


def test_a_doubtful_baseline_is_listed_once_with_the_results_that_it_holds_back(trial):
    rows = {(row[0].text, row[1].text): row[4].text for row in report_of(trial).by_id("review").rows}
    assert rows == {
        ("E", "baseline"): "tibial at 1 year tibial at 24m",
        ("C", "24m"): "tibial at 24m",
        ("F", "baseline"): "",
        ("B", "12m-again"): "",
    }


def assert_one_status_everywhere(trial, expected):
    """`expected` has the visits that are not ok."""
    report_of(trial)
    for outcome in FinishedBatch(trial.out).outcomes():
        folder = trial.out / outcome.folder
        listed = read_page((folder / "migration.html").read_text("utf-8")).find("table")[-1].rows
        for visit, cells in zip(outcome.visits, listed, strict=True):
            heading = read_page((folder / visit.folder / "exam.html").read_text("utf-8")).find("h1")[0]
            shown = {queue_entry(outcome, visit)["status"], *(one.find("span")[0].text for one in (heading, cells[2]))}
            assert shown == {expected.get(f"{outcome.patient} {visit.name}", "ok")}, (outcome.patient, visit.name)


def test_the_queue_and_every_page_give_a_visit_one_status(trial):
    expected = dict.fromkeys(("E baseline", "E 1 year", "E 24m", "C 24m"), "review")
    assert_one_status_everywhere(trial, expected | dict.fromkeys(("F baseline", "B 12m-again"), "failed"))


def test_a_double_that_waits_for_its_first_half_is_for_review_on_every_page(tmp_path):
    first = replace(examination_of(patient_of("markers"), 1), findings=(DOUBT,))
    known = KnownTrial(tmp_path).add("A", "baseline").add("A", "12m", examination=first)
    assert [row.status for row in known.add("A", "12m-again", (0,), repeat_of="12m").run()] == ["review", "ok"]
    assert_one_status_everywhere(known, dict.fromkeys(("A 12m", "A 12m-again"), "review"))
    assert report_of(known).by_id("review").rows[0][4].text == "tibial at 12m tibial since 12m, at 12m-again"


def test_a_count_that_is_not_the_tables_is_noticed(trial):
    path = trial.out / "report.html"
    page = path.read_bytes()
    for true, false in ((b"used: 6", b"used: 7"), (b"Patients: 7", b"Patients: 8"), (b"<div>tibial at 24m</div>", b"")):
        path.write_bytes(page.replace(true, false))
        with pytest.raises(AssertionError):
            assert_report_agrees_with_tables(trial.out)
    path.write_bytes(page)


def test_a_row_that_lacks_its_reference_visit_is_not_said_to_be_in_no_statistic(tmp_path):
    known = KnownTrial(tmp_path).add("A", "baseline").add("A", "6m", (0.1,)).add("B", "baseline")
    known.add("B", "12m", (0.3,)).run(reference_visit="6m")
    report = report_of(known)
    assert report.find(data_count="thresholds")[0].rows[0][4].text == "1"
    assert "in no statistic" not in report.by_id("exclusions").text
    assert "The results that failed have their reasons" in report.by_id("review").text


def test_a_measure_that_only_some_patients_have_shows_its_own_count():
    rows = ({"tx_mm": 0.1, "mtpm_mm": 0.4}, {"tx_mm": 0.2}, {"tx_mm": 0.3})
    page = page_of([outcome_of(str(n), "", {"12m": row}) for n, row in enumerate(rows)])
    (cells,) = page.find(data_count="groups")[0].rows
    assert (cells[2].text, cells[-1].text) == ("3", "0.40 n = 1")


def test_a_note_names_only_the_measures_and_visits_that_it_holds_for():
    def patient(group, x):
        return outcome_of(f"{group}{x}", group, {"6m": {"tx_mm": 1.0, "ty_mm": x}, "12m": {"tx_mm": x, "ty_mm": 1.0}})

    text = page_of([patient(group, x) for group in "ab" for x in (0.1, 0.2)]).by_id("comparisons").text
    assert "x (mm) at 6m: The values vary in neither" in text and "y (mm) at 12m: The values vary in neither" in text


def test_an_implant_that_only_one_group_has_is_said_not_to_be_compared():
    both = {"tibial": "tibial", "patella": "other"}
    page = page_of([outcome_of("A", "a", {"12m": {}}, both), outcome_of("B", "b", {"12m": {}})])
    assert "not compared for 'patella'. All patients with 'patella' are in one group" in page.by_id("comparisons").text


def test_a_reference_that_only_some_patients_have_is_not_said_of_all():
    page = page_of([outcome_of(name, "", {"12m": {"relative_to": other}}) for name, other in (("A", "cup"), ("B", ""))])
    assert page.by_id("migration").find("h3")[0].text == "tibial, relative to cup or its bone"
