"""`paper.html`: its numbers against the CSV files, and its table of patients against values that are worked by hand."""

import datetime
from dataclasses import replace

import numpy as np
import pytest

import rsa
from rsa.formats.files import write_files
from rsa.formats.stored.record import Record
from rsa.report.journal.baseline import baseline_table
from rsa.report.journal.flow import flows
from rsa.report.journal.numbers import estimate
from rsa.report.journal.own_columns import own_columns
from rsa.study.publishing import trial_files
from rsa.trial.statistics import Summary
from rsa.trial.summary import Trial
from tests.outcomes import DAYS, SURGERY, outcome_of
from tests.report import simulated_papers as simulated
from tests.report.paper_numbers import assert_paper_agrees_with_tables

TRIALS = {
    "knees": (
        lambda: simulated.knees(12, ("12m", "24m"), implants=("tibial",)),
        {"covariates": ("bmi",), "per_protocol_column": "per_protocol"},
        {
            f"{analysis}{kind}": count
            for analysis in ("", "per-protocol-")
            for kind, count in (("means", 6), ("adjusted-differences", 4))
        }
        | {"continuous": 1, "precision": 1},
    ),
    "hips": (
        lambda: simulated.hips(9, ("12m", "24m"), ("A", "<b> & co", "28 mm"), ("cup",)),
        {},
        {"means": 7, "differences": 7, "precision": 1, "joint-precision": 1},
    ),
}


def written(folder, outcomes, **settings):
    files = trial_files(outcomes, rsa.Settings(**settings), (), Record(), pictures=True)
    write_files(folder, {name: content for name, content in files.items() if name.endswith((".csv", "paper.html"))})
    return files["paper.html"].decode()


@pytest.mark.parametrize("name", TRIALS)
def test_every_number_is_that_of_the_tables_and_no_patient_is_named(name, tmp_path):
    outcomes, settings, kinds = TRIALS[name]
    page = written(tmp_path, outcomes(), **settings)
    assert assert_paper_agrees_with_tables(tmp_path) == kinds | {"baseline": 1, "beads": 1}
    assert not any(private in page for private in ("QZX", "4400", "daughter", "<b> &"))
    assert "--journal-figures" in page and ".pdf" not in page


def test_a_footnote_counts_the_results_that_another_program_has_measured(tmp_path):
    def patient(name, early, late, findings=()):
        visits = {"6m": {"source": early, "findings": findings}, "12m": {"source": late}}
        return outcome_of(name, "", {visit: own | {"tx_mm": 0.1} for visit, own in visits.items()})

    outcomes = [patient("A", "results", "radiographs"), patient("B", "results", "coordinates")]
    page = written(tmp_path, [*outcomes, patient("C", "results", "radiographs", (simulated.IN_DOUBT,))])
    assert "another program: 2 at 6m." in page and "bead coordinates: 1 at 12m." in page


def test_a_limit_near_zero_shows_its_side_and_zero_has_no_sign():
    written = estimate(-0.001, Summary(9, 0, 1, -0.2, -0.0004, 0), 2)
    assert written == "0.00 (-0.2000 to -0.0004)".replace("-", "\N{MINUS SIGN}")


def with_columns(groups="aaabbb", **columns):
    return [
        replace(
            outcome_of(f"P{n}", group, {}), columns={name: tuple(own[n].split("|")) for name, own in columns.items()}
        )
        for n, group in enumerate(groups)
    ]


