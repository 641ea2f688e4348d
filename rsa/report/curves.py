"""Migration over time, for one patient and for a trial's groups."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle
from statistics import median

from rsa.core.findings import Status
from rsa.formats.folder_names import distinct_folder_names
from rsa.formats.layout import FIGURES
from rsa.pipeline.patient.joint_rows import JointRow
from rsa.pipeline.results import MEASURES, MOTIONS, Migration
from rsa.report.charts import COLOURS, Abscissa, Point, Series, line_chart
from rsa.report.rendering import MEASURE_NAMES, for_sides
from rsa.trial.analysis import Block
from rsa.trial.outcome import Outcome
from rsa.trial.statistics import NEVER_NEGATIVE, Summary, group_names
from rsa.trial.summary import Trial

_DAYS_PER_MONTH = 365.25 / 12
_Z_95 = 1.96
_PANELS = {
    "mtpm": ("MTPM (mm)", ("mtpm_mm",)),
    "translation": ("Translation (mm)", MOTIONS[:3]),
    "rotation": ("Rotation (degrees)", MOTIONS[3:]),
}

_Rows = Sequence[Migration | JointRow]
_Visit = tuple[str, int | None, Summary]  # its name, its days since the baseline, and a group's values there


@dataclass(frozen=True)
class Figure:
    """One chart, with its file's name in the results folder."""

    implant: str
    file: str
    svg: str


class Timeline:
    """Months since the baseline, or the visits in their order where some have no date."""

    def __init__(self, outcomes: Sequence[Outcome]) -> None:
        self._dated = all(row.days_since_baseline is not None for o in outcomes for row in _dated_rows(o))
        names = [] if self._dated else _merged_order(outcomes)
        self._places = {name: float(place) for place, name in enumerate(names)}
        ticks = {place: name for name, place in self._places.items()}
        self.abscissa = Abscissa("Months since baseline") if self._dated else Abscissa("Visit", ticks)

    def at(self, visit: str, days: int | None) -> float:
        """Return a visit's place on the horizontal axis."""
        return (days or 0) / _DAYS_PER_MONTH if self._dated else self._places.get(visit, 0)

    def start(self, outcome: Outcome, row: Migration | JointRow) -> Point:
        """Return the point at which the migration is zero by definition."""
        first = outcome.visits[0]
        reference = outcome.visit(getattr(row, "reference_visit", "")) or first
        days = (reference.date - first.date).days if reference.date and first.date else None
        return Point(self.at(reference.name, days), 0, reference.name)


def patient_figures(outcome: Outcome) -> list[Figure]:
    """Draw a patient's migration, with intervals from the stated standard deviations. A row for review is hollow."""
    timeline, figures = Timeline([outcome]), []
    for implant, stem in distinct_folder_names(row.implant for row in _curve_rows(outcome)).items():
        rows = [row for row in _curve_rows(outcome) if row.implant == implant]
        for panel, (label, measures) in _PANELS.items():
            if series := measure_series(timeline, outcome, rows, measures):
                svg = line_chart(f"{outcome.patient} {implant}".strip(), label, timeline.abscissa, series)
                figures.append(Figure(implant, f"{FIGURES}/{stem}-{panel}.svg", svg))
    return figures


def measure_series(timeline: Timeline, outcome: Outcome, rows: _Rows, measures: Sequence[str]) -> list[Series]:
    """Return a curve in a colour of its own for each of these measures that a patient's rows have."""
    curves = {MEASURE_NAMES[measure][0]: curve_of(timeline, outcome, rows, measure) for measure in measures}
    return [Series(name, colour, points) for (name, points), colour in zip(curves.items(), cycle(COLOURS)) if points]


def group_colours(trial: Trial) -> dict[str, str]:
    """Give each group the colour that it has in every figure."""
    return dict(zip(group_names(trial.outcomes).values(), cycle(COLOURS)))


