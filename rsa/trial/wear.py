"""Wear over time: bedding-in and yearly rates, by patient and by group, and precision from double examinations."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf
from statistics import linear_regression

from rsa.core.findings import Status
from rsa.pipeline.patient.joint_rows import CUP_ANGLES, HEIGHT_CHANGES, JOINT_MEASURES, WEAR_MEASURES, JointRow
from rsa.trial.courses import Course, Subject, VisitResult, result_of
from rsa.trial.outcome import Outcome
from rsa.trial.statistics import (
    Precision,
    Summary,
    differences_from,
    first_half,
    group_names,
    median_days,
    precision_of,
    summarise,
    summary_of,
)
from rsa.trial.thresholds import at_year
from rsa.trial.visit_name import visit_name

RATED = ("wear_y_mm", "wear_2d_mm", "wear_3d_mm", "volume_mm3")
RATES = tuple(f"{measure}_per_year" for measure in RATED)
BEDDING_IN, STEADY_STATE = "bedding-in", "steady state"  # stand for a visit in the rows of those and of the rates

_DAYS_PER_YEAR = 365.25
_LEAST_YEARS = 0.5  # chosen: over less, a rate is mostly noise


@dataclass(frozen=True)
class Rate:
    """One hip's bedding-in, which is its wear when that ends, and its least-squares slope over the `visits` from then.

    Both are in the measure's unit, and None where the visits that are ok do not give them.
    """

    patient: str
    side: str
    group: str
    measure: str
    bedding_in: float | None
    rate_per_year: float | None
    visits: int


@dataclass(frozen=True)
class GroupRate:
    """One group's bedding-in and yearly rate in one measure."""

    group: str
    measure: str
    bedding_in: Summary
    rate_per_year: Summary


@dataclass(frozen=True)
class JointVisit:
    """One group's joints at one visit, by measure. `left_out` rows are not ok."""

    group: str
    visit: str
    summaries: dict[str, Summary]
    left_out: int
    days: int | None


def group_of(outcome: Outcome, row: JointRow) -> str:
    """The group that the table gives for a joint's cup or tray."""
    own = [one for one in outcome.implants.values() if one.side == row.side]
    return row.group or next((one for one in own if one.kind in ("cup", "tibial")), own[0]).group


def wear_rates(outcomes: Sequence[Outcome], bedding_in_months: float) -> list[Rate]:
    """The rate of every hip in each of `RATED`."""
    names, rates = group_names(outcomes), []
    for outcome in outcomes:
        for side, first in {row.side: row for row in outcome.wear}.items():
            rows = [r for r in outcome.wear if r.side == side and outcome.is_in_curve(r)]
            rows = [row for row in rows if row.visit != outcome.visits[0].name]
            # A load seats the head further, which is no wear, so loaded and unloaded visits are not mixed.
            rows = [row for row in rows if not visit_name(row.visit).is_loaded] or rows
            hip = outcome.patient, side, names[group_of(outcome, first)]
            rates += [Rate(*hip, measure, *_rate(measure, rows, bedding_in_months / 12)) for measure in RATED]
    return rates


def joint_subjects(outcomes: Sequence[Outcome], rates: Sequence[Rate]) -> list[Subject]:
    """Wear, its bedding-in, its rate and joint space, as far as the trial has them."""
    hips, knees = _courses(outcomes, "wear"), _courses(outcomes, "joint_space")
    by_hip = {(rate.patient, rate.side, rate.measure): rate for rate in rates}

    def derived(visit: str, measures: Sequence[str], field: str) -> list[Course]:
        """Each hip's one result, which lacks values if its visits that are ok do not give them."""
        courses = []
        for hip in hips:
            own = (getattr(by_hip[hip.patient, hip.side, measure], field) for measure in RATED)
            values = {measure: value for measure, value in zip(measures, own, strict=True) if value is not None}
            courses.append(replace(hip, results={visit: VisitResult("ok", None, values)}))
        return courses

    subjects = (
        Subject("wear", "wear", JOINT_MEASURES["wear"], hips),
        Subject("wear", "bedding-in", RATED, derived(BEDDING_IN, RATED, "bedding_in")),
        Subject("wear", "rate", RATES, derived(STEADY_STATE, RATES, "rate_per_year")),
        Subject("joint_space", "joint_space", JOINT_MEASURES["joint_space"], knees),
    )
    return [subject for subject in subjects if subject.courses]


