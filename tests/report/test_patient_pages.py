"""What a patient's page and an examination's page say in the odd cases."""

import html
import re
from dataclasses import replace

import pytest

import rsa
from rsa.pipeline.patient.joint_rows import JointSpace
from rsa.pipeline.patient.readings import BeadAccount
from rsa.report.exam_page import exam_page
from rsa.report.patient_page import patient_files
from tests.outcomes import outcome_of
from tests.scenes import examination_of, patient_of

DOUBT = rsa.Finding("lift-off", rsa.Severity.WARNING, "A condyle has lifted off.")
FAULT = rsa.Finding("cage-not-found", rsa.Severity.ERROR, "There is no cage.")
MOVED = {"tx_mm": 0.1, "sd_tx_mm": 0.01, "reference_visit": "baseline"}


@pytest.fixture(scope="module")
def examination():
    return examination_of(patient_of(), 1, implants=())


def words_of(page, element):
    """The text of the first element that begins so, such as `h1` or `table id="doubts"`."""
    content = re.search(rf"<{element}>(.*?)</{element.split()[0]}>", page.decode(), re.DOTALL)[1]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", content)).split())


def exam_text(examination, outcome=None, visit=-1, element="main"):
    return words_of(exam_page(examination, outcome, outcome and outcome.visits[visit]), element)


def patient_text(outcome, element="main"):
    return words_of(patient_files(outcome, rsa.Settings(), in_study=True)["migration.html"], element)


def test_a_joint_row_for_review_puts_its_visit_up_for_review(examination):
    row = JointSpace(visit="12m", side="right", findings=(DOUBT,), days_since_baseline=365)
    outcome = replace(outcome_of("A", "", {"12m": MOVED}), joint_space=(row,))
    assert exam_text(examination, outcome, element="h1") == "A · 12m review"
    assert exam_text(examination, outcome, visit=0, element="h1") == "A · baseline ok"
    assert "12m joint space review warning A condyle has lifted off." in patient_text(outcome, 'table id="doubts"')
    assert "12m 2025-01-11 review" in patient_text(outcome, 'table id="examinations"')


def test_a_migration_that_fails_with_its_baseline_says_why_on_the_follow_ups_page(examination):
    outcome = outcome_of("A", "", {"12m": {"findings": (FAULT,), "reference_visit": "baseline"}})
    text = exam_text(examination, outcome)
    assert "12m ok tibial migration: failed" in text and "There is no cage." in text
    assert "Bars are" not in patient_text(outcome)


def test_what_is_since_the_baseline_says_so_beside_a_reference_visit(examination):
    outcome = outcome_of("A", "", {"6m": MOVED, "12m": MOVED | {"reference_visit": "6m"}})
    last = replace(outcome.visits[2], bead_accounts=(BeadAccount("tibial", "tibial-bone", {"Used": "M1"}, ()),))
    joint = JointSpace(visit="12m", side="right", days_since_baseline=365)
    outcome = replace(outcome, rows=outcome.rows[1:], visits=(*outcome.visits[:2], last), joint_space=(joint,))
    text = exam_text(examination, outcome)
    for words in ("Days since baseline", "used for the migration since the baseline", "baseline, and not since 6m"):
        assert words in text
    assert "Migration is measured from this examination" in exam_text(examination, outcome, visit=1)


def test_beads_are_not_said_to_be_in_a_cage_or_a_view_that_is_not_there(examination):
    assert "Positions are in the cameras' coordinates" in exam_text(examination)
    one_view = replace(examination, views=examination.views[:1], markers=())
    assert "With one view, no bead can be paired" in exam_text(one_view)
    views = tuple(replace(view, camera=None) for view in examination.views)
    assert "Without a calibration" in exam_text(replace(examination, views=views, markers=(), findings=(FAULT,)))


def test_an_excluded_examination_outside_a_study_is_not_called_failed(examination):
    excluded = rsa.Finding("excluded", rsa.Severity.ERROR, "Excluded on review: moved")
    assert exam_text(replace(examination, findings=(excluded,)), element="h1") == "Examination excluded"


def test_the_outline_of_another_size_than_the_patients_is_named_as_such():
    examination = examination_of(patient_of(), 1, implants=("tibial",))
    fit = replace(examination.implants[0], file="3.stl", file_supports={"3.stl": 0.9, "4.stl": 0.89})
    outcome = outcome_of("A", "", {"12m": MOVED | {"model_used": "4.stl"}})
    text = exam_text(replace(examination, implants=(fit,)), outcome)
    assert "that of 3.stl, but the patient's model is 4.stl" in text


def test_a_bone_has_one_colour_whichever_other_bodies_a_visit_shows(examination):
    outcome = outcome_of("A", "", {"12m": MOVED}, {"tibial": "tibial", "femoral": "femoral"})
    colours = set()
    for others in (["femoral-bone"], ["femoral-bone", "ignore"], [], ["femoral", "femoral-bone", "patella"]):
        bodies = ["tibial-bone", *others]
        markers = [replace(marker, body=body) for marker, body in zip(examination.markers, bodies, strict=False)]
        page = exam_page(replace(examination, markers=markers), outcome, outcome.visits[1]).decode()
        shown = [re.search(rf'color="(#\w+)"[^>]*data-name="{marker.id}"', page)[1] for marker in markers]
        assert len(set(shown)) == len(bodies)
        colours.add(shown[0])
    assert len(colours) == 1
