"""Migration beside the published thresholds. They are information, and never change a status."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from rsa.core.findings import Status, status_of
from rsa.pipeline.course.joint_rows import JointRow
from rsa.pipeline.results import Migration
from rsa.trial.outcome import Outcome
from rsa.trial.plan import Enrolment
from rsa.trial.statistics import Summary, group_names, summary_of
from rsa.trial.timing import days_in_name

CONTINUOUS_MM = 0.2  # guideline: Ryd 1995, for tibial components

_Row = TypeVar("_Row", Migration, JointRow)

_WITHIN_DAYS = {1: 61, 2: 122}


@dataclass(frozen=True)
class Threshold:
    """For the group mean of implants of a kind. Others are listed beside it if their name matches `implants`."""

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
class Standing:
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
        return status_of(self.first.findings + self.second.findings)

    @property
    def change_mm(self) -> float | None:
        first, second = self.first.mtpm_mm, self.second.mtpm_mm
        return None if first is None or second is None else second - first

    @property
    def continuous(self) -> bool | None:
        """Whether MTPM rose by more than the limit; None unless it applies and both rows are ok."""
        if self.change_mm is None or self.status is not Status.OK or not self.applies:
            return None
        return self.change_mm > CONTINUOUS_MM


def standings(outcomes: Sequence[Outcome]) -> list[Standing]:
    """For each threshold, every group and implant that it applies to."""
    names, found = group_names(outcomes), []
    for threshold in THRESHOLDS:
        rows: dict[tuple[str, str], list[tuple[Migration, bool]]] = defaultdict(list)
        for outcome in outcomes:
            for implant, enrolment in outcome.implants.items():
                listed = re.search(threshold.implants, implant.lower()) or enrolment.kind == threshold.kind
                # The limits are for motion in the bone.
                if listed and not enrolment.relative_to and (row := _at(outcome, implant, threshold.year)):
                    rows[implant, names[enrolment.group]].append((row, _may_be(enrolment, threshold.kind)))
        for (implant, group), own in sorted(rows.items()):
            judged = [row for row, applies in own if applies]
            summary = summary_of(judged or [row for row, _ in own], threshold.measure)
            found.append(Standing(group, implant, threshold, summary, bool(judged)))
    return found


def second_years(outcomes: Sequence[Outcome]) -> list[SecondYear]:
    """For every implant that has a visit at one year and at two."""
    names = group_names(outcomes)
    return [
        SecondYear(names[enrolment.group], first, second, _may_be(enrolment, "tibial"))
        for outcome in outcomes
        for implant, enrolment in outcome.implants.items()
        if (first := _at(outcome, implant, 1)) and (second := _at(outcome, implant, 2)) and first is not second
    ]


def _may_be(enrolment: Enrolment, kind: str) -> bool:
    """Whether a limit for the motion of this kind in its bone may hold. An implant of no known kind is judged."""
    return enrolment.kind in (kind, "other") and not enrolment.relative_to


def _at(outcome: Outcome, implant: str, year: int) -> Migration | None:
    return at_year(
        [row for row in outcome.rows_since_baseline if row.implant == implant and not outcome.is_repeat(row)], year
    )


def at_year(rows: Sequence[_Row], year: int) -> _Row | None:
    """The visit that is named for that year, or else the nearest in time whose name does not say otherwise."""

    def days_off(row: _Row) -> float:
        days = row.days_since_baseline if row.days_since_surgery is None else row.days_since_surgery
        return float("inf") if days is None else abs(days - 365 * year)

    named = [row for row in rows if _months_in_name(row.visit) == 12 * year]
    near = [row for row in rows if _months_in_name(row.visit) is None and days_off(row) <= _WITHIN_DAYS[year]]
    return min(named or near, key=days_off, default=None)


def _months_in_name(visit: str) -> int | None:
    days = days_in_name(visit)
    return None if days is None else round(days * 12 / 365.25)
