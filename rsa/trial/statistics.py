"""A trial's statistics. Only rows that are ok count, and a double examination only towards precision."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import sqrt
from statistics import fmean, median
from typing import TypeVar

import numpy as np
from scipy.special import stdtrit

from rsa.core.findings import Status
from rsa.pipeline.patient.joint_rows import JointRow
from rsa.pipeline.results import MEASURES, MOTIONS, TOTALS, Migration
from rsa.trial.courses import Subject, column_of, fate_of, is_imported, median_of_known, visit_days
from rsa.trial.design import too_far_apart
from rsa.trial.outcome import Outcome

MTPM_BETWEEN = "mtpm_between_mm"  # of the motion from one half of a double examination to the other
NEVER_NEGATIVE = ("mtpm_mm", *TOTALS, "total_mm", "wear_2d_mm", "wear_3d_mm", "volume_mm3")
NO_INTERVAL_OF_TWO = "Two patients are too few for a sound interval of a length such as MTPM, so none is given."

_Row = TypeVar("_Row", Migration, JointRow)


@dataclass(frozen=True)
class Summary:
    """The interval is Student's, at 95%, of the mean. What takes more values than there are is None."""

    n: int
    mean: float | None
    sd: float | None
    ci_low: float | None
    ci_high: float | None
    median: float | None

    @property
    def note(self) -> str:
        """Why there is no interval although there is an SD, or else nothing."""
        return NO_INTERVAL_OF_TWO if self.sd is not None and self.ci_low is None else ""


@dataclass(frozen=True)
class Spread:
    """A summary of values that describe a trial, and so need no interval. One value has no SD."""

    n: int
    mean: float
    sd: float | None
    median: float
    least: float
    most: float


@dataclass(frozen=True)
class GroupVisit:
    """One measure of one group's implants at one visit. `left_out` rows are not ok; some of those are `excluded`."""

    group: str
    implant: str
    visit: str
    measure: str
    summary: Summary
    left_out: int
    median_days: int | None
    excluded: int
    n_imported: int = 0


@dataclass(frozen=True)
class Precision:
    """The precision from doubles' differences d, repeat minus original. `t_rms_95` is t(0.975, n) times their RMS."""

    implant: str
    measure: str
    n: int
    bias: float | None
    sd: float | None
    t_rms_95: float | None
    left_out: int
    n_imported: int = 0


def is_never_negative(measure: str) -> bool:
    """Whether a measure is a length, a volume or the like. It may be that of a named point."""
    return column_of(measure) in NEVER_NEGATIVE


def summarise(values: Sequence[float], measure: str = "") -> Summary:
    """The mean with Student's 95% interval, the sample standard deviation and the median.

    The interval ends at 0 for a `measure` that cannot be less, since its true mean cannot be either. Such a measure
    is skewed, and two values of it get no interval: with t at 12.7, that would reach far beyond anything seen.
    """
    if not values:
        return Summary(0, None, None, None, None, None)
    n, mean = len(values), fmean(values)
    if n == 1:
        return Summary(1, mean, None, None, None, mean)
    sd = float(np.std(values, ddof=1))
    if n == 2 and is_never_negative(measure):
        return Summary(n, mean, sd, None, None, median(values))
    half = _t_95(n - 1) * sd / sqrt(n)
    low = max(mean - half, 0.0) if is_never_negative(measure) else mean - half
    return Summary(n, mean, sd, low, mean + half, median(values))


def spread_of(values: Sequence[float]) -> Spread:
    """The spread of one value or more."""
    return Spread(len(values), fmean(values), summarise(values).sd, median(values), min(values), max(values))


def group_names(outcomes: Sequence[Outcome]) -> dict[str, str]:
    """How each group of the table is called in the results, in alphabetical order."""
    given = sorted({enrolment.group for outcome in outcomes for enrolment in outcome.implants.values()})
    return {group: group or ("all" if len(given) == 1 else "(no group)") for group in given}


def summary_of(rows: Iterable[Migration | JointRow], measure: str) -> Summary:
    """The summary of one measure over the rows that are ok."""
    values = (getattr(row, measure) for row in rows if row.status is Status.OK)
    return summarise([value for value in values if value is not None], measure)


