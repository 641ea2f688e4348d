"""A table as a manuscript has it: a caption above, plain cells, and footnotes below."""

from collections.abc import Sequence
from dataclasses import dataclass

from rsa.report.journal.numbers import NOTHING


@dataclass(frozen=True)
class PaperTable:
    """A row of one cell is a heading over the rows that follow. The first `texts` columns hold words, not numbers.

    `kind` and `subject` say what it is of, for scripts. `remarks` are for the author, and not for the manuscript.
    """

    kind: str
    subject: str
    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    footnotes: Sequence[str]
    texts: int = 1
    remarks: Sequence[str] = ()
    spans: Sequence[tuple[str, int]] = ()  # a row over the headings: each text, with the columns that it covers

    @property
    def has_gaps(self) -> bool:
        """Whether a cell lacks its number."""
        return any(NOTHING in row for row in self.rows)
