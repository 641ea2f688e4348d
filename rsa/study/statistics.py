"""A trial's statistics. Only rows that are ok count, and a double examination only towards precision."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import sqrt
from statistics import fmean, median

import numpy as np
from scipy.special import stdtrit

from rsa.findings import Status
from rsa.results import MEASURES, Migration
from rsa.study.outcome import Outcome


@dataclass(frozen=True)
class Summary:
    """The interval is Student's, at 95%, of the mean. What takes more values than there are is None."""

    n: int
    mean: float | None
    sd: float | None
    ci_low: float | None
    ci_high: float | None
    median: float | None


@dataclass(frozen=True)
class GroupVisit:
    """One measure of one group's implants at one visit. `left_out` counts its rows that are not ok."""

    group: str
    implant: str
    visit: str
    measure: str
    summary: Summary
    left_out: int
    median_days: int | None


@dataclass(frozen=True)
class Precision:
    """Of the differences d, repeat less original. `t_rms_95` is t(0.975, n) * sqrt(sum(d^2) / n)."""

    implant: str
    measure: str
    n: int
    bias: float | None
    sd: float | None
    t_rms_95: float | None
    left_out: int


def summarise(values: Sequence[float]) -> Summary:
    if not values:
        return Summary(0, None, None, None, None, None)
    n, mean = len(values), fmean(values)
    if n == 1:
        return Summary(1, mean, None, None, None, mean)
    sd = float(np.std(values, ddof=1))
    half = _t_95(n - 1) * sd / sqrt(n)
    return Summary(n, mean, sd, mean - half, mean + half, median(values))


def group_names(outcomes: Sequence[Outcome]) -> dict[str, str]:
    """How each group of the table is called in the results, in alphabetical order."""
    given = sorted({enrolment.group for outcome in outcomes for enrolment in outcome.implants.values()})
    return {group: group or ("all" if len(given) == 1 else "(no group)") for group in given}


def counted(rows: Iterable[Migration], measure: str) -> list[float]:
    values = (getattr(row, measure) for row in rows if row.status is Status.OK)
    return [value for value in values if value is not None]


def group_visits(outcomes: Sequence[Outcome]) -> list[GroupVisit]:
    """By implant, group and time."""
    names = group_names(outcomes)
    cells: dict[tuple[str, str], dict[str, list[Migration]]] = defaultdict(lambda: defaultdict(list))
    for outcome in outcomes:
        for row in outcome.rows:
            if not outcome.is_repeat(row):
                cells[row.implant, names[outcome.implants[row.implant].group]][row.visit].append(row)
    found = []
    for (implant, group), visits in sorted(cells.items()):
        days = {visit: _median_days(rows) for visit, rows in visits.items()}
        for visit in visits if None in days.values() else sorted(visits, key=lambda visit: days[visit] or 0):
            left_out = sum(row.status is not Status.OK for row in visits[visit])
            found += [
                GroupVisit(group, implant, visit, m, summarise(counted(visits[visit], m)), left_out, days[visit])
                for m in MEASURES
            ]
    return found


def precisions(outcomes: Sequence[Outcome]) -> list[Precision]:
    pairs: dict[str, list[tuple[Migration, Migration | None]]] = defaultdict(list)
    for repeat, original in (pair for outcome in outcomes for pair in _doubles(outcome)):
        pairs[repeat.implant].append((repeat, original))
    found = []
    for implant, own in sorted(pairs.items()):
        usable = [(a, b) for a, b in own if b and a.status is b.status is Status.OK]
        for measure in MEASURES:
            values = [(getattr(repeat, measure), getattr(original, measure)) for repeat, original in usable]
            differences = [second - first for second, first in values if None not in (second, first)]
            summary = summarise(differences)
            t_rms = _t_95(summary.n) * sqrt(fmean(d * d for d in differences)) if differences else None
            found.append(
                Precision(implant, measure, summary.n, summary.mean, summary.sd, t_rms, len(own) - len(usable))
            )
    return found


def _doubles(outcome: Outcome) -> Iterator[tuple[Migration, Migration | None]]:
    """Each repeat's migration since the baseline, and its original's. The baseline's own is zero."""
    rows = {(row.visit, row.implant): row for row in outcome.rows_since_baseline}
    for (name, implant), row in rows.items():
        if (visit := outcome.visit(name)) and visit.repeat_of:
            if visit.repeat_of == outcome.visits[0].name:
                yield row, Migration(implant=implant, **dict.fromkeys(MEASURES, 0.0))  # type: ignore[arg-type]
            else:
                yield row, rows.get((visit.repeat_of, implant)) if visit.repeat_of != name else None


def _median_days(rows: Sequence[Migration]) -> int | None:
    days = [row.days_since_baseline for row in rows if row.days_since_baseline is not None]
    return round(median(days)) if days else None


def _t_95(freedom: int) -> float:
    return float(stdtrit(freedom, 0.975))
