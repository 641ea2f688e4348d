"""Put changes of a trial's table, settings and software on record."""

from collections.abc import Mapping
from pathlib import Path

from rsa.core.settings import DEFAULTS, PRESENTATION_SETTINGS, Settings
from rsa.formats.stored.record import Cause, KnownExamination
from rsa.study.record.differences import (
    FILE_COLUMNS,
    MEASURED_BY,
    MOVE,
    OF_A_WHOLE_FILE,
    READ_BY_US,
    RENAME_PATIENT,
    RENAME_VISIT,
    Difference,
    Pairs,
    differences,
    paired,
)
from rsa.study.record.earlier import keep_earlier_tables, new_release_notice, present_software, software_difference
from rsa.study.record.keeping import Entry
from rsa.study.record.results import follow_names
from rsa.study.record.settings import settings_as_text

OF_A_RUN = "This run was started with it."


def take_table(entry: Entry, examinations: list[KnownExamination]) -> Pairs:
    """Record how a study table differs from the one on record, but for its files. Returns both tables' examinations."""
    known, entry.record.table = entry.record.table, examinations
    if known is None:
        entry.add_cause(Cause(subject="or else a change of the table or a file before the record began"))
        return []
    pairs = paired(known, examinations)
    for old, new in pairs:
        if old and new:
            new.files, new.unusable = old.files, old.unusable
    follow_names(entry.record, pairs)
    for difference in differences(pairs, known):
        if difference.column not in FILE_COLUMNS:
            add_difference(entry, difference)
    return pairs


def add_difference(entry: Entry, difference: Difference) -> None:
    """Add a change of the table or of a file to the audit trail, and note it as a cause if it can move a number."""
    action, patient, visit, implant = difference.action, difference.patient, difference.visit, difference.implant
    entry.add(action, patient=patient, visit=visit, implant=implant, old=difference.old, new=difference.new)
    if difference.column == "note" or difference.column not in ("", *READ_BY_US):
        entry.record.own_columns = sorted({*entry.record.own_columns, difference.column})
    if difference.moves_nothing or (difference.column and difference.column not in MEASURED_BY):
        return
    if action in (RENAME_PATIENT, MOVE):
        # The rows leave one code and come to another, and what has changed under the old one goes with them.
        earlier = [cause for cause in entry.record.causes if cause.patient == difference.old]
        entry.record.causes += [cause.model_copy(update={"patient": difference.new}) for cause in earlier]
        for code in (difference.old, difference.new):
            entry.add_cause(Cause(subject=action, patient=code))
    elif action.startswith("set ") or action == RENAME_VISIT:
        subject = " of ".join(filter(None, (difference.column, implant))) if difference.column else action
        if difference.column in OF_A_WHOLE_FILE:
            patient = visit = ""
        entry.add_cause(Cause(subject=subject, old=difference.old, new=difference.new, patient=patient, visit=visit))
    else:
        subject = f"{action} {implant}" if action.endswith(" implant") else action
        entry.add_cause(Cause(subject=subject, patient=patient, visit=visit))


def take_settings(entry: Entry, settings: Settings) -> None:
    """Record how a run's settings differ from those on record."""
    known, entry.record.settings = entry.record.settings, settings_as_text(settings)
    if known is not None:
        add_settings(entry, known, entry.record.settings, reason=OF_A_RUN)


def add_settings(entry: Entry, old: Mapping[str, str], new: Mapping[str, str], **cells: str) -> None:
    """Add a row for each setting that differs. One that an earlier release did not have was at its default."""
    old, new = ({**settings_as_text(DEFAULTS), **texts} for texts in (old, new))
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
        reason = f"{OF_A_RUN} The earlier tables are in {kept}." if kept else OF_A_RUN
        entry.add("change release", old=old, new=new, reason=reason)
        entry.add_cause(Cause(subject="another release", old=old, new=new))
