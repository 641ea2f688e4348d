"""The difference between each two groups at each visit. Only rows that are ok count, and no double examination."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.findings import Status
from rsa.pipeline.results import MEASURES, Migration
from rsa.trial.mixed_model import (
    LEAST_PATIENTS,
    Estimate,
    as_fitted,
    from_log,
    interval_of_difference,
    interval_of_few_lengths,
    visit_means,
)
from rsa.trial.outcome import Outcome
from rsa.trial.statistics import visits_in_order

MOST_GROUPS_IN_PAIRS = 5  # chosen: beyond it the pairs are too many to read, so each meets only the first

# Tuned with tests/benchmarks/small_groups.py. Limits that are transformed back from a logarithm run away in a small
# group, to hundreds of millimetres.
LEAST_FOR_LOG_LIMITS = 5  # patients in each group
FURTHEST_LOG_LIMIT = 3  # times the largest value of the two groups
_LEAST_FREEDOM_FOR_MTPM = 2  # with one degree, t is 12.7, and the limits are several times any value

_Patients = list[dict[str, Migration]]  # each one's rows by visit


@dataclass(frozen=True)
class Comparison:
    """`group` minus `reference_group`, with its 95% interval. `note` says why a number is missing.

    The means are the model's. Those of MTPM are transformed back from log10(MTPM + 1).
    """

    implant: str
    visit: str
    measure: str
    group: str
    reference_group: str
    difference: float | None
    ci_low: float | None
    ci_high: float | None
    n: int
    reference_n: int
    mean: float | None
    reference_mean: float | None
    note: str


@dataclass(frozen=True, eq=False)
class Arm:
    """One measure of one group at each visit: its count of patients, its mean on the model's scale, its top value."""

    name: str
    counts: Sequence[int]
    estimates: Sequence[Estimate | None]
    largest: Sequence[float]


def comparisons(outcomes: Sequence[Outcome]) -> list[Comparison]:
    """All the comparisons, by implant, pair of groups, time and measure. The first in the alphabet is the reference."""
    implants: dict[str, dict[str, _Patients]] = defaultdict(lambda: defaultdict(list))
    for outcome in outcomes:
        for implant, enrolment in outcome.implants.items():
            if enrolment.group:
                rows = {r.visit: r for r in outcome.rows if r.implant == implant and outcome.is_in_curve(r)}
                implants[implant][enrolment.group].append(rows)
    return [one for name, groups in sorted(implants.items()) if len(groups) > 1 for one in _of_implant(name, groups)]


def groups_of(outcomes: Sequence[Outcome], implant: str) -> list[str]:
    """The groups that the study table gives an implant, with the reference first."""
    return _alphabetical({o.implants[implant].group for o in outcomes if implant in o.implants} - {""})


def why_not_compared(outcomes: Sequence[Outcome], implant: str) -> str:
    """In words, why an implant has no comparisons at all."""
    groups = groups_of(outcomes, implant)
    if len(groups) > 1:
        return f"No patient of a group has a follow-up of '{implant}' to compare."
    if not groups:
        return f"No patient with '{implant}' has a group, which the trial's page or the study table can give."
    if any(not o.implants[implant].group for o in outcomes if implant in o.implants):
        return f"'{groups[0]}' is the only group of '{implant}', and its other patients have none."
    return f"All patients with '{implant}' are in one group, '{groups[0]}'."


def arm_of(name: str, measure: str, values: Floats) -> Arm:
    """One group's model, from values (patients, visits) in the measure's unit, with NaN for what is missing."""
    scaled = np.log10(values + 1) if measure == "mtpm_mm" else values
    seen = ~np.isnan(values)
    return Arm(name, seen.sum(0).tolist(), visit_means(scaled), values.max(0, initial=-np.inf, where=seen).tolist())


def compared(implant: str, visits: Sequence[str], measure: str, arm: Arm, reference: Arm) -> Iterator[Comparison]:
    """The comparison of two groups at each visit."""
    scale = from_log if measure == "mtpm_mm" else as_fitted
    for index, visit in enumerate(visits):
        own, other = arm.estimates[index], reference.estimates[index]
        mean, reference_mean = (scale(one, 0) if one else None for one in (own, other))
        found = None if mean is None or reference_mean is None else mean - reference_mean
        interval = _interval(measure, arm, reference, index)
        low, high = interval or (None, None)
        numbers = found, low, high, arm.counts[index], reference.counts[index], mean, reference_mean
        note = "" if interval else _why_no_interval(measure, (arm, reference), index)
        yield Comparison(implant, visit, measure, arm.name, reference.name, *numbers, note)


def _interval(measure: str, arm: Arm, reference: Arm, index: int) -> tuple[float, float] | None:
    """The 95% interval of the difference at one visit, if the values give a sound one."""
    own, other = arm.estimates[index], reference.estimates[index]
    if not (own and other):
        return None
    if measure != "mtpm_mm":
        return interval_of_difference(own, other, as_fitted)
    if min(own.freedom, other.freedom) < _LEAST_FREEDOM_FOR_MTPM:
        return None
    if min(arm.counts[index], reference.counts[index]) >= LEAST_FOR_LOG_LIMITS:
        interval = interval_of_difference(own, other, from_log)
        furthest_mm = FURTHEST_LOG_LIMIT * max(arm.largest[index], reference.largest[index])
        if interval and max(map(abs, interval)) <= furthest_mm:
            return interval
    return interval_of_few_lengths(own, other)


def _why_no_interval(measure: str, arms: Sequence[Arm], index: int) -> str:
    """The note for a visit at which a difference has no interval."""
    if not any(count for arm in arms for count in arm.counts):
        return "No result that is ok has this measure."
    if few := [f"'{arm.name}'" for arm in arms if arm.estimates[index] is None]:
        return f"Fewer than {LEAST_PATIENTS} patients of {' and of '.join(few)} have a value that is ok."
    few = [f"'{arm.name}'" for arm in arms if (one := arm.estimates[index]) and one.freedom < _LEAST_FREEDOM_FOR_MTPM]
    if few and measure == "mtpm_mm":
        return (
            f"Too few patients of {' and of '.join(few)} have a value for a sound interval of MTPM. "
            "It takes 3 in each group, or 4 if others of the group have values only at other visits."
        )
    return "The values vary in neither group, so there is no interval."


def _of_implant(implant: str, groups: dict[str, _Patients]) -> Iterator[Comparison]:
    """The comparisons of one implant's groups."""
    visits = visits_in_order([row for patients in groups.values() for own in patients for row in own.values()])
    arms = {(name, m): arm_of(name, m, _values(own, visits, m)) for name, own in groups.items() for m in MEASURES}
    first, *others = names = _alphabetical(groups)
    pairs = combinations(names, 2) if len(names) <= MOST_GROUPS_IN_PAIRS else product([first], others)
    for reference, group in pairs:
        by_measure = [compared(implant, visits, m, arms[group, m], arms[reference, m]) for m in MEASURES]
        for at_visit in zip(*by_measure, strict=True):
            yield from at_visit


def _alphabetical(names: Iterable[str]) -> list[str]:
    return sorted(names, key=lambda name: (name.casefold(), name))


def _values(patients: _Patients, visits: Sequence[str], measure: str) -> Floats:
    """One measure as (patients, visits), with NaN where a row is missing or not ok."""

    def value(row: Migration | None) -> float | None:
        return getattr(row, measure) if row and row.status is Status.OK else None

    return np.array([[value(rows.get(visit)) for visit in visits] for rows in patients], dtype=float)
