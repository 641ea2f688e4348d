"""The columns of a trial's tables."""

from collections.abc import Sequence
from dataclasses import fields

from rsa.formats import layout
from rsa.formats.tables.results import joint_table, migration_table, points_table
from rsa.formats.tables.table import Cell, Table, table_of
from rsa.pipeline.patient.joint_rows import JointSpace, Wear
from rsa.trial.comparisons import Comparison
from rsa.trial.follow_up import Attendance
from rsa.trial.outcome import Outcome
from rsa.trial.statistics import Precision, Summary
from rsa.trial.summary import Trial
from rsa.trial.thresholds import GroupVerdict, SecondYear
from rsa.trial.wear import Rate

_SUMMARY = [field.name for field in fields(Summary)]
_GROUPS = ("group", "implant", "visit", "measure", *_SUMMARY, "left_out", "median_days", "excluded")
_JOINT_PRECISION = [field.name for field in fields(Precision)[1:]]
_YEARS = ("year1_visit", "year2_visit", "days_between", "year1_mtpm_mm", "year2_mtpm_mm", "change_mm", "continuous")
_CONTINUOUS = ("patient", "implant", "group", "status", *_YEARS)
_THRESHOLDS = (
    "group",
    "implant",
    "measure",
    "year",
    *_SUMMARY,
    "acceptable_mm",
    "unacceptable_mm",
    "mean_is",
    "source",
)


def trial_tables(trial: Trial) -> dict[str, Table]:
    """Return all of a trial's tables, by file name."""
    of_results = result_tables(trial.outcomes)
    tables = {
        layout.MIGRATION_FILE: of_results[layout.MIGRATION_FILE],
        layout.GROUPS_FILE: Table(
            _GROUPS, [vars(cell) | vars(cell.summary) for cell in (*trial.groups, *trial.groups_under_load)]
        ),
        layout.PRECISION_FILE: table_of(Precision, trial.precisions),
        layout.CONTINUOUS_FILE: Table(_CONTINUOUS, list(map(_second_year, trial.second_years))),
        layout.THRESHOLDS_FILE: Table(_THRESHOLDS, list(map(_verdict, trial.threshold_verdicts))),
        **{name: of_results[name] for name in (layout.WEAR_FILE, layout.JOINT_SPACE_FILE) if name in of_results},
    }
    if trial.wear_rates:
        tables[layout.WEAR_RATES_FILE] = table_of(Rate, trial.wear_rates)
    if trial.joint_precisions:
        tables[layout.JOINT_PRECISION_FILE] = Table(_JOINT_PRECISION, list(map(vars, trial.joint_precisions)))
    # These come last, so that the workbook's other sheets keep their places.
    tables[layout.COMPARISONS_FILE] = table_of(Comparison, trial.comparisons)
    tables[layout.FOLLOW_UP_FILE] = table_of(Attendance, trial.attendances)
    return tables | of_results


def result_tables(outcomes: Sequence[Outcome]) -> dict[str, Table]:
    """The tables of single results: `migration.csv`, and each of the others that has rows."""
    migrations = [row for outcome in outcomes for row in outcome.rows]
    others = {
        layout.WEAR_FILE: joint_table(Wear, [row for outcome in outcomes for row in outcome.wear]),
        layout.JOINT_SPACE_FILE: joint_table(JointSpace, [row for outcome in outcomes for row in outcome.joint_space]),
        layout.POINTS_FILE: points_table(migrations),
        layout.INDUCIBLE_FILE: migration_table([row for outcome in outcomes for row in outcome.inducible]),
    }
    return {layout.MIGRATION_FILE: migration_table(migrations)} | {
        name: one for name, one in others.items() if one.rows
    }


def _second_year(year: SecondYear) -> dict[str, Cell]:
    """Return a row of `continuous.csv`."""
    first, second = year.first, year.second
    start, end = first.days_since_baseline, second.days_since_baseline
    days = None if start is None or end is None else end - start
    verdict = {True: "yes", False: "no", None: None}[year.continuous]
    cells = (first.patient, first.implant, year.group, year.status, first.visit, second.visit, days)
    return dict(zip(_CONTINUOUS, (*cells, first.mtpm_mm, second.mtpm_mm, year.change_mm, verdict), strict=True))


def _verdict(found: GroupVerdict) -> dict[str, Cell]:
    """Return a row of `thresholds.csv`."""
    return vars(found) | vars(found.threshold) | vars(found.summary) | {"mean_is": found.mean_is}
