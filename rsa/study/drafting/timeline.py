"""One patient's visits in the order of time, and the renaming of them in the study table."""

import datetime
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import count

from rsa.formats.tables.changing.edits import dates_of
from rsa.formats.tables.changing.study_table import StudyTable, Visits, lines_of
from rsa.study.drafting.draft import EXTRA_WITHIN_DAYS, NOT_RSA
from rsa.trial.visit_name import same_visit, visit_name

# Study tables hold this note, and a later scan knows it by these very words.
MAY_BE_EXTRA = "This is only days older than the baseline. If it is the true baseline, clear this note and scan again."

ONLY_DAYS_OLDER = "only by days, so it may be an extra film"


@dataclass(frozen=True)
class Timeline:
    """`dates` are those of the visits that repeat no other, the earliest first. `new` names those of this scan.

    `strays` are older than the baseline and yet unfit to be it. They have the reason, and are not among the dates.
    """

    visits: Visits
    dates: dict[str, datetime.date]
    surgery: datetime.date | None
    new: Collection[str]
    strays: dict[str, str]

    @property
    def first(self) -> str:
        """The earliest visit or, without any dates, the first that is listed."""
        return next(iter(self.dates or self.visits))

    @property
    def later(self) -> list[str]:
        """The dated visits after the first."""
        return list(self.dates)[1:]

    @property
    def has_late_baseline(self) -> bool:
        """Whether the earliest visit came into the table after a later one."""
        return self.is_unnamed(self.first) and not all(map(self.is_unnamed, self.dates))

    @property
    def is_reordered(self) -> bool:
        """Whether any visit came into the table after a later one."""
        are_unnamed = list(map(self.is_unnamed, self.dates))
        return are_unnamed != sorted(are_unnamed)

    def is_unnamed(self, name: str) -> bool:
        """Tell whether a visit still waits for its place: it is new, or an earlier scan called it `earlier1`."""
        return name in self.new or is_numbered(name, "earlier")

    def days(self, name: str, first_name: str) -> int:
        """Count a visit's days since the surgery. Without its date, the first visit's name may say when that was."""
        if self.surgery:
            return (self.dates[name] - self.surgery).days
        return (self.dates[name] - self.dates[self.first]).days + round(visit_name(first_name).days or 0)


def timeline_of(
    table: StudyTable, visits: Visits, new: Collection[str] = (), taken_on: Mapping[str, datetime.date] = {}
) -> Timeline:
    """Put a patient's visits in order. `taken_on` has the headers' dates, which stand in for those the table lacks."""
    listed, surgery = dates_of(table, visits)
    known = {**taken_on, **listed}
    originals = [name for name in visits if name in known and not repeated_by(name, visits)]
    originals.sort(key=lambda name: (known[name], visit_name(name).is_loaded))
    strays = {}
    if baseline := next((name for name in originals if not (name in new or is_numbered(name, "earlier"))), None):
        for name in originals[: originals.index(baseline)]:
            is_close = (known[baseline] - known[name]).days <= EXTRA_WITHIN_DAYS
            if surgery and known[name] < surgery:
                strays[name] = "it is dated before the surgery"
            elif any(NOT_RSA in line["note"] for line in visits[name]):
                strays[name] = "it may be no RSA examination"
            elif any(MAY_BE_EXTRA in line["note"] for line in visits[name]) or (name in new and is_close):
                strays[name] = ONLY_DAYS_OLDER
            elif name in taken_on and baseline in taken_on and taken_on[name] > taken_on[baseline]:
                strays[name] = "the images' headers put it after the baseline"
    return Timeline(visits, {name: known[name] for name in originals if name not in strays}, surgery, new, strays)


def is_numbered(name: str, stem: str) -> bool:
    """Tell whether a name is one that `free_name` makes of this stem."""
    return bool(re.fullmatch(rf"{stem}\d+", name))


def free_name(stem: str, taken: Collection[str]) -> str:
    """Return the stem with the first number that is not taken."""
    return next(name for number in count(1) if (name := f"{stem}{number}") not in taken)


def repeated_by(name: str, visits: Visits) -> str:
    """Return the visit that this one repeats, which is empty unless it is a double examination."""
    text = next((line["repeat_of"] for line in visits[name] if line["repeat_of"]), "")
    return text and (same_visit(text, (other for other in visits if other != name)) or text)


def rename_visits(visits: Visits, names: Mapping[str, str], every_double: bool = False) -> dict[str, str]:
    """Rename one patient's visits at once, and return each name that has changed with its new one.

    A double examination goes on repeating its visit. It is renamed if it was named after it, or for `every_double`.
    """
    repeated = {name: original for name in visits if (original := repeated_by(name, visits)) in names}
    endings = {name: name.removeprefix(original) for name, original in repeated.items()}
    endings = {name: ending for name, ending in endings.items() if re.match(r"[\W_]", ending) or every_double}
    changed = dict(names)
    for name, ending in endings.items():
        taken = {*(visits.keys() - names.keys() - endings.keys()), *changed.values()}
        original = names[repeated[name]]
        is_usable = not every_double and original + ending not in taken
        changed[name] = original + ending if is_usable else free_name(f"{original}-repeat", taken)
    for name, lines in visits.items():
        for line in lines:
            line.cells["visit"] = changed.get(name, name)
            if name in repeated and line["repeat_of"]:
                line.cells["repeat_of"] = names[repeated[name]]
    return {old: new for old, new in changed.items() if old != new}


def fill_in_dates(timeline: Timeline) -> None:
    """Give the headers' dates to the visits that have none, since only dates make a later row the baseline."""
    for line in lines_of({name: timeline.visits[name] for name in timeline.dates}):
        line.cells["date"] = line["date"] or str(timeline.dates[line["visit"]])
