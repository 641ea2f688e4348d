"""The account of a trial's patients, and what its methods paragraph says of the equipment."""

import datetime
import re
from dataclasses import replace

import numpy as np
import pytest

import rsa
from rsa.calibration.camera_fit import CageMatch
from rsa.calibration.views import ExaminedView
from rsa.markers.pairing import PatientMarker
from rsa.report.methods import methods
from rsa.report.trial_report import report_files
from rsa.trial.equipment import equipment_of
from rsa.trial.follow_up import attendances
from rsa.trial.quality import qualities
from rsa.trial.summary import Trial
from tests.cli.running import table
from tests.outcomes import outcome_of
from tests.report.counts import assert_report_agrees_with_tables
from tests.report.reading import read_page
from tests.scenes import beads_at, looking_at_origin
from tests.trials import KnownTrial


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    known = KnownTrial(tmp_path_factory.mktemp("trial"))
    known.add("A", "baseline", surgery_date="2024-01-12").add("A", "12m", (0.1,)).add("A", "24m", (0.2,))
    known.add("B", "baseline", surgery_date="2024-01-08", revision_date="soon").add("B", "24m", (0,), image1="lost.dcm")
    known.add("C", "baseline", surgery_date="2024-01-10").add("C", "12m", (3,), revision_date="20 Dec 2024")
    known.add("D", "baseline", date=datetime.date.today(), bead_diameter_mm="0,8").run()
    return known


def text_of(trial, section):
    page = (trial.out / "report.html").read_text("utf-8")
    return " ".join(re.sub("<[^>]*>", " ", page.partition(f'id="{section}"')[2].partition("</section>")[0]).split())


def test_every_patient_is_accounted_for_at_every_visit(trial):
    rows = table(trial.out / "follow_up.csv")
    assert [row["visit"] for row in rows] == ["baseline", "12m", "24m"] * 4
    assert {patient: [row["outcome"] for row in rows if row["patient"] == patient] for patient in "ABCD"} == {
        "A": ["measured", "measured", "measured"],
        "B": ["measured", "missed", "failed"],
        "C": ["measured", "revised", "revised"],
        "D": ["measured", "not due", "not due"],
    }
    assert "no such file" in rows[5]["reason"] and rows[8]["reason"] == "Revised on 2024-12-20."
    for words in ("tibial all 12m 4 1 0 0 0 1 1 1", "C tibial 2024-12-20 345", "Patients tibial 12m B"):
        assert words in text_of(trial, "follow_up")
    assert_report_agrees_with_tables(trial.out)


@pytest.mark.parametrize(("day", "outcome"), [("2026-05-31", "not due"), ("2026-06-01", "missed")])
def test_the_last_patients_visit_is_missed_once_the_reports_date_has_reached_it(day, outcome):
    last = outcome_of("last", "", {"12m": {}})
    later = [replace(visit, date=visit.date + datetime.timedelta(141)) for visit in last.visits]
    enrolment = replace(last.implants["tibial"], surgery_date=datetime.date(2024, 6, 1))
    last = replace(last, visits=tuple(later), implants={"tibial": enrolment})
    outcomes = [outcome_of("first", "", {"12m": {}, "24m": {}}), last]
    trial = Trial(outcomes, rsa.Settings(), date=datetime.date.fromisoformat(day))
    assert (trial.attendances[-1].outcome, trial.attendances[-1].reason) == (outcome, "Its usual time is 2026-06-01.")
    page = read_page(report_files(trial, [])["report.html"].decode())
    assert f"falls after {day}." in page.by_id("follow_up").text


def test_a_baseline_by_another_name_is_missed_by_nobody_but_one_that_is_lacking_is():
    def starting_with(name, patient, *visits):
        outcome = outcome_of(patient, "", {visit: {} for visit in visits})
        return replace(outcome, visits=(replace(outcome.visits[0], name=name), *outcome.visits[1:]))

    outcomes = [starting_with("day 2", "A", "12m"), starting_with("discharge", "B", "12m"), starting_with("12m", "C")]
    missed = [(one.patient, one.visit) for one in attendances(outcomes) if one.outcome == "missed"]
    assert {patient for patient, _ in missed} == {"C"}


