"""An account of every implant at every visit of a trial, whether or not it was examined then."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median

from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity, Status, is_excluded, status_of
from rsa.core.settings import DEFAULTS
from rsa.pipeline.patient.visits import days_between
from rsa.trial.courses import in_time_order
from rsa.trial.outcome import Outcome, VisitOutcome
from rsa.trial.statistics import Spread, group_names, spread_of
from rsa.trial.visit_name import visit_name

FATES = ("measured", "review", "failed", "excluded", "revised", "missed", "not due")


@dataclass(frozen=True)
class Attendance:
    """One implant at one visit. `outcome` is one of `FATES`, and `reason` says why it was not measured.

    `source` is that of its result, and empty if it was not examined.
    """

    patient: str
    implant: str
    group: str
    visit: str
    repeat_of: str
    days_since_surgery: int | None
    outcome: str
    reason: str
    load_of: str
    source: str = ""

    @property
    def is_in_curve(self) -> bool:
        """Whether it is one of the trial's visits, and not a double or a loaded examination beside one."""
        return not (self.repeat_of or self.load_of)


def examination_dates(outcomes: Sequence[Outcome]) -> list[datetime.date]:
    """The dates of the examinations that have one, earliest first."""
    return sorted(visit.date for outcome in outcomes for visit in outcome.visits if visit.date)


def day_of_account(outcomes: Sequence[Outcome], date: datetime.date | None) -> datetime.date | None:
    """The day by which a visit is due or not: the report's date, and at the earliest the latest examination's."""
    return max(filter(None, (date, *examination_dates(outcomes))), default=None)


def attendances(outcomes: Sequence[Outcome], date: datetime.date | None = None) -> list[Attendance]:
    """Every attendance up to a date, by patient, implant and time.

    An implant is expected whenever one of its name was seen. The examinations alone cannot tell a trial that has ended
    from one that goes on, so it takes the date to say whether the last patients' visits are due.
    """
    names, day = group_names(outcomes), day_of_account(outcomes, date)
    schedules = {name: _Schedule(outcomes, name, day) for name in {n for o in outcomes for n in o.implants}}
    found = []
    for outcome in outcomes:
        for implant, enrolment in outcome.implants.items():
            examined, schedule = _examined(outcome, implant), schedules[implant]
            sources = {row.visit: row.source for row in outcome.rows if row.implant == implant}
            companions = [name for name, (visit, _) in examined.items() if visit.companion_of]
            for name in dict.fromkeys([*schedule.expected(outcome), *companions]):
                visit, findings = examined.get(name, (None, ()))
                fate = _fate(findings, implant) if visit else schedule.absence(outcome, name)
                days = days_between(enrolment.surgery_date, visit.date) if visit else None
                whose = outcome.patient, implant, names[enrolment.group]
                repeat_of, load_of = (visit.repeat_of, visit.load_of) if visit else ("", "")
                source = sources.get(name, visit.source) if visit else ""
                found.append(Attendance(*whose, name, repeat_of, days, *fate, load_of, source))
    return found


def tallies(found: Sequence[Attendance]) -> dict[tuple[str, str, str], Counter[str]]:
    """The outcomes by implant, group and visit, without double or loaded examinations."""
    counts: dict[tuple[str, str, str], Counter[str]] = defaultdict(Counter)
    for one in sorted(found, key=lambda one: (one.implant, one.group)):
        if one.is_in_curve:
            counts[one.implant, one.group, one.visit][one.outcome] += 1
    return counts


def missed_by(found: Sequence[Attendance]) -> dict[tuple[str, str], list[str]]:
    """The patients who missed a visit, by implant and visit."""
    patients: dict[tuple[str, str], list[str]] = {}
    for one in sorted(found, key=lambda one: one.implant):
        missed = patients.setdefault((one.implant, one.visit), [])  # for every visit, so that they keep their order
        if one.outcome == "missed":
            missed.append(one.patient)
    return {key: own for key, own in patients.items() if own}


