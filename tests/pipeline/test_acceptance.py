"""An acceptance outlasts a change of a warning's words, and ends with a change of what it says."""

import datetime
from dataclasses import replace

import pytest

import rsa
from rsa.pipeline.acceptance import fingerprint
from rsa.review.verdicts import acceptable
from rsa.study.finished_batch import FinishedBatch
from tests.report.counts import report_of
from tests.scenes import examination_of, patient_of
from tests.trials import KnownTrial

LIMITS = {"max_condition_number": 1, "max_sd_mm": 1e-9, "max_baseline_days": 1}
OF_THE_TABLE = {"surgery_date": "2024-01-12", "revision_date": "2024-06-01"}


def warnings(row):
    return {finding.code for finding in row.findings if finding.severity == "warning"}


@pytest.fixture
def accepted(tmp_path):
    """A row with accepted warnings of the images, the beads, the limits, the side and the table's dates."""
    doubt = rsa.Finding("dates-differ", rsa.Severity.WARNING, "Two days.")
    followup = replace(examination_of(patient_of("markers"), 1), findings=(doubt,), side="left")
    trial = KnownTrial(tmp_path).add("A", "baseline", **OF_THE_TABLE)
    trial.add("A", "12m", examination=followup, **OF_THE_TABLE)
    (row,) = trial.run(**LIMITS)
    trial.codes = warnings(row)
    assert trial.codes == {
        *("dates-differ", "condition-number", "imprecise"),
        *("sides-differ", "late-baseline", "after-revision"),
    }
    for visit in ("baseline", "12m"):
        (row,) = rsa.correct(trial.out, "A", visit, rsa.Correction(kind="accept", reason="Seen"))
    assert row.status == "ok"
    return trial


def test_an_acceptance_survives_the_rewording_of_every_message(accepted, monkeypatch):
    usual = rsa.Finding.__post_init__

    def reworded(finding):
        usual(finding)
        if finding.severity == "warning":
            object.__setattr__(finding, "message", "In 3 other words.")

    monkeypatch.setattr(rsa.Finding, "__post_init__", reworded)
    (row,) = accepted.run(**LIMITS, max_sd_deg=5)  # any new setting has the patient measured again
    assert (row.status, set(row.accepted)) == ("ok", accepted.codes)
    assert all("In 3 other words." in finding.message for finding in row.findings if finding.accepted)


def test_an_acceptance_lapses_with_the_facts_that_its_warning_gave_and_with_nothing_else(accepted):
    rows = accepted.rows
    for cells, settings, lapsed in [
        ({"group": "Cemented"}, {"max_condition_number": 2}, set()),
        ({"revision_date": "2024-03-01"}, {}, {"after-revision"}),
        ({"surgery_date": "2023-12-20"}, {}, {"late-baseline"}),
        ({}, {"max_sd_deg": 1e-9}, {"imprecise"}),  # now on other axes too
        ({}, {"method": "classical"}, accepted.codes),
    ]:
        accepted.rows = [row | cells for row in rows]
        assert warnings(accepted.run(**LIMITS | settings)[0]) == lapsed, (cells, settings)


def test_an_accepted_doubt_about_the_side_does_not_cover_the_other_side(tmp_path):
    patient = patient_of("markers")
    baseline = replace(examination_of(patient, 0, labelled=("tibial", "tibial-bone")), side="right")
    trial = KnownTrial(tmp_path).add("A", "baseline", examination=baseline)
    trial.add("A", "12m", examination=replace(examination_of(patient, 1), side="left")).run()
    assert rsa.correct(trial.out, "A", "12m", rsa.Correction(kind="accept", reason="It is the right"))[0].status == "ok"
    trial.rows = [row | {"side": "left"} for row in trial.rows]
    assert warnings(trial.run()[0]) == {"sides-differ"}