def group_rates(rates: Sequence[Rate]) -> list[GroupRate]:
    """The summaries of the hips' rates, by group and measure."""
    cells: dict[tuple[str, str], list[Rate]] = defaultdict(list)
    for rate in sorted(rates, key=lambda rate: rate.group):
        cells[rate.group, rate.measure].append(rate)

    def of(values: Iterable[float | None], measure: str = "") -> Summary:
        return summarise([value for value in values if value is not None], measure)

    return [
        GroupRate(*key, of((r.bedding_in for r in own), key[1]), of(r.rate_per_year for r in own))
        for key, own in cells.items()
    ]


def joint_visits(outcomes: Sequence[Outcome], table: str, measures: Sequence[str]) -> list[JointVisit]:
    """The summaries of the table `wear` or `joint_space`, by group and time."""
    names, cells = group_names(outcomes), defaultdict(list)
    for outcome in outcomes:
        for row in getattr(outcome, table):
            if outcome.is_in_curve(row):
                cells[names[group_of(outcome, row)], row.visit].append(row)
    found = []
    for (group, visit), rows in cells.items():
        summaries = {measure: summary_of(rows, measure) for measure in measures}
        left_out = sum(row.status is not Status.OK for row in rows)
        found.append(JointVisit(group, visit, summaries, left_out, median_days(rows)))
    dated = all(cell.days is not None for cell in found)
    return sorted(found, key=lambda cell: (cell.group, cell.days if dated else 0))


def joint_precisions(outcomes: Sequence[Outcome]) -> list[Precision]:
    """The precision from the double examinations, with `wear` or `joint space` in place of an implant's name."""
    found = []
    for table, measures in (("wear", (*WEAR_MEASURES, *CUP_ANGLES)), ("joint_space", HEIGHT_CHANGES)):
        doubles = [one for outcome in outcomes for one in _differences(outcome, getattr(outcome, table), measures)]
        found += [precision_of(table.replace("_", " "), measure, doubles) for measure in measures if doubles]
    return found


def _differences(outcome: Outcome, rows: Sequence[JointRow], measures: Sequence[str]) -> Iterator[dict[str, float]]:
    """Each double examination's differences by measure, which are none if the pair does not count."""
    for repeat in filter(outcome.is_repeat, rows):
        original, is_baseline = first_half(outcome, repeat, [row for row in rows if row.side == repeat.side])
        counts = original and original.status is repeat.status is Status.OK
        # A signed change is zero at the baseline. A length would only be the noise's own.
        zeros = dict.fromkeys((*WEAR_MEASURES[:3], *HEIGHT_CHANGES), 0.0) if is_baseline else {}
        yield differences_from(repeat, {m: zeros.get(m, getattr(original, m)) for m in measures}) if counts else {}


def _courses(outcomes: Sequence[Outcome], table: str) -> list[Course]:
    """The course of each joint in the table `wear` or `joint_space`."""
    courses = []
    for outcome in outcomes:
        for side, first in {row.side: row for row in getattr(outcome, table)}.items():
            results = {
                row.visit: result_of(row, {measure: getattr(row, measure) for measure in JOINT_MEASURES[table]})
                for row in getattr(outcome, table)
                if row.side == side and outcome.is_in_curve(row)
            }
            courses.append(Course(outcome.patient, group_of(outcome, first), results, side))
    return courses


def _rate(measure: str, rows: Sequence[JointRow], bedding_in_years: float) -> tuple[float | None, float | None, int]:
    """One hip's bedding-in, yearly rate and number of visits in one measure, from its follow-ups that are ok."""
    usable = [row for row in rows if row.status is Status.OK and getattr(row, measure) is not None]
    all_dated = all(row.days_since_baseline is not None for row in usable)
    days = {row.visit: row.days_since_baseline if all_dated else visit_name(row.visit).days for row in usable}
    bedded_in = at_year(rows, bedding_in_years)
    bedding_in, start = None, bedding_in_years * _DAYS_PER_YEAR
    if bedded_in and bedded_in in usable:
        bedding_in, start = getattr(bedded_in, measure), days[bedded_in.visit] or inf
    later = [row for row in usable if (days[row.visit] or -inf) >= start]
    years = [(days[row.visit] or 0) / _DAYS_PER_YEAR for row in later]
    slope = None
    if years and max(years) - min(years) >= _LEAST_YEARS:
        slope = linear_regression(years, [getattr(row, measure) for row in later]).slope
    return bedding_in, slope, len(later)
