"""Expected values are worked out here from the known motions, with Student's t from a printed table."""

import io
import math
import zipfile
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest

import rsa
from tests.cli.running import table
from tests.scenes import examination_of, patient_of
from tests.trials import KnownTrial

T_975 = {1: 12.706, 2: 4.303, 3: 3.182, 4: 2.776}
# Subsidence in mm at one year and at two.
CEMENTED = {"007": (0.2, 0.25), "1-2": (0.3, 0.51), "NA": (0.7, 0.89)}
UNCEMENTED = {"=1+1": (1.5, 1.4), "1e5": (1.9, 2.5)}
REPEAT_ERRORS = {"007": 0.02, "1-2": -0.04, "=1+1": 0.08}


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    known = KnownTrial(tmp_path_factory.mktemp("trial"))
    for group, patients in (("cemented", CEMENTED), ("<r>&</r>", UNCEMENTED)):
        for index, (name, (first, second)) in enumerate(patients.items()):
            side = ("right", "left")[index % 2]
            known.add(name, "baseline", side=side, group=group, surgery_date=f"2024-01-{12 - index}")
            known.add(name, "24m", (0, -second), side=side).add(name, "12m", (0, -first), side=side)
            if name in REPEAT_ERRORS:
                known.add(name, "12m-again", (0, REPEAT_ERRORS[name] - first), side=side, repeat_of="12m")
    known.add("NA", "baseline-again", (0, 0.01), repeat_of="baseline")
    doubt = rsa.Finding("dates-differ", rsa.Severity.WARNING, "Two days.")
    doubtful = replace(examination_of(patient_of("markers"), 1, {"tibial": (0, -9, 0, 0, 0, 0)}), findings=(doubt,))
    known.add("late", "baseline", group="cemented").add("late", "12m", examination=doubtful)
    known.add("late", "12m-again", (0, -9), repeat_of="12m").add("late", "24m", (0, -9), image1="lost.dcm")
    known.run()
    return known


def rows_of(trial, name, **wanted):
    return [row for row in table(trial.out / name) if all(row[key] == value for key, value in wanted.items())]


def numbers(row, *columns):
    return pytest.approx([float(row[column]) for column in columns], rel=3e-4, abs=2e-5)


def mean_and_sd(values):
    mean = sum(values) / len(values)
    return mean, math.sqrt(sum((value - mean) ** 2 for value in values) / (len(values) - 1))


@pytest.mark.parametrize(("visit", "year", "median"), [("12m", 0, 0.3), ("24m", 1, 0.51)])
@pytest.mark.parametrize(("measure", "sign"), [("ty_mm", -1), ("mtpm_mm", 1)])
def test_groups_count_each_patient_once_and_only_what_is_ok(trial, visit, year, median, measure, sign):
    (row,) = rows_of(trial, "groups.csv", group="cemented", visit=visit, measure=measure)
    mean, sd = mean_and_sd([sign * values[year] for values in CEMENTED.values()])
    half = T_975[2] * sd / math.sqrt(3)
    assert [mean, sd, sign * median] == numbers(row, "mean", "sd", "median")
    low = max(mean - half, 0) if measure == "mtpm_mm" else mean - half
    assert [float(row["ci_low"]), float(row["ci_high"])] == pytest.approx([low, mean + half], abs=2e-4)
    assert (row["n"], row["left_out"], row["median_days"]) == ("3", "1", str(365 * (year + 1)))


def test_visits_are_in_the_order_of_time_and_doubles_are_not_among_them(trial):
    found = [(row["group"], row["visit"], row["n"]) for row in rows_of(trial, "groups.csv", measure="rx_deg")]
    assert found == [
        ("<r>&</r>", "12m", "2"),
        ("<r>&</r>", "24m", "2"),
        ("cemented", "12m", "3"),
        ("cemented", "24m", "3"),
    ]


def test_precision_is_of_the_differences_within_double_examinations(trial):
    differences = [*REPEAT_ERRORS.values(), 0.01]
    (row,) = rows_of(trial, "precision.csv", measure="ty_mm")
    t_rms = T_975[4] * math.sqrt(sum(d * d for d in differences) / 4)
    assert [4, *mean_and_sd(differences), t_rms, 1] == numbers(row, "n", "bias", "sd", "t_rms_95", "left_out")
    assert float(rows_of(trial, "precision.csv", measure="tx_mm")[0]["t_rms_95"]) == 0
    (rise,), (between,) = (rows_of(trial, "precision.csv", measure=name) for name in ("mtpm_mm", "mtpm_between_mm"))
    assert numbers(rise, "n", "bias") == [3, -0.02]
    assert [4, sum(map(abs, differences)) / 4] == numbers(between, "n", "bias")


def test_continuous_migration_is_a_rise_of_more_than_two_tenths(trial):
    rows = table(trial.out / "continuous.csv")
    assert [row["continuous"] for row in rows] == ["no", "yes", "no", "no", "yes", ""]
    assert numbers(rows[1], "year1_mtpm_mm", "year2_mtpm_mm", "change_mm", "days_between") == [0.3, 0.51, 0.21, 365]
    assert (rows[5]["status"], rows[5]["change_mm"]) == ("failed", "")


def test_group_means_stand_beside_the_published_thresholds(trial):
    found = [
        (r["mean"], r["acceptable_mm"], r["unacceptable_mm"], r["mean_is"]) for r in rows_of(trial, "thresholds.csv")
    ]
    assert found == [("1.70000", "0.50000", "1.60000", "unacceptable"), ("0.40000", "0.50000", "1.60000", "acceptable")]


