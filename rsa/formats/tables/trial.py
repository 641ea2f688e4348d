"""The columns of a trial's tables."""

from collections.abc import Iterator, Sequence
from dataclasses import fields

from rsa.formats import layout
from rsa.formats.tables.results import joint_table, migration_table, points_table, with_own_columns
from rsa.formats.tables.table import Cell, Table, table_of
from rsa.pipeline.patient.joint_rows import JointSpace, Wear
from rsa.trial.comparisons import Comparison
from rsa.trial.continuous import ContinuousGroup
from rsa.trial.follow_up import Attendance
from rsa.trial.outcome import Outcome
from rsa.trial.statistics import GroupVisit, Precision, Summary, group_names
from rsa.trial.summary import Trial
from rsa.trial.thresholds import GroupVerdict, SecondYear
from rsa.trial.wear import Rate

_SUMMARY = [field.name for field in fields(Summary)]
_GROUPS = ("group", "implant", "visit", "measure", *_SUMMARY, "left_out", "median_days", "excluded", "n_imported")
_JOINT_PRECISION = [field.name for field in fields(Precision) if field.name not in ("implant", "n_imported")]
_YEARS = ("year1_visit", "year2_visit", "days_between", "year1_mtpm_mm", "year2_mtpm_mm", "change_mm", "continuous")
_CONTINUOUS = ("patient", "implant", "group", "status", *_YEARS, "limit_mm", "source", "year1_source", "year2_source")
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
    "n_imported",
)


def trial_tables(trial: Trial) -> dict[str, Table]:
    """Return all of a trial's tables, by file name."""
    of_results = result_tables(trial.outcomes)
    tables = {
        layout.MIGRATION_FILE: of_results[layout.MIGRATION_FILE],
        layout.GROUPS_FILE: _groups_table(trial.main.groups),
        layout.PRECISION_FILE: table_of(Precision, [*trial.precisions, *trial.precisions_of_totals]),
        layout.CONTINUOUS_FILE: Table(_CONTINUOUS, list(map(_second_year, trial.second_years))),
        layout.THRESHOLDS_FILE: Table(_THRESHOLDS, list(map(_verdict, trial.threshold_verdicts))),
        **{name: of_results[name] for name in (layout.WEAR_FILE, layout.JOINT_SPACE_FILE) if name in of_results},
    }
    if trial.wear_rates:
        tables[layout.WEAR_RATES_FILE] = _rates_table(trial)
    if trial.joint_precisions:
        tables[layout.JOINT_PRECISION_FILE] = Table(_JOINT_PRECISION, list(map(vars, trial.joint_precisions)))
    # These come last, so that the workbook's other sheets keep their places.
    tables[layout.COMPARISONS_FILE] = table_of(Comparison, trial.main.comparisons)
    tables[layout.FOLLOW_UP_FILE] = table_of(Attendance, trial.attendances)
    return tables | of_results | dict(_further_tables(trial))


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


def _further_tables(trial: Trial) -> Iterator[tuple[str, Table]]:
    """The tables that only some trials have. One that the settings ask for is written even without rows."""
    if trial.continuous_groups:
        yield layout.CONTINUOUS_GROUPS_FILE, table_of(ContinuousGroup, trial.continuous_groups)
    if trial.covariates.used:
        yield layout.ADJUSTED_FILE, _adjusted_table(trial.main.adjusted, trial.covariates.names)
    if trial.per_protocol:
        groups, comparisons, adjusted = layout.PER_PROTOCOL_FILES
        yield groups, _groups_table(trial.per_protocol.groups)
        yield comparisons, table_of(Comparison, trial.per_protocol.comparisons)
        if trial.covariates.used:
            yield adjusted, _adjusted_table(trial.per_protocol.adjusted, trial.covariates.names)
    if trial.covariates.used or trial.per_protocol:
        yield layout.SETS_FILE, _sets_table(trial)


def _groups_table(cells: Sequence[GroupVisit]) -> Table:
    """Return `groups.csv`, or its like for the patients who are per protocol."""
    return Table(_GROUPS, [vars(cell) | vars(cell.summary) for cell in cells])


def _adjusted_table(comparisons: Sequence[Comparison], covariates: Sequence[str]) -> Table:
    """Return a table of comparisons whose every row says what it is adjusted for."""
    table, told = table_of(Comparison, comparisons), {"adjusted_for": "; ".join(covariates)}
    return Table([*table.columns, *told], [{**row, **told} for row in table.rows])


def _rates_table(trial: Trial) -> Table:
    """Return `wear_rates.csv`. It has a cell of the study's own columns if the patient's rows agree on it."""
    cells = {
        outcome.patient: {name: texts[0] if len(texts) == 1 else "" for name, texts in outcome.columns.items()}
        for outcome in trial.outcomes
    }
    return with_own_columns(table_of(Rate, trial.wear_rates), [cells[rate.patient] for rate in trial.wear_rates])


def _sets_table(trial: Trial) -> Table:
    """Return `analysis_sets.csv`: whether each patient is in each further analysis, and the covariates as read."""
    names, rows = group_names(trial.outcomes), []
    sets = {"adjusted": trial.covariates.left_out} if trial.covariates.used else {}
    if trial.protocol and trial.per_protocol:
        column = trial.protocol.column
        sets["per_protocol"] = {patient: f"'{column}' {why}" for patient, why in trial.protocol.left_out.items()}
    for outcome in trial.outcomes:
        groups = sorted({names[one.group] for one in outcome.implants.values()})
        row: dict[str, Cell] = {"patient": outcome.patient, "group": "; ".join(groups)}
        for name, left_out in sets.items():
            row[f"in_{name}"] = "no" if outcome.patient in left_out else "yes"
            row[f"why_not_{name}"] = left_out.get(outcome.patient)
        rows.append(row | {f"covariate_{one.name}": one.values.get(outcome.patient) for one in trial.covariates.used})
    return Table(list(rows[0]), rows)


def _second_year(year: SecondYear) -> dict[str, Cell]:
    """Return a row of `continuous.csv`."""
    first, second = year.first, year.second
    start, end = first.days_since_baseline, second.days_since_baseline
    days = None if start is None or end is None else end - start
    verdict = {True: "yes", False: "no", None: None}[year.continuous]
    cells = (first.patient, first.implant, year.group, year.status, first.visit, second.visit, days)
    limit = (year.limit.rise_mm, year.limit.source) if year.limit else (None, None)
    numbers = first.mtpm_mm, second.mtpm_mm, year.change_mm
    return dict(zip(_CONTINUOUS, (*cells, *numbers, verdict, *limit, first.source, second.source), strict=True))


def _verdict(found: GroupVerdict) -> dict[str, Cell]:
    """Return a row of `thresholds.csv`."""
    return vars(found) | vars(found.threshold) | vars(found.summary) | {"mean_is": found.mean_is}
