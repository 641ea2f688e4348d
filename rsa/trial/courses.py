"""What a trial follows over time, in one form for every statistic: a subject's course in each patient."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import Literal

from rsa.core.findings import Status
from rsa.core.origin import RESULTS
from rsa.pipeline.patient.joint_rows import JointRow
from rsa.pipeline.results import MEASURES, TOTALS, Migration
from rsa.trial.outcome import Outcome

OF_POINTS = ("ty_mm", "total_mm")

Kind = Literal["migration", "totals", "points", "load", "load totals", "wear", "joint_space", "bedding-in", "rate"]


@dataclass(frozen=True)
class VisitResult:
    """One result. Its `fate` is `ok`, `review`, `failed` or `excluded`, and it has `values` only if that is `ok`.

    It `is_imported` if it is another program's finished result.
    """

    fate: str
    days: int | None
    values: Mapping[str, float]
    is_imported: bool = False


@dataclass(frozen=True)
class Course:
    """The results of one patient's implant or joint, by visit. The `group` is the table's, and may be empty."""

    patient: str
    group: str
    results: Mapping[str, VisitResult]
    side: str = ""

    def has_imported(self, visit: str, measure: str) -> bool:
        """Whether its value of a measure at a visit is another program's."""
        return visit in self.results and self.results[visit].is_imported and measure in self.results[visit].values


@dataclass(frozen=True)
class Subject:
    """Some measures of what the tables call an `implant`, which may also be `wear` or `joint_space`."""

    implant: str
    kind: Kind
    measures: tuple[str, ...]
    courses: Sequence[Course]

    @property
    def has_every_row(self) -> bool:
        """Whether the tables have a row even where nobody has a value. They have none for wear at the baseline."""
        return self.kind not in ("points", "wear", "joint_space")

    @property
    def groups(self) -> list[str]:
        """The groups that the study table gives it, with the reference first."""
        return alphabetical({course.group for course in self.courses} - {""})

    def without(self, patients: Collection[str]) -> "Subject":
        """The subject as it would be without these patients."""
        return replace(self, courses=[course for course in self.courses if course.patient not in patients])


def alphabetical(names: Iterable[str]) -> list[str]:
    """Names in order, whatever their letter case."""
    return sorted(names, key=lambda name: (name.casefold(), name))


def fate_of(row: Migration | JointRow) -> str:
    """A row's status, or `excluded` if that is why it has failed."""
    return "excluded" if row.excluded else row.status.value


def result_of(row: Migration | JointRow, values: Mapping[str, float | None]) -> VisitResult:
    """A row as the statistics take it, with those of these values that were measured."""
    if row.status is not Status.OK:
        return VisitResult(fate_of(row), row.days_since_baseline, {})
    measured = {name: value for name, value in values.items() if value is not None}
    return VisitResult("ok", row.days_since_baseline, measured, is_imported(row))


def is_imported(row: Migration | JointRow) -> bool:
    """Whether a row is another program's finished result."""
    return isinstance(row, Migration) and row.source == RESULTS


def migration_subjects(outcomes: Sequence[Outcome], kind: Kind = "migration") -> list[Subject]:
    """Each implant's six motions and MTPM, or its totals."""
    measures = TOTALS if kind.endswith("totals") else MEASURES
    courses = _courses(outcomes, lambda row: {measure: getattr(row, measure) for measure in measures})
    return [Subject(implant, kind, measures, own) for implant, own in courses.items()]


def point_subjects(outcomes: Sequence[Outcome]) -> list[Subject]:
    """Each implant's named points: one subject for each of `OF_POINTS`, with measures such as `medial ty_mm`."""

    def values(row: Migration) -> dict[str, float | None]:
        return {f"{one.point} {column}": getattr(one, column) for one in row.points for column in OF_POINTS}

    subjects = []
    for implant, courses in _courses(outcomes, values).items():
        measured = dict.fromkeys(name for one in courses for found in one.results.values() for name in found.values)
        for column in OF_POINTS if measured else ():
            measures = tuple(name for name in measured if column_of(name) == column)
            subjects.append(Subject(implant, "points", measures, courses))
    return subjects


def column_of(measure: str) -> str:
    """A measure without the name of any point before it."""
    return measure.rpartition(" ")[2]


def visit_days(courses: Iterable[Course]) -> dict[str, int | None]:
    """The visits of these courses in order of time, each with its median days since the baseline."""
    days: dict[str, list[int | None]] = defaultdict(list)
    for course in courses:
        for visit, result in course.results.items():
            days[visit].append(result.days)
    return in_time_order({visit: median_of_known(own) for visit, own in days.items()})


def median_of_known(days: Iterable[int | None]) -> int | None:
    """The median of those counts of days that are known."""
    known = [one for one in days if one is not None]
    return round(median(known)) if known else None


def in_time_order(days: Mapping[str, int | None]) -> dict[str, int | None]:
    """Visits and their days, sorted by time. If one has no time, they stay as they are listed."""
    return dict(days if None in days.values() else sorted(days.items(), key=lambda item: item[1] or 0))


def _courses(
    outcomes: Sequence[Outcome], values: Callable[[Migration], Mapping[str, float | None]]
) -> dict[str, list[Course]]:
    """Every enrolled implant's course, by the implants' names in order."""
    courses = defaultdict(list)
    for outcome in outcomes:
        rows = [row for row in outcome.rows if outcome.is_in_curve(row)]
        for implant, enrolment in outcome.implants.items():
            results = {row.visit: result_of(row, values(row)) for row in rows if row.implant == implant}
            courses[implant].append(Course(outcome.patient, enrolment.group, results))
    return dict(sorted(courses.items()))
