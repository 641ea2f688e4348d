"""Put changes of a trial's inputs on record: its table, its files, its settings and the software."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from rsa.core.settings import PRESENTATION_SETTINGS, Settings
from rsa.formats.stored.record import Cause, KnownExamination
from rsa.study.record.differences import (
    FILE_COLUMNS,
    IMAGE_COLUMNS,
    MEASURED_BY,
    Difference,
    differences,
    joined,
    paired,
)
from rsa.study.record.earlier import keep_earlier_tables, new_release_notice, present_software, software_difference
from rsa.study.record.keeping import Entry
from rsa.study.record.settings import settings_as_text
from rsa.study.running.cases import Case
from rsa.study.running.redaction import without_paths

# Whoever made such a change is not known, and the record must not seem to know.
FOUND_LATER = "Made outside the pages, and found at this time under this account."

_OF_A_RUN = "This run was started with it."
OWN_REASONS = (FOUND_LATER, _OF_A_RUN)
UNREADABLE = "a file that cannot be read"


def take_table(
    entry: Entry, examinations: list[KnownExamination], file_named: Callable[[str, str], str] | None = None
) -> None:
    """Record how a study table differs from the one on record.

    A page gives `file_named`, which words a file from its column and its cell's hash. Any other change of a file is
    left to the next run, which tells by the content whether it is one.
    """
    known, entry.record.table = entry.record.table, examinations
    if known is None:
        return
    pairs = paired(known, examinations)
    for old, new in pairs:
        if old and new:
            new.files, new.unusable, new.unchecked = old.files, old.unusable, old.unchecked
    for difference in differences(pairs):
        if difference.column not in FILE_COLUMNS:
            _add(entry, difference)
        elif file_named:
            old_file, new_file = (
                cell and file_named(difference.column, cell) for cell in (difference.old, difference.new)
            )
            if difference.column in IMAGE_COLUMNS and old_file == UNREADABLE and new_file:
                # Its hash stays on record, so the next run would show if it were another image.
                entry.add(f"find {difference.column} again", patient=difference.patient, visit=difference.visit)
            else:
                _add(entry, replace(difference, old=old_file, new=new_file))
                _leave_unchecked(examinations, difference)


def take_files(entry: Entry, cases: Iterable[Case]) -> None:
    """Record each file of these patients whose content is not the one on record."""
    known = {(one.patient, one.visit): one for one in entry.record.table or ()}
    found, examinations = [], []
    for case in cases:
        for planned in case.planned_visits:
            if (examination := known.get((case.patient, planned.visit.name))) is None:
                continue  # the table was changed during the run
            if examination.unusable != bool(planned.problem) and entry.record.has_tables:
                action = "input lost" if planned.problem else "input back"
                why = without_paths(planned.problem, planned.visit)
                _add(entry, Difference(action, examination.patient, examination.visit, new=why))
            examination.unusable = bool(planned.problem)
            examinations.append(examination)
            if not planned.problem:
                files = {source.role: source.sha256 or "" for source in planned.sources}
                found += _replaced(examination, files) if examination.files is not None else []
                examination.files, examination.unchecked = files, []
    for difference in dict.fromkeys(joined(found, examinations)):
        _add(entry, difference)


def take_settings(entry: Entry, settings: Settings) -> None:
    """Record how a run's settings differ from those on record."""
    known, entry.record.settings = entry.record.settings, settings_as_text(settings)
    if known is not None:
        add_settings(entry, known, entry.record.settings, reason=_OF_A_RUN)


def add_settings(entry: Entry, old: Mapping[str, str], new: Mapping[str, str], **cells: str) -> None:
    """Add a row for each setting that differs."""
    for key in {**old, **new}:
        before, after = old.get(key, ""), new.get(key, "")
        if before != after:
            name, _, whose = key.partition(" ")
            patient, _, implant = whose.rpartition("/")
            entry.add(f"set {name}", patient=patient, implant=implant, old=before, new=after, **cells)
            if name not in PRESENTATION_SETTINGS:
                subject = f"setting {name} of {implant}" if implant else f"setting {name}"
                entry.add_cause(Cause(subject=subject, old=before, new=after, patient=patient))


def take_software(entry: Entry, results: Path) -> None:
    """Keep the tables that other software has made, and record that this run's differs."""
    known, entry.record.software = entry.record.software, present_software()
    kept = keep_earlier_tables(results, entry.time[:10]) if new_release_notice(results) else ""
    if known not in (None, entry.record.software):
        old, new = software_difference(known or {}, entry.record.software)
        reason = f"{_OF_A_RUN} The earlier tables are in {kept}." if kept else _OF_A_RUN
        entry.add("change release", old=old, new=new, reason=reason)
        entry.add_cause(Cause(subject="another release", old=old, new=new))


def _add(entry: Entry, difference: Difference) -> None:
    """Add a change of the table or of a file to the audit trail, and note it as a cause if it can move a number."""
    place = {"patient": difference.patient, "visit": difference.visit}
    values = {"old": difference.old, "new": difference.new}
    entry.add(difference.action, **place, implant=difference.implant, **values)
    if difference.action in ("rename patient", "move examination"):
        # The rows leave one code and come to another, and what has changed under the old one goes with them.
        earlier = [cause for cause in entry.record.causes if cause.patient == difference.old]
        entry.record.causes += [cause.model_copy(update={"patient": difference.new}) for cause in earlier]
        for patient in (difference.old, difference.new):
            entry.add_cause(Cause(subject=difference.action, **values, patient=patient))
    elif difference.column in MEASURED_BY:
        of_implant = f" of {difference.implant}" if difference.implant else ""
        entry.add_cause(Cause(subject=difference.column + of_implant, **values, **place))
    elif difference.action in ("rename visit", "set implant"):
        entry.add_cause(Cause(subject=difference.action, **values, patient=difference.patient, visit=difference.visit))
    elif difference.patient and not difference.column:
        entry.add_cause(Cause(subject=f"{difference.action} {difference.implant}".strip(), **place))


def _leave_unchecked(examinations: Iterable[KnownExamination], difference: Difference) -> None:
    """Keep the next run from recording again what a page has."""
    for examination in examinations:
        if examination.patient == difference.patient and difference.visit in ("", examination.visit):
            examination.unchecked = sorted({*examination.unchecked, difference.column})


def _replaced(examination: KnownExamination, files: Mapping[str, str]) -> list[Difference]:
    """List the files of one examination that differ from those on record, on each row that they belong to."""
    before, found = examination.files or {}, []
    for role in {**before, **files}:
        column, _, implant = role.partition(":")
        column = "labels" if column.startswith("labels") else column
        is_listed = not implant or implant in examination.cells  # a removed implant is on record already
        if before.get(role) != files.get(role) and column not in examination.unchecked and is_listed:
            old, new = (file_in_words(hashes.get(role)) for hashes in (before, files))
            for name in [implant] if implant else examination.cells:
                found.append(
                    Difference(f"set {column}", examination.patient, examination.visit, name, old, new, column)
                )
    return found


def file_in_words(sha256: str | None) -> str:
    """Word a file by the start of its hash. An empty hash is that of a file which cannot be read."""
    if sha256 is None:
        return ""
    return f"file {sha256[:8]}" if sha256 else UNREADABLE
