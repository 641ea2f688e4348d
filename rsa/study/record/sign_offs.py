"""Which sign-offs hold. One ends for good when its examination, or a number that it covered, changes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

from rsa.core.codes import TRANSIENT
from rsa.formats.stored.record import KnownCorrection, Record, Values
from rsa.pipeline.corrections.correction import without_sign_offs
from rsa.pipeline.corrections.kinds import Kind
from rsa.study.record.corrections import SIGN_OFF_ENDED, mark_of
from rsa.study.record.keeping import Entry
from rsa.study.running.cases import Case, PlannedVisit
from rsa.study.running.keys import key_of
from rsa.trial.outcome import Outcome

_NOT_ON_RECORD = "the numbers that it covered are not on record"
_SUPERSEDED = "the examination was corrected, or its inputs changed, after it"


def review_sign_offs(
    entry: Entry, case: Case, outcome: Outcome, values: Mapping[str, Values], cause_at: Callable[[str, bool], str]
) -> None:
    """End those of a patient's sign-offs that no longer hold for these values, which are not on record yet.

    A follow-up's sign-off covers its own results. The baseline's also covers the results of each follow-up, for as
    long as that is not itself corrected or replaced.
    """
    faulty, standing = _unanalysed(outcome), _standing(entry.record)
    earlier = entry.record.results.get(case.patient, {})
    for planned in case.planned_visits:
        name, folder = planned.visit.name, f"{case.folder}/{planned.folder}"
        covered = case.planned_visits if planned is case.planned_visits[0] else [planned]
        # A drive that is away for one run must not cost a trial its sign-offs.
        sound = [one for one in covered if one is planned or one.visit.name not in faulty]
        for sign_off in standing.get(folder, ()):
            present = {_basis(one): _measured(values[one.visit.name]) for one in sound}
            why = None
            if sign_off.covers is None:
                seen = [one for one in covered if one is planned or one.visit.name in earlier]
                sign_off.covers = {_basis(one): _measured(earlier.get(one.visit.name, {})) for one in seen}
                why = _why_not_adopted(sign_off, planned, earlier, values)
            holds = _basis(planned) in sign_off.covers and all(
                _is_same(rows, present[basis]) for basis, rows in sign_off.covers.items() if basis in present
            )
            sign_off.dormant = not holds and name in faulty
            if why or not (holds or sign_off.dormant):
                place = {"patient": case.patient, "visit": name}
                entry.add(SIGN_OFF_ENDED, **place, old=str(sign_off.signed_by), reason=why or cause_at(name, False))
                sign_off.signed_by = sign_off.covers = None
            elif holds:
                sign_off.covers = sign_off.covers | present if faulty else present


def with_sign_offs(outcomes: Sequence[Outcome], record: Record) -> list[Outcome]:
    """Return the outcomes with the names of those whose sign-offs hold."""
    names = {
        folder: dict.fromkeys(str(one.signed_by) for one in own if one.covers is not None and not one.dormant)
        for folder, own in _standing(record).items()
    }

    def signed(outcome: Outcome) -> Outcome:
        """Name those who have signed each of one patient's visits."""
        visits = (replace(v, signed_by=tuple(names.get(f"{outcome.folder}/{v.folder}", ()))) for v in outcome.visits)
        return replace(outcome, visits=tuple(visits))

    return list(map(signed, outcomes))


def _standing(record: Record) -> dict[str, list[KnownCorrection]]:
    """Return the sign-offs that have neither ended nor been undone, by their examination's folder."""
    standing: dict[str, list[KnownCorrection]] = {}
    for one in record.corrections:
        if one.signed_by and not one.undone:
            standing.setdefault(one.folder, []).append(one)
    return standing


def _unanalysed(outcome: Outcome) -> set[str]:
    """Name the visits with a result that failed for a reason that may pass."""
    findings = [(row.visit, row.findings) for row in outcome.all_rows]
    findings += [(visit.name, visit.findings) for visit in outcome.visits]
    return {visit for visit, own in findings if any(finding.code in TRANSIENT for finding in own)}


def _basis(planned: PlannedVisit) -> str:
    """Return a hash of an examination's own inputs and corrections."""
    marks = [mark_of(correction, planned.images) for correction in without_sign_offs(planned.corrections)]
    return key_of(planned.inputs_mark, marks)[:16]


def _measured(values: Values) -> Values:
    """Leave out the counts of days, which follow from the table's dates and are not what an analyst looks at."""
    return {
        implant: {name: text for name, text in row.items() if not name.startswith("days_")}
        for implant, row in values.items()
    }


def _why_not_adopted(
    sign_off: KnownCorrection, planned: PlannedVisit, earlier: Mapping[str, Values], values: Mapping[str, Values]
) -> str | None:
    """Say why a sign-off that is new to the record cannot hold, if it cannot. An earlier release may have made it."""
    last = takewhile(lambda correction: correction.kind == Kind.SIGN_OFF, reversed(planned.corrections))
    marks = [mark_of(correction, planned.images) for correction in last if planned.inputs_mark in correction.warnings]
    if sign_off.mark.partition("-")[0] not in marks:
        return _SUPERSEDED
    return _NOT_ON_RECORD if not earlier and any(values.values()) else None


def _is_same(old: Values, new: Values) -> bool:
    """Tell whether one visit has the same results with the same values. A column that one release lacks is ignored."""
    return old.keys() == new.keys() and all(
        new[implant].get(name, text) == text for implant, row in old.items() for name, text in row.items()
    )
