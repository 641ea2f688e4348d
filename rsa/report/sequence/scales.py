"""The range of a chart's vertical axis: that of the motion, whatever its doubtful frames say."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median, median_low

Values = Mapping[int, float]  # by frame

# Chosen. A doubtful value continues the motion if it lies within this share of its range, or so many usual steps.
_NEAR_SHARE, _NEAR_STEPS = 0.25, 3
_MOST_INTERVALS = 6


def range_of_motion(trusted: Values, doubtful: Values) -> tuple[float, float]:
    """Return the range of the trusted values, and of those doubtful ones that continue it without a leap.

    If none is trusted, the range grows from the median. There must be a value of one kind or the other.
    """
    core = list(trusted.values()) or [median_low(doubtful.values())]
    low, high = min(core), max(core)
    steps = _steps(trusted) or _steps({**trusted, **doubtful}, ignoring_largest=True)
    near = max(_NEAR_SHARE * (high - low), _NEAR_STEPS * median(steps or [0]))
    for value in sorted(doubtful.values()):
        if high < value <= high + near:
            high = value
    for value in sorted(doubtful.values(), reverse=True):
        if low - near <= value < low:
            low = value
    return low, high


def round_ticks(low: float, high: float, least_step: float) -> dict[float, str]:
    """Return round values with their labels, from just below `low` to just above `high`."""
    wanted = max((high - low) / _MOST_INTERVALS, least_step)
    size = 10.0 ** math.floor(math.log10(wanted))
    step = min(factor * size for factor in (1, 2, 5, 10) if factor * size >= wanted)
    first, last = math.floor(low / step), math.ceil(high / step)
    if last - first < 2:
        first, last = first - 1, last + 1
    return {n * step: f"{n * step:g}".replace("-", "\N{MINUS SIGN}") for n in range(first, last + 1)}


def _steps(values: Values, ignoring_largest: bool = False) -> Sequence[float]:
    """Return the sizes of the changes for each frame. One stray value makes the two largest of them."""
    steps = sorted(abs(values[later] - values[frame]) / (later - frame) for frame, later in pairwise(sorted(values)))
    return steps[:-2] if ignoring_largest else steps