def test_the_groups_at_baseline():
    outcomes = with_columns(
        age=["60", "62", "70", "55", "NA", "58"],
        bmi=["21,5", "22.5|22,5", "23.5", "30.1", "31.1", "35.1"],
        sex=["F", "f", "M", "F", "M", "?"],
        asa=["1", "2", "2", "2", "3", "3"],
    )
    tray = outcomes[0].implants["tibial"]
    outcomes[0] = replace(outcomes[0], implants={"tibial": replace(tray, side="left", surgery_date=None)})
    outcomes[1] = replace(outcomes[1], implants={"tibial": replace(tray, surgery_date=SURGERY - datetime.timedelta(4))})
    table = baseline_table(Trial(outcomes, rsa.Settings()))
    assert table.headings == ["", "Group a", "Group b"]
    assert [" | ".join(row).strip() for row in table.rows] == [
        "Patients, n | 3 | 3",
        *("Side, n (%)", "left | 1 (33) | 0 (0)", "right | 2 (67) | 3 (100)"),
        "Days from surgery to baseline",
        *("Mean (SD) | 2.0 (2.8) | 0.0 (0.0)", "Range | 0 to 4 | 0 to 0", "Missing, n | 1 | 0"),
        *("Age", "Mean (SD) | 64.0 (5.3) | 56.5 (2.1)", "Range | 60 to 70 | 55 to 58", "Missing, n | 0 | 1"),
        *("BMI", "Mean (SD) | 22.5 (1.0) | 32.1 (2.6)", "Range | 21.5 to 23.5 | 30.1 to 35.1"),
        *("Sex, n (%)", "F | 2 (67) | 1 (33)", "M | 1 (33) | 1 (33)", "Missing | 0 (0) | 1 (33)"),
        *("ASA, n (%)", "1 | 1 (33) | 0 (0)", "2 | 2 (67) | 1 (33)", "3 | 0 (0) | 2 (67)"),
    ]


@pytest.mark.parametrize(
    ("name", "values", "why"),
    [
        ("last_name", "Berg Berg Berg Dahl Dahl Dahl", "its name"),
        ("comments", "ok ok ok bent bent ok", "its name"),
        ("operated", "3.1.2024 3.1.2024 3.1.2024 9.1.2024 9.1.2024 9.1.2024", "dates"),
        ("operated", "45301 45301 45301 45309 45309 45309", "dates"),
        ("scan", "Berg/a.dcm Berg/a.dcm Berg/a.dcm b b b", "paths"),
        ("cpr_nr", "1 1 2 2 3 3", "its name"),
        ("hnr", "317 205 981 44 612 730", "no two patients"),
        ("who", "Ann Bo Cy Di Ed Flo", "no two patients"),
        ("who", "Ann Ann Cy Di Ed Flo", "free text"),
        ("weight", "70|72 81 64 90 77 70", "differs between the rows of 1 "),
        ("age", "70 81 64y 90 77 70", "something else in 1 "),
    ],
)
def test_a_column_that_could_identify_or_mislead_is_left_out_with_its_reason(name, values, why):
    shown, left_out = own_columns(with_columns(**{name: values.split(), "note": ["x"] * 6}))
    assert shown == [] and list(left_out) == [name] and why in left_out[name]


@pytest.mark.parametrize("seed", range(2))
def test_the_flow_adds_up_whatever_is_missed_revised_or_named_otherwise(seed, tmp_path):
    rng, outcomes = np.random.default_rng(seed), []
    for n in range(12):
        visits = {visit: {} for visit in list(DAYS)[2:] if rng.random() < 0.7}
        outcome = outcome_of(f"P{n}", ("a", "b", "c", "d", "")[n % (2 + 3 * seed)], visits)
        revised = SURGERY + datetime.timedelta(200) if n % 5 == 1 else None
        first = replace(outcome.visits[0], name="day 2") if n == 2 else outcome.visits[0]
        tray = replace(outcome.implants["tibial"], revision_date=revised)
        outcomes.append(replace(outcome, visits=(first, *outcome.visits[1:]), implants={"tibial": tray}))
    page = written(tmp_path, outcomes)
    assert_paper_agrees_with_tables(tmp_path)
    assert "Those listed otherwise" in page and ("Shown here: 1 of the 5 groups" in page) == bool(seed)


def test_implants_share_a_diagram_only_if_their_counts_are_the_same():
    def implants_of(findings):
        visits = {"12m": lambda name: {"findings": findings if name == "cup" else ()}}
        outcome = outcome_of("P", "", visits, {"stem": "stem", "cup": "cup"})
        return [flow.implants for flow in flows(Trial([outcome], rsa.Settings()))]

    assert implants_of(()) == [["cup", "stem"]]
    assert implants_of((simulated.IN_DOUBT,)) == [["cup"], ["stem"]]
