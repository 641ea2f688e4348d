"""Migration beside the published thresholds. They are information, and never change a status."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from rsa.core.findings import Status, status_of
from rsa.pipeline.patient.joint_rows import JointRow
from rsa.pipeline.results import Migration
from rsa.shapes.kinds import is_of_no_hip_or_knee
from rsa.trial.outcome import Outcome
from rsa.trial.plan import Enrolment
from rsa.trial.statistics import Summary, group_names, summary_of
from rsa.trial.timing import visits_at_year
from rsa.trial.visit_name import visit_name

CONTINUOUS_MM = 0.2  # guideline: Ryd 1995, for tibial components

_Row = TypeVar("_Row", Migration, JointRow)


@dataclass(frozen=True)
class Threshold:
    """Published limits for the group mean of one kind. Others are listed beside it if their name matches `implants`."""

    kind: str
    implants: str
    measure: str
    year: int
    acceptable_mm: float
    unacceptable_mm: float
    source: str


THRESHOLDS = (
    Threshold("tibial", "tibia|tray", "mtpm_mm", 1, 0.5, 1.6, "Pijls 2012, tibial components"),
    Threshold("cup", "cup|acetab", "ty_mm", 2, 0.2, 1.0, "Pijls 2012, cups"),
)


@dataclass(frozen=True)
class GroupVerdict:
    """One group's mean beside a threshold, which `applies` unless it was set for another kind of implant."""

    group: str
    implant: str
    threshold: Threshold
    summary: Summary
    applies: bool

    @property
    def mean_is(self) -> str | None:
        """`acceptable`, `between` or `unacceptable`; None without a mean, or where it does not apply."""
        if self.summary.mean is None or not self.applies:
            return None
        if self.summary.mean <= self.threshold.acceptable_mm:
            return "acceptable"
        return "unacceptable" if self.summary.mean >= self.threshold.unacceptable_mm else "between"


@dataclass(frozen=True)
class SecondYear:
    """One implant's MTPM at one year and at two. The limit `applies` to a tibial component in its bone."""

    group: str
    first: Migration
    second: Migration
    applies: bool

    @property
    def status(self) -> Status:
        """The worse of the two rows' statuses."""
        return status_of(self.first.findings + self.second.findings)

    @property
    def change_mm(self) -> float | None:
        """How much MTPM rose in the second year, if both rows have it."""
        first, second = self.first.mtpm_mm, self.second.mtpm_mm
        return None if first is None or second is None else second - first

    @property
    def continuous(self) -> bool | None:
        """Whether MTPM rose by more than the limit; None unless it applies and both rows are ok."""
        if self.change_mm is None or self.status is not Status.OK or not self.applies:
            return None
        return self.change_mm > CONTINUOUS_MM


def threshold_verdicts(outcomes: Sequence[Outcome]) -> list[GroupVerdict]:
    """Each group's mean beside each threshold that is listed for its implant."""
    names, found = group_names(outcomes), []
    for threshold in THRESHOLDS:
        rows: dict[tuple[str, str], list[tuple[Migration, bool]]] = defaultdict(list)
        for outcome in outcomes:
            for implant, enrolment in outcome.implants.items():
                listed = re.search(threshold.implants, implant.lower()) or enrolment.kind == threshold.kind
                # The limits are for motion in the bone.
                if listed and not enrolment.relative_to and (row := at_year(_rows(outcome, implant), threshold.year)):
                    rows[implant, names[enrolment.group]].append((row, _is_a(threshold.kind, implant, enrolment)))
        for (implant, group), own in sorted(rows.items()):
            judged = [row for row, applies in own if applies]
            summary = summary_of(judged or [row for row, _ in own], threshold.measure)
            found.append(GroupVerdict(group, implant, threshold, summary, bool(judged)))
    return found


def second_years(outcomes: Sequence[Outcome]) -> list[SecondYear]:
    """The second year of every implant that has a visit at one year and at two."""
    names = group_names(outcomes)
    return [
        SecondYear(names[enrolment.group], *years, _is_a("tibial", implant, enrolment))
        for outcome in outcomes
        for implant, enrolment in outcome.implants.items()
        if (years := _both_years(_rows(outcome, implant)))
    ]


def _is_a(kind: str, implant: str, enrolment: Enrolment) -> bool:
    """Whether a limit for the motion of this kind in its bone holds. A shoulder's cup has a hip's shape."""
    return enrolment.kind == kind and not enrolment.relative_to and not is_of_no_hip_or_knee(implant)


def _rows(outcome: Outcome, implant: str) -> list[Migration]:
    """One implant's migrations since the baseline, without double examinations."""
    return [row for row in outcome.rows_since_baseline if row.implant == implant and outcome.is_in_curve(row)]


def _both_years(rows: Sequence[Migration]) -> tuple[Migration, Migration] | None:
    """The rows at one year and at two. A load moves an implant too, so both are loaded or neither is, if possible."""
    unloaded, loaded = ([row for row in rows if visit_name(row.visit).is_loaded is one] for one in (False, True))
    pairs = ((at_year(own, 1), at_year(own, 2)) for own in (unloaded, loaded, rows))
    return next(((first, second) for first, second in pairs if first and second and first is not second), None)


def at_year(rows: Sequence[_Row], year: int) -> _Row | None:
    """The row that stands for a year, whatever their order. None if two do equally, unless one of them is excluded."""
    for own in ([row for row in rows if not row.excluded], rows):
        days = {r.visit: r.days_since_baseline if r.days_since_surgery is None else r.days_since_surgery for r in own}
        if visits := visits_at_year(days, year):
            return next(row for row in own if row.visit == visits[0]) if len(visits) == 1 else None
    return None
