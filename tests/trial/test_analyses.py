"""Wear between groups, covariates, the per-protocol analysis, and the measures beyond the usual seven."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import rsa
from rsa.formats.files import write_files
from rsa.formats.stored.record import Record
from rsa.formats.tables.trial import trial_tables
from rsa.pipeline.results import PointMotion
from rsa.report.trial_report import report_files
from rsa.study.publishing import trial_files
from rsa.trial.covariates import covariates_of
from rsa.trial.protocol import protocol_of
from rsa.trial.summary import Trial
from tests.cli.running import ROOT, table
from tests.outcomes import hip_of, outcome_of, with_columns
from tests.report.counts import assert_report_agrees_with_tables
from tests.report.reading import read_page

NLME = ROOT / "tests" / "fixtures" / "nlme"
NUMBERS = ("difference", "ci_low", "ci_high", "mean", "reference_mean")
AGES = (55, 71, 62, 80, 66, 59, 74, 68, 63, 77, 58, 70)


def page_of(outcomes, **settings):
    return read_page(report_files(Trial(outcomes, rsa.Settings(**settings)), [])["report.html"].decode())


def checked_page(outcomes, folder, **settings):
    write_files(folder, trial_files(outcomes, rsa.Settings(**settings), (), Record(), pictures=False))
    assert_report_agrees_with_tables(folder)
    return read_page((folder / "report.html").read_text("utf-8"))


def found_in(rows, measure, visit):
    (one,) = [row for row in rows if (row.measure, row.visit) == (measure, visit)]
    return one


def trays(**columns):
    """Six in each group. Those of `b` have sunk 0.3 mm further, and each year of age adds 0.02 mm."""
    outcomes, noise = [], np.random.default_rng(0).normal(0, 0.01, len(AGES))
    for n, age in enumerate(AGES):
        outcome = outcome_of(f"{n:02}", "ab"[n % 2], {"12m": {"ty_mm": -0.3 * (n % 2) - 0.02 * age + noise[n]}})
        outcomes.append(with_columns(outcome, **({"age": age} | {name: own[n] for name, own in columns.items()})))
    return outcomes


def hips():
    """Each beds in by 0.1 mm at 6 months and 0.15 mm at a year. Then it wears a little over its group's rate."""
    outcomes = []
    for n in range(8):
        rate = (0.01, 0.06)[n % 2] + 0.002 * n
        depths = {"6m": 0.1, "12m": 0.15, "24m": 0.15 + rate, "36m": 0.15 + 2 * rate}
        wear = {visit: {"wear_y_mm": mm, "wear_3d_mm": mm} for visit, mm in depths.items()}
        outcomes.append(hip_of(f"{n}", ("new", "old")[n % 2], wear))
    return outcomes


def test_wear_its_rate_and_two_covariates_agree_with_nlme():
    patients = defaultdict(dict)
    for row in table(NLME / "hips.csv"):
        key = tuple(row[name] for name in ("patient", "group", "age", "site"))
        patients[key][row["visit"]] = {name: float(row[name]) for name in ("wear_y_mm", "wear_3d_mm")}
    outcomes = [with_columns(hip_of(*key[:2], wear), age=key[2], site=key[3]) for key, wear in patients.items()]
    tables = trial_tables(Trial(outcomes, rsa.Settings(covariates=["Age", "site"])))
    names = ("visit", "measure", "group", "reference_group")
    found = {(n, *map(row.get, names)): row for n in ("comparisons", "adjusted") for row in tables[f"{n}.csv"].rows}
    expected = table(NLME / "expected_hips.csv")
    assert len(expected) == 66
    for row in expected:
        one = found[row["table"], *map(row.get, names)]
        assert one["implant"] == "wear"
        assert [one[name] for name in NUMBERS] == pytest.approx([float(row[n]) for n in NUMBERS], rel=2e-4, abs=2e-6)