def days_from_surgery(found: Sequence[Attendance]) -> dict[tuple[str, str], Spread]:
    """When the examinations took place, by group and visit. Each counts once for the implants of one operation."""
    examinations: dict[tuple[str, str], set[tuple[str, int]]] = defaultdict(set)
    for one in found:
        if one.days_since_surgery is not None and one.is_in_curve and one.outcome != "excluded":
            examinations[one.group, one.visit].add((one.patient, one.days_since_surgery))
    spreads = {key: spread_of([days for _, days in own]) for key, own in examinations.items()}
    return dict(sorted(spreads.items(), key=lambda item: (item[0][0], item[1].median)))


class _Schedule:
    """The visits of the implants of one name. `days` is each one's median time since the start, in that order."""

    def __init__(self, outcomes: Sequence[Outcome], implant: str, day: datetime.date | None) -> None:
        self._implant, self._day = implant, day
        self._follow_ups = {v.name for outcome in outcomes for v in self._visits(outcome) if v is not outcome.visits[0]}
        seen: dict[str, list[int | None]] = defaultdict(list)
        # Where dates are lacking, the patient with the most visits gives their order.
        for outcome in sorted(outcomes, key=lambda outcome: -sum(not visit.companion_of for visit in outcome.visits)):
            for visit in self._visits(outcome):
                seen[visit.name].append(days_between(self._start(outcome), visit.date))
        known = {name: [days for days in own if days is not None] for name, own in seen.items()}
        self.days = in_time_order({name: round(median(own)) if own else None for name, own in known.items()})

    def expected(self, outcome: Outcome) -> list[str]:
        """A patient's visits in order. One who has a baseline has not missed what others call theirs."""
        first = outcome.visits[0].name
        if first in self._follow_ups or (visit_name(first).days or 0) > DEFAULTS.max_baseline_days:
            return list(self.days)
        return [name for name in self.days if name == first or name in self._follow_ups]

    def absence(self, outcome: Outcome, name: str) -> tuple[str, str]:
        """Why a patient has no examination at a visit, and the reason in words."""
        order, revised = list(self.days), outcome.implants[self._implant].revision_date
        start, days = self._start(outcome), self.days[name]
        due = _days_after(start, days) if start and days is not None else None
        later = [visit for visit in self._visits(outcome) if order.index(visit.name) > order.index(name)]
        if revised and (revised <= due if due else not later):
            return "revised", f"Revised on {revised}."
        is_ahead = due and self._day and due > self._day and not later
        return "not due" if is_ahead else "missed", f"Its usual time is {due}." if due else ""

    def _start(self, outcome: Outcome) -> datetime.date | None:
        """The day of the implant's surgery, or else that of the baseline."""
        return outcome.implants[self._implant].surgery_date or outcome.visits[0].date

    def _visits(self, outcome: Outcome) -> Iterator[VisitOutcome]:
        """A patient's visits that list the implant, without double or loaded examinations."""
        if self._implant in outcome.implants:
            yield from (visit for visit, _ in _examined(outcome, self._implant).values() if not visit.companion_of)


def _days_after(start: datetime.date, days: int) -> datetime.date:
    """A later date, within the calendar even if the start is a placeholder such as 9999-12-31."""
    return datetime.date.fromordinal(min(max(start.toordinal() + days, 1), datetime.date.max.toordinal()))


def _examined(outcome: Outcome, implant: str) -> dict[str, tuple[VisitOutcome, Sequence[Finding]]]:
    """The visits that list an implant, by name, with the findings that decide whether it counts there."""
    baseline = outcome.visits[0]
    findings = {baseline.name: tuple(one for one in baseline.findings if one.implant in (None, implant))}
    rows = (*outcome.rows_since_baseline, *outcome.rows)
    findings |= {row.visit: row.findings for row in rows if row.implant == implant}
    return {visit.name: (visit, findings[visit.name]) for visit in outcome.visits if visit.name in findings}


def _fate(findings: Sequence[Finding], implant: str) -> tuple[str, str]:
    """What became of an implant that was examined, and the reason in words."""
    if (status := status_of(findings)) is Status.OK:
        return "measured", ""
    doubts = [one for one in findings if one.severity is not Severity.INFO]
    revised = [one for one in doubts if one.code == Code.AFTER_REVISION]
    if is_excluded(findings, implant):
        fate, reasons = "excluded", [one for one in doubts if one.code == Code.EXCLUDED]
    else:
        fate, reasons = ("revised", revised) if revised else (status.value, doubts)
    return fate, " ".join(dict.fromkeys(one.message for one in reasons))
