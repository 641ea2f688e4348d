"""Whether a patient's dates bear out the names of the visits, and which visit stands for a year."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations, product
from math import inf

from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.trial.visit_name import visit_name

# Chosen.
_FAR_OFF_RATIO, _FAR_OFF_DAYS = 1.75, 90  # far beyond any trial's window, but a visit at twice or half its time is out
_FIRST_WITHIN_DAYS = 7
_LEAST_DUMMIES = 3  # so many times on one day are an anonymiser's dates, and no mix-up
_WITHIN_DAYS_A_YEAR = 61
_NAMED_WITHIN_DAYS = 4  # so that 6w is a month and a half

Dates = Mapping[str, datetime.date]  # of one patient's visits that repeat no other, by name


@dataclass(frozen=True)
class Dated:
    """What the checks of time need of a visit."""

    name: str
    date: datetime.date | None
    companion_of: str = ""


def days_in_name(visit: str) -> float | None:
    """The days since the surgery in a name that says nothing else, such as `6w`, `12 months` or `year 2`."""
    name = visit_name(visit)
    return None if name.rest else name.days


def mistimed(
    visits: Sequence[Dated], surgeries: Mapping[str, datetime.date | None], max_baseline_days: float
) -> list[tuple[str, Finding]]:
    """The doubts about the times of one patient's visits, each after its visit's name. A companion has its visit's.

    The baseline is the first visit, and `surgeries` is by implant.
    """
    originals = [visit for visit in visits if not visit.companion_of]
    dates = {visit.name: visit.date for visit in originals if visit.date}
    times = {(name.days, name.is_first) for name in map(visit_name, dates) if name.days or name.is_first}
    if len(set(dates.values())) == 1 and len(times) >= _LEAST_DUMMIES:
        dates = {}
    disordered = _out_of_order(dates)
    far_off = {} if disordered else _far_off(dates, next(filter(None, surgeries.values()), None))
    found = []
    for visit, by_name in product(visits, (disordered, far_off, _twice(originals))):
        if doubt := by_name.get(visit.companion_of or visit.name):
            found.append((visit.name, doubt))
    baseline = visits[0].name
    if baseline not in disordered:  # or else it may not be the baseline at all
        found += [(baseline, doubt) for doubt in _late(baseline, dates.get(baseline), surgeries, max_baseline_days)]
    return found


def days_to_baseline(name: str, date: datetime.date | None, surgery: datetime.date | None) -> float | None:
    """The days from the surgery, by the dates or else by the visit's name. Dates that cannot be true tell nothing."""
    return (date - surgery).days if date and surgery and date >= surgery else visit_name(name).days


def visits_at_year(days: Mapping[str, int | None], year: float) -> list[str]:
    """Those of a patient's follow-ups that could stand for a year, in no order. More than one is a tie.

    A name that states the year wins over a date that is near it, and an unloaded examination over any other.
    `days` are since the surgery, or else since the baseline.
    """

    def days_off(visit: str) -> float:
        own = days[visit]
        return float("inf") if own is None else abs(own - 365 * year)

    named = [visit for visit in days if abs((visit_name(visit).days or -inf) - 365.25 * year) < _NAMED_WITHIN_DAYS]
    near = [visit for visit in days if visit_name(visit).days is None and days_off(visit) <= _WITHIN_DAYS_A_YEAR * year]

    def rank(visit: str) -> tuple[bool, bool, float]:
        name = visit_name(visit)
        return name.is_loaded, bool(named) and not name.is_plain, 0 if named else days_off(visit)

    best = min(map(rank, named or near), default=None)
    return [visit for visit in named or near if rank(visit) == best]


def _late(
    name: str, date: datetime.date | None, surgeries: Mapping[str, datetime.date | None], limit_days: float
) -> Iterator[Finding]:
    """A doubt if the baseline was taken too long after the surgery. Implants of one operation share one doubt."""
    days = {implant: days_to_baseline(name, date, surgery) for implant, surgery in surgeries.items()}
    are_alike = len(set(days.values())) == 1
    for implant, own in list(days.items())[: 1 if are_alike else None]:
        if own is not None and own > limit_days:
            message = (
                f"The first visit, {name}, is {own:.0f} days after the surgery, so earlier migration is missed. "
                "Add the post-operative examination, or raise the limit max_baseline_days."
            )
            yield Finding(Code.LATE_BASELINE, Severity.WARNING, message, None if are_alike else implant, f"{own:.0f}")


def _twice(visits: Sequence[Dated]) -> dict[str, Finding]:
    """A doubt for each visit whose name is only another spelling of another's."""
    doubts = {}
    for first, second in permutations([visit.name for visit in visits], 2):
        if visit_name(first) == visit_name(second) and visit_name(first).days:
            message = f"{first} and {second} name one visit. Rename one, or mark it with repeat_of."
            doubts[first] = Finding(Code.VISIT_TWICE, Severity.WARNING, message, facts=f"{first} {second}")
    return doubts


def _out_of_order(dates: Dates) -> dict[str, Finding]:
    """A doubt for each visit whose name and date put it on different sides of another."""
    doubts: dict[str, Finding] = {}
    for first, second in permutations(dates, 2):
        first_days, second_days = visit_name(first).days, visit_name(second).days
        # A baseline may be taken some weeks after the surgery, but not after a follow-up that the table lists.
        if visit_name(first).is_first and (second_days or 0) > _FIRST_WITHIN_DAYS:
            first_days = -1
        if first_days is not None and first_days < (second_days or -1) and dates[first] > dates[second]:
            message = (
                f"The visit {second} is dated {dates[second]}, before {first} on {dates[first]}. "
                "Check their names, dates and images."
            )
            facts = f"{first} {dates[first]} {second} {dates[second]}"
            doubt = Finding(Code.VISIT_ORDER, Severity.WARNING, message, facts=facts)
            doubts = {first: doubt, second: doubt} | doubts
    return doubts


def _far_off(dates: Dates, surgery: datetime.date | None) -> dict[str, Finding]:
    """A doubt for each visit that is far from the time in its name."""
    if not dates:
        return {}
    first = min(dates, key=dates.__getitem__)
    since, doubts = "the surgery" if surgery else first, {}
    for name, date in dates.items():
        if (stated := visit_name(name).days) is not None:
            days = (date - (surgery or dates[first])).days
            less, more = sorted((days + (0 if surgery else visit_name(first).days or 0), stated))
            if more > _FAR_OFF_RATIO * less and more - less > _FAR_OFF_DAYS:
                message = (
                    f"The visit {name} is dated {days} days after {since}. Check its name, its date and its images."
                )
                doubts[name] = Finding(Code.VISIT_TIME, Severity.WARNING, message, facts=f"{name} {days}")
    return doubts