def test_a_liner_trial_opens_with_the_rate_and_counts_the_hips_without_one(tmp_path):
    outcomes = [*hips(), hip_of("early", "old", {"6m": {"wear_y_mm": 0.1}})]
    page = checked_page(outcomes, tmp_path, primary_measure="wear_y_mm_per_year", primary_implant="cup")
    new, old = 0.01 + 0.002 * np.arange(0, 8, 2), 0.06 + 0.002 * np.arange(1, 8, 2)
    low, high = stats.ttest_ind(old, new, equal_var=False).confidence_interval()
    assert page.by_id("sentence").text == (
        "After 12 months of bedding-in, the mean wear rate in y (proximal +) was 0.016 mm a year in new (n = 4) and "
        "0.068 mm a year in old (n = 4). The difference, old minus new, was 0.052 mm a year "
        f"(95% interval {low:.3f} to {high:.3f}, which leaves out 0)."
    )
    assert "leaves out 1 of the 9 hips: 1 without enough visits" in page.by_id("answer").text
    assert "(mm a year) at steady state" in (tmp_path / "figures" / "primary.svg").read_text("utf-8")


@pytest.mark.parametrize(("months", "bedding_in_mm", "visits"), [(6, 0.1, 4), (12, 0.15, 3), (18, None, 2)])
def test_the_end_of_bedding_in_is_a_setting(months, bedding_in_mm, visits):
    rate = Trial(hips()[:1], rsa.Settings(bedding_in_months=months)).wear_rates[0]
    years, depths = np.array([182, 365, 730, 1096]) / 365.25, (0.1, 0.15, 0.16, 0.17)
    assert (rate.bedding_in, rate.visits) == (bedding_in_mm, visits)
    assert rate.rate_per_year == pytest.approx(np.polyfit(years[-visits:], depths[-visits:], 1)[0])