def trial_figures(trial: Trial) -> list[Figure]:
    """Draw, for each implant and measure, every patient faintly and each group's mean with its interval."""
    timeline, names = Timeline(trial.pooled), group_names(trial.outcomes)
    colours, figures = group_colours(trial), []
    for implant, stem in distinct_folder_names(cell.implant for cell in trial.groups).items():
        patients = [
            (outcome, names[outcome.implants[implant].group], rows)
            for outcome in trial.pooled
            if (rows := [row for row in _curve_rows(outcome) if row.implant == implant and row.status is Status.OK])
        ]
        for measure in (MEASURES[-1], *MOTIONS):
            series = [
                Series(outcome.patient, colours[group], points, faint=True)
                for outcome, group, rows in patients
                if (points := curve_of(timeline, outcome, rows, measure))
            ]
            if not series:
                continue
            start = Point(median(timeline.start(outcome, rows[0]).x for outcome, _, rows in patients), 0)
            for group, colour in colours.items():
                cells = [c for c in trial.groups if (c.implant, c.group, c.measure) == (implant, group, measure)]
                visits = [(cell.visit, cell.median_days, cell.summary) for cell in cells]
                series += mean_series(timeline, group, colour, start, visits)
            title = for_sides(MEASURE_NAMES[measure][1], (rows[0].side for _, _, rows in patients))
            svg = line_chart(implant, title, timeline.abscissa, series)
            figures.append(Figure(implant, f"{FIGURES}/{stem}-{measure}.svg", svg))
        for block in trial.main.of_kinds("points"):
            if block.subject.implant == implant and block.subject.measures[0].endswith(" ty_mm"):
                start = Point(median(timeline.start(outcome, rows[0]).x for outcome, _, rows in patients), 0)
                label = for_sides(MEASURE_NAMES["ty_mm"][1], (rows[0].side for _, _, rows in patients))
                figures += _point_figures(block, timeline, start, label, stem)
    return figures


def _point_figures(block: Block, timeline: Timeline, start: Point, label: str, stem: str) -> Iterator[Figure]:
    """Draw each group's mean proximal motion at each named point. A point that only some patients have gets its n."""
    implant, groups = block.subject.implant, distinct_folder_names(cell.group for cell in block.groups)
    for group, group_stem in groups.items():
        series, most = [], max(cell.summary.n for cell in block.groups if cell.group == group)
        for measure, colour in zip(block.subject.measures, cycle(COLOURS)):
            cells = [cell for cell in block.groups if (cell.group, cell.measure) == (group, measure)]
            visits = [(cell.visit, cell.median_days, cell.summary) for cell in cells]
            name, n = measure.removesuffix(" ty_mm"), max((cell.summary.n for cell in cells), default=0)
            series += mean_series(timeline, name if n == most else f"{name} (n = {n})", colour, start, visits)
        if series:
            title = f"{implant}: points" if len(groups) == 1 else f"{implant}: points in {group}"
            svg = line_chart(title, label, timeline.abscissa, series)
            yield Figure(implant, f"{FIGURES}/{stem}-points-{group_stem}.svg", svg)


def _merged_order(outcomes: Sequence[Outcome]) -> list[str]:
    """List the visits' names, each after the one that it first follows in a patient."""
    names: list[str] = []
    for outcome in outcomes:
        place, visits = 0, [visit for visit in outcome.visits if not visit.companion_of]
        if all(visit.date for visit in visits):
            visits.sort(key=lambda visit: str(visit.date))
        for visit in visits:
            if visit.name not in names:
                names.insert(place, visit.name)
            place = names.index(visit.name) + 1
    return names


def _curve_rows(outcome: Outcome) -> list[Migration]:
    """Select the rows that have numbers and are not the second half of a double examination."""
    return [row for row in outcome.rows if row.tx_mm is not None and outcome.is_in_curve(row)]


def _dated_rows(outcome: Outcome) -> list[Migration | JointRow]:
    """Select the rows of any table that need a place on the horizontal axis."""
    joints = (row for row in (*outcome.wear, *outcome.joint_space) if row.status is not Status.FAILED)
    return [*_curve_rows(outcome), *(row for row in joints if outcome.is_in_curve(row))]


def curve_of(timeline: Timeline, outcome: Outcome, rows: _Rows, measure: str) -> list[Point]:
    """Return one measure of a patient's rows as points, from its start at zero."""
    points = []
    for row in rows:
        if (value := getattr(row, measure)) is not None:
            sd = getattr(row, f"sd_{measure}", None)
            doubtful = row.status is Status.REVIEW
            least = 0.0 if measure in NEVER_NEGATIVE else -math.inf
            interval = None if sd is None else (max(value - _Z_95 * sd, least), value + _Z_95 * sd)
            note = f"{row.visit}: {value:.3f}{', for review' if doubtful else ''}"
            points.append(Point(timeline.at(row.visit, row.days_since_baseline), value, note, interval, doubtful))
    return sorted([timeline.start(outcome, rows[0]), *points], key=lambda point: point.x) if points else []


def mean_series(timeline: Timeline, group: str, colour: str, start: Point, visits: Sequence[_Visit]) -> list[Series]:
    """Return the curve of a group's means with their confidence intervals, or nothing if it has no mean."""
    means = []
    for visit, days, summary in visits:
        if summary.mean is not None:
            interval = None if summary.ci_low is None or summary.ci_high is None else (summary.ci_low, summary.ci_high)
            note = f"{visit}: mean {summary.mean:.3f}, n = {summary.n}"
            means.append(Point(timeline.at(visit, days), summary.mean, note, interval))
    return [Series(group, colour, sorted([start, *means], key=lambda point: point.x))] if means else []
