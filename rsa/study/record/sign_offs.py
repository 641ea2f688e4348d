"""Which sign-offs hold. One ends for good when its examination, or a number that it covered, changes.

A follow-up's sign-off covers its own results. The baseline's also covers the results of each follow-up, for as long as
that is not itself corrected or replaced.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

from rsa.core.codes import TRANSIENT
from rsa.formats.stored.record import KnownCorrection, Record, SignOff, Values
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
    """End those of a patient's sign-offs that do not hold for these values, which are not on record yet."""
    record, faulty = entry.record, _unanalysed(outcome)
    by_folder = _sign_offs(record)
    # With no result to compare, only this tells that the images were measured otherwise.
    is_unsure = not any(values.values()) and any(cause.in_run and not cause.patient for cause in record.causes)
    for planned in case.planned_visits:
        name = planned.visit.name
        covered = case.planned_visits if planned is case.planned_visits[0] else [planned]
        # A drive that is away for one run must not cost a trial its sign-offs.
        sound = [one for one in covered if one is planned or one.visit.name not in faulty]
        for one, sign_off in by_folder.get(f"{case.folder}/{planned.folder}", ()):
            is_new = sign_off.state in ("made", "found")
            why = _adopt(record, one, sign_off, planned, sound, values) if is_new else None
            holds = not why and _still_holds(sign_off, planned, _covering(sound, values), faulty)
            if not holds or (is_unsure and not is_new):
                why = why or cause_at(name, False)
                entry.add(SIGN_OFF_ENDED, patient=case.patient, visit=name, old=sign_off.by, reason=why)
                one.sign_off = None


def with_sign_offs(outcomes: Sequence[Outcome], record: Record) -> list[Outcome]:
    """Return the outcomes with the names of those whose sign-offs hold."""
    names = {
        folder: dict.fromkeys(sign_off.by for _, sign_off in own if sign_off.state == "holds")
        for folder, own in _sign_offs(record).items()
    }

    def signed(outcome: Outcome) -> Outcome:
        """Name those who have signed each of one patient's visits."""
        visits = (replace(v, signed_by=tuple(names.get(f"{outcome.folder}/{v.folder}", ()))) for v in outcome.visits)
        return replace(outcome, visits=tuple(visits))

    return list(map(signed, outcomes))


def _sign_offs(record: Record) -> dict[str, list[tuple[KnownCorrection, SignOff]]]:
    """Return the sign-offs that have not ended, by their examination's folder."""
    by_folder: dict[str, list[tuple[KnownCorrection, SignOff]]] = {}
    for one in record.corrections:
        if one.sign_off:
            by_folder.setdefault(one.folder, []).append((one, one.sign_off))
    return by_folder


def _adopt(
    record: Record,
    one: KnownCorrection,
    sign_off: SignOff,
    planned: PlannedVisit,
    covered: Sequence[PlannedVisit],
    values: Mapping[str, Values],
) -> str | None:
    """Give a sign-off that is new to the record the values that it covers, or else say why it cannot hold.

    One that was found in a file can be trusted only beside the tables that the record has begun with.
    """
    last = takewhile(lambda correction: correction.kind == Kind.SIGN_OFF, reversed(planned.corrections))
    marks = [mark_of(correction, planned.images) for correction in last if planned.inputs_mark in correction.warnings]
    if one.mark.partition("-")[0] not in marks:
        return _SUPERSEDED
    seen = values if sign_off.state == "made" else record.results.get(one.patient, {})
    if sign_off.state == "found" and not (record.is_beginning and (seen or not any(values.values()))):
        return _NOT_ON_RECORD
    sign_off.covers = _covering([visit for visit in covered if visit is planned or visit.visit.name in seen], seen)
    return None


def _still_holds(sign_off: SignOff, planned: PlannedVisit, present: dict[str, Values], faulty: Collection[str]) -> bool:
    """Compare a sign-off with the present values, and bring it up to date. It sleeps through a fault that may pass."""
    covered = [basis for basis in sign_off.covers if basis in present]
    if _basis(planned) in covered and all(_is_same(sign_off.covers[basis], present[basis]) for basis in covered):
        sign_off.state, sign_off.covers = "holds", sign_off.covers | present if faulty else present
        return True
    sign_off.state = "dormant"
    return planned.visit.name in faulty


def _covering(visits: Sequence[PlannedVisit], values: Mapping[str, Values]) -> dict[str, Values]:
    """Return what a sign-off of these visits covers. Counts of days follow from the table, and are left out."""
    covers = {}
    for planned in visits:
        rows = values.get(planned.visit.name, {})
        covers[_basis(planned)] = {
            implant: {name: text for name, text in row.items() if not name.startswith("days_")}
            for implant, row in rows.items()
        }
    return covers


def _unanalysed(outcome: Outcome) -> set[str]:
    """Name the visits with a result that failed for a reason that may pass."""
    findings = [(row.visit, row.findings) for row in outcome.all_rows]
    findings += [(visit.name, visit.findings) for visit in outcome.visits]
    return {visit for visit, own in findings if any(finding.code in TRANSIENT for finding in own)}


def _basis(planned: PlannedVisit) -> str:
    """Return a hash of an examination's own inputs and corrections."""
    marks = [mark_of(correction, planned.images) for correction in without_sign_offs(planned.corrections)]
    return key_of(planned.inputs_mark, marks)[:16]


def _is_same(old: Values, new: Values) -> bool:
    """Tell whether one visit has the same results with the same values. A column that one release lacks is ignored."""
    return old.keys() == new.keys() and all(
        new[implant].get(name, text) == text for implant, row in old.items() for name, text in row.items()
    )
