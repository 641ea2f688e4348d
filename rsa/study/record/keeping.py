"""Open a trial's record to add to it, one writer at a time."""

import datetime
import getpass
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.files import make_folder, naming, read_bytes, write_if_changed
from rsa.formats.layout import AUDIT_FILE, MIGRATION_FILE, SETTINGS_FILE
from rsa.formats.locking import locked
from rsa.formats.settings_file import read_settings
from rsa.formats.stored.record import RECORD_FILE, AuditRow, Cause, Record, read_record, write_record
from rsa.formats.stored.store import STORE_FOLDER
from rsa.formats.tables.record import audit_table, read_audit, read_changes, read_values, refuse_anothers_changes
from rsa.formats.tables.table import csv_bytes
from rsa.pipeline.corrections.kinds import RULES, Kind
from rsa.study.record.earlier import software_of_tables
from rsa.study.record.settings import settings_as_text

LOCK, SIGN_OFF = "lock", RULES[Kind.SIGN_OFF].words  # the two actions that change no result
# Whoever made such a change is not known, and the record must not seem to know.
FOUND_LATER = "Made outside the pages, and found at this time under this account."

_PATIENCE_S = 30.0  # chosen: a page's scan holds the record while it reads the images' headers


class Entry:
    """The record, open for the rows of one act. They share its time, and by default its person and its reason."""

    def __init__(self, record: Record, by: str | None, reason: str) -> None:
        self.record, self.time = record, now()
        self.by, self.reason = person(by), _storable(reason.strip())
        self.is_found = self._is_in_run = False

    def found(self, in_run: bool = False) -> "Entry":
        """Return an entry for changes that are only found now, perhaps by a run that has used them already."""
        entry = Entry(self.record, None, FOUND_LATER)
        entry.is_found, entry._is_in_run = True, in_run
        return entry

    def add(self, action: str, **cells: str) -> AuditRow:
        """Add a row to the audit trail."""
        row = AuditRow(**{"time": self.time, "by": self.by, "reason": self.reason} | cells, action=action)
        self.record.audit.append(row)
        return row

    def add_cause(self, cause: Cause) -> None:
        """Note a change for the next run to name. Two of one thing are joined, and cancel if the second undoes."""
        if not (self.record.has_tables or self.record.results):
            return  # there is no number yet that it could move
        causes, cause.in_run = self.record.causes, self._is_in_run
        for earlier in [one for one in causes if not one.in_run]:  # one that a run has used must still be named
            if (earlier.subject, earlier.patient, earlier.visit) == (cause.subject, cause.patient, cause.visit):
                causes.remove(earlier)
                if cause.old != cause.new and earlier.old == cause.new:
                    return
                cause = cause.model_copy(update={"old": earlier.old})
                break
        causes.append(cause)


@contextmanager
def adding_to_record(results: Path, by: str | None = None, reason: str = "") -> Iterator[Entry]:
    """Lock and give the record, and save it unless the block raises. Without `by`, the account's name is used."""
    make_folder(results / STORE_FOLDER)
    with locked(results, results / STORE_FOLDER / "record-lock", _PATIENCE_S):
        record = record_of(results)
        entry, rows, changes, locks = Entry(record, by, reason), len(record.audit), len(record.changes), record.locks[:]
        yield entry
        actions, has_changed = {row.action for row in record.audit[rows:]}, len(record.changes) > changes
        if actions or has_changed:
            record.date = entry.time[:10]
        for lock in locks:
            lock.superseded |= has_changed or not actions <= {LOCK, SIGN_OFF}
        with naming("Any change that you have just made is saved, but is not on record until the next run"):
            write_record(results, record)
        with suppress(InputError):  # a spreadsheet may hold it open, and it is written with the other tables too
            write_if_changed(results / AUDIT_FILE, csv_bytes(audit_table(record.audit)))


def record_of(results: Path) -> Record:
    """Return a results folder's record. One that is missing, or older than its own table, is made from the tables."""
    if (record := read_record(results)) is None:
        return _rebuilt(results)
    if not _is_behind_its_table(record, results):
        return record
    rebuilt = _rebuilt(results)
    rebuilt.locks = [lock.model_copy(update={"superseded": True}) for lock in record.locks]
    extra = len(rebuilt.audit) - len(record.audit)
    why = f"{RECORD_FILE} lacked the last {extra} of the rows above, so it was made again from the tables."
    Entry(rebuilt, None, why).add("restore record")
    return rebuilt


def now() -> str:
    """Return the time to the second, with its offset from UTC."""
    return datetime.datetime.now().astimezone().isoformat(timespec="seconds")


def person(by: str | None) -> str:
    """Return the name that was given, or else that of the account that the program runs under."""
    if by and by.strip():
        return _storable(by.strip())
    with suppress(OSError, KeyError, ImportError):  # an account in a container may have none
        return _storable(getpass.getuser())
    return "an account without a name"


def _storable(text: str) -> str:
    """Replace what UTF-8 cannot hold, such as half a character from a terminal in another encoding."""
    return text.encode(errors="replace").decode()


def _is_behind_its_table(record: Record, results: Path) -> bool:
    """Tell whether `audit.csv` has all of a record's rows and then more, as when that comes from a backup."""
    with suppress(InputError):
        table, own = read_bytes(results / AUDIT_FILE), csv_bytes(audit_table(record.audit))
        return table.startswith(own) and len(table) > len(own) and len(read_audit(results)) > len(record.audit)
    return False


def _rebuilt(results: Path) -> Record:
    """Start a record from what a folder's tables hold: those of an earlier release, or of a record that was lost."""
    refuse_anothers_changes(results)
    record = Record(audit=read_audit(results), changes=read_changes(results), is_beginning=True)
    record.unclaimed_rows = list(range(len(record.audit)))
    if (results / MIGRATION_FILE).exists():
        record.results, record.has_tables, record.software = read_values(results), True, software_of_tables(results)
        with suppress(InputError):
            used = results / SETTINGS_FILE
            record.settings = settings_as_text(read_settings(used)) if used.exists() else None
    return record
