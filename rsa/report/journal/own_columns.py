"""Which of a user's own columns describe the patients, and which must stay out of a paper."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rsa.formats.tables.cells import as_numeral
from rsa.trial.outcome import Outcome
from rsa.trial.own_columns import stated_in

# The program reads these itself.
_NOT_OWN = (
    *("group", "surgery_date", "revision_date", "repeat_of", "load_of", "implant_kind", "axes"),
    *("model_source", "bead_diameter_mm", "note", "points_bodies", "results_signs"),
)
_PRIVATE_WORD = re.compile(
    r"notes?|comments?|remarks?|(sur|first|last|given|family)?name|initials|(patient|study|subject|hospital)?id"
    r"|identifier|mrn|nhs|ssn|cpr|bsn|uid|accession|serial|lot|dob|birth(day|date)?|born|date|time"
    r"|(tele)?phone|e?mail|address|(post|zip)code|zip|file|path|folder"
)
# Whole numbers that differ in every patient are taken for codes, unless their name is that of a measurement.
_MEASURED_WORD = re.compile(r"age|weight|height|length|bmi|score|angle|years|days|minutes|kg|cm|mm|ml|deg")
_DATE = re.compile(
    r"\d{1,4}[-/. ](\d{1,2}|[^\W\d]{3,9})[-/. ]\d{2,4}"  # a day
    r"|\b(19|20)\d\d[-/]\d\d?\b|\d/(19|20)\d\d|[^\W\d]{3} (19|20)\d\d"  # a month
)
_PATH = re.compile(r"\\|/.*/|\w\.[a-z]{3,4}$", re.IGNORECASE)
_ABBREVIATIONS = ("bmi", "asa", "oks", "ohs", "kss", "hhs", "vas", "hka", "womac", "koos", "hoos")
# Chosen.
_MOST_CATEGORIES, _LONGEST_CATEGORY = 8, 40
_MOST_GRADES = 5  # so few one-digit numbers are classes, such as the ASA grade
_LONG_NUMBER = re.compile(r"(?<![\d.,])\d{5}")  # a hospital's number, or a spreadsheet's date
_MOST_DECIMALS = 3


@dataclass(frozen=True)
class Numbers:
    """A numeric column, by patient. `decimals` are the most that a value was typed with."""

    name: str
    values: Mapping[str, float]
    decimals: int


@dataclass(frozen=True)
class Categories:
    """A categorical column, by patient."""

    name: str
    values: Mapping[str, str]


def own_columns(outcomes: Sequence[Outcome]) -> tuple[list[Numbers | Categories], dict[str, str]]:
    """Return the columns that a table of patients may show, and why each of the others is left out, by its name."""
    typed: dict[str, dict[str, list[str]]] = {}
    for outcome in outcomes:
        for name in outcome.columns:
            known = [" ".join(text.split()) for text in stated_in(outcome.columns, name)]
            if known and name not in _NOT_OWN:
                typed.setdefault(name, {})[outcome.patient] = known
    read = {name: _read(name, by_patient) for name, by_patient in typed.items()}
    left_out = {name: why for name, why in read.items() if isinstance(why, str)}
    return [column for column in read.values() if not isinstance(column, str)], left_out


def column_in_words(name: str) -> str:
    """Write a column's name as words. The study table's reader has put it in lower case."""
    return re.sub(r"[^\W_]+", lambda word: word[0].upper() if word[0] in _ABBREVIATIONS else word[0], name).replace(
        "_", " "
    )


def _read(name: str, by_patient: Mapping[str, Sequence[str]]) -> Numbers | Categories | str:
    """Return a column's values, or the reason why it is left out."""
    words = re.findall(r"[^\W\d_]+", name.casefold())
    texts = [text for own in by_patient.values() for text in own]
    if any(map(_PRIVATE_WORD.fullmatch, words)) and not {"minutes", "min"} & set(words):
        return "its name suggests free text, a date or something that identifies a patient"
    if any(_DATE.search(text) or _LONG_NUMBER.search(text) or _PATH.search(text) for text in texts):
        return "it holds dates, long numbers or paths, which could identify a patient"
    if varying := sum(len(set(map(_meaning, own))) > 1 for own in by_patient.values()):
        return f"it differs between the rows of {varying} of the patients"

    values = {patient: _meaning(own[0]) for patient, own in by_patient.items()}
    numbers = {patient: value for patient, value in values.items() if isinstance(value, float)}
    distinct = set(values.values())
    are_whole = all(value.is_integer() for value in numbers.values())
    is_measured = len(numbers) == len(values) and (not are_whole or any(map(_MEASURED_WORD.fullmatch, words)))
    if len(distinct) == len(values) and not (is_measured and len(values) > 1):
        return "no two patients have the same value, so it could identify them"
    are_grades = not is_measured and len(distinct) <= _MOST_GRADES and all(0 <= n <= 9 for n in numbers.values())
    if len(numbers) == len(values) and not are_grades:
        decimals = max(len(text.replace(",", ".").partition(".")[2]) for text in texts)
        return Numbers(name, numbers, 0 if are_whole else min(decimals, _MOST_DECIMALS))
    if 2 * len(numbers) > len(values) > len(numbers) and not are_grades:
        return f"it holds numbers, but something else in {len(values) - len(numbers)} of the patients"
    alone = sum(count == 1 for count in Counter(values.values()).values())
    is_wordy = 2 * alone > len(values) or max(map(len, texts)) > _LONGEST_CATEGORY
    if len(distinct) > _MOST_CATEGORIES or is_wordy:
        return "its values are too many or too long for categories, and so may be free text"
    spellings = {_meaning(text): text for text, _ in reversed(Counter(texts).most_common())}
    return Categories(name, {patient: spellings[value] for patient, value in values.items()})


def _meaning(text: str) -> float | str:
    """Return what two spellings of one value have in common."""
    numeral = as_numeral(text)
    return text.casefold() if numeral is None else numeral.value
