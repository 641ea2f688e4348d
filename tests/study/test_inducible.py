"""Loaded examinations, of which a substudy has some."""

import datetime

import numpy as np
import pytest

import rsa
from rsa.formats.tables.changing.edits import set_for_examination
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.formats.tables.record import read_values, values_of
from rsa.formats.tables.study import read_study
from rsa.study.drafting.timeline import rename_visits
from rsa.study.finished_batch import FinishedBatch
from rsa.trial.design import design_problems, load_doubt
from tests.cli.running import table
from tests.report.counts import report_of
from tests.review.using import without_images
from tests.scenes import MOTIONS
from tests.trials import SURGERY, KnownTrial

MIGRATED = np.array([0.1, -0.4, 0.05, 0, 0, 0])
INDUCED = np.array([0.08, -0.15, 0.06, 0.2, -0.1, 0.3])
ONE_YEAR = SURGERY + datetime.timedelta(368)
LOADED = {"A": ("right", 1), "B": ("left", -1), "C": ("left", 1)}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    trial = KnownTrial(tmp_path_factory.mktemp("loads"))
    for patient, (side, sign) in (LOADED | {"D": ("right", 0)}).items():
        trial.add(patient, "baseline", side=side).add(patient, "12m", MIGRATED, side=side)
        if sign:  # B's row is as a scan drafts it, which takes the day's second examination for a double
            cells = {"load_of": "1 year" if patient == "C" else "12m", "repeat_of": "12m" if patient == "B" else ""}
            trial.add(patient, "12m-loaded", MIGRATED + sign * INDUCED, side=side, date=ONE_YEAR, **cells)
    trial.run()
    return trial


@pytest.fixture
def trial(made, tmp_path):
    return made.copied(tmp_path)


def test_the_displacement_is_from_the_unloaded_examination(made):
    rows = table(made.out / "inducible.csv")
    assert list(rows[0]) == list(table(made.out / "migration.csv")[0])
    assert [(row["patient"], row["status"], row["reference_visit"]) for row in rows] == [
        (p, "ok", "12m") for p in LOADED
    ]
    for row, (_, sign) in zip(rows, LOADED.values(), strict=True):
        assert [float(row[name]) for name in MOTIONS] == pytest.approx(sign * INDUCED, abs=0.002)
    assert (
        read_values(made.out)["A"]["12m-loaded"] == values_of(FinishedBatch(made.out, None).outcomes()[0])["12m-loaded"]
    )


def test_a_loaded_examination_is_in_no_curve_and_nobody_has_missed_it(made):
    means = {(r["implant"], r["visit"]): r for r in table(made.out / "groups.csv") if r["measure"] == "ty_mm"}
    assert {key: (row["n"], round(float(row["mean"]), 2)) for key, row in means.items()} == {
        ("tibial", "12m"): ("4", -0.4),
        ("tibial under load", "12m-loaded"): ("3", -0.05),
    }
    follow_up = table(made.out / "follow_up.csv")
    assert {row["outcome"] for row in follow_up} == {"measured"}
    assert [row["patient"] for row in follow_up if row["load_of"] == "12m"] == list(LOADED)
    assert table(made.out / "precision.csv") == []
    assert "12m-loaded" not in (made.out / "A" / "figures" / "tibial-mtpm.svg").read_text()
    assert "Displacement under load, from 12m" in (made.out / "A" / "migration.html").read_text()
    report = report_of(made)
    assert "Inducible displacements used: 3 of 3" in report.text
    assert [cell.text for cell in report.by_id("under_load").rows[0][:3]] == ["all", "12m-loaded", "3"]


def test_a_load_of_another_day_or_of_no_visit_is_not_ok_and_the_migration_stays(trial):
    trial.rows[2]["date"], trial.rows[5]["load_of"] = ONE_YEAR + datetime.timedelta(30), "24m"
    assert {row.status for row in trial.run()} == {"ok"}
    rows = table(trial.out / "inducible.csv")
    assert [(row["status"], row["findings"][:7]) for row in rows] == [
        ("review", "load-of"),
        ("failed", "load-of"),
        ("ok", ""),
    ]
    assert [(one.line, one.code) for one in design_problems(read_study(trial.study))] == [
        (4, "load-of"),
        (7, "load-of"),
    ]
    assert "tibial under load at 12m-loaded" in report_of(trial).text

    with without_images():
        rsa.correct(trial.out, "A", "12m-loaded", [rsa.Correction(kind="accept", reason="The date is wrong")])
        rsa.correct(trial.out, "C", "12m", [rsa.Correction(kind="exclude", reason="Blurred")])
    rows = table(trial.out / "inducible.csv")
    assert [(row["status"], row["excluded"]) for row in rows] == [("ok", "no"), ("failed", "no"), ("failed", "yes")]
    changed = {
        row["patient"] for row in table(trial.out / "history" / "changes.csv") if row["implant"] == "tibial under load"
    }
    assert changed == set(LOADED)


@pytest.mark.parametrize(
    ("cells", "doubted"),
    [
        ({2: ""}, {"12m-loaded"}),
        ({1: "12m-loaded", 2: ""}, {"12m", "12m-loaded"}),
    ],
)
def test_a_load_that_is_forgotten_or_on_the_other_row_is_doubted(trial, cells, doubted):
    assert design_problems(read_study(trial.study)) == []
    for place, text in cells.items():
        trial.rows[place]["load_of"] = text
    doubts = [doubt for problem in design_problems(read_study(trial.study)) for doubt in problem.doubts]
    assert {(doubt.patient, doubt.visit) for doubt in doubts} == {("A", visit) for visit in doubted}


def test_a_load_that_is_reversed_in_every_patient_is_told_by_the_names():
    dates = dict.fromkeys(("12m", "12m standing"))
    assert "reverses every sign" in load_doubt("12m", "12m standing", dates).message
    assert load_doubt("12m standing", "12m", dates) is None


def test_a_loaded_examination_is_never_the_baseline(tmp_path):
    trial = KnownTrial(tmp_path).add("A", "x", INDUCED, date=SURGERY, load_of="y").add("A", "y", date=SURGERY)
    (row,) = trial.run()
    assert (row.visit, row.reference_visit, row.ty_mm) == ("x", "y", pytest.approx(INDUCED[1], abs=0.002))
    assert float(table(trial.out / "inducible.csv")[0]["ty_mm"]) == pytest.approx(INDUCED[1], abs=0.002)


def test_it_follows_its_visits_new_name(trial):
    study = StudyTable(trial.study)
    set_for_examination(study, "A", "12m", {"visit": "1y"})
    rename_visits(study.by_patient()["C"], {"12m": "24m"})
    loads = [(line["visit"], line["load_of"]) for line in study.lines if line["load_of"]]
    assert loads == [("12m-loaded", "1y"), ("12m-loaded", "12m"), ("24m-loaded", "24m")]
