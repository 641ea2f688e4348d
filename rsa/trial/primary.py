"""The implant, measure and visit that a report opens with: those of the settings, or else defaults."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rsa.core.findings import Status
from rsa.core.settings import Settings
from rsa.pipeline.results import Migration
from rsa.shapes.elementary import SHAPE_PREFIX
from rsa.trial.mixed_model import LEAST_PATIENTS
from rsa.trial.outcome import Outcome
from rsa.trial.statistics import visits_in_order
from rsa.trial.visit_name import same_visit, visit_name

_KINDS_FIRST = ("tibial", "stem", "cup")  # chosen: the components that trials most often study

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


def primary_of(outcomes: Sequence[Outcome], settings: Settings) -> Primary | None:
    """The primary outcome, or None without any follow-up. No default depends on a measured value."""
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
    rows = [(group, row) for group, row in rows if row.implant == name]

    measure: str | None = settings.primary_measure
    with_numbers = [row for _, row in rows if row.status is not Status.FAILED]
    if measure and with_numbers and all(getattr(row, measure) is None for row in with_numbers):
        unmet.append(f"The setting primary_measure is '{measure}', but no result of '{name}' has that measure.")
        measure = None
    # An elementary shape's MTPM is rough, and what a hip's trial reports is subsidence or proximal migration.
    has_shapes = any(row.model_used.startswith(SHAPE_PREFIX) for row in with_numbers)
    has_mtpm = not has_shapes and all(row.mtpm_mm is not None for row in with_numbers)
    column = measure or ("mtpm_mm" if has_mtpm else "ty_mm")

    visits = visits_in_order([row for _, row in rows])
    visit = settings.primary_visit and same_visit(settings.primary_visit, visits)
    if settings.primary_visit and not visit:
        unmet.append(
            f"The setting primary_visit is '{settings.primary_visit}', but '{name}' has no migration at that visit. "
            f"It has {_quoted(visits)}."
        )
    chosen = {"implant": implant, "measure": measure, "visit": visit}
    defaults = tuple(what for what, value in chosen.items() if not value)
    return Primary(name, column, visit or _default_visit(rows, visits, column), defaults, tuple(unmet))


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


def _default_visit(rows: _Rows, visits: Sequence[str], measure: str) -> str:
    """The latest visit that has half as many results as the fullest one, and if possible compares the groups."""
    counts = {visit: Counter[str]() for visit in visits}
    for group, row in rows:
        counts[row.visit][group] += row.status is Status.OK and getattr(row, measure) is not None
    fullest = max(own.total() for own in counts.values())

    def rank(visit: str) -> tuple[bool, bool, bool, int]:
        compares = sum(count >= LEAST_PATIENTS for group, count in counts[visit].items() if group) >= 2
        return 2 * counts[visit].total() >= fullest, compares, not visit_name(visit).is_loaded, visits.index(visit)

    return max(visits, key=rank)


def _quoted(names: Iterable[str]) -> str:
    """List names, each in quotation marks."""
    return ", ".join(f"'{name}'" for name in names)
