"""Dates as people type or paste them. One that could be two days is never guessed."""

import datetime
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Literal

from rsa.core.errors import InputError
from rsa.formats.dummies import is_dummy_date
from rsa.formats.tables.cells import SERIAL
from rsa.formats.tables.dates import DateColumn
from rsa.formats.tables.table import Row, plain

DateOrder = Literal["day", "month", "year", ""]  # which comes first, if that is known
ORDERS: tuple[DateOrder, ...] = ("day", "month", "year")

_IN_NUMBERS = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?:,?[ T] ?\d{1,2}:\d{2}.*)?")
_FORMATS: dict[DateOrder, tuple[str, ...]] = {
    "day": ("%d %m %Y", "%d %m %y"),
    "month": ("%m %d %Y", "%m %d %y"),
    "year": ("%y %m %d",),
}
_ADVICE = "Write it as 2024-01-15, or as 15 Jan 2024."


def tidied(text: str) -> str:
    """Return a text without invisible marks, and with single spaces."""
    return " ".join(plain(text).split())


def iso_date(text: str, order: DateOrder = "") -> str:
    """Write a date as 2024-01-15. Raises InputError if it is none, or if it could be two and no `order` is given."""
    if not (text := tidied(text)):
        return ""
    if SERIAL.fullmatch(text):
        raise InputError(f"{text!r} is a number, and no date. Write it as 2024-01-15.")
    if _IN_NUMBERS.fullmatch(text):
        text = _only_reading(text, order).isoformat()
    try:
        return str(DateColumn([], "date").date(Row(Path(), 0, {"date": text}, ["date"])))
    except InputError as error:
        raise InputError(error.words[0].upper() + error.words[1:]) from None


def readings(text: str) -> dict[DateOrder, datetime.date]:
    """Return the day that a date such as 03/04/24 is in each order that it can have. Other texts have none."""
    dates = {}
    if found := _IN_NUMBERS.fullmatch(text):
        for order, formats in _FORMATS.items():
            for pattern in formats:
                with suppress(ValueError):
                    dates[order] = datetime.datetime.strptime(" ".join(found.group(1, 3, 4)), pattern).date()
    return dates


def is_in_doubt(text: str, orders: Collection[DateOrder] = ORDERS) -> bool:
    """Tell whether a date's day hangs on which of these orders holds."""
    dates = {date for order, date in readings(text).items() if order in orders}
    return len(dates) > 1 or bool(dates and len(orders) > 1 and _may_start_with_its_year(text))


def orders_shown_by(text: str) -> list[DateOrder]:
    """List the orders that a date allows, if it is sound enough to say how its neighbours are written."""
    if _may_start_with_its_year(text):
        return []
    return [order for order, date in readings(text).items() if not is_dummy_date(date)]


def _may_start_with_its_year(text: str) -> bool:
    """Tell whether a date is like 31/02/24. That it exists only with the year first may just be a slip."""
    found = _IN_NUMBERS.fullmatch(text)
    return bool(found and len(found[1]) == len(found[4]) == 2 and int(found[3]) <= 12)


def _only_reading(text: str, order: DateOrder) -> datetime.date:
    """Return the day that a date in numbers is, in this order or else in all that it can have."""
    dates = readings(text)
    if not dates:
        raise InputError(f"The date {text!r} does not exist.")
    if order and order not in dates:
        raise InputError(f"The date {text!r} does not exist with the {order} first.")
    if not order and is_in_doubt(text):
        doubt = "the year could be first or last" if _may_start_with_its_year(text) else "day and month could swap"
        raise InputError(f"In {text!r} {doubt}. {_ADVICE}")
    return dates[order or next(iter(dates))]
