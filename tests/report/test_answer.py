"""What the report opens with, and how it shows an interval."""

import datetime
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

import rsa
from rsa.report.trial_report import report_files
from rsa.trial.summary import Trial
from tests.outcomes import outcome_of
from tests.report.reading import read_page

DOUBT = rsa.Finding("dates-differ", rsa.Severity.WARNING, "Two days.")
SVG = "{http://www.w3.org/2000/svg}"
OLD, NEW = (0.2, 0.3, 0.4, 0.5, 0.3), (0.9, 1.4, 2.9, 1.1, 1.6)


def group_of(name, values, visits=("12m",), **fields):
    def row(value):
        return {"tx_mm": 0.0, "ty_mm": -value, "mtpm_mm": value} | fields

    return [outcome_of(f"{name}-{n}-{x}", name, dict.fromkeys(visits, row(x))) for n, x in enumerate(values)]


def files_of(outcomes, **settings):
    return report_files(Trial(outcomes, rsa.Settings(**settings), date=datetime.date(2026, 3, 1)), [])


def page_of(outcomes, **settings):
    return read_page(files_of(outcomes, **settings)["report.html"].decode())


def chosen(page):
    return [page.by_id("sentence").attributes[f"data-{name}"] for name in ("implant", "measure", "visit")]


def test_the_report_opens_with_the_name_the_date_and_means_whose_difference_is_the_one_given():
    outcomes = group_of("Cemented", OLD) + group_of("Uncemented", NEW) + group_of("Cemented", [9], findings=(DOUBT,))
    page = page_of(outcomes, trial_name="Trays <A>")
    assert [page.find(tag)[0].text for tag in ("title", "h1")] == ["Trays <A>"] * 2
    assert "as of 2026-03-01. The examinations are from 2024-01-12 to 2025-01-11." in page.by_id("dates").text
    old, new = (stats.gmean(np.add(values, 1)) - 1 for values in (OLD, NEW))
    assert re.fullmatch(
        rf"At 12m, the mean MTPM of 'tibial' since the baseline was {old:.2f} mm in Cemented \(n = 5\) and "
        rf"{new:.2f} mm in Uncemented \(n = 5\)\. The difference, Uncemented minus Cemented, was {new - old:.2f} mm "
        r"\(95% interval \S+ to \S+, which leaves out 0\)\.",
        page.by_id("sentence").text,
    )
    for words in (
        "leaves out 1 of the 11 migrations of that implant at that visit: 1 for review.",
        "The plain means, as under Migration, are 0.34 mm in Cemented and 1.58 mm in Uncemented.",
        "The implant, measure and visit are defaults.",
    ):
        assert words in page.by_id("answer").text
    assert " less " not in page.text


def test_the_figure_puts_the_patients_the_means_and_welchs_interval_at_their_values():
    files = files_of(group_of("a", OLD) + group_of("b", NEW), primary_measure="ty_mm")
    figure = ElementTree.fromstring(files["figures/primary.svg"])
    texts = [
        (float(one.get("x")), one.text.replace("\N{MINUS SIGN}", "-")) for one in figure.iter(f"{SVG}text") if one.text
    ]
    ticks = np.array([(x, float(text)) for x, text in texts if re.fullmatch(r"-?[\d.]+", text)])
    left, right = (np.poly1d(np.polyfit(*ticks[side].T, 1)) for side in (ticks[:, 0] < 600, ticks[:, 0] > 600))

    def places(name, attribute, pattern):
        marks = figure.findall(f"*[@class='{name}']")
        return [float(x) for mark in marks for x in re.findall(pattern, mark.get(attribute))]

    assert sorted(-left(places("patient", "cx", ".+"))) == pytest.approx(sorted(OLD + NEW), abs=0.002)
    assert -left(places("mean", "d", r"^M(\S+)")) == pytest.approx([np.mean(OLD), np.mean(NEW)], abs=0.002)
    welch = stats.ttest_ind(OLD, NEW, equal_var=False).confidence_interval()
    assert right(places("interval", "d", r"M(\S+)")[1:]) == pytest.approx(welch, abs=0.002)


