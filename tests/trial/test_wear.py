"""A hip trial's tables and report, from exact contours of known wear."""

from dataclasses import replace

import numpy as np
import pytest

import rsa
from rsa.formats.tables.study import read_study_leniently
from rsa.study.check import check_study
from rsa.trial.design import design_problems
from tests.cli.running import table
from tests.hips import SHAPES, exact_hip, hip_patient
from tests.report.counts import report_of
from tests.scenes import examination_of, patient_of
from tests.trials import KnownTrial, write_rows

# By patient: the group, and the proximal wear at each visit.
WEAR_MM = {
    "A": ("old", {"baseline": 0, "6m": 0.15, "12m": 0.2, "12m-again": 0.23, "24m": 0.26}),
    "B": ("old", {"baseline": 0, "12m": 0.1, "24m": 0.12}),
    "C": ("new", {"baseline": 0, "6m": 0.1}),
}


def add_hip(trial, patient, visit, examination, **columns):
    trial.add(patient, visit, examination=examination, **columns)
    row = trial.rows.pop()
    trial.rows += [row | {"implant": name, "model": model} for name, model in SHAPES.items()]


def without_tip(examination):
    cup, stem = examination.implants
    return replace(examination, implants=(cup, replace(stem, model=replace(stem.model, length_mm=None))))


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    trial = KnownTrial(tmp_path_factory.mktemp("hips"))
    for patient, (group, visits) in WEAR_MM.items():
        for number, (visit, wear_mm) in enumerate(visits.items()):
            examination = exact_hip(hip_patient(), number, None, (0, wear_mm, 0))
            own = {"group": group, "age": "61,5"} if visit == "baseline" else {"room": number}
            examination = without_tip(examination) if patient == "B" else examination
            add_hip(trial, patient, visit, examination, repeat_of="12m" * visit.endswith("again"), **own)
    trial.run()
    return trial


def test_every_visit_has_its_row(trial):
    rows = table(trial.out / "wear.csv")
    assert [(row["patient"], row["visit"], row["status"]) for row in rows] == [
        (patient, visit, "ok") for patient, (_, visits) in WEAR_MM.items() for visit in visits
    ]
    expected = [mm or np.nan for _, visits in WEAR_MM.values() for mm in visits.values()]
    assert [float(row["wear_y_mm"] or "nan") for row in rows] == pytest.approx(expected, abs=0.004, nan_ok=True)
    assert not (trial.out / "joint_space.csv").exists()


def test_bedding_in_is_the_first_year_and_the_rate_starts_there(trial):
    rates = {row["patient"]: row for row in table(trial.out / "wear_rates.csv") if row["measure"] == "wear_y_mm"}
    found = [float(rates[patient][column]) for patient in "AB" for column in ("bedding_in", "rate_per_year")]
    assert found == pytest.approx([0.2, 0.06, 0.1, 0.02], abs=0.004)
    assert (rates["A"]["visits"], rates["C"]["bedding_in"], rates["C"]["rate_per_year"]) == ("2", "", "")


def test_the_joints_tables_have_the_group_and_the_studys_own_columns(trial):
    rows = [row for row in table(trial.out / "wear.csv") if row["patient"] == "C"]
    assert [(row["group"], row["age"], row["room"]) for row in rows] == [("new", "61,5", ""), ("new", "", "1")]
    rates = table(trial.out / "wear_rates.csv")
    assert [(row["age"], row["room"]) for row in (rates[0], rates[-1])] == [("61,5", ""), ("61,5", "1")]


def test_precision_is_from_the_double_examination(trial):
    (row,) = [row for row in table(trial.out / "joint_precision.csv") if row["measure"] == "wear_y_mm"]
    assert (row["n"], float(row["bias"])) == ("1", pytest.approx(0.03, abs=0.004))
    assert float(row["t_rms_95"]) == pytest.approx(12.706 * float(row["bias"]), rel=0.01)


def test_the_report_has_the_groups_rates_and_counts_rows_without_mtpm(trial):
    page = (trial.out / "report.html").read_text("utf-8")
    (old,) = [row for row in report_of(trial).by_id("group-rates").rows if row[0].text + row[1].text == "oldy (mm)"]
    assert [old[3].numbers[0], old[5].numbers[0]] == pytest.approx([0.15, 0.04], abs=0.004)
    assert '<td>old</td><td>12m</td><td class="n">2</td>' in page.partition('<section id="wear">')[0]
    assert "Elementary geometrical shapes stood for" in page
    assert "surface model" not in page
    assert {"joint_wear_y_mm.svg", "stem-ty_mm.svg"} <= {path.name for path in (trial.out / "figures").iterdir()}


