"""What anonymisers and unset clocks write in place of a date, a name or an ID."""

import datetime
import re

_FIRST_YEAR, _LAST_YEAR = 1901, 2299  # chosen: wide, since an anonymiser may shift dates and keep their intervals
_EPOCHS = {datetime.date(year, 1, 1) for year in (1901, 1904, 1970, 1980)}  # where computers' clocks start
_NOBODY = re.compile(
    r"anon(ym[a-z]*)?(patient|name|id)?|de|(de)?identified|deid|removed|redacted|unknown|none|null|n/?a|no|dummy"
    r"|patient|(no|patient|last|first)?(name|id)|last|first|0+|x+"
)


def is_dummy_date(date: datetime.date) -> bool:
    """Whether no examination or operation can be meant by it."""
    return not _FIRST_YEAR <= date.year <= _LAST_YEAR or date in _EPOCHS


def is_dummy_identity(text: str) -> bool:
    """Whether a name or an ID is one that stands for nobody, such as `Anonymous` or `0000`."""
    return bool(text) and all(map(_NOBODY.fullmatch, re.findall(r"n/a|[^\W_]+", text.lower())))
