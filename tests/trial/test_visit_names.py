"""One visit under several names, and several visits under nearly one."""

from dataclasses import replace
from itertools import permutations

import pytest

import rsa
from rsa.formats.tables.trial import trial_tables
from rsa.trial.summary import Trial
from rsa.trial.visit_name import visit_name
from tests.cli.running import table
from tests.outcomes import outcome_of
from tests.scenes import codes
from tests.trials import KnownTrial

ONE_VISIT = [
    ["12m", "1y", "12 m", "12M", "1 year", "Year 1", "one-year", "M12", "52w", "365d", "FU 12 mo", "12m_FU", "1 år"],
    ["12 Monate", "12m"],
    ["18m", "1.5y", "1,5 years", "1y 6m"],
    ["6w", "6 weeks", "week 6", "42 days", "6 wk post-op"],
    ["12m standing", "1y-Standing", "standing, 12 months"],
    ["postop", "Post-op", "post operative", "baseline"],
    ["visit 2", "Visit2", "visit_2"],
]


def test_spellings_of_one_visit_are_equal_and_no_others():
    assert [len(set(map(visit_name, names))) for names in ONE_VISIT] == [1] * len(ONE_VISIT)
    apart = [
        "12m",
        "12w",
        "11m",
        "12m standing",
        "12m supine",
        "12 mm",
        "postop",
        "preop",
        "tx+0.5",
        "tx-0.5",
        "1",
        "2",
    ]
    assert len(set(map(visit_name, apart))) == len(apart)


def test_a_phantoms_position_along_y_states_no_year():
    positions = ["y 1 mm", "y -1 mm", "Y_0.5_mm", "y 200 µm", "y 2°", "y2 deg"]
    assert [visit_name(name).days for name in positions] == [None] * len(positions)
    assert len(set(map(visit_name, positions))) == len(positions)


def renamed(outcome, names):
    rows = tuple(replace(row, visit=names.get(row.visit, row.visit)) for row in outcome.rows)
    visits = tuple(replace(one, name=names.get(one.name, one.name), repeat_of="") for one in outcome.visits)
    return replace(outcome, visits=visits, rows=rows, rows_since_baseline=rows)


def test_every_table_pools_the_spellings_and_a_row_keeps_its_own():
    spellings = zip("aabb", ("1y", "12m", "12 m", "12m"), (0.1, 0.3, 0.5, 0.9), strict=True)
    outcomes = [
        renamed(outcome_of(str(n), group, {"12m": {"mtpm_mm": mm}}), {"12m": name})
        for n, (group, name, mm) in enumerate(spellings)
    ]
    tables = trial_tables(Trial(outcomes, rsa.Settings()))
    assert [row["visit"] for row in tables["migration.csv"].rows] == ["1y", "12m", "12 m", "12m"]
    groups = [(r["visit"], r["n"], r["mean"]) for r in tables["groups.csv"].rows if r["measure"] == "mtpm_mm"]
    assert groups == [("12m", 2, pytest.approx(0.2)), ("12m", 2, pytest.approx(0.7))]
    assert {row["visit"] for row in tables["comparisons.csv"].rows} == {"12m"}
    assert {row["outcome"] for row in tables["follow_up.csv"].rows} == {"measured"}


@pytest.mark.parametrize(
    ("names", "verdicts"),
    [
        (("12m supine", "12m standing"), [("12m supine", "yes")]),
        (("12m", "12m second room"), [("12m", "yes")]),
        (("12m non-weight-bearing", "1y WB"), [("12m non-weight-bearing", "yes")]),
        (("12m a", "12m b"), []),
    ],
)
def test_the_order_of_the_rows_never_decides_which_is_year_one(names, verdicts):
    for visits in permutations({"12m": 0.4, "12m-again": 0.6, "24m": 0.7}.items()):
        outcome = outcome_of("A", "", {visit: {"mtpm_mm": mm} for visit, mm in visits})
        tables = trial_tables(
            Trial([renamed(outcome, dict(zip(("12m", "12m-again"), names, strict=True)))], rsa.Settings())
        )
        assert [(row["year1_visit"], row["continuous"]) for row in tables["continuous.csv"].rows] == verdicts
        assert [row["mean"] for row in tables["thresholds.csv"].rows] == [0.4] * len(verdicts)


def test_a_tie_is_listed_and_a_loaded_examination_is_not_the_baseline(tmp_path):
    trial = KnownTrial(tmp_path).add("A", "postop standing", (0.1,), date="2024-01-15")
    trial.add("A", "postop supine", date="2024-01-15")
    trial.add("A", "12m a", (0.2,), date="2025-01-15").add("A", "12m b", (0.3,), date="2025-01-15")
    assert {(row.reference_visit, row.status) for row in trial.run()} == {("postop supine", "ok")}
    assert "12m a and 12m b could each be year 1" in (trial.out / "report.html").read_text("utf-8")


def test_one_patient_with_two_spellings_is_for_review_and_never_counts_twice(tmp_path):
    trial = KnownTrial(tmp_path).add("A", "baseline").add("A", "12m", (0.1,)).add("A", "1y", (0.3,), date="2025-01-15")
    assert [codes(row) for row in trial.run()] == [{"visit-twice"}] * 2
    rsa.correct(trial.out, "A", "12m", rsa.Correction(kind="exclude", reason="moved"))
    counted = [
        (r["visit"], r["mean"]) for r in table(trial.out / "groups.csv") if r["measure"] == "tx_mm" and r["mean"]
    ]
    assert counted == [("12m", "0.30000")]


def test_a_reference_visit_and_a_repeat_may_be_spelled_otherwise(tmp_path):
    trial = KnownTrial(tmp_path).add("A", "baseline").add("A", "12m", (0.1,)).add("A", "24m", (0.4,))
    rows = trial.add("A", "12m-again", (0.1,), repeat_of="12 months").run(reference_visit="1y")
    assert (rows[0].status, rows[0].reference_visit, rows[0].tx_mm) == ("ok", "12m", pytest.approx(0.3, abs=1e-4))
    assert table(trial.out / "precision.csv")[0]["n"] == "1"


@pytest.mark.parametrize("beside", ["talar", "femoral"])
def test_an_ankles_tibial_component_is_not_judged_by_the_knees_limits(tmp_path, beside):
    trial = KnownTrial(tmp_path).add("A", "baseline").add("A", "12m", (2,)).add("A", "24m", (3,))
    trial.rows.append(trial.rows[0] | {"implant": beside})
    trial.run()
    verdicts = table(trial.out / "continuous.csv")[0]["continuous"], table(trial.out / "thresholds.csv")[0]["mean_is"]
    assert verdicts == (("", "") if beside == "talar" else ("yes", "unacceptable"))
