"""The difference between each two groups at each visit. Only rows that are ok count, and no double examination."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from rsa.core.arrays import Floats
from rsa.trial.adjusted_model import AdjustedModel
from rsa.trial.courses import Course, Subject, visit_days
from rsa.trial.covariates import Covariates
from rsa.trial.mixed_model import (
    LEAST_PATIENTS,
    Estimate,
    as_fitted,
    from_log,
    interval_of_difference,
    interval_of_few_lengths,
    visit_means,
)
from rsa.trial.statistics import is_never_negative

MOST_GROUPS_IN_PAIRS = 5  # chosen: beyond it the pairs are too many to read, so each meets only the first

# Tuned with tests/benchmarks/small_groups.py. Limits that are transformed back from a logarithm run away in a small
# group, to hundreds of millimetres.
LEAST_FOR_LOG_LIMITS = 5  # patients in each group
FURTHEST_LOG_LIMIT = 3  # times the largest value of the two groups
_LEAST_FREEDOM_FOR_LENGTHS = 2  # with one degree, t is 12.7, and the limits are several times any value
# Tuned with tests/benchmarks/wear_and_covariates.py. Most trays have no lift-off, and a few that have tell little.
LEAST_ABOVE_ZERO = 3  # values in a group that also has zeros


@dataclass(frozen=True)
class Comparison:
    """`group` minus `reference_group`, with its 95% interval. `note` says why a number is missing.

    The means are the model's. Those of a measure that cannot be negative, such as MTPM, are transformed back from
    log10(value + 1).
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
    n_imported: int = 0
    reference_n_imported: int = 0


@dataclass(frozen=True, eq=False)
class Arm:
    """One measure of one group at each visit: its count of patients, its mean on the model's scale, its top value.

    `zeros` counts the values that are exactly 0, as lift-off often is.
    """

    name: str
    counts: Sequence[int]
    estimates: Sequence[Estimate | None]
    largest: Sequence[float]
    zeros: Sequence[int]

    def is_mostly_zero(self, index: int) -> bool:
        """Whether a visit has zeros, and too few other values to tell how large and how common those are."""
        return self.zeros[index] > 0 and self.counts[index] - self.zeros[index] < LEAST_ABOVE_ZERO


def comparisons_of(subject: Subject, covariates: Covariates | None = None) -> list[Comparison]:
    """One subject's comparisons, by pair of groups, time and measure. The first in the alphabet is the reference."""
    names, courses = subject.groups, [course for course in subject.courses if course.group]
    if len(names) < 2:
        return []
    visits = list(visit_days(courses))
    pairs = list(combinations(names, 2) if len(names) <= MOST_GROUPS_IN_PAIRS else product(names[:1], names[1:]))
    groups = np.array([names.index(course.group) for course in courses])
    kept = [place for place, course in enumerate(courses) if covariates and course.patient not in covariates.left_out]
    terms = covariates.terms([courses[place].patient for place in kept]) if covariates else None
    counted = [courses[place] for place in kept] if covariates else courses
    with_imports = [course for course in counted if any(one.is_imported for one in course.results.values())]
    found: dict[tuple[str, str, str, str], Comparison] = {}
    for measure in subject.measures:
        values = _values(courses, visits, measure)
        absent = [visit for visit, own in zip(visits, values.T, strict=True) if np.isnan(own).all()]
        if terms is None:
            arms = {name: arm_of(name, measure, values[groups == place]) for place, name in enumerate(names)}
            own = [one for r, g in pairs for one in compared(subject.implant, visits, measure, arms[g], arms[r])]
        else:
            model = AdjustedModel(_scaled(measure, values[kept]), groups[kept], terms, names)
            bare = [_arm(name, values[kept][groups[kept] == place], ()) for place, name in enumerate(names)]
            own = list(_adjusted(subject.implant, visits, measure, model, bare, pairs))
        for one in own:
            if subject.has_every_row or one.visit not in absent:
                found[one.reference_group, one.group, one.visit, measure] = _with_imported(one, with_imports)
    order = ((*pair, visit, measure) for pair, visit, measure in product(pairs, visits, subject.measures))
    return [found[key] for key in order if key in found]


def why_not_compared(subject: Subject) -> str:
    """In words, why a subject has no comparisons at all."""
    groups, implant = subject.groups, subject.implant
    if len(groups) > 1:
        return f"No patient of a group has a follow-up of '{implant}' to compare."
    if not groups:
        return f"No patient with '{implant}' has a group, which the trial's page or the study table can give."
    if not all(course.group for course in subject.courses):
        return f"'{groups[0]}' is the only group of '{implant}', and its other patients have none."
    return f"All patients with '{implant}' are in one group, '{groups[0]}'."


def arm_of(name: str, measure: str, values: Floats) -> Arm:
    """One group's model, from values (patients, visits) in the measure's unit, with NaN for what is missing."""
    return _arm(name, values, visit_means(_scaled(measure, values)))


