"""`.record.json`: a trial's audit trail and changes, and all that the next change is told from.

These classes belong to the file, as those of `schema.py` do: a key is never renamed or removed.
"""

import json
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict

from rsa.core.errors import InputError
from rsa.formats.files import read_bytes, write_if_changed
from rsa.formats.stored.schema import fault_in

RECORD_FILE = ".record.json"
RECORD_VERSION = 1

Values = dict[str, dict[str, str]]  # one visit's statuses and numbers as the tables show them, by implant and column


class _Stored(BaseModel):
    model_config = ConfigDict(defer_build=True)


class AuditRow(_Stored):
    """A row of `audit.csv`."""

    time: str
    by: str
    action: str
    patient: str = ""
    visit: str = ""
    implant: str = ""
    old: str = ""
    new: str = ""
    reason: str = ""


class ChangedResult(_Stored):
    """One row of a table of results that has changed. `values` are the old and the new, by column."""

    time: str
    patient: str
    visit: str
    implant: str
    values: dict[str, tuple[str, str]]
    cause: str


class Cause(_Stored):
    """A change that can move a number, and that no whole run has followed yet. Without a patient it is of all.

    It is `in_run` once a run has begun with it.
    """

    subject: str
    old: str = ""
    new: str = ""
    patient: str = ""
    visit: str = ""
    in_run: bool = False


class Lock(_Stored):
    """A locked copy. It is `superseded` once more than a sign-off or another lock has been recorded."""

    number: int
    folder_name: str
    time: str
    by: str
    fingerprint: str
    superseded: bool = False


class KnownExamination(_Stored):
    """An examination's cells of the study table, by implant and column, and its files' hashes, by role.

    A cell that holds a path is known only by its hash. While an input is `unusable`, the last hashes are kept.
    """

    patient: str
    visit: str
    cells: dict[str, dict[str, str]]
    files: dict[str, str] | None = None
    unusable: bool = False


class SignOff(_Stored):
    """A sign-off that has not ended. It `covers` some visits' values, each under a hash of its inputs and corrections.

    It is new to the record while it is `made` by this act or `found` in a file, and `dormant` while its examination
    cannot be analysed.
    """

    by: str
    state: Literal["made", "found", "holds", "dormant"]
    covers: dict[str, Values] = {}


class KnownCorrection(_Stored):
    """An entry of the `corrections.json` in `folder`. `mark` tells it from the others, wherever it is moved."""

    mark: str
    folder: str = ""
    patient: str
    visit: str
    implant: str
    words: str
    state: Literal["in force", "undone", "deleted"] = "in force"
    sign_off: SignOff | None = None


class Record(_Stored):
    """What is None has not been seen yet. `last_run` and `unfinished_run` are places in `changes`."""

    format_version: int = RECORD_VERSION
    date: str | None = None
    audit: list[AuditRow] = []
    changes: list[ChangedResult] = []
    last_run: list[int] = []
    unfinished_run: list[int] = []
    locks: list[Lock] = []
    causes: list[Cause] = []
    table: list[KnownExamination] | None = None
    own_columns: list[str] = []  # those of the user's own, and the notes, whose values the audit trail holds
    settings: dict[str, str] | None = None
    software: dict[str, str] | None = None
    corrections: list[KnownCorrection] = []
    results: dict[str, dict[str, Values]] = {}  # by patient and visit
    is_beginning: bool = False  # until the first run after the record was started from a folder's tables
    unclaimed_rows: list[int] = []  # of an audit trail that was read back, until a run has found their corrections
    withheld: int = 0  # the rows that a shared copy leaves out
    has_tables: bool = False  # whether a run has ever ended, so that a new result is a change


def read_record(results: Path) -> Record | None:
    """Read a results folder's record, if it has one."""
    if not (path := results / RECORD_FILE).exists():
        return None
    remedy = "Restore it from a backup, or else delete it: it is then made again from audit.csv and the tables."
    try:
        content = json.loads(read_bytes(path))
        version = content["format_version"]
        if version in range(1, RECORD_VERSION + 1):
            return Record.model_validate(content)
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        cause = error.words.rpartition(": ")[2].rstrip(".") if isinstance(error, InputError) else fault_in(error)
        raise InputError(f"{path}: the trial's record cannot be used ({cause}). {remedy}") from error
    raise InputError(f"{path}: format version {version} is unknown. Upgrade rsa-migration.")


def write_record(results: Path, record: Record) -> None:
    """Replace a results folder's record, unless it is unchanged."""
    content = {"format_version": RECORD_VERSION} | record.model_dump(exclude_defaults=True)
    write_if_changed(results / RECORD_FILE, json.dumps(content, separators=(",", ":")).encode())
