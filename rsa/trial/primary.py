"""The implant, measure and visit that a report opens with: those of the settings, or else defaults."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from rsa.core.findings import Status
from rsa.core.settings import Settings
from rsa.pipeline.patient.joint_rows import JOINT_MEASURES
from rsa.pipeline.results import MEASURES, TOTALS, Migration
from rsa.shapes.elementary import SHAPE_PREFIX
from rsa.trial.courses import Subject, visit_days
from rsa.trial.mixed_model import LEAST_PATIENTS
from rsa.trial.outcome import Outcome
from rsa.trial.visit_name import same_visit, visit_name
from rsa.trial.wear import STEADY_STATE

_KINDS_FIRST = ("tibial", "stem", "cup")  # chosen: the components that trials most often study
_USUAL_OF_JOINTS = {"wear": "wear_y_mm", "joint_space": "medial_change_mm"}  # chosen: what trials most often report

_Rows = Sequence[tuple[str, Migration]]  # each after its group, as the study table gives that


@dataclass(frozen=True)
class Primary:
    """A trial's primary outcome. `defaults` are those of implant, measure and visit that no setting chose.

    `unmet` says in words which settings name something that the trial lacks. A default stands in for each.
    """

    implant: str
    measure: str
    visit: str
    defaults: tuple[str, ...]
    unmet: tuple[str, ...]


def primary_of(outcomes: Sequence[Outcome], settings: Settings, subjects: Sequence[Subject]) -> Primary | None:
    """The primary outcome, or None without any follow-up. No default depends on a measured value."""
    joint = _same_implant((settings.primary_implant or "").replace(" ", "_"), list(JOINT_MEASURES))
    measure = settings.primary_measure or _USUAL_OF_JOINTS.get(joint or "")
    if measure in (None, *MEASURES, *TOTALS):
        return _of_migration(outcomes, settings, subjects)
    assert measure
    subject = next((one for one in subjects if measure in one.measures), None)
    if subject and (visits := _follow_ups(subject, outcomes)):
        visit, unmet = (STEADY_STATE, []) if subject.kind == "rate" else _stated_visit(settings, subject, visits)
        defaults = ("measure",) * (not settings.primary_measure) + ("visit",) * (not visit)
        return Primary(subject.implant, measure, visit or _default_visit(subject, visits, measure), defaults, (*unmet,))
    found = _of_migration(outcomes, replace(settings, primary_measure=None), subjects)
    if not (found and settings.primary_measure):
        return found
    lacking = f"The setting primary_measure is '{measure}', but no patient has a follow-up of such a joint."
    return replace(found, unmet=(lacking, *found.unmet))


def _of_migration(outcomes: Sequence[Outcome], settings: Settings, subjects: Sequence[Subject]) -> Primary | None:
    """The primary outcome among the migrations."""
    rows = [(o.implants[row.implant].group, row) for o in outcomes for row in o.rows if o.is_in_curve(row)]
    if not rows:
        return None
    unmet = []

    implants = _implants_by_preference(outcomes, rows)
    implant = _same_implant(settings.primary_implant, implants)
    if settings.primary_implant and not implant:
        unmet.append(
            f"The setting primary_implant is '{settings.primary_implant}', but no implant of that name has a "
            f"follow-up. The trial has {_quoted(implants)}."
        )
    name = implant or implants[0]

    measure: str | None = settings.primary_measure
    with_numbers = [row for _, row in rows if row.implant == name and row.status is not Status.FAILED]
    if measure and with_numbers and all(getattr(row, measure) is None for row in with_numbers):
        unmet.append(f"The setting primary_measure is '{measure}', but no result of '{name}' has that measure.")
        measure = None
    # An elementary shape's MTPM is rough, and what a hip's trial reports is subsidence or proximal migration.
    has_shapes = any(row.model_used.startswith(SHAPE_PREFIX) for row in with_numbers)
    has_mtpm = not has_shapes and all(row.mtpm_mm is not None for row in with_numbers)
    column = measure or ("mtpm_mm" if has_mtpm else "ty_mm")

    subject = next(one for one in subjects if one.implant == name and column in one.measures)
    visits = list(visit_days(subject.courses))
    visit, of_visit = _stated_visit(settings, subject, visits)
    chosen = {"implant": implant, "measure": measure, "visit": visit}
    defaults = tuple(what for what, value in chosen.items() if not value)
    return Primary(name, column, visit or _default_visit(subject, visits, column), defaults, (*unmet, *of_visit))


def _follow_ups(subject: Subject, outcomes: Sequence[Outcome]) -> list[str]:
    """A joint's visits in order of time, without any that is only ever a baseline."""
    baselines = {outcome.patient: outcome.visits[0].name for outcome in outcomes}
    later = {visit for course in subject.courses for visit in course.results if visit != baselines[course.patient]}
    return [visit for visit in visit_days(subject.courses) if visit in later]


def _stated_visit(settings: Settings, subject: Subject, visits: Sequence[str]) -> tuple[str | None, list[str]]:
    """The visit that the settings name, or else None and any sentence on why that cannot be."""
    visit = settings.primary_visit and same_visit(settings.primary_visit, visits)
    if visit or not settings.primary_visit:
        return visit, []
    what = "result" if subject.kind in JOINT_MEASURES else "migration"
    stated = f"The setting primary_visit is '{settings.primary_visit}'"
    return None, [f"{stated}, but '{subject.implant}' has no {what} at that visit. It has {_quoted(visits)}."]


def _implants_by_preference(outcomes: Sequence[Outcome], rows: _Rows) -> list[str]:
    """The implants' names: first those with results, then those with groups to compare, then by kind and name."""
    kinds = {name: one.kind for outcome in outcomes for name, one in outcome.implants.items()}

    def rank(name: str) -> tuple[bool, bool, int, str]:
        own = [(group, row) for group, row in rows if row.implant == name]
        lacks_results = all(row.status is Status.FAILED for _, row in own)
        lacks_groups = len({group for group, _ in own if group}) < 2
        return lacks_results, lacks_groups, (*_KINDS_FIRST, kinds[name]).index(kinds[name]), name

    return sorted({row.implant for _, row in rows}, key=rank)


def _same_implant(given: str | None, names: Sequence[str]) -> str | None:
    """The given name if it is among these, or else the one that differs from it only in letter case."""
    if given is None or given in names:
        return given
    return next((name for name in names if name.casefold() == given.strip().casefold()), None)


def _default_visit(subject: Subject, visits: Sequence[str], measure: str) -> str:
    """The latest visit that has half as many results as the fullest one, and if possible compares the groups."""
    counts = {visit: Counter[str]() for visit in visits}
    for course in subject.courses:
        for visit in counts.keys() & course.results.keys():
            counts[visit][course.group] += measure in course.results[visit].values
    fullest = max(own.total() for own in counts.values())

    def rank(visit: str) -> tuple[bool, bool, bool, int]:
        compares = sum(count >= LEAST_PATIENTS for group, count in counts[visit].items() if group) >= 2
        return 2 * counts[visit].total() >= fullest, compares, not visit_name(visit).is_loaded, visits.index(visit)

    return max(visits, key=rank)


def _quoted(names: Iterable[str]) -> str:
    """List names, each in quotation marks."""
    return ", ".join(f"'{name}'" for name in names)