def test_joint_space_can_be_primary_and_a_joint_that_the_trial_lacks_is_said_to_be_lacking():
    def knee(n, mm):
        row = rsa.JointSpace(patient=f"{n}", visit="12m", side="right", medial_change_mm=mm, days_since_baseline=365)
        return replace(outcome_of(f"{n}", "ab"[n // 2], {"12m": {"mtpm_mm": 1.0}}), joint_space=(row,))

    knees = [knee(n, mm) for n, mm in enumerate((-0.1, -0.2, -0.4, -0.6))]
    text = page_of(knees, primary_measure="medial_change_mm", reference_visit="6m").by_id("sentence").text
    assert "medial joint space (narrowing \N{MINUS SIGN}) since the baseline was -0.15 mm in group a" in text
    assert "group b minus group a, was -0.35 mm" in text
    text = page_of(knees, primary_measure="wear_y_mm").by_id("answer").text
    assert "no patient has a follow-up of such a joint. A default is shown instead. At 12m, the mean MTPM" in text


@pytest.mark.parametrize("sign", [1, -1])
def test_totals_and_points_have_means_differences_and_a_figure(sign, tmp_path):
    def fields(mm):
        points = tuple(
            PointMotion(point=p, ty_mm=sign * k * mm, total_mm=k * mm) for p, k in (("medial", 2), ("tip", 1))
        )
        return {"tx_mm": 0.0, "total_rotation_deg": mm, "max_lift_off_mm": max(mm - 0.35, 0), "points": points}

    sizes = {"a": (0.1, 0.2, 0.3, 0.4), "b": (0.5, 0.7, 0.9, 1.1)}
    outcomes = [outcome_of(f"{g}{mm}", g, {"12m": fields(mm)}) for g, own in sizes.items() for mm in own]
    page = checked_page(outcomes, tmp_path, primary_measure="total_rotation_deg")
    typical = [stats.gmean(np.add(own, 1)) - 1 for own in sizes.values()]
    assert f"total rotation of 'tibial' since the baseline was {typical[0]:.2f}° in group a" in page.text
    means = {(row["group"], row["measure"]): row["mean"] for row in table(tmp_path / "groups.csv")}
    assert [float(means["b", name]) for name in ("medial ty_mm", "tip total_mm")] == pytest.approx([sign * 1.6, 0.8])
    rows = {row["measure"]: row for row in table(tmp_path / "comparisons.csv")}
    assert float(rows["medial ty_mm"]["difference"]) == pytest.approx(sign * 1.1)
    assert float(rows["tip total_mm"]["difference"]) == pytest.approx(typical[1] - typical[0], abs=1e-5)
    assert (rows["max_lift_off_mm"]["ci_low"], "of 'a' are above 0" in rows["max_lift_off_mm"]["note"]) == ("", True)
    figure = (tmp_path / "figures" / "tibial-points-b.svg").read_text("utf-8")
    assert f"medial 12m: mean {sign * 1.6:.3f}, n = 4" in figure


def test_displacements_under_load_are_compared_between_those_who_have_one():
    def loaded(outcome, ty_mm):
        row = replace(outcome.rows[0], visit="standing", reference_visit="12m", ty_mm=ty_mm)
        visit = replace(outcome.visits[1], name="standing", load_of="12m")
        return replace(outcome, visits=(*outcome.visits, visit), inducible=(row,))

    induced = (-0.1, -0.3, -0.2, -0.5, -0.15, -0.45)
    trial = Trial([*map(loaded, trays(), induced), *trays()[6:]], rsa.Settings())
    one = found_in(trial.main.comparisons, "ty_mm", "standing")
    assert (one.implant, one.n, one.reference_n) == ("tibial under load", 3, 3)
    expected = stats.ttest_ind(induced[1::2], induced[::2], equal_var=False).confidence_interval()
    assert (one.ci_low, one.ci_high) == pytest.approx(expected)


def test_adjusting_finds_the_true_difference_and_leaves_the_unadjusted_rows_alone(tmp_path):
    outcomes = trays(age=(*AGES[:-1], "70 years"), pp=("no", "Ja", "", *"yyyyyyyyy"))
    settings = {"covariates": ["age"], "per_protocol_column": "PP", "primary_measure": "ty_mm"}
    page = checked_page(outcomes, tmp_path, **settings)
    assert "adjusted for age, was" in page.by_id("sentence").text and "was -0.30 mm" in page.by_id("sentence").text
    values = [one.rows[0].ty_mm for one in outcomes]
    plain = np.mean(values[1::2]) - np.mean(values[::2])
    assert f"Without the covariates, group b minus group a was {plain:.2f} mm" in page.by_id("answer").text
    assert "1 without a covariate" in page.by_id("answer").text
    assert "the 10 of 12 patients who were per protocol" in page.by_id("methods").text
    tables = trial_tables(Trial(outcomes, rsa.Settings(**settings)))
    for name in ("groups.csv", "comparisons.csv"):
        assert tables[name] == trial_tables(Trial(outcomes, rsa.Settings()))[name]
    without = trial_tables(Trial([outcomes[1], *outcomes[3:]], rsa.Settings(covariates=["age"])))
    for name, same in (("_groups", "groups"), ("", "comparisons"), ("_adjusted", "adjusted")):
        assert tables[f"per_protocol{name}.csv"] == without[f"{same}.csv"]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"age": "MF" * 6}, "The covariates tell the group"),
        ({"age": "ABCDEFGHIABC"}, "Too few patients of 'b' have both a value and the covariates"),
        ({"age": (*AGES[:4], *[""] * 8)}, "Too few patients of 'b' have both a value and the covariates"),
    ],
)
def test_what_cannot_be_adjusted_is_shown_unadjusted_with_a_warning(columns, words):
    page = page_of(trays(**columns), covariates=["age"], primary_measure="ty_mm")
    assert words in page.by_id("answer").text and "It is shown unadjusted." in page.by_id("answer").text
    assert "adjusted for" not in page.by_id("sentence").text and "also adjusted" not in page.by_id("methods").text


def test_too_few_per_protocol_to_adjust_give_the_unadjusted_difference():
    page = page_of(trays(pp="yyyynnnnnnnn"), covariates=["age"], per_protocol_column="pp", primary_measure="ty_mm")
    assert "Per protocol, where adjusting was not possible, group b minus group a was" in page.by_id("answer").text


