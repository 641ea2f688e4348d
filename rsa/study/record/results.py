"""Put on record which statuses and numbers have changed, and why."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from rsa.formats.stored.record import Cause, ChangedResult, Values
from rsa.study.record.keeping import Entry

# The audit trail words a result by its status and the first of these that it has.
_HEADLINES = ("mtpm_mm", "ty_mm", "wear_y_mm", "medial_mm", "inclination_deg")
_OTHER_PATIENTS = "other patients have changed, and each patient is checked against them"
_NO_INPUT_CHANGED = "no input has changed; the analysis failed in this run or the one before, or its store was lost"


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


def causes_in_words(causes: Sequence[Cause], patient: str, visit: str, has_come_or_gone: bool) -> str:
    """Word all that can have changed a result in a run. One that has come or gone has a cause at its own visit."""
    own = [cause for cause in causes if cause.patient in ("", patient)]
    if has_come_or_gone:
        own = [cause for cause in own if cause.visit == visit and cause.subject.startswith(("add", "remove"))] or own
    if not own:
        return _OTHER_PATIENTS if causes else _NO_INPUT_CHANGED
    return "; ".join(dict.fromkeys(map(_worded, own)))


def in_brief(values: Mapping[str, Values], places: Iterable[tuple[str, str]]) -> str:
    """Word the results at these visits and implants, such as `12m tibial: ok, mtpm_mm 0.42100`."""
    words = []
    for visit, implant in places:
        if row := values.get(visit, {}).get(implant):
            headlines = [f"{name} {row[name]}" for name in _HEADLINES if row.get(name)]
            words.append(f"{visit} {implant}: {', '.join([row.get('status', ''), *headlines[:1]])}")
    return "; ".join(words)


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
