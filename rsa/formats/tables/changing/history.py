"""The latest changes that the trial's page made to a study table, kept beside it so that they can be undone.

A change is undone cell by cell, and only where the cells are still as it left them. So no later change is lost.
"""

import hashlib
import uuid
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import TypeAdapter

from rsa.core.errors import InputError
from rsa.formats.files import read_bytes, write_bytes
from rsa.formats.tables.changing.differences import KEY_COLUMNS, Cells, RowChange, filled, image_in, row_key, rows_of
from rsa.formats.tables.changing.editable import Line
from rsa.formats.tables.changing.edits import OF_IMPLANTS, OF_PATIENTS
from rsa.formats.tables.changing.study_table import StudyTable

_MOST_STEPS = 100  # chosen


@dataclass(frozen=True)
class Step:
    """One change of the table. `surroundings` has a hash for each patient, of the other cells that it relied on.

    A search for examinations also notes the keys and places of the images that it was the first to offer, and the
    highest number in a patient's code before it and after it. `table_after` is a hash of all rows as it left them.
    """

    changes: list[RowChange]
    surroundings: dict[str, str]
    words: str
    by: str | None
    offered: list[str] = field(default_factory=list)
    last_numbers: tuple[int, int] = (0, 0)
    table_after: str = ""
    is_from_review: bool = False
    id: str = field(default_factory=lambda: uuid.uuid4().hex)

    @property
    def changes_a_group(self) -> bool:
        """Whether it gave a row that was there already another group."""
        return any(change.before and change.after and "group" in change.columns for change in self.changes)


_STEPS = TypeAdapter(list[Step])


def read_steps(study: Path) -> list[Step]:
    """Read the steps, the latest last. A file that is missing or damaged has none: it is no part of the record."""
    try:
        return _STEPS.validate_json(read_bytes(_file_of(study)))
    except ValueError:
        return []


def write_steps(study: Path, steps: list[Step]) -> None:
    """Keep the latest steps."""
    write_bytes(_file_of(study), _STEPS.dump_json(steps[-_MOST_STEPS:]))


def hash_of(rows: Sequence[Cells]) -> str:
    """Hash a table's cells, whatever the order of its rows and columns."""
    return hashlib.sha256(repr(sorted(sorted(row.items()) for row in rows)).encode()).hexdigest()[:16]


def surroundings_of(changes: Sequence[RowChange], rows: Sequence[Cells]) -> dict[str, str]:
    """Hash, for each patient, the rows that share a code or an image with the changed ones.

    Undoing a rename would split a patient who has gained a row since. And a row that comes back must still agree
    with the patient's others, in its side, group and model.
    """
    changed = [cells for change in changes for cells in (change.before, change.after) if cells]
    codes = {cells.get("patient", "") for cells in changed}
    removed = [change.before for change in changes if not change.after]
    images = set(map(image_in, removed)) - {""}
    columns = (*KEY_COLUMNS, *OF_PATIENTS, *OF_IMPLANTS) if removed else KEY_COLUMNS
    keys = defaultdict(list)
    for row in rows:
        if row.get("patient", "") in codes or image_in(row) in images:
            keys[row.get("patient", "")].append(row_key(row, columns))
    return {code: hashlib.sha256(repr(sorted(own)).encode()).hexdigest()[:16] for code, own in keys.items()}


def take_back(table: StudyTable, step: Step) -> None:
    """Undo a step in the table. Raises InputError if that would undo or contradict a later change too."""
    now = surroundings_of(step.changes, rows_of(table))
    for code in now | step.surroundings:
        if now.get(code) != step.surroundings.get(code):
            raise _changed_since(code)
    lines = defaultdict(list)
    for line in table.lines:
        lines[row_key(line.cells)].append(line)
    for change in (change for change in step.changes if change.after):
        candidates = lines[row_key(change.after)]
        untouched = next((line for line in candidates if _is_as_left(line, change)), None)
        if untouched is None:
            raise _changed_since(change.after.get("patient", ""))
        candidates.remove(untouched)
        if change.before:
            untouched.cells |= {column: change.before.get(column, "") for column in change.columns}
        else:
            table.lines.remove(untouched)
    _put_back(table, [change for change in step.changes if not change.after])


def _is_as_left(line: Line, change: RowChange) -> bool:
    """Tell whether the cells that an undo would change are as the step left them. Of a new row that is all."""
    if not change.before:
        return filled(line.cells) == change.after
    return all(line[column] == change.after.get(column, "") for column in change.columns)


def _put_back(table: StudyTable, removals: Sequence[RowChange]) -> None:
    """Insert removed rows where they stood, since the order of visits without dates matters."""
    keys = [row_key(line.cells) for line in table.lines]
    for removal in removals:
        otherwise = len(keys) if removal.follows else 0
        place = keys.index(removal.follows) + 1 if removal.follows in keys else otherwise
        table.lines.insert(place, Line(dict(removal.before)))
        keys.insert(place, row_key(removal.before))


def _changed_since(code: str) -> InputError:
    """Make the error for a step that can no longer be undone."""
    return InputError(
        f"That cannot be undone, since {code} has been changed again in another tab or program. "
        "Correct it in the list instead."
    )


def _file_of(study: Path) -> Path:
    """Name the file that holds the steps."""
    return study.with_name(f".{study.name}.undo")