def test_an_adjusted_difference_does_not_depend_on_units_names_or_order():
    def adjusted(outcomes):
        one = found_in(Trial(outcomes, rsa.Settings(covariates=["age", "site"])).main.adjusted, "ty_mm", "12m")
        return [getattr(one, name) for name in NUMBERS]

    rng = np.random.default_rng(3)
    for _ in range(3):
        sites = rng.permutation([0, 1, 2] * 4)
        other = trays(age=np.multiply(AGES, -365) + 9, site=["ZYX"[site] for site in sites])[::-1]
        assert adjusted(other) == pytest.approx(adjusted(trays(site=["ABC"[site] for site in sites])), rel=1e-6)


def columns_with(**cells):
    return {one.patient: one.columns for one in trays(**cells)}


@pytest.mark.parametrize(
    ("cell", "read"),
    [
        ("63,5", 63.5),
        ("\N{MINUS SIGN}.5", -0.5),
        ("6.35E+01", 63.5),
        ("63|63.0|NA", 63),
        ("63 years", "is not a plain number"),
        ("1,500", "is not a plain number"),
        ("63|64", "differs between"),
        ("", "is not given"),
        ("#N/A", "is not given"),
    ],
)
def test_a_number_is_read_beyond_doubt_or_its_patient_is_left_out(cell, read):
    found = covariates_of(columns_with(age=(cell, *AGES[1:])), ["age"])
    if isinstance(read, str):
        assert list(found.left_out) == ["00"] and read in found.left_out["00"]
    else:
        assert (found.used[0].values["00"], found.left_out) == (read, {})


@pytest.mark.parametrize(
    ("name", "cells", "words"),
    [
        ("aeg", AGES, "is not among the study table's own columns (did you mean 'age'?)"),
        ("other", [""] * 12, "is empty in every row"),
        ("other", ["F", "f"] * 6, "is the same in every patient"),
        ("other", [12 * age for age in AGES], "follows from 'age'"),
        ("other", [f"{age} years" for age in AGES], "write 63, and not 63 years"),
    ],
)
def test_a_column_that_cannot_be_a_covariate_is_refused_and_the_others_are_used(name, cells, words):
    found = covariates_of(columns_with(other=cells), ["age", name])
    assert (found.names, len(found.refused), found.left_out) == (("age",), 1, {})
    assert words in found.refused[0]


def test_categories_are_pooled_whatever_their_case_and_spaces():
    (head,) = covariates_of(columns_with(head=["28 mm", "32 mm", "32MM", "32 mm"] * 3), ["head"]).used
    assert (head.levels, list(head.values.values()).count("32 mm")) == (("28 mm", "32 mm"), 9)


def test_only_a_plain_yes_is_per_protocol_and_a_mistyped_column_is_said_at_the_top():
    cells = ("yes", "TRUE", "1", "Yes|y", "no", "0", "", "yes|no", "maybe", "ja", "nej", "NA")
    left_out = protocol_of(columns_with(pp=cells), "pp").left_out
    assert {patient: why.split()[-1] for patient, why in left_out.items()} == {
        **dict.fromkeys(("04", "05", "07", "08", "10"), "no"),
        **dict.fromkeys(("06", "11"), "given"),
    }
    page = page_of(trays(), per_protocol_column="pp", covariates=["weight"])
    assert all(f"'{name}' is not among the study" in page.by_id("answer").text for name in ("pp", "weight"))
    assert not page.find(id="per_protocol") and not page.find(id="adjusted")


@pytest.mark.parametrize(("months", "warns"), [(1, True), (12, False)])
def test_the_report_warns_of_an_end_of_bedding_in_at_which_no_hip_was_seen(months, warns):
    hip = hip_of("A", "", {"12m": {"wear_y_mm": 0.2}, "24m": {"wear_y_mm": 0.3}})
    page = report_files(Trial([hip], rsa.Settings(bedding_in_months=months)), [])["report.html"].decode()
    assert ("No hip has a result that is ok at 1 month, where" in page, "No hip has a result" in page) == (warns, warns)