def test_an_accepted_date_does_not_cover_another(tmp_path):
    trial = KnownTrial(tmp_path).add("A", "baseline").add("A", "12m", (0,), date=datetime.date(2026, 3, 1))
    assert warnings(trial.run()[0]) == {"visit-time"}
    assert rsa.correct(trial.out, "A", "12m", rsa.Correction(kind="accept", reason="Came late"))[0].status == "ok"
    trial.rows[1]["date"] = datetime.date(2029, 3, 1)
    assert warnings(trial.run()[0]) == {"visit-time"}
    report = report_of(trial)
    assert "corrected or accepted" not in report.by_id("methods").text
    status, done = (cell.text for cell in report.by_id("corrections").rows[0][2:])
    assert (status, done.startswith("no longer applies accept")) == ("review", True)

    rsa.correct(trial.out, "A", "12m", rsa.Correction(kind="accept", reason="Came later still"))
    report = report_of(trial)
    assert "corrected or accepted 1" in report.by_id("methods").text
    assert report.by_id("corrections").text.count("no longer applies") == 1


def test_an_accepted_doubt_about_the_tubes_does_not_cover_an_implant_that_lies_upside_down(tmp_path):
    patient, doubt = patient_of(), rsa.Finding("pose-ambiguous", rsa.Severity.WARNING, "Two poses.", "tibial")
    baseline = examination_of(patient, 0, implants=["tibial"])
    baseline = replace(baseline, findings=(doubt,), implants=(replace(baseline.implants[0], findings=(doubt,)),))
    trial = KnownTrial(tmp_path).add("A", "baseline", examination=baseline, axes="x,-y,-z")
    trial.add("A", "12m", examination=examination_of(patient, 1, implants=["tibial"]), axes="x,-y,-z")
    (row,) = trial.run()
    assert ["X-ray tubes" in one.message for one in row.findings if one.code == "axes-differ"] == [True]
    # Once its pose is accepted, the tray itself speaks against the axes.
    (row,) = rsa.correct(trial.out, "A", "baseline", rsa.Correction(kind="accept", reason="The tubes stood behind"))
    assert warnings(row) == {"axes-differ"}


def test_an_acceptance_is_of_the_file_that_was_chosen_from_a_folder():
    examination, doubt = examination_of(patient_of(), 0), rsa.Finding("model-ambiguous", "warning", "Two.", "tibial")
    chosen = [tuple(replace(fit, file=file) for fit in examination.implants) for file in ("3.stl", "4.stl", "3.stl")]
    first, other, again = (fingerprint(doubt, [replace(examination, implants=fits)]) for fits in chosen)
    assert first == again != other


def test_a_warning_that_only_a_double_has_is_its_examinations_and_can_be_accepted(tmp_path):
    trial = KnownTrial(tmp_path).add("A", "baseline").add("A", "12m", (0, 16))
    trial.add("A", "12m-again", (0, -16), repeat_of="12m")
    assert {row.status for row in trial.run()} == {"ok"}
    assert [visit.status for visit in FinishedBatch(trial.out).outcome("A").visits] == ["ok", "ok", "review"]
    assert [row[1].text for row in report_of(trial).by_id("review").rows] == ["12m-again"]
    rsa.correct(trial.out, "A", "12m-again", rsa.Correction(kind="accept", reason="Seen"))
    assert [row.status for row in FinishedBatch(trial.out).outcome("A").doubles] == ["ok"]


def test_a_row_since_another_visit_waits_for_that_one_and_has_its_warning_listed_once(tmp_path):
    doubtful = replace(
        examination_of(patient_of("markers"), 1),
        findings=(rsa.Finding("dates-differ", rsa.Severity.WARNING, "Two days."),),
    )
    trial = KnownTrial(tmp_path).add("A", "baseline").add("A", "6m", examination=doubtful).add("A", "12m", (0, 34))
    trial.run(reference_visit="6m")
    outcome = FinishedBatch(trial.out).outcome("A")
    assert [other.name for other, _ in outcome.carried_doubts(outcome.visits[2])] == ["6m"]
    (listed,) = acceptable(outcome.visits[2], lambda finding: finding)
    assert (listed["code"], len(listed["messages"]), len(listed["marks"])) == ("implausible-motion", 1, 2)
