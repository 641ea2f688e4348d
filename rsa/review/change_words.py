"""A change of the study table in sentences, for the questions before it and for Undo."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

from rsa.core.origin import CT
from rsa.formats.tables.changing.differences import Cells, RowChange, row_key
from rsa.formats.tables.changing.edits import OF_IMPLANTS
from rsa.formats.tables.study import DEFAULT_IMPLANT
from rsa.review.plain_words import sentences_of
from rsa.study.drafting.notes import in_words

_COLUMN_WORDS = {
    "patient": "code",
    "visit": "visit's name",
    "repeat_of": "visit that it repeats",
    "load_of": "unloaded visit",
    "bead_diameter_mm": "beads' size",
    "points_bodies": "naming of its bodies",
    "results_signs": "convention of its signs",
    "model_source": "model's source",
}
_IMAGES = {"image1": "an image", "image2": "an image", CT: "a scan"}
_FIRST, _LAST = ("patient", "visit"), (*_IMAGES, "note")  # in the order of the sentences

_Visits = dict[str, set[str]]  # the names of each patient's


def sentences(
    changes: Sequence[RowChange], before: Sequence[Cells], after: Sequence[Cells], hidden: Collection[str] = ()
) -> dict[str, bool]:
    """Say what becomes of each patient, and for each sentence whether it loses something that the table had.

    `before` and `after` are the whole table. Nothing is said of the `hidden` columns. What matters most comes first.
    """
    # A visit's name may pass to another examination, so only the rows that stay tell which examinations do.
    had = _visits_in(before, without=[change.before for change in changes if not change.after])
    has = _visits_in(after, without=[change.after for change in changes if not change.before])
    gone = [change.before for change in changes if change.before and _lacks(change.after, change.before)]
    new = [change.after for change in changes if change.after and _lacks(change.before, change.after)]
    said = dict.fromkeys(_of_rows(gone, had, "removed", "from"), True)
    said |= dict.fromkeys(_of_rows(new, has, "added", "at"), False)
    return said | dict(_of_cells([change for change in changes if change.before and change.after], had, hidden))


def summary(said: Iterable[str]) -> str:
    """Shorten sentences to the first two, and a count of the rest."""
    said = list(said)
    more = len(said) - 2
    return " ".join(said[:2]) + (f" And {more} more change{'s' * (more > 1)}." if more > 0 else "")


def cell_words(name: str, old: str, new: str) -> str:
    """Say what becomes of one value."""
    if not old:
        return f"{name} is set to “{new}”."
    return f"{name} “{old}” becomes “{new}”." if new else f"{name} “{old}” is cleared."


def _visits_in(rows: Iterable[Cells], without: Iterable[Cells]) -> _Visits:
    """Collect each patient's visits, from all but some of the rows."""
    visits = defaultdict(set)
    for patient, visit, *_ in Counter(map(row_key, rows)) - Counter(map(row_key, without)):
        visits[patient].add(visit)
    return dict(visits)


def _lacks(row: Cells, other: Cells) -> bool:
    """Tell whether a row is missing, or lacks the implant that its other state has."""
    return not row or ("implant" in other and "implant" not in row)


def _of_rows(rows: Iterable[Cells], others: _Visits, verb: str, preposition: str) -> Iterator[str]:
    """Say which patients, examinations or implants come or go. `others` are the visits without these rows."""
    by_patient = defaultdict(list)
    for row in rows:
        by_patient[row.get("patient", "")].append(row)
    for code, own in by_patient.items():
        dates = {row.get("visit", ""): row.get("date") for row in own}
        if code not in others:
            yield f"{code} is {verb}, with the examination{'s' * (len(dates) > 1)} {', '.join(dates)}."
            continue
        for visit in (visit for visit in dates if visit not in others[code]):
            yield f"{code}: the examination {visit}{f' of {dates[visit]}' if dates[visit] else ''} is {verb}."
        visits_by_implant = defaultdict(list)
        for row in (row for row in own if row.get("visit", "") in others[code]):
            visits_by_implant[_implant_words(row)].append(row.get("visit", ""))
        for implant, visits in visits_by_implant.items():
            yield f"{code}: the implant {implant} is {verb} {preposition} {', '.join(visits)}."


def _implant_words(row: Cells) -> str:
    """Name a row's implant, with its model and any revision."""
    facts = [row["model"].removeprefix("models/")] if "model" in row else []
    facts += [f"revised {row['revision_date']}"] if "revision_date" in row else []
    return row.get("implant", DEFAULT_IMPLANT) + (f" ({', '.join(facts)})" if facts else "")


def _of_cells(changes: Iterable[RowChange], had: _Visits, hidden: Collection[str]) -> Iterator[tuple[str, bool]]:
    """Say each change of a cell once for its patient, with the implant, and with the visits unless it is at all."""
    visits: dict[tuple[str, ...], dict[str, None]] = defaultdict(dict)
    for change in changes:
        before, after = change.before, change.after
        is_said = _lacks(before, after) or _lacks(after, before)  # as an implant that comes or goes
        for column in change.columns:
            if column in hidden or (is_said and column in ("implant", *OF_IMPLANTS)):
                continue
            implant = before.get("implant", "") if column in OF_IMPLANTS else ""
            what = before.get("patient", ""), implant, column, before.get(column, ""), after.get(column, "")
            visits[what][before.get("visit", "")] = None
    in_order = sorted(visits.items(), key=lambda item: (item[0][2] in _LAST, item[0][2] not in _FIRST))
    shared: dict[tuple[bool, str, bool], dict[str, None]] = defaultdict(dict)
    for (code, implant, column, old, new), at in in_order:
        named = () if column == "visit" or set(at) == had[code] else at
        if column in _LAST:  # these change for many examinations at once, and are said once for all
            words, is_loss = _note_words(old, new) if column == "note" else _image_words(_IMAGES[column], old, new)
            shared[column == "note", words, is_loss] |= dict.fromkeys([f"{code} {visit}" for visit in named] or [code])
        else:
            whose = ", ".join(filter(None, (code, implant, *named)))
            name = _COLUMN_WORDS.get(column, column.replace("_", " "))
            yield f"{whose}: {cell_words(f'the {name}', old, new)}", bool(old)
    for (_, words, is_loss), examinations in sorted(shared.items(), key=lambda item: item[0][0]):
        yield f"{in_words(list(examinations))}: {words}", is_loss


def _image_words(what: str, old: str, new: str) -> tuple[str, bool]:
    """Say what becomes of an image's or a scan's cell, but not its path, which may name the patient."""
    became = "gets another path" if old and new else "is added" if new else "is taken out"
    return f"{what} {became}.", bool(old)


def _note_words(old: str, new: str) -> tuple[str, bool]:
    """Quote just the sentences that a note loses or gains, and tell whether it loses any."""
    before, after = sentences_of(old), sentences_of(new)
    lost = " ".join(sentence for sentence in before if sentence not in after).removesuffix(".")
    gained = " ".join(sentence for sentence in after if sentence not in before).removesuffix(".")
    if bool(lost) == bool(gained):
        return cell_words("the note", old, new), True
    return (f"the note loses “{lost}”.", True) if lost else (f"the note gains “{gained}”.", False)
