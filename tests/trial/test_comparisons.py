"""Differences between groups, against R's nlme and scipy's Welch test; and what the published limits apply to."""

from collections import defaultdict

import numpy as np
import pytest
from scipy import stats

import rsa
from rsa.formats.tables.trial import trial_tables
from rsa.report.trial_report import report_files
from rsa.trial.comparisons import comparisons_of
from rsa.trial.courses import migration_subjects
from rsa.trial.statistics import summarise
from rsa.trial.summary import Trial
from tests.benchmarks.small_groups import arms_of, of_differences
from tests.cli.running import ROOT, table
from tests.outcomes import outcome_of

NLME = ROOT / "tests" / "fixtures" / "nlme"
DOUBT = rsa.Finding("dates-differ", rsa.Severity.WARNING, "Two days.")
NUMBERS = ("difference", "ci_low", "ci_high", "mean", "reference_mean")


def comparisons(outcomes):
    return [one for subject in migration_subjects(outcomes) for one in comparisons_of(subject)]


def group_of(name, measure, **visits):
    return [
        outcome_of(f"{name}{n}", name, {v[1:]: {measure: x} for v, x in zip(visits, own, strict=True) if x is not None})
        for n, own in enumerate(zip(*visits.values(), strict=True))
    ]


def test_unbalanced_groups_with_missed_visits_agree_with_nlme_whatever_else_is_in_the_trial():
    patients = defaultdict(dict)
    for row in table(NLME / "migration.csv"):
        patients[row["patient"], row["group"]][row["visit"]] = {m: float(row[m]) for m in list(row)[3:]}
    wild = {"ty_mm": 9.0, "rx_deg": 9.0, "mtpm_mm": 9.0}
    outcomes = [
        outcome_of(*key, {"24m": wild | {"findings": (DOUBT,)}, "12m-again": wild} | visits)
        for key, visits in patients.items()
    ]
    rows = comparisons([*outcomes, outcome_of("without a group", "", {"12m": wild})])
    found = {(one.visit, one.measure, one.group, one.reference_group): one for one in rows if one.n}
    expected = table(NLME / "expected.csv")
    assert len(found) == len(expected) == 45
    for row in expected:
        one = found[row["visit"], row["measure"], row["group"], row["reference_group"]]
        assert [getattr(one, name) for name in NUMBERS] == pytest.approx([float(row[n]) for n in NUMBERS], rel=2e-4)
        assert one.n == sum(group == one.group and one.visit in own for (_, group), own in patients.items())
    assert list(dict.fromkeys(one.visit for one in rows)) == ["6w", "3m", "6m", "12m", "24m"]


def test_with_no_visit_missed_the_interval_is_welchs():
    rng = np.random.default_rng(0)
    old, new = rng.normal(0, (0.1, 0.3), (7, 2)), rng.normal(1, (0.4, 0.9), (4, 2))
    outcomes = group_of("B", "tz_mm", _6m=new[:, 0], _12m=new[:, 1]) + group_of(
        "a", "tz_mm", _6m=old[:, 0], _12m=old[:, 1]
    )
    found = [one for one in comparisons(outcomes) if one.measure == "tz_mm"]
    assert [(one.group, one.reference_group, one.n, one.reference_n) for one in found] == [("B", "a", 4, 7)] * 2
    expected = np.transpose(stats.ttest_ind(new, old, equal_var=False).confidence_interval())
    assert np.array([(one.ci_low, one.ci_high) for one in found]) == pytest.approx(expected)


def test_mtpm_is_compared_between_geometric_means_of_one_more_than_it():
    outcomes = group_of("a", "mtpm_mm", _12m=(0.0, 3.0)) + group_of("b", "mtpm_mm", _12m=(1.0, 7.0))
    one = comparisons(outcomes)[-1]
    assert (one.reference_mean, one.mean, one.difference) == pytest.approx((1, 3, 2))
    assert one.ci_high is None and "Too few patients of 'b' and of 'a'" in one.note


def mtpm_compared(old, new):
    return comparisons(group_of("a", "mtpm_mm", _12m=old) + group_of("b", "mtpm_mm", _12m=new))[-1]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ((0.3, 0.4, 0.6), (0.2, 0.5, 2.5)),
        ((0.3, 0.4, 0.6, 0.5, 0.3, 0.7), (0.1, 0.1, 0.2, 3.0)),
        ((0.3, 0.4, 0.6, 0.5, 0.3), (0.05, 0.05, 0.1, 0.1, 4.0)),
    ],
)
def test_an_interval_of_mtpm_that_would_run_away_is_students_for_each_group(old, new):
    def reach_mm(values):
        logarithms = np.log1p(values)
        return stats.t.ppf(0.975, len(values) - 1) * stats.sem(logarithms) * np.exp(logarithms.mean())

    one, reach = mtpm_compared(old, new), np.hypot(reach_mm(old), reach_mm(new))
    assert (one.ci_low, one.ci_high) == pytest.approx((one.difference - reach, one.difference + reach))
    assert one.ci_high < 2 * max(new)


