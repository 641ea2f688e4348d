"""What an examination, and a result that rests on it, was made from."""

import datetime
from typing import NamedTuple

# The values of the column `source`. The last is also the name of the study table's column that gives a scan.
RADIOGRAPHS, COORDINATES, RESULTS, CT = "radiographs", "coordinates", "results", "ct"

# The study table's column that names another program's table, and that file's role among an examination's inputs.
COLUMN_OF = {COORDINATES: "points", RESULTS: "results"}
ROLE_OF = {source: f"{column} table" for source, column in COLUMN_OF.items()}

# The role of a scan among an examination's inputs, and that of the baseline which a follow-up's was compared with.
SCAN_ROLE, BASELINE_ROLE = "ct scan", "baseline"


class Told(NamedTuple):
    """What another program's table says of an examination that the study table says too. Texts are as written."""

    sides: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    date: datetime.date | None = None


NOTHING_TOLD = Told()