def test_days_from_surgery_come_from_any_row_of_the_patient(trial):
    days = [row["days_since_surgery"] for row in rows_of(trial, "migration.csv", visit="12m")]
    assert days == ["368", "369", "370", "368", "369", ""]


def test_names_stay_text_in_excel_and_pandas(trial):
    names = [*CEMENTED, *UNCEMENTED, "late"]
    book = openpyxl.load_workbook(trial.out / "tables.xlsx")
    assert book.sheetnames == [
        "migration",
        "groups",
        "precision",
        "continuous",
        "thresholds",
        "comparisons",
        "follow_up",
        "continuous_groups",
        "audit",
        "changes",
    ]
    assert [(cell.value, cell.data_type) for cell in book["continuous"]["A"][1:]] == [(name, "s") for name in names]
    assert (book["groups"]["A2"].value, book["continuous"]["J3"].value) == ("<r>&</r>", 0.21)
    assert b"<f>" not in zipfile.ZipFile(io.BytesIO((trial.out / "tables.xlsx").read_bytes())).read(
        "xl/worksheets/sheet1.xml"
    )

    frame = pd.read_csv(trial.out / "migration.csv", dtype={"patient": str}, keep_default_na=False, na_values=[""])
    assert list(frame["patient"].unique()) == [name.replace("=", "'=") for name in names]
    assert (frame["ty_mm"].dtype, frame["ty_mm"].isna().sum()) == (float, 1)


def test_another_reference_visit_changes_the_groups_but_not_what_is_defined_since_the_baseline(tmp_path):
    known = KnownTrial(tmp_path).add("A", "baseline").add("A", "12m", (0, -0.6)).add("A", "24m", (0, -0.9))
    known.add("A", "12m-again", (0, -0.65), repeat_of="12m").add("B", "baseline").add("B", "24m", (0, -1))
    rows = known.run(reference_visit="12m")
    assert [(r.visit, r.ty_mm and round(r.ty_mm, 5)) for r in rows] == [
        ("24m", -0.3),
        ("12m-again", -0.05),
        ("24m", None),
    ]
    assert rows[2].findings[0].code == "no-reference-visit"
    (row,) = rows_of(known, "groups.csv", measure="ty_mm")
    assert (row["group"], row["n"], row["mean"], row["sd"], row["ci_low"]) == ("all", "1", "-0.30000", "", "")
    assert [(row["mean"], row["mean_is"]) for row in rows_of(known, "thresholds.csv")] == [("0.60000", "between")]
    assert [-0.05, T_975[1] * 0.05] == numbers(rows_of(known, "precision.csv", measure="ty_mm")[0], "bias", "t_rms_95")


def test_years_are_found_by_date_where_visits_have_other_names(tmp_path):
    known = KnownTrial(tmp_path).add("A", "baseline")
    for number, (date, motion) in enumerate(
        [("2024-07-01", 1), ("2025-02-20", 2), ("2026-03-01", 4), ("2029-01-01", 8)]
    ):
        known.add("A", f"followup{number + 1}", (motion / 10,), date=date)
    known.run()
    (row,) = table(known.out / "continuous.csv")
    assert (row["year1_visit"], row["year2_visit"], row["change_mm"]) == ("followup2", "followup3", "0.20000")


def test_a_cups_proximal_migration_is_compared_at_two_years_and_its_spin_is_not_counted(tmp_path):
    patient, known = patient_of("cup"), KnownTrial(tmp_path)
    for number, (visit, motion) in enumerate({"baseline": None, "24m": {"cup": (0, 1.2, 0, 0, 0, 0)}}.items()):
        known.add("A", visit, examination=examination_of(patient, number, motion), implant="cup")
    known.run()
    (row,) = table(known.out / "thresholds.csv")
    assert (row["measure"], row["year"], row["mean"], row["mean_is"]) == ("ty_mm", "2", "1.20000", "unacceptable")
    assert [row["measure"] for row in table(known.out / "groups.csv") if row["n"] != "1"] == [
        "ry_deg",
        "total_rotation_deg",
    ]


def test_a_visit_named_for_another_month_is_no_year_and_a_late_repeat_is_no_double(tmp_path):
    known = KnownTrial(tmp_path).add("A", "baseline").add("A", "11 months", (0.1,), date="2024-12-20")
    known.add("A", "24m", (0.2,)).add("A", "later", (1,), repeat_of="24m").run()
    assert table(known.out / "continuous.csv") == table(known.out / "thresholds.csv") == []
    assert {(row["n"], row["left_out"]) for row in table(known.out / "precision.csv")} == {("0", "1")}
    assert "over 14 days from 24m" in (known.out / "report.html").read_text("utf-8")


def test_copied_images_and_a_baseline_that_is_not_the_first_are_never_counted(tmp_path):
    known = KnownTrial(tmp_path).add("A", "baseline").add("A", "12m", (0.1,)).add("A", "24m", (0,), image1="1.dcm")
    known.add("B", "baseline", date="2030-01-01").add("B", "6m", (0,)).add("B", "12m", (0,), date="")
    expected = [{"same-image"}, {"same-image"}, {"before-baseline", "visit-order"}, {"visit-order"}]
    assert [{f.code for f in row.findings} for row in known.run()] == expected


def test_a_studys_own_columns_keep_the_names_that_they_always_had(tmp_path):
    known = KnownTrial(tmp_path).add("A", "baseline").add("A", "12m", (0,), days_since_surgery="own", corrected="x")
    known.run()
    (row,) = table(known.out / "migration.csv")
    assert (row["days_since_surgery"], row["corrected"], row["rsa_corrected"]) == ("own", "x", "no")
