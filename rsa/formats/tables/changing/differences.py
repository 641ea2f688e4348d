"""What differs between two states of a study table, row by row."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from rsa.core.origin import CT
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.formats.tables.study import names_a_scan

Cells = dict[str, str]  # those of a row that are not empty, by column
RowKey = tuple[str, ...]

KEY_COLUMNS = ("patient", "visit", "implant", "image1")

# A row has no lasting name, so it is known again by the first of these sets of cells that it has kept.
_KNOWN_BY = (
    KEY_COLUMNS,
    ("patient", "implant", "image1"),
    ("patient", "visit", "image1"),
    ("implant", "image1"),
    ("patient", "implant", "date", "visit"),
    ("patient", "implant", "date"),
)


@dataclass(frozen=True)
class RowChange:
    """A row that was added has no cells `before`, and one that was removed none `after`.

    `follows` is the key of the row that stood above it before, which is empty for the first.
    """

    before: Cells
    after: Cells
    follows: RowKey = ()

    @property
    def columns(self) -> list[str]:
        """The columns whose cells differ."""
        return [column for column in self.before | self.after if self.before.get(column) != self.after.get(column)]


def filled(cells: Cells) -> Cells:
    """Copy the cells that are not empty."""
    return {column: text for column, text in cells.items() if text}


def rows_of(table: StudyTable) -> list[Cells]:
    """Copy a table's rows as they are now."""
    return [filled(line.cells) for line in table.lines]


def row_key(cells: Cells, columns: Sequence[str] = KEY_COLUMNS) -> RowKey:
    """Return the cells that tell a row from the others. A scan stands in the place of its first image."""
    return tuple(image_in(cells) if column == "image1" else cells.get(column, "") for column in columns)


def image_in(cells: Cells) -> str:
    """Return the cell of a row's first image, or of its scan."""
    return cells[CT] if names_a_scan(cells) else cells.get("image1", "")


def row_changes(before: Sequence[Cells], after: Sequence[Cells]) -> list[RowChange]:
    """List the rows that were changed or removed, in the table's order, and then those that were added."""
    became: dict[int, int] = {}
    # Two dated rows that differ in nothing else have swapped their images, and not their names.
    others = sorted({column for row in (*before, *after) for column in row} - {"image1", "image2", CT, "note"})
    for columns in (_KNOWN_BY[0], others, *_KNOWN_BY[1:]):
        unclaimed = defaultdict(list)
        for place in sorted(set(range(len(after))) - set(became.values())):
            unclaimed[row_key(after[place], columns)].append(place)
        for place, row in enumerate(before):
            if (
                place not in became
                and (columns is not others or "date" in row)
                and (places := unclaimed[row_key(row, columns)])
            ):
                became[place] = places.pop(0)
    changes = []
    for place, row in enumerate(before):
        new_row = after[became[place]] if place in became else {}
        if new_row != row:
            changes.append(RowChange(row, new_row, row_key(before[place - 1]) if place else ()))
    claimed = set(became.values())
    return changes + [RowChange({}, row) for place, row in enumerate(after) if place not in claimed]
