"""Put on record what the `corrections.json` files hold, and what has gone from them."""

import glob
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.stored.corrections import CORRECTIONS_FILE, Logged, read_corrections
from rsa.formats.stored.record import AuditRow, Cause, KnownCorrection
from rsa.pipeline.acceptance import ONLY_NAMED
from rsa.pipeline.corrections.correction import Correction, described, rules_of
from rsa.pipeline.corrections.kinds import Kind
from rsa.study.record.inputs import FOUND_LATER
from rsa.study.record.keeping import SIGN_OFF, Entry
from rsa.study.running.keys import key_of

Names = Mapping[str, tuple[str, str]]  # each examination's patient and visit, by its folders as `patient/visit`

SIGN_OFF_ENDED = "sign-off ended"

_NOT_RECORDED = "not recorded"
_OF_AN_IMPLANT = (Kind.ACCEPT, Kind.EXCLUDE, Kind.SET_POSE, Kind.TRACE_SHAPE)


def mark_of(correction: Correction, images: tuple[str, ...]) -> str:
    """Return a hash that tells a correction from others. It must stay the same in every release."""
    own = correction.kind, correction.time, correction.reason, correction.by, correction.clicks, correction.name
    return key_of(*own, images)[:16]


def take_corrections(
    entry: Entry, results: Path, names: Names, patient_folder: str | None = None, are_this_acts: bool = False
) -> list[AuditRow]:
    """Record the corrections that are new, undone or gone, in one patient's folder or in all. Returns the new rows.

    Unless they `are_this_acts` own, they are only found now, and are causes for a run to name.
    """
    record, count = entry.record, len(entry.record.audit)
    logs, damaged = _logs(results, patient_folder)
    known = {
        (one.folder, one.mark): one
        for one in record.corrections
        if patient_folder in (None, one.folder.partition("/")[0]) and one.folder not in damaged
    }
    gone = {mark: one for (folder, mark), one in known.items() if (folder, mark) not in logs}
    for (folder, mark), logged in sorted(logs.items(), key=lambda item: item[1].correction.time or ""):
        one = known.get((folder, mark)) or gone.pop(mark, None)  # corrections move with their images
        patient, visit = names.get(folder) or ((one.patient, one.visit) if one else folder.split("/"))
        if one is None:
            one = _added(entry, logged, mark, folder, patient, visit)
        one.folder, one.patient, one.visit = folder, patient, visit
        if one.undone != bool(logged.undone):
            _add_undoing(entry, one, logged, are_this_acts)
    for one in known.values():
        if (one.folder, one.mark) not in logs:
            record.corrections.remove(one)
            if not one.undone:
                entry.add("delete correction", **_place(one), old=one.words, reason=FOUND_LATER)
    rows = record.audit[count:]
    for row in () if are_this_acts else rows:
        if row.action != SIGN_OFF:
            entry.add_cause(Cause(subject=row.action, patient=row.patient, visit=row.visit))
    return rows


def _logs(results: Path, patient_folder: str | None) -> tuple[dict[tuple[str, str], Logged], set[str]]:
    """Return every logged correction by its folder and mark, and the folders whose file is damaged."""
    logs, damaged = dict[tuple[str, str], Logged](), set[str]()
    for file in sorted(results.glob(f"{glob.escape(patient_folder) if patient_folder else '*'}/*/{CORRECTIONS_FILE}")):
        folder = file.parent.relative_to(results).as_posix()
        try:
            logs |= {(folder, mark): logged for mark, logged in _marked(read_corrections(file.parent))}
        except InputError:  # which fails that examination, with the reason
            damaged.add(folder)
    return logs, damaged


def _marked(log: list[Logged]) -> Iterator[tuple[str, Logged]]:
    """Yield each entry of one log with its mark. Equal ones, made within a second, are numbered."""
    seen = Counter[str]()
    for logged in log:
        mark = mark_of(logged.correction, logged.images)
        seen[mark] += 1
        yield f"{mark}-{seen[mark]}", logged


def _added(entry: Entry, logged: Logged, mark: str, folder: str, patient: str, visit: str) -> KnownCorrection:
    """Add a correction to the record, with its own time, name and reason."""
    correction = logged.correction
    one = KnownCorrection(
        mark=mark,
        folder=folder,
        patient=patient,
        visit=visit,
        implant=(correction.name or "") if correction.kind in _OF_AN_IMPLANT else "",
        words=f"{described(correction)}: {correction.reason}",
        undone=False,
        signed_by=correction.by if correction.kind == Kind.SIGN_OFF else None,
    )
    entry.record.corrections.append(one)
    action = rules_of(correction).words
    cells = {"time": correction.time or entry.time, "by": correction.by or _NOT_RECORDED, "reason": correction.reason}
    if (place := _rebuilt_row(entry, action, cells)) is None:
        details = described(replace(correction, by=None)) if correction.clicks else ""
        if correction.kind == Kind.ACCEPT:
            marks = [mark for mark in correction.warnings if mark != ONLY_NAMED]
            details = ", ".join(dict.fromkeys(mark.partition(":")[0] for mark in marks))
            details = details and f"warnings accepted: {details}"
        entry.add(action, **_place(one), new=details.removeprefix(action).strip(), **cells)
    else:
        later = entry.record.audit[place:]
        one.undone = bool(logged.undone)
        if any((row.action, row.patient, row.visit) == (SIGN_OFF_ENDED, patient, visit) for row in later):
            one.signed_by = None
    return one


def _rebuilt_row(entry: Entry, action: str, cells: Mapping[str, str]) -> int | None:
    """Find a correction among the rows that a lost record was made again from, which need not be added twice."""
    for place in entry.record.unclaimed_rows:
        row = entry.record.audit[place]
        if (row.action, row.time, row.by) == (action, cells["time"], cells["by"]):
            entry.record.unclaimed_rows.remove(place)
            return place
    return None


def _add_undoing(entry: Entry, one: KnownCorrection, logged: Logged, is_this_acts: bool) -> None:
    """Record that a correction is undone, or that it is back, as from a backup."""
    one.undone = bool(logged.undone)
    if not logged.undone:
        entry.add("restore correction", **_place(one), new=one.words, reason=FOUND_LATER)
    elif is_this_acts:
        entry.add("undo", **_place(one), old=one.words)
    else:
        entry.add("undo", **_place(one), old=one.words, time=logged.undone, by=_NOT_RECORDED, reason="")


def _place(one: KnownCorrection) -> dict[str, str]:
    """Return the cells that say what a correction is about."""
    return {"patient": one.patient, "visit": one.visit, "implant": one.implant}
