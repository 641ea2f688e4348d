"""Put on record which statuses and numbers have changed, and why."""

from collections.abc import Callable, Mapping, Sequence

from rsa.formats.stored.record import Cause, ChangedResult, Record, Values
from rsa.formats.tables.record import excluded_in, values_of
from rsa.study.record.differences import Pairs
from rsa.study.record.keeping import Entry
from rsa.trial.outcome import Outcome

# The audit trail words a result by its status and the first of these that it has.
_HEADLINES = ("mtpm_mm", "ty_mm", "wear_y_mm", "medial_mm", "inclination_deg")
_OTHER_PATIENTS = "other patients have changed, and each patient is checked against them"
_NO_INPUT_CHANGED = "no change of an input is on record; see the findings, since a failed analysis is tried again"


def take_values(
    entry: Entry, patient: str, values: Mapping[str, Values], cause_at: Callable[[str, bool], str]
) -> list[int]:
    """Record how a patient's values differ from those on record. Returns the places of the new changes.

    `cause_at` words the cause from a visit, and from whether its result has come or gone.
    """
    record, count = entry.record, len(entry.record.changes)
    known = record.results.pop(patient, {})
    if values:
        record.results[patient] = dict(values)
    for visit in {**known, **values}:
        before, after = known.get(visit, {}), values.get(visit, {})
        for implant in before | after:
            old, new = before.get(implant), after.get(implant)
            if (changed := _changed(old, new)) and (record.has_tables or old):
                cause = cause_at(visit, not (old and new))
                place = {"patient": patient, "visit": visit, "implant": implant}
                record.changes.append(ChangedResult(time=entry.time, **place, values=changed, cause=cause))
    return list(range(count, len(record.changes)))


def follow_names(record: Record, pairs: Pairs) -> None:
    """Put the values on record under their examinations' new names, since a renaming changes none of them."""
    known = {(patient, visit): rows for patient, own in record.results.items() for visit, rows in own.items()}
    moves = {(old.patient, old.visit): (new.patient, new.visit) for old, new in pairs if old and new}
    moves = {old: new for old, new in moves.items() if old != new and old in known}
    # The values of a removed examination stay under its name, until a run has recorded that they are gone.
    while blocked := [old for old, new in moves.items() if new in known and new not in moves]:
        moves = {old: new for old, new in moves.items() if old not in blocked}
    if moves:
        record.results = {}
        for name, rows in known.items():
            patient, visit = moves.get(name, name)
            record.results.setdefault(patient, {})[visit] = rows


def causes_in_words(causes: Sequence[Cause], patient: str, visit: str, has_come_or_gone: bool) -> str:
    """Word all that can have changed a result in a run. One that has come or gone has a cause at its own visit."""
    causes = [cause for cause in causes if cause.in_run]
    own = [cause for cause in causes if cause.patient in ("", patient)]
    if has_come_or_gone:
        own = [cause for cause in own if cause.visit == visit and cause.subject.startswith(("add", "remove"))] or own
    if not own:
        return _OTHER_PATIENTS if causes else _NO_INPUT_CHANGED
    return "; ".join(dict.fromkeys(map(_worded, own)))


def in_brief(outcome: Outcome) -> dict[tuple[str, str], str]:
    """Word each of a patient's results, such as `12m tibial: ok, mtpm_mm 0.42100`, by its visit and implant."""
    words, excluded = {}, excluded_in(outcome)
    for visit, rows in values_of(outcome).items():
        for implant, row in rows.items():
            status = "excluded" if (visit, implant) in excluded else row["status"]
            headlines = [f"{name} {row[name]}" for name in _HEADLINES if row.get(name)]
            words[visit, implant] = f"{visit} {implant}: {', '.join([status, *headlines[:1]])}"
    return words


def _changed(old: Mapping[str, str] | None, new: Mapping[str, str] | None) -> dict[str, tuple[str, str]]:
    """Return the values of one result that differ. A new result has only its status, since no number was replaced."""
    if not old:
        return {"status": ("", new["status"])} if new else {}
    new = new or dict.fromkeys(old, "")
    # A column that only one release has is no change.
    return {name: (text, new[name]) for name, text in old.items() if new.get(name, text) != text}


def _worded(cause: Cause) -> str:
    """Word one cause, such as `side: right to left`."""
    subject = f"{cause.subject} at {cause.visit}" if cause.visit else cause.subject
    return f"{subject}: {cause.old or 'none'} to {cause.new or 'none'}" if cause.old or cause.new else subject