def test_an_examination_after_a_revision_is_in_no_statistic_and_an_unreadable_date_is_listed(trial):
    (row,) = [row for row in table(trial.out / "migration.csv") if row["patient"] == "C"]
    assert (row["status"], row["findings"].partition(":")[0]) == ("review", "after-revision")
    assert {row["n"] for row in table(trial.out / "groups.csv")} == {"1"}
    assert "Line 5: The revision_date &#39;soon&#39; is not understood" in text_of(trial, "review")


def test_days_from_surgery_have_their_mean_and_sd(trial):
    assert "all baseline 3 5.0 2.0 5 3 7" in text_of(trial, "timing")


def test_the_beads_size_is_quoted_from_any_row(trial):
    assert "nominal diameter was 0.8 mm." in text_of(trial, "methods")


def test_an_exclusion_has_its_reason_and_a_double_examination_is_expected_of_nobody():
    excluded = rsa.Finding("excluded", rsa.Severity.ERROR, "The patient moved.")
    outcomes = [
        outcome_of("A", "", {"12m": {}, "12m-again": {}}),
        outcome_of("B", "", {"12m": {"findings": (excluded,)}}),
    ]
    assert [(one.visit, one.repeat_of, one.outcome, one.reason) for one in attendances(outcomes)][2:] == [
        ("12m-again", "12m", "measured", ""),
        ("baseline", "", "measured", ""),
        ("12m", "", "excluded", "The patient moved."),
    ]


def test_the_beads_are_summed_up_over_the_rows_that_count():
    def bone(beads, error_mm, condition):
        return {"bone_beads": beads, "bone_mean_error_mm": error_mm, "bone_condition_number": condition}

    visits = {"6m": bone(5, 0.1, 30), "12m": bone(6, 0.2, 50), "24m": bone(10, 0.3, 70), "12m-again": bone(3, 9, 900)}
    (one,) = qualities([outcome_of("A", "", visits)])
    assert (one.body, one.beads.mean, one.beads.least, one.condition_number.most) == ("bone", 7, 5, 70)
    assert (one.mean_error_mm.mean, one.mean_error_mm.sd) == pytest.approx((0.2, 0.1))


def test_the_methods_give_the_equipment_as_measured_and_the_models_source_as_stated():
    matches = (*[CageMatch("F", "fiducial", 0, 0, 0.0)] * 6, *[CageMatch("C", "control", 0, 0, 0.0)] * 4)
    views = tuple(
        ExaminedView(1, (512, 512), False, tuple(beads_at([(0, 0)], radius_px=4)), camera, cage_markers=matches)
        for camera in (looking_at_origin(angle_deg, 1200, 12000) for angle_deg in (0, 90))
    )
    marker = PatientMarker("M", np.zeros(3), np.eye(3), 0.0, (0, 0))
    examination = rsa.Examination(findings=(), settings=rsa.Settings(), version="", views=views, markers=(marker,))
    outcome = outcome_of("A", "", {"12m": {"tx_mm": 0.0}})
    outcome = replace(outcome, visits=tuple(replace(v, equipment=equipment_of(examination)) for v in outcome.visits))
    assert b"model_source" in report_files(Trial([outcome], rsa.Settings()), [])["report.html"]
    outcome = replace(outcome, implants={"tibial": replace(outcome.implants["tibial"], model_source="laser scans")})
    assert b"model_source" not in report_files(Trial([outcome], rsa.Settings()), [])["report.html"]
    for words in (
        "a biplanar cage, with a median of 6 fiducial and 4 control markers",
        "As measured from the images",
        "met at 90 degrees, the foci were 1.20 m from the joint, a pixel covered 0.100 mm",
        "shadow was 0.80 mm wide",
        "models of 'tibial' was: laser scans.",
    ):
        assert words in methods([outcome], rsa.Settings())
    assert equipment_of(replace(examination, markers=())) is None
