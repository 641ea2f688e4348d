"""Patients' outcomes made straight from numbers, for the statistics alone."""

import datetime
from dataclasses import replace

import rsa
from rsa.trial.outcome import Outcome, VisitOutcome
from rsa.trial.plan import Enrolment

SURGERY = datetime.date(2024, 1, 12)
DAYS = {
    "baseline": 0,
    "6w": 42,
    "3m": 91,
    "6m": 182,
    "12m": 365,
    "12m-again": 365,
    "24m": 730,
    "36m": 1096,
    "60m": 1826,
}


def outcome_of(patient, group, visits, kinds=None):
    """`visits` has the fields of each follow-up's migration, or a function that gives them for an implant's name."""
    kinds = kinds or {"tibial": "tibial"}
    rows = tuple(
        rsa.Migration(
            patient=patient,
            visit=visit,
            implant=implant,
            days_since_baseline=DAYS[visit],
            **(fields(implant) if callable(fields) else fields),
        )
        for visit, fields in visits.items()
        for implant in kinds
    )
    seen = tuple(
        VisitOutcome(name, name, SURGERY + datetime.timedelta(DAYS[name]), "12m" * name.endswith("again"), (), ())
        for name in ("baseline", *visits)
    )
    implants = {name: Enrolment(group, SURGERY, True, "right", kind) for name, kind in kinds.items()}
    return Outcome(patient, patient, seen, implants, rows, rows)


def hip_of(patient, group, wear, migrations=None):
    """`wear` has the fields of each follow-up's row of `wear.csv`. Without `migrations` those have no numbers."""
    outcome = outcome_of(patient, group, migrations or {visit: {} for visit in wear}, {"cup": "cup", "stem": "stem"})
    rows = tuple(
        rsa.Wear(patient=patient, visit=visit, side="right", group=group, days_since_baseline=DAYS[visit], **fields)
        for visit, fields in ({"baseline": {}} | wear).items()
    )
    return replace(outcome, wear=rows)


def with_columns(outcome, **cells):
    """The outcome with cells of the study table's own columns. Several rows' cells have `|` between them."""
    return replace(outcome, columns={name: tuple(filter(None, str(text).split("|"))) for name, text in cells.items()})
