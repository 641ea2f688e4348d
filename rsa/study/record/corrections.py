"""Put on record what the `corrections.json` files hold, and what has gone from them."""

import glob
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.stored.corrections import CORRECTIONS_FILE, Logged, read_corrections
from rsa.formats.stored.record import AuditRow, Cause, KnownCorrection, SignOff
from rsa.pipeline.acceptance import ONLY_NAMED
from rsa.pipeline.corrections.correction import Correction, described, rules_of
from rsa.pipeline.corrections.kinds import Kind
from rsa.study.record.differences import MOVE, RENAME_PATIENT, RENAME_VISIT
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


def take_corrections(entry: Entry, results: Path, names: Names, patient_folder: str | None = None) -> list[AuditRow]:
    """Record the corrections that are new, undone, gone or back, in one patient's folder or in all.

    Returns the new rows. Unless the entry is of the act that made them, they are causes for a run to name.
    """
    record, count = entry.record, len(entry.record.audit)
    logs, damaged = _logs(results, patient_folder)
    known = {
        (one.folder, one.mark): one
        for one in record.corrections
        if patient_folder in (None, one.folder.partition("/")[0]) and one.folder not in damaged
    }
    absent = {mark: one for (folder, mark), one in known.items() if (folder, mark) not in logs}
    for (folder, mark), logged in sorted(logs.items(), key=lambda item: item[1].correction.time or ""):
        one = known.get((folder, mark)) or absent.pop(mark, None)  # corrections move with their images
        patient, visit = names.get(folder) or ((one.patient, one.visit) if one else folder.split("/"))
        one = one or _added(entry, logged, mark, patient, visit)
        one.folder, one.patient, one.visit = folder, patient, visit
        _take_state(entry, one, logged)
    for one in known.values():
        if (one.folder, one.mark) not in logs:
            _take_state(entry, one, None)
    rows = record.audit[count:]
    # The tables that a record begins with hold their corrections already.
    for row in rows if entry.is_found and not record.is_beginning else ():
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


def _added(entry: Entry, logged: Logged, mark: str, patient: str, visit: str) -> KnownCorrection:
    """Add a correction to the record, with its own time, name and reason."""
    correction, record = logged.correction, entry.record
    implant = (correction.name or "") if correction.kind in _OF_AN_IMPLANT else ""
    words = f"{described(correction)}: {correction.reason}"
    one = KnownCorrection(mark=mark, patient=patient, visit=visit, implant=implant, words=words)
    record.corrections.append(one)
    action, time, by = rules_of(correction).words, correction.time or entry.time, correction.by or _NOT_RECORDED
    if correction.kind == Kind.SIGN_OFF:
        one.sign_off = SignOff(by=by, state="found" if entry.is_found else "made")
    # Where the record was made again from its own table, the correction has its rows there.
    for place in record.unclaimed_rows:
        if (record.audit[place].action, record.audit[place].time, record.audit[place].by) == (action, time, by):
            record.unclaimed_rows.remove(place)
            one.state = "undone" if logged.undone else "in force"
            if _may_have_ended(record.audit[place], record.audit[place + 1 :]):
                one.sign_off = None
            return one
    entry.add(action, **_place(one), new=_details(correction), time=time, by=by, reason=correction.reason)
    return one


def _details(correction: Correction) -> str:
    """Word what a correction is about: the warnings that it accepts, or where it was clicked."""
    if correction.kind == Kind.ACCEPT:
        codes = dict.fromkeys(mark.partition(":")[0] for mark in correction.warnings if mark != ONLY_NAMED)
        return f"warnings accepted: {', '.join(codes)}" if codes else ""
    if not (correction.clicks or correction.point_mm):
        return ""
    return described(replace(correction, by=None)).removeprefix(rules_of(correction).words).strip()


def _may_have_ended(signed: AuditRow, later: list[AuditRow]) -> bool:
    """Tell whether later rows end a sign-off, or rename its examination so that they could have."""
    own = [row for row in later if row.patient == signed.patient]
    is_renamed = any(row.action in (RENAME_PATIENT, RENAME_VISIT, MOVE) for row in own)
    return is_renamed or any((row.action, row.visit) == (SIGN_OFF_ENDED, signed.visit) for row in own)


def _take_state(entry: Entry, one: KnownCorrection, logged: Logged | None) -> None:
    """Record that a correction has been undone, that it has gone from its file, or that it is back."""
    earlier = one.state
    one.state = "deleted" if logged is None else "undone" if logged.undone else "in force"
    if one.state == earlier:
        return
    one.sign_off = None
    if one.state == "in force":
        entry.add("restore correction", **_place(one), new=one.words)
    elif earlier == "in force" and logged is None:
        entry.add("delete correction", **_place(one), old=one.words)
    elif earlier == "in force" and logged:
        # A file says when a correction was undone, but not by whom.
        cells = {"time": str(logged.undone), "by": _NOT_RECORDED, "reason": ""} if entry.is_found else {}
        entry.add("undo", **_place(one), old=one.words, **cells)


def _place(one: KnownCorrection) -> dict[str, str]:
    """Return the cells that say what a correction is about."""
    return {"patient": one.patient, "visit": one.visit, "implant": one.implant}
