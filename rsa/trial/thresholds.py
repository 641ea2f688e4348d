"""Migration beside thresholds, published or the trial's own. They are information, and never change a status."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from rsa.core.findings import Status, status_of
from rsa.core.stated_thresholds import RISE, is_for
from rsa.pipeline.patient.joint_rows import JointRow
from rsa.pipeline.results import Migration
from rsa.shapes.kinds import is_of_no_hip_or_knee
from rsa.trial.courses import is_imported
from rsa.trial.outcome import Outcome
from rsa.trial.plan import Enrolment
from rsa.trial.statistics import Summary, group_names, summary_of
from rsa.trial.timing import visits_at_year
from rsa.trial.visit_name import visit_name

_Row = TypeVar("_Row", Migration, JointRow)
_Stated = Sequence[Mapping[str, Any]]  # the setting `thresholds`


@dataclass(frozen=True)
class Threshold:
    """Limits for a group's mean. One that `is_stated` in the settings holds for the mean's size, whatever its sign."""

    measure: str
    year: float
    acceptable_mm: float
    unacceptable_mm: float | None
    source: str
    is_stated: bool = False


@dataclass(frozen=True)
class RiseLimit:
    """The rise in one implant's MTPM from year 1 to year 2, beyond which it migrates continuously."""

    rise_mm: float
    source: str


# Guideline. Each is for one kind, and other implants are listed beside it if their name matches the pattern.
PUBLISHED = (
    ("tibial", "tibia|tray", Threshold("mtpm_mm", 1, 0.5, 1.6, "Pijls 2012, tibial components")),
    ("cup", "cup|acetab", Threshold("ty_mm", 2, 0.2, 1.0, "Pijls 2012, cups")),
)
RYD = RiseLimit(0.2, "Ryd 1995, tibial components")


@dataclass(frozen=True)
class GroupVerdict:
    """One group's mean beside a threshold, which `applies` unless it was set for another kind of implant."""

    group: str
    implant: str
    threshold: Threshold
    summary: Summary
    applies: bool
    n_imported: int = 0

    @property
    def mean_is(self) -> str | None:
        """`acceptable`, `between` or `unacceptable`, or `beyond` a lone limit. None without a mean that it is for."""
        if self.summary.mean is None or not self.applies:
            return None
        mean = abs(self.summary.mean) if self.threshold.is_stated else self.summary.mean
        if mean <= self.threshold.acceptable_mm:
            return "acceptable"
        if self.threshold.unacceptable_mm is None:
            return "beyond"
        return "unacceptable" if mean >= self.threshold.unacceptable_mm else "between"


@dataclass(frozen=True)
class SecondYear:
    """One implant's MTPM at one year and at two. Its `limit` is the settings', or Ryd's for a tray in its bone."""

    group: str
    first: Migration
    second: Migration
    limit: RiseLimit | None

    @property
    def applies(self) -> bool:
        """Whether it has a limit."""
        return self.limit is not None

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
        """Whether MTPM rose by more than the limit; None unless it has one and both rows are ok."""
        if self.change_mm is None or self.status is not Status.OK or not self.limit:
            return None
        return self.change_mm > self.limit.rise_mm


def threshold_verdicts(outcomes: Sequence[Outcome], stated: _Stated = ()) -> list[GroupVerdict]:
    """Each group's mean beside each of its thresholds: the published ones, and then those of the settings."""
    names, published = group_names(outcomes), [threshold for _, _, threshold in PUBLISHED]
    cells: dict[tuple[Threshold, str, str], list[tuple[Migration, bool]]] = defaultdict(list)
    for outcome in outcomes:
        for implant, enrolment in outcome.implants.items():
            for threshold, applies in _thresholds(implant, enrolment, stated):
                own = cells[threshold, implant, names[enrolment.group]]
                if row := at_year(_rows(outcome, implant), threshold.year):
                    own.append((row, applies))

    def place(key: tuple[Threshold, str, str]) -> tuple[int, str, str]:
        return [*published, key[0]].index(key[0]), key[1], key[2]

    found = []
    for threshold, implant, group in sorted(cells, key=place):
        # A threshold of the settings is listed before anybody has reached its year, to show that it was understood.
        if (own := cells[threshold, implant, group]) or threshold.is_stated:
            judged = [row for row, applies in own if applies]
            rows, applies = judged or [row for row, _ in own], bool(judged) or threshold.is_stated
            summary, of_imported = (summary_of(some, threshold.measure) for some in (rows, filter(is_imported, rows)))
            found.append(GroupVerdict(group, implant, threshold, summary, applies, of_imported.n))
    return found


def second_years(outcomes: Sequence[Outcome], stated: _Stated = ()) -> list[SecondYear]:
    """The second year of every implant that has a visit at one year and at two."""
    names = group_names(outcomes)
    return [
        SecondYear(names[enrolment.group], *years, _rise_limit(implant, enrolment, stated))
        for outcome in outcomes
        for implant, enrolment in outcome.implants.items()
        if (years := _both_years(_rows(outcome, implant)))
    ]


def _stated_for(implant: str, group: str, stated: _Stated) -> dict[tuple[str, float | None], Mapping[str, Any]]:
    """An implant's thresholds in the settings, by measure and year. Its group's own replaces one for all groups."""
    general_first = sorted(stated, key=lambda one: "group" in one)
    return {(one["measure"], one.get("year")): one for one in general_first if is_for(one, implant, group)}


def _thresholds(implant: str, enrolment: Enrolment, stated: _Stated) -> Iterator[tuple[Threshold, bool]]:
    """Each threshold that is listed for an implant, and whether it applies."""
    own = _stated_for(implant, enrolment.group, stated)
    for kind, pattern, threshold in PUBLISHED:
        is_listed = re.search(pattern, implant.lower()) or enrolment.kind == kind
        # The limits are for motion in the bone.
        if is_listed and not enrolment.relative_to and (threshold.measure, threshold.year) not in own:
            yield threshold, _is_a(kind, implant, enrolment)
    for (measure, year), one in own.items():
        if year:
            limits = one["acceptable_mm"], one.get("unacceptable_mm")
            yield Threshold(measure, int(year) if year % 1 == 0 else year, *limits, one["source"], True), True


def _rise_limit(implant: str, enrolment: Enrolment, stated: _Stated) -> RiseLimit | None:
    """An implant's limit of continuous migration, if it has one."""
    if own := _stated_for(implant, enrolment.group, stated).get((RISE, None)):
        return RiseLimit(own["acceptable_mm"], own["source"])
    return RYD if _is_a("tibial", implant, enrolment) else None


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


def at_year(rows: Sequence[_Row], year: float) -> _Row | None:
    """The row that stands for a year, whatever their order. None if two do equally, unless one of them is excluded."""
    for own in ([row for row in rows if not row.excluded], rows):
        days = {r.visit: r.days_since_baseline if r.days_since_surgery is None else r.days_since_surgery for r in own}
        if visits := visits_at_year(days, year):
            return next(row for row in own if row.visit == visits[0]) if len(visits) == 1 else None
    return None
