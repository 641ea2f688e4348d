"""The study table as rows to change, and what is kept beside it."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from rsa.core.errors import InputError
from rsa.formats.files import json_bytes, make_folder, read_text, write_if_changed
from rsa.formats.tables.changing.editable import EditableTable, Line
from rsa.formats.tables.study import DRAFT_COLUMNS, REQUIRED, path_in

_PATIENCE_S = 10.0


class StudyTable(EditableTable):
    """A study table, which need not be sound or even exist yet."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, REQUIRED, DRAFT_COLUMNS)

    def by_patient(self) -> dict[str, dict[str, list[Line]]]:
        """The rows by patient and then by visit, in the table's order."""
        patients: dict[str, dict[str, list[Line]]] = {}
        for line in self.lines:
            patients.setdefault(line["patient"], {}).setdefault(line["visit"], []).append(line)
        return patients

    def file_of(self, line: Line, column: str) -> Path | None:
        """The path in a cell, if there is one."""
        return path_in(self.path, line[column]) if line[column] and "\0" not in line[column] else None

    def images_of(self, line: Line) -> list[Path]:
        return [path for column in ("image1", "image2") if (path := self.file_of(line, column))]

    def cell_for(self, file: Path) -> str:
        """A path as a cell holds it: relative to the table, if it can be."""
        try:
            return Path(os.path.relpath(file.resolve(), self.path.resolve().parent)).as_posix()
        except ValueError:  # on another drive
            return file.resolve().as_posix()


@contextmanager
def editing(path: Path, seen: str | None = None) -> Iterator[StudyTable]:
    """The table, which is saved unless the block raises. `seen` is its version as the user last saw it."""
    make_folder(path.parent)
    try:
        with FileLock(_lock_of(path), timeout=_PATIENCE_S):
            table = StudyTable(path)
            if seen not in (None, table.version):
                raise InputError("The study table has changed since it was shown. Look again, and then repeat that.")
            yield table
            table.save()
    except Timeout:
        raise InputError(f"{path}: something else is changing this table. Try again.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be locked for writing ({error.strerror}).") from error


@dataclass
class Offered:
    """The images that were ever put into a table, as hashes, and the highest number in a patient's code.

    With it, a row that the user has deleted does not come back, and its code is not given to another.
    """

    images: set[str] = field(default_factory=set)
    last_number: int = 0


def read_offered(study: Path) -> Offered:
    """Empty if there is no record, or no table for it to be about."""
    if not (study.exists() and _record_of(study).exists()):
        return Offered()
    try:
        record = json.loads(read_text(_record_of(study)))
        return Offered(set(map(str, record["images"])), int(record["last_number"]))
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{_record_of(study)}: the file is damaged. Delete it; deleted rows will then come back."
        ) from None


def write_offered(study: Path, offered: Offered) -> None:
    write_if_changed(
        _record_of(study), json_bytes({"last_number": offered.last_number, "images": sorted(offered.images)})
    )


def is_own_file(study: Path, path: Path) -> bool:
    """Whether a file is the table, or one of the two that are kept beside it."""
    names = (study.name, _record_of(study).name, _lock_of(study).name)
    return path.name in names and path.parent.resolve() == study.parent.resolve()


def _lock_of(study: Path) -> Path:
    return study.with_name(f".{study.name}.lock")


def _record_of(study: Path) -> Path:
    return study.with_name(f"{study.name}.offered")