@pytest.mark.parametrize(
    ("groups", "words"),
    [
        ({"": OLD}, "0.34 mm (n = 5, 95% interval 0.20 to 0.48). Groups are not compared. No patient with 'tibial'"),
        ({"a": OLD}, "Groups are not compared. All patients with 'tibial' are in one group, 'a'."),
        ({"a": OLD, "": NEW}, "'a' is the only group of 'tibial', and its other patients have none."),
        ({"a": OLD, "b": NEW[:1]}, "Groups are not compared. Fewer than 2 patients of 'b' have a value"),
        ({"a": OLD, "b": NEW[:2]}, "with no interval. Too few patients of 'b'"),
        ({"a": OLD, "b": NEW, "": NEW[:2]}, "2 of the 12 migrations of that implant at that visit: 2 without a group."),
        ({"a": OLD, "b": NEW, "c": OLD}, "The difference, group c minus group a, was 0.00 mm"),
        ({"1": OLD, "2": NEW}, "mm in group 2 (n = 5). The difference, group 2 minus group 1, was"),
        ({"": (0.2, 3.1)}, "was 1.65 mm (n = 2, too few for a sound interval)."),
        (dict.fromkeys("abcd", OLD), "The other pairs are under Between groups."),
    ],
)
def test_it_says_why_a_comparison_is_missing(groups, words):
    outcomes = [outcome for name, values in groups.items() for outcome in group_of(name, values)]
    assert words in page_of(outcomes).by_id("answer").text


def test_without_a_result_it_says_what_there_is():
    assert "No patient has a follow-up." in page_of([outcome_of("A", "", {})]).by_id("sentence").text
    doubles = page_of(group_of("", OLD, ["12m-again"]))
    assert "No patient has a follow-up, apart from double examinations." in doubles.by_id("migration").text
    doubtful = page_of(group_of("", OLD, findings=(DOUBT,))).by_id("answer").text
    assert "no patient has a result that counts" in doubtful and "5 for review" in doubtful


def test_the_default_visit_is_the_latest_that_half_of_the_patients_have_reached():
    early, late = ("6m", "12m"), ("6m", "12m", "24m")
    assert chosen(page_of(group_of("", OLD[:3], early) + group_of("", NEW[:2], late)))[2] == "12m"
    assert chosen(page_of(group_of("", OLD[:2], early) + group_of("", NEW[:2], late)))[2] == "24m"


def test_settings_choose_the_outcome_in_any_spelling_and_one_that_names_nothing_is_pointed_out():
    row = {"tx_mm": 0.1, "ty_mm": 0.2}
    outcomes = [outcome_of("A", "", {"12m": row, "24m": row}, {"cup": "cup", "stem": "stem"})]
    page = page_of(outcomes, primary_implant="Cup", primary_measure="tx_mm", primary_visit="1 year")
    assert chosen(page) == ["cup", "tx_mm", "12m"] and "default" not in page.by_id("answer").text
    page = page_of(outcomes, primary_implant="tray", primary_measure="mtpm_mm", primary_visit="5y")
    assert chosen(page) == ["stem", "ty_mm", "24m"]
    for words in ("'tray', but no implant", "'mtpm_mm', but no result", "'5y', but 'stem' has no migration"):
        assert words in page.by_id("answer").text


@pytest.mark.parametrize(
    ("low", "cell"), [(0.2, "4.50* 0.20 to 8.81"), (0.002, "4.30* 0.002 to 8.607"), (-0.002, "4.30 0.00 to 8.60")]
)
def test_an_interval_is_marked_exactly_if_it_is_seen_to_leave_out_zero(low, cell):
    values = (
        low + 4.30265 + 3**0.5 * np.array([-1.0, 0.0, 1.0])
    )  # Student's t for three values, and a standard error of 1
    page = page_of(group_of("a", (0.0, 0.0, 0.0)) + group_of("b", (-values).tolist(), mtpm_mm=None))
    assert page.find(data_count="comparisons")[0].rows[0][3].text == cell
    assert page.find(data_count="groups")[0].rows[1][5].text == cell
