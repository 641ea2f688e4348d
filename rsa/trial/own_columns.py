"""The study table's own columns, as facts about a patient: any one of the patient's rows may give such a fact."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches

from rsa.trial.plan import COMPANION_COLUMNS, Visit

Columns = Mapping[str, tuple[str, ...]]  # the distinct texts that one patient has in each column

_UNKNOWN = re.compile(r"n[./]?a\.?|nan|null|unknown|missing|[-?.\N{EN DASH}]+|#.*[!?]|#n/?[abdv]", re.IGNORECASE)


def columns_of(visits: Iterable[Visit]) -> Columns:
    """One patient's texts in each column that is copied to the results, apart from those that name a visit."""
    texts: dict[str, dict[str, None]] = {}
    for entry in (entry for visit in visits for entry in visit.entries):
        for name, text in entry.extra.items():
            texts.setdefault(name, {})[text] = None
    return {name: tuple(filter(None, own)) for name, own in texts.items() if name not in COMPANION_COLUMNS}


def as_column(name: str) -> str:
    """A name from the settings as the table's reader spells a heading: `Age at surgery` is `age_at_surgery`."""
    return re.sub(r"[\s-]+", "_", name.strip().lower())


def stated_in(columns: Columns, name: str) -> list[str]:
    """A patient's texts in a column, without those that only say that it is not known, such as `NA`."""
    return [text for text in columns.get(name, ()) if not _UNKNOWN.fullmatch(text)]


def lack_of(name: str, patients: Iterable[Columns]) -> str:
    """Say that the table has no such column or nothing in it, if so. The words go on from the column's name."""
    tables = list(patients)
    known = list(dict.fromkeys(column for columns in tables for column in columns))
    if name not in known:
        near = "".join(f" (did you mean '{one}'?)" for one in get_close_matches(name, known, n=1, cutoff=0.5))
        return f"is not among the study table's own columns{near}"
    return "" if any(stated_in(columns, name) for columns in tables) else "is empty in every row"