@pytest.mark.parametrize("patients", [3, 4])
def test_small_groups_intervals_of_mtpm_cover_the_truth_and_stay_near_the_values(patients):
    rng = np.random.default_rng(patients)
    arms = [arms_of(name, 300, patients, False, rng) for name in ("erratic", "stable")]
    covered, reaches = np.transpose(of_differences(*arms))
    assert (len(covered), covered.mean() > 0.91, reaches.max() < 3) == (300, True, True)


def test_two_patients_give_a_difference_in_mtpm_but_no_interval():
    one = mtpm_compared((0.3, 0.4, 0.6), (0.5, 1.1))
    assert (one.difference > 0, one.ci_low, one.ci_high) == (True, None, None)
    assert one.note.startswith("Too few patients of 'b' have")


def test_what_cannot_be_fitted_is_empty_with_a_note_that_the_report_shows():
    outcomes = group_of("a", "tx_mm", _6m=(1.0, 1.0, 1.0), _12m=(1.0, None, None), _24m=(1.0, 2.0, None))
    outcomes += group_of("<b>", "tx_mm", _6m=(3.0, 3.0, 3.0), _12m=(1.0, 2.0, 4.0), _24m=(2.0, 4.0, None))
    trial = Trial(outcomes, rsa.Settings())
    flat, few, sound = (one for one in trial.comparisons if one.measure == "tx_mm")
    assert (flat.difference, flat.ci_low, few.difference, few.ci_low, sound.note) == (-2, None, None, None, "")
    assert "vary in neither" in flat.note and "2 patients of 'a' have" in few.note
    assert trial.comparisons[1].note == "No result that is ok has this measure."
    assert sound.ci_low < sound.difference < sound.ci_high
    page = report_files(trial, [])["report.html"].decode()
    assert "x (mm) at 6m: The values vary in neither" in page and "a minus &lt;b&gt;" in page


@pytest.mark.parametrize(("names", "pairs"), [("abcde", 10), ("abcdef", 5)])
def test_many_groups_are_compared_with_the_first_alone(names, pairs):
    rows = comparisons([one for name in names for one in group_of(name, "tx_mm", _12m=(1.0, 2.0))])
    assert len({(one.group, one.reference_group) for one in rows}) == pairs


def test_one_group_has_a_table_without_rows_and_no_section():
    trial = Trial(group_of("a", "tx_mm", _12m=(1.0, 2.0)), rsa.Settings())
    written = trial_tables(trial)["comparisons.csv"]
    assert written.columns[:8] == ["implant", "visit", "measure", "group", "reference_group", *NUMBERS[:3]]
    assert written.rows == [] and b"#comparisons" not in report_files(trial, [])["report.html"]


def test_the_interval_of_a_mean_length_takes_three_patients_and_ends_at_zero():
    for values, limits in (((0.1, 0.9), [None, None]), ((0.1, 0.5, 0.9), [0, 0.5 + 4.3027 * 0.4 / 3**0.5])):
        trial = Trial(group_of("a", "mtpm_mm", _12m=values), rsa.Settings())
        for one in (trial.groups[-1].summary, trial.threshold_verdicts[0].summary, summarise(values, "wear_3d_mm")):
            assert [one.ci_low, one.ci_high] == pytest.approx(limits, abs=1e-3)
    assert summarise([0.1, 0.9], "ty_mm").ci_low == pytest.approx(0.5 - 12.706 * 0.4, abs=1e-3)


def test_only_a_tibial_component_is_judged_by_its_limits():
    kinds = {"tray": "tibial", "femoral": "femoral", "above the tray": "femoral", "stem": "stem", "implant": "other"}
    trial = Trial([outcome_of("A", "", {"12m": {"mtpm_mm": 2.0}, "24m": {"mtpm_mm": 2.5}}, kinds)], rsa.Settings())
    tables = trial_tables(trial)
    assert [(row["continuous"], row["change_mm"]) for row in tables["continuous.csv"].rows] == [
        (verdict, 0.5) for verdict in ("yes", None, None, None, None)
    ]
    assert [(row["implant"], row["mean"], row["mean_is"]) for row in tables["thresholds.csv"].rows] == [
        ("above the tray", 2, None),
        ("tray", 2, "unacceptable"),
    ]
    page = report_files(trial, [])["report.html"].decode()
    assert "In 1 of 1 implants" in page and "not applied to: femoral, above the tray, stem, implant." in page