def compared(implant: str, visits: Sequence[str], measure: str, arm: Arm, reference: Arm) -> Iterator[Comparison]:
    """The comparison of two groups at each visit."""
    scale = from_log if is_never_negative(measure) else as_fitted
    for index, visit in enumerate(visits):
        own, other = arm.estimates[index], reference.estimates[index]
        mean, reference_mean = (scale(one, 0) if one else None for one in (own, other))
        found = None if mean is None or reference_mean is None else mean - reference_mean
        interval = _interval(measure, arm, reference, index)
        low, high = interval or (None, None)
        numbers = found, low, high, arm.counts[index], reference.counts[index], mean, reference_mean
        note = "" if interval else _why_no_interval(measure, (arm, reference), index)
        yield Comparison(implant, visit, measure, arm.name, reference.name, *numbers, note)


def _adjusted(
    implant: str,
    visits: Sequence[str],
    measure: str,
    model: AdjustedModel,
    arms: Sequence[Arm],
    pairs: Sequence[tuple[str, str]],
) -> Iterator[Comparison]:
    """The comparisons of each pair, reference first, by a model with covariates. The `arms` are in its order."""
    places = {arm.name: place for place, arm in enumerate(arms)}
    for reference, group in ((places[first], places[second]) for first, second in pairs):
        fitted = [model.pair(index, group, reference) for index in range(len(visits))]
        own, other = (
            replace(arms[place], estimates=[None if isinstance(pair, str) else pair[half] for pair in fitted])
            for half, place in enumerate((group, reference))
        )
        for one, pair in zip(compared(implant, visits, measure, own, other), fitted, strict=True):
            yield replace(one, note=_adjusted_note(one, pair))


def _with_imported(comparison: Comparison, courses: Sequence[Course]) -> Comparison:
    """A comparison with the number of each group's values that are another program's, among these courses."""
    groups = [course.group for course in courses if course.has_imported(comparison.visit, comparison.measure)]
    own, of_reference = groups.count(comparison.group), groups.count(comparison.reference_group)
    return replace(comparison, n_imported=own, reference_n_imported=of_reference) if groups else comparison


def _adjusted_note(comparison: Comparison, fitted: tuple[Estimate, Estimate] | str) -> str:
    """Why an adjusted difference or its interval is missing, if it is."""
    if not comparison.n + comparison.reference_n:
        return "Nobody has this measure and every covariate."
    if isinstance(fitted, str):
        return fitted
    if comparison.note and min(one.freedom for one in fitted) < _LEAST_FREEDOM_FOR_LENGTHS:
        return "The covariates leave too few degrees of freedom for a sound interval of a length."
    return comparison.note


def _arm(name: str, values: Floats, estimates: Sequence[Estimate | None]) -> Arm:
    """A group with the counts and the largest of its values."""
    seen = ~np.isnan(values)
    largest = values.max(0, initial=-np.inf, where=seen)
    return Arm(name, seen.sum(0).tolist(), estimates, largest.tolist(), (values == 0).sum(0).tolist())


def _scaled(measure: str, values: Floats) -> Floats:
    """The values on the model's scale."""
    return np.log10(values + 1) if is_never_negative(measure) else values


def _interval(measure: str, arm: Arm, reference: Arm, index: int) -> tuple[float, float] | None:
    """The 95% interval of the difference at one visit, if the values give a sound one."""
    own, other = arm.estimates[index], reference.estimates[index]
    if not (own and other):
        return None
    if not is_never_negative(measure):
        return interval_of_difference(own, other, as_fitted)
    if min(own.freedom, other.freedom) < _LEAST_FREEDOM_FOR_LENGTHS:
        return None
    if arm.is_mostly_zero(index) or reference.is_mostly_zero(index):
        return None
    if min(arm.counts[index], reference.counts[index]) >= LEAST_FOR_LOG_LIMITS:
        interval = interval_of_difference(own, other, from_log)
        furthest = FURTHEST_LOG_LIMIT * max(arm.largest[index], reference.largest[index])
        if interval and max(map(abs, interval)) <= furthest:
            return interval
    return interval_of_few_lengths(own, other)


def _why_no_interval(measure: str, arms: Sequence[Arm], index: int) -> str:
    """The note for a visit at which a difference has no interval."""
    if not any(count for arm in arms for count in arm.counts):
        return "No result that is ok has this measure."
    if few := [f"'{arm.name}'" for arm in arms if arm.estimates[index] is None]:
        return f"Fewer than {LEAST_PATIENTS} patients of {' and of '.join(few)} have a value that is ok."
    estimates = {f"'{arm.name}'": arm.estimates[index] for arm in arms}
    few = [name for name, one in estimates.items() if one and one.freedom < _LEAST_FREEDOM_FOR_LENGTHS]
    if few and is_never_negative(measure):
        what = "MTPM" if measure == "mtpm_mm" else "a measure that cannot be negative"
        return (
            f"Too few patients of {' and of '.join(few)} have a value for a sound interval of {what}. "
            "It takes 3 in each group, or 4 if others of the group have values only at other visits."
        )
    if is_never_negative(measure) and (few := [f"'{arm.name}'" for arm in arms if arm.is_mostly_zero(index)]):
        return (
            f"Fewer than {LEAST_ABOVE_ZERO} values of {' and of '.join(few)} are above 0, too few for a sound interval."
        )
    return "The values vary in neither group, so there is no interval."


def _values(courses: Sequence[Course], visits: Sequence[str], measure: str) -> Floats:
    """One measure as (patients, visits), with NaN where a row is missing or not ok."""
    cells = [[one.values.get(measure) if one else None for one in map(own.results.get, visits)] for own in courses]
    return np.array(cells, dtype=float)