def means_of(subject: Subject, names: Mapping[str, str]) -> list[GroupVisit]:
    """The summary of each of a subject's measures, by group and time. `names` are those of `group_names`."""
    found = []
    for group in sorted({course.group for course in subject.courses}, key=names.__getitem__):
        courses = [course for course in subject.courses if course.group == group]
        for visit, days in visit_days(courses).items():
            results = [course.results[visit] for course in courses if visit in course.results]
            fates = Counter(result.fate for result in results)
            left_out = fates.total() - fates["ok"]
            for measure in subject.measures:
                summary = summarise([one.values[measure] for one in results if measure in one.values], measure)
                cell = names[group], subject.implant, visit, measure
                imported = sum(course.has_imported(visit, measure) for course in courses)
                found.append(GroupVisit(*cell, summary, left_out, days, fates["excluded"], imported))
    measured = {(cell.visit, cell.measure) for cell in found if cell.summary.n}
    return [cell for cell in found if subject.has_every_row or (cell.visit, cell.measure) in measured]


def precisions(outcomes: Sequence[Outcome], measures: Sequence[str] = (*MEASURES, MTPM_BETWEEN)) -> list[Precision]:
    """The precision from the double examinations, by implant and measure."""
    doubles: dict[str, list[dict[str, float]]] = defaultdict(list)
    imported: Counter[tuple[str, str]] = Counter()
    for outcome in outcomes:
        for row in filter(outcome.is_repeat, outcome.rows_since_baseline):
            doubles[row.implant].append(differences := _differences(outcome, row))
            imported.update((row.implant, measure) for measure in differences if is_imported(row))
    return [
        replace(precision_of(name, measure, own), n_imported=imported[name, measure])
        for name, own in sorted(doubles.items())
        for measure in measures
    ]


def precision_of(implant: str, measure: str, doubles: Sequence[dict[str, float]]) -> Precision:
    """One measure's precision, from each pair's differences. A pair that does not count has none."""
    differences = [double[measure] for double in doubles if measure in double]
    summary = summarise(differences)
    t_rms = _t_95(summary.n) * sqrt(fmean(d * d for d in differences)) if differences else None
    return Precision(implant, measure, summary.n, summary.mean, summary.sd, t_rms, doubles.count({}))


def first_half(outcome: Outcome, repeat: _Row, rows: Sequence[_Row]) -> tuple[_Row | None, bool]:
    """The row of the visit that a double examination repeats, and whether that visit is the baseline.

    `rows` are those of the same implant or joint. There is no such visit if the two lie too far apart in time.
    """
    second = outcome.visit(repeat.visit)
    first = outcome.visit(second.repeat_of) if second else None
    if not first or not second or first is second or too_far_apart(first.date, second.date):
        return None, False
    return next((row for row in rows if row.visit == first.name), None), first is outcome.visits[0]


def differences_from(repeat: Migration | JointRow, before: Mapping[str, float | None]) -> dict[str, float]:
    """A row's values minus earlier ones, for each measure that has both."""
    pairs = {measure: (getattr(repeat, measure), then) for measure, then in before.items()}
    return {measure: now - then for measure, (now, then) in pairs.items() if now is not None and then is not None}


def _differences(outcome: Outcome, repeat: Migration) -> dict[str, float]:
    """A double examination's differences by measure, or none if the pair does not count."""
    rows = [row for row in outcome.rows_since_baseline if row.implant == repeat.implant]
    original, is_baseline = first_half(outcome, repeat, rows)
    if repeat.status is not Status.OK or not (is_baseline or (original and original.status is Status.OK)):
        return {}
    # The baseline has no MTPM or total to differ from.
    before = dict.fromkeys(MOTIONS, 0.0) if is_baseline else {m: getattr(original, m) for m in (*MEASURES, *TOTALS)}
    differences = differences_from(repeat, before)
    for row in outcome.doubles:
        if (row.visit, row.implant) == (repeat.visit, repeat.implant) and row.mtpm_mm is not None:
            differences[MTPM_BETWEEN] = row.mtpm_mm
    return differences


def fates_of(rows: Iterable[Migration | JointRow]) -> Counter[str]:
    """How many rows are `ok`, for `review`, `excluded`, and `failed` for another reason."""
    return Counter(map(fate_of, rows))


def median_days(rows: Sequence[Migration | JointRow]) -> int | None:
    """The median days since the baseline, of the rows that are dated."""
    return median_of_known(row.days_since_baseline for row in rows)


def _t_95(freedom: int) -> float:
    """Student's t for a two-sided 95% interval."""
    return float(stdtrit(freedom, 0.975))
