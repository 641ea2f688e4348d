"""The titles above pasted cells: which line holds them, and which columns they name."""

import re
from collections.abc import Sequence

from rsa.core.errors import InputError

_TITLES = {
    "patient": re.compile(r"(patient|subject|participant|study|trial)? ?(code|id|number|no)?"),
    "group": re.compile(
        r"(treatment |study |trial |randomi[sz]ed )?(group|arm)|treatment|allocation|randomi[sz](ation|ed( to)?)"
    ),
    "surgery_date": re.compile(r"(date of )?(surgery|operation|op)( date)?|operated( on)?"),
}
_ALSO_GROUPS = ("treatment", "surgery", "operation", "operated")  # a group may well be called so


def column_titled(title: str) -> str:
    """Return the study table's column that a title stands for, or nothing."""
    words = " ".join(re.findall(r"[^\W_]+", title.lower()))
    return next((column for column, pattern in _TITLES.items() if words and pattern.fullmatch(words)), "")


def are_titles(row: Sequence[str]) -> bool:
    """Tell whether a line can be nothing but titles."""
    titled = {cell.casefold(): column for cell in row if (column := column_titled(cell))}
    return len(titled) > 1 or any(column != "patient" and cell not in _ALSO_GROUPS for cell, column in titled.items())


def titled_places(titles: Sequence[str]) -> dict[str, int]:
    """Find each column by its title."""
    places: dict[str, int] = {}
    for place, title in enumerate(titles):
        if (column := column_titled(title)) and places.setdefault(column, place) != place:
            raise InputError(f"The columns {titles[places[column]]!r} and {title!r} mean the same. Paste only one.")
    return places
