"""The covariates that the settings name, read from the study table as numbers or as categories."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rsa.core.arrays import Floats
from rsa.trial.own_columns import Columns, as_column, lack_of, stated_in

# Chosen.
_MOST_CATEGORIES = 12  # more are names, dates or free text
_MOST_CATEGORIES_IN_FIGURES = 4  # `28 mm` and `32 mm` are categories, but ages written as `63 years` are not

_NUMBER = re.compile(r"[+-]?(\d{1,15}([.,]\d*)?|[.,]\d+)([eE][+-]?\d{1,2})?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Covariate:
    """One covariate's value in each patient who has one. `levels` are its categories, and a number has none."""

    name: str
    values: Mapping[str, float | str]
    levels: tuple[str, ...]

    def terms(self, patients: Sequence[str]) -> Floats:
        """Its columns in a model, as (patients, terms): the number, or 0 and 1 for each category but the first."""
        values = [self.values[patient] for patient in patients]
        if not self.levels:
            return np.array(values, dtype=float).reshape(-1, 1)
        indicators = [[value == level for level in self.levels[1:]] for value in values]
        return np.array(indicators, dtype=float).reshape(-1, len(self.levels) - 1)


@dataclass(frozen=True)
class Covariates:
    """Those that are `used`, a sentence on each that is `refused`, and why each patient who is `left_out` is."""

    used: Sequence[Covariate]
    refused: Sequence[str]
    left_out: Mapping[str, str]

    @property
    def names(self) -> tuple[str, ...]:
        """The names of those that are used."""
        return tuple(one.name for one in self.used)

    def terms(self, patients: Sequence[str]) -> Floats:
        """All of their columns in a model, for patients who are not left out."""
        return np.hstack([one.terms(patients) for one in self.used])


class _Refused(Exception):
    """A column that cannot serve as a covariate. The words go on from its name."""


def covariates_of(patients: Mapping[str, Columns], names: Sequence[str]) -> Covariates:
    """Read these columns. No message quotes a cell, which might tell a blinded analyst a group."""
    used, refused, faults = list[Covariate](), [], defaultdict(list)
    for name in dict.fromkeys(map(as_column, names)):
        try:
            covariate, own_faults = _read(name, patients)
            _require_new(covariate, used)
        except _Refused as refusal:
            refused.append(f"The covariate '{name}' {refusal}, so nothing is adjusted for it.")
            continue
        used.append(covariate)
        for patient, fault in own_faults.items():
            faults[patient].append(f"'{name}' {fault}")
    return Covariates(used, refused, {patient: "; ".join(faults[patient]) for patient in patients if patient in faults})


def _read(name: str, patients: Mapping[str, Columns]) -> tuple[Covariate, dict[str, str]]:
    """One column's values, and what is wrong in each patient who has none. It is a number if half of its cells are."""
    if lack := lack_of(name, patients.values()):
        raise _Refused(lack)
    texts = {patient: stated_in(columns, name) for patient, columns in patients.items()}
    cells = [text for own in texts.values() for text in dict.fromkeys(own)]
    is_numeric = 2 * sum(_number(text) is not None for text in cells) >= len(cells)
    usual = {_plain(text): text for text, _ in reversed(Counter(cells).most_common())}
    values, faults = dict[str, float | str](), {}
    for patient, own in texts.items():
        read = [_number(text) if is_numeric else usual[_plain(text)] for text in own]
        if not read:
            faults[patient] = "is not given"
        elif read[0] is None or None in read:
            faults[patient] = "is not a plain number, such as 63 or 27.5"
        elif len(set(read)) > 1:
            faults[patient] = "differs between the patient's rows"
        else:
            values[patient] = read[0]
    if len(set(values.values())) < 2:
        raise _Refused("is the same in every patient who has it" if values else "has no patient with one plain value")
    levels = () if is_numeric else tuple(sorted({str(value) for value in values.values()}, key=_plain))
    if sum(level[0].isdigit() for level in levels) > _MOST_CATEGORIES_IN_FIGURES:
        raise _Refused("holds figures that are not plain numbers (write 63, and not 63 years)")
    if len(levels) > _MOST_CATEGORIES:
        raise _Refused(f"has {len(levels)} different texts, which are too many to be categories")
    return Covariate(name, values, levels), faults


def _require_new(covariate: Covariate, earlier: Sequence[Covariate]) -> None:
    """Refuse a covariate that the earlier ones determine, as an age in years does one in months."""
    patients = [patient for patient in covariate.values if all(patient in one.values for one in earlier)]
    known = np.hstack([np.ones((len(patients), 1)), *(one.terms(patients) for one in earlier)])
    both = np.hstack([known, covariate.terms(patients)])
    # With no more patients than terms, any column would seem to follow. The comparisons say that there are too few.
    if earlier and len(patients) > both.shape[1] and np.linalg.matrix_rank(both) == np.linalg.matrix_rank(known):
        raise _Refused(f"follows from {' and '.join(repr(one.name) for one in earlier)} (it is collinear)")


def _number(text: str) -> float | None:
    """A number with a decimal point or comma, or None. `1,500` could be two numbers, and so is none."""
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) and not _MAYBE_THOUSANDS.fullmatch(text) else None


def _plain(text: str) -> str:
    """What is left of a category's name without its letter case and spaces."""
    return "".join(text.casefold().split())
