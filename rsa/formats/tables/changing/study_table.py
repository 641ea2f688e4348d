"""The study table as rows to change."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

from filelock import FileLock, Timeout

from rsa.core.errors import InputError
from rsa.core.origin import CT
from rsa.formats.files import make_folder
from rsa.formats.tables.changing.editable import EditableTable, Line
from rsa.formats.tables.changing.side_files import lock_of
from rsa.formats.tables.study import DRAFT_COLUMNS, names_a_scan, path_in, table_columns, with_any_header

Visits = dict[str, list[Line]]  # one patient's rows, by visit

_PATIENCE_S = 10.0


class StudyTable(EditableTable):
    """A study table, which need not be sound or even exist yet."""

    def __init__(self, path: Path) -> None:
        read = super().__init__
        with_any_header(lambda required: read(path, required, DRAFT_COLUMNS))

    def by_patient(self) -> dict[str, Visits]:
        """Group the rows by patient and then by visit, in the table's order."""
        patients: dict[str, Visits] = {}
        for line in self.lines:
            patients.setdefault(line["patient"], {}).setdefault(line["visit"], []).append(line)
        return patients

    def file_of(self, line: Line, column: str) -> Path | None:
        """Return the path in a cell, if there is one."""
        return path_in(self.path, line[column]) if line[column] and "\0" not in line[column] else None

    def images_of(self, line: Line) -> list[Path]:
        """Return the paths of a row's images."""
        return [path for column in ("image1", "image2") if (path := self.file_of(line, column))]

    def table_of(self, line: Line) -> tuple[str, Path] | None:
        """Return the column and the path of the other program's table that a row has in place of images, if any."""
        return next(((name, path) for name in table_columns(line.cells) if (path := self.file_of(line, name))), None)

    def scan_of(self, line: Line) -> Path | None:
        """Return the path of the CT scan that a row has in place of images, if it has one."""
        return self.file_of(line, CT) if names_a_scan(line.cells) else None

    def cell_for(self, file: Path) -> str:
        """Write a path as a cell holds it: relative to the table, if it can be."""
        try:
            return Path(os.path.relpath(file.resolve(), self.path.resolve().parent)).as_posix()
        except ValueError:  # on another drive
            return file.resolve().as_posix()


def lines_of(*patients: Visits) -> list[Line]:
    """Return all rows of these patients, visit by visit."""
    return [line for visits in patients for line in chain(*visits.values())]


@contextmanager
def editing(path: Path, seen: str | None = None) -> Iterator[StudyTable]:
    """Lock and give the table, and save it unless the block raises. `seen` is the version that the user saw."""
    make_folder(path.parent)
    try:
        with FileLock(lock_of(path), timeout=_PATIENCE_S):
            table = StudyTable(path)
            if seen not in (None, table.version):
                raise InputError("The study table has changed since it was shown. Look again, and then repeat that.")
            yield table
            table.save()
    except Timeout:
        raise InputError(f"{path}: something else is changing this table. Try again.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be locked for writing ({error.strerror}).") from error