def test_shapes_open_with_subsidence_and_their_rises_are_counted(trial):
    report = report_of(trial)
    assert "the mean translation in y (proximal +) of 'stem'" in report.by_id("sentence").text
    assert "has a rise for 3 of the 4 implants" in report.by_id("thresholds").text
    assert "not applied to: stem, cup." in report.by_id("thresholds").text
    assert "whose tip is not seen" in report.by_id("thresholds").text
    assert "wear, yearly rate: old minus new" in report.by_id("comparisons").text


def test_shapes_without_a_follow_up_are_not_said_to_be_surface_models(tmp_path):
    add_hip(trial := KnownTrial(tmp_path), "A", "baseline", exact_hip(hip_patient(), 0))
    trial.run()
    methods = report_of(trial).by_id("methods").text
    assert [words for words in ("surface model", "Wear is", "Group means") if words in methods] == []


def test_an_excluded_stem_takes_its_wear_along_and_a_table_goes_with_its_joint(tmp_path):
    trial = KnownTrial(tmp_path)
    for number, visit in enumerate(("baseline", "12m")):
        add_hip(trial, "A", visit, exact_hip(hip_patient(), number))
    trial.rows[0]["relative_to"] = "CUP"
    assert [row.relative_to for row in trial.run()] == ["cup", ""]
    with trial.standing_in():
        rsa.correct(trial.out, "A", "12m", rsa.Correction(kind="exclude", name="stem", reason="Revised"))
    row = table(trial.out / "wear.csv")[1]
    assert (row["status"], row["excluded"], row["wear_y_mm"]) == ("failed", "yes", "")
    assert "Left out of wear, and listed there: 1 result." in report_of(trial).by_id("exclusions").text

    trial.rows = [row | {"relative_to": ""} for row in trial.rows if row["implant"] == "stem"]
    trial.run()
    assert not (trial.out / "wear.csv").exists()


def test_check_lists_what_is_wrong_with_shapes_kinds_and_references(tmp_path):
    (tmp_path / "sizes").mkdir()
    common = {"patient": "A", "visit": "baseline", "side": "right", "image1": "a.dcm", "cage": "cage.csv"}
    rows = [
        {"implant": "stem", "model": "shape:stem", "relative_to": "cup-bone", "implant_kind": "Stem"},
        {"implant": "cup", "model": "shape:cup", "relative_to": "liner"},
        {"implant": "ring", "model": "shape:ring"},
        {"implant": "plate", "model": "sizes", "implant_kind": "plate"},
    ]
    problems = check_study(write_rows(tmp_path / "study.csv", [common | row for row in rows]), rsa.Settings())
    found = [(one.line, one.code) for one in problems if "no such file" not in one.message]
    assert found == [
        (3, "unknown-reference"),
        (4, "bad-row"),
        (4, "missing-baseline"),
        (5, "bad-file"),
        (5, "implant-kind"),
    ]


def test_a_lifted_condyle_needs_review_until_it_is_accepted(tmp_path):
    trial, patient = KnownTrial(tmp_path), patient_of()
    (tmp_path / "part.stl").write_text("never read")
    for number, visit in enumerate(("baseline", "12m")):
        examination = examination_of(patient, number, {"femoral": (0, 1.5 * number, 0, 0, 0, 0)})
        trial.add("A", visit, examination=examination, model="part.stl")
        trial.rows.append(trial.rows[-1] | {"implant": "femoral"})
    trial.run()
    assert [row["status"] for row in table(trial.out / "joint_space.csv")] == ["ok", "review"]
    assert "joint space at 12m" in report_of(trial).by_id("review").text
    assert (trial.out / "A" / "figures" / "joint_contacts.svg").read_text().count("mm above the tray") == 4
    with trial.standing_in():
        rsa.correct(trial.out, "A", "12m", rsa.Correction(kind="accept", reason="Lying down"))
    assert table(trial.out / "joint_space.csv")[1]["accepted"] == "joint-not-seated"
    report = report_of(trial)
    assert "No examination needs review" in report.text and "Accepted: Lying down" in report.by_id("exclusions").text


def test_patients_measured_against_different_references_are_pointed_out(tmp_path):
    row = {"visit": "baseline", "implant": "cup", "side": "left", "image1": "a.dcm", "cage": "cage.csv"}
    stem = {"implant": "stem"}
    rows = [
        row | {"patient": p} | own
        for p, r in zip("ABC", ("", "stem", ""), strict=True)
        for own in ({"relative_to": r}, stem)
    ]
    problems = design_problems(read_study_leniently(write_rows(tmp_path / "study.csv", rows)).visits)
    assert [(problem.line, problem.code) for problem in problems] == [(4, "reference-differs")]
