"""What another program's table says of an examination besides its numbers, to hold against the study table."""

from collections.abc import Sequence
from contextlib import suppress

from rsa.core.errors import InputError
from rsa.core.origin import Told
from rsa.formats.tables.dates import DateColumn
from rsa.formats.tables.study import SIDES
from rsa.formats.tables.table import NO_VALUE, Row


def told_by(rows: Sequence[Row], dates: DateColumn) -> Told:
    """Read one examination's rows. A side that is not understood stays as it is written, and so matches none."""

    def texts(column: str) -> list[str]:
        cells = (str(row.cells.get(column, "")) for row in rows)
        return [text for text in dict.fromkeys(cells) if text.lower() not in NO_VALUE]

    told = Told(tuple(SIDES.get(text.lower(), text) for text in texts("side")), tuple(texts("group")))
    with suppress(InputError):  # nothing rests on this date
        return told._replace(date=dates.date(rows[0]))
    return told
