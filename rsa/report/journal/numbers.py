"""Numbers and names as a journal prints them."""

from rsa.report.rendering import Interval, limits_of
from rsa.trial.statistics import Spread

MINUS = "\N{MINUS SIGN}"
NOTHING = "\N{EN DASH}"  # stands for what was not measured, since an empty cell reads as a slip


def number(value: float | None, digits: int) -> str:
    """Round a number, with a true minus sign. Zero has none."""
    return NOTHING if value is None else f"{round(value, digits) + 0.0:.{digits}f}".replace("-", MINUS)


def estimate(value: float | None, interval: Interval | None, digits: int) -> str:
    """Write a value with any interval. A limit that would round to 0 keeps the decimals that show its side."""
    if value is None or interval is None or interval.ci_low is None:
        return number(value, digits)
    return f"{number(value, digits)} ({limits_of(interval, digits).replace('-', MINUS)})"


def mean_and_sd(spread: Spread, digits: int) -> str:
    """Write a mean, and its standard deviation if there is one."""
    return number(spread.mean, digits) + ("" if spread.sd is None else f" ({number(spread.sd, digits)})")


def extent(spread: Spread, digits: int) -> str:
    """Write a range."""
    return f"{number(spread.least, digits)} to {number(spread.most, digits)}"


def count_and_share(count: int, total: int) -> str:
    """Write a count with its percentage. A half goes up, as readers expect."""
    return f"{count} ({(200 * count + total) // (2 * total)})"


def named(group: str) -> str:
    """Name a group where a bare `1`, `B` or `all` would read as something else."""
    if group == "all":
        return "All patients"
    return f"Group {group}" if len(group) == 1 or group.isdigit() else group
