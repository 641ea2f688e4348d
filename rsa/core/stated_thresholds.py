"""The thresholds that a trial's settings state, checked. No message names a group, since a review may be blinded."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

from rsa.core.errors import InputError

RISE = "mtpm_rise_mm"  # one implant's, from year 1 to year 2; its threshold is the limit of continuous migration
THRESHOLD_MEASURES = (
    *("mtpm_mm", "tx_mm", "ty_mm", "tz_mm"),
    *("total_translation_mm", "max_subsidence_mm", "max_lift_off_mm", RISE),
)

_TEXTS = ("implant", "group", "measure", "source")
_KEYS = ("implant", "group", "measure", "year", "acceptable_mm", "unacceptable_mm", "source")
_NOT_OF_A_RISE = ("year", "unacceptable_mm")
_LATEST_YEAR = 30  # chosen: more is a number of months or days


def is_number(value: Any) -> bool:
    """Whether a value is a finite number, and not True or False."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def checked_thresholds(given: Any) -> tuple[dict[str, Any], ...]:
    """The thresholds, each with its keys in one order and without those that are empty."""
    if not (isinstance(given, list | tuple) and all(isinstance(one, Mapping) for one in given)):
        raise InputError("The thresholds must be a list of tables. In a file, begin each with [[thresholds]].")
    thresholds, numbers = [], dict[tuple[object, ...], int]()
    for number, one in enumerate(given, start=1):
        try:
            threshold = _checked(one)
        except InputError as error:
            raise InputError(f"Threshold {number} {error}") from None
        names = (threshold.get(key, "").casefold() for key in ("implant", "group", "measure"))
        if (first := numbers.setdefault((*names, threshold.get("year")), number)) != number:
            raise InputError(f"Thresholds {first} and {number} are for the same implant, group, measure and year.")
        thresholds.append(threshold)
    return tuple(thresholds)


def unmatched_thresholds(stated: Sequence[Mapping[str, Any]], enrolled: Collection[tuple[str, str]]) -> Iterator[str]:
    """Say which thresholds are for none of these pairs of an implant and a group. No group is named."""
    for number, one in enumerate(stated, start=1):
        if not any(is_for(one, *pair) for pair in enrolled):
            implants = sorted({implant for implant, _ in enrolled})
            if one["implant"].casefold() in map(str.casefold, implants):
                why = f"no patient with '{one['implant']}' is in its group"
            else:
                why = f"the trial has no implant '{one['implant']}', but {', '.join(map(repr, implants))}"
            yield f"Threshold {number} of the settings is not applied, since {why}."


def is_for(stated: Mapping[str, Any], implant: str, group: str) -> bool:
    """Whether a threshold of the settings names this implant, and this group or none."""
    named = stated["implant"].casefold(), stated.get("group", group).casefold()
    return named == (implant.casefold(), group.casefold())


def _checked(given: Mapping[str, Any]) -> dict[str, Any]:
    """One threshold. An error's words go on from its number."""
    if unknown := [key for key in given if key not in _KEYS]:
        raise InputError(
            f"has the key '{unknown[0]}', which is not one of {', '.join(_KEYS)}. "
            "In a file, the other settings must stand above the first [[thresholds]]."
        )
    stripped = {key: value.strip() if isinstance(value, str) else value for key, value in given.items()}
    stated: dict[str, Any] = {key: stripped[key] for key in _KEYS if stripped.get(key) not in (None, "")}
    is_rise = stated.get("measure") == RISE
    for key in ("implant", "measure", *(() if is_rise else ("year",)), "acceptable_mm", "source"):
        if key not in stated:
            raise InputError(f"lacks its {key}.")
    for key, value in stated.items():
        if key in _TEXTS and not isinstance(value, str):
            raise InputError(f"must have its {key} as text, in quotes.")
        if key not in _TEXTS and not (is_number(value) and value > 0):
            raise InputError(f"must have a positive number as its {key}, not {value!r}. A limit holds either way.")
        if key in _NOT_OF_A_RISE and is_rise:
            raise InputError(f"is for the rise from year 1 to year 2, and so takes no {key}.")
    if stated["measure"] not in THRESHOLD_MEASURES:
        raise InputError(f"cannot be for {stated['measure']!r}. Choose one of {', '.join(THRESHOLD_MEASURES)}.")
    if stated.get("year", 0) > _LATEST_YEAR:
        raise InputError(f"is for year {stated['year']:g}. Give the time in years, such as 0.5 or 2.")
    if stated.get("unacceptable_mm", math.inf) <= stated["acceptable_mm"]:
        raise InputError("must have an unacceptable_mm that is greater than its acceptable_mm.")
    return {key: value if key in _TEXTS else float(value) for key, value in stated.items()}
