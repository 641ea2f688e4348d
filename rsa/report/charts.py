"""Charts as SVG. Each line and point says what it is under the pointer, and they take milliseconds to make."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from rsa.report.rendering import render

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")

_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 440, 58, 424, 30, 240
_WIDE_LEFT = 72  # differences have more decimals
_DODGE, _LETTER, _LEGEND_ROW = 5, 6.6, 17


@dataclass(frozen=True)
class Point:
    """A `doubtful` one is drawn hollow. `note` is shown under the pointer."""

    x: float
    y: float
    note: str = ""
    interval: tuple[float, float] | None = None
    doubtful: bool = False


@dataclass(frozen=True)
class Series:
    """A `faint` one is background: it has no markers and is not in the legend."""

    name: str
    colour: str
    points: Sequence[Point]
    faint: bool = False


@dataclass(frozen=True)
class Abscissa:
    """Without `ticks`, round numbers are chosen."""

    label: str
    ticks: Mapping[float, str] | None = None


def line_chart(title: str, label: str, abscissa: Abscissa, series: Sequence[Series]) -> str:
    """An SVG document. `label` names the vertical axis."""
    points = [point for one in series for point in one.points]
    x_ticks = abscissa.ticks or _ticks([point.x for point in points], (1, 2, 3, 6), least_span=1)
    y_ticks = _ticks(_shown_values(points), (1, 2, 5), least_span=0.1)
    x_of, y_of = _scale(x_ticks, _LEFT + 14, _RIGHT - 14), _scale(y_ticks, _BOTTOM, _TOP)
    bold = [one for one in series if not one.faint]
    legend = _legend(bold)
    return render(
        "chart.svg",
        title=title,
        label=label,
        abscissa=abscissa.label,
        box=(_LEFT, _TOP, _RIGHT, _BOTTOM),
        width=_WIDTH,
        height=legend[-1][2] + 10 if legend else _BOTTOM + 44,
        x_ticks=[(x_of(value), text) for value, text in x_ticks.items()],
        y_ticks=[(y_of(value), text) for value, text in y_ticks.items()],
        faint=[one for one in series if one.faint],
        bold=[(one, _DODGE * min(1, 4 / len(bold)) * (i - (len(bold) - 1) / 2)) for i, one in enumerate(bold)],
        legend=legend,
        x_of=x_of,
        y_of=y_of,
    )


def frames_chart(title: str, label: str, frames: int, series: Sequence[Series]) -> str:
    """An SVG document of values by frame, with gaps where frames are missing. A `faint` series is a wide, pale band."""
    x_ticks = {x: text for x, text in _ticks([frames], (1, 2, 5), least_span=6).items() if 1 <= x <= frames}
    y_ticks = _ticks([point.y for one in series for point in one.points], (1, 2, 5), least_span=0.1)
    x_of, y_of = _scale({1: "", frames: ""}, _LEFT + 14, _RIGHT - 14), _scale(y_ticks, _BOTTOM, _TOP)
    legend = _legend([one for one in series if not one.faint])
    return render(
        "frames.svg",
        title=title,
        label=label,
        abscissa="Frame",
        box=(_LEFT, _TOP, _RIGHT, _BOTTOM),
        width=_WIDTH,
        height=legend[-1][2] + 10,
        x_ticks=[(x_of(value), text) for value, text in x_ticks.items()],
        y_ticks=[(y_of(value), text) for value, text in y_ticks.items()],
        series=series,
        span=(x_of(1), x_of(frames)),
        legend=legend,
        x_of=x_of,
        y_of=y_of,
    )


def scatter_chart(
    title: str, label: str, abscissa: str, points: Sequence[Point], level: float, limits: Sequence[float]
) -> str:
    """An SVG document with the points, a solid line at `level`, and dashed ones at `limits`."""
    x_ticks = _ticks([point.x for point in points], (1, 2, 5), least_span=0.1)
    y_ticks = _ticks([*(point.y for point in points), *limits], (1, 2, 5), least_span=0.01)
    x_of, y_of = _scale(x_ticks, _WIDE_LEFT + 14, _RIGHT - 14), _scale(y_ticks, _BOTTOM, _TOP)
    return render(
        "scatter.svg",
        title=title,
        label=label,
        abscissa=abscissa,
        box=(_WIDE_LEFT, _TOP, _RIGHT, _BOTTOM),
        width=_WIDTH,
        height=_BOTTOM + 44,
        x_ticks=[(x_of(value), text) for value, text in x_ticks.items()],
        y_ticks=[(y_of(value), text) for value, text in y_ticks.items()],
        points=[(x_of(point.x), y_of(point.y), point.note) for point in points],
        lines=[(y_of(value), value) for value in (level, *limits)],
        colours=COLOURS,
    )


def _shown_values(points: Sequence[Point]) -> list[float]:
    """The interval of two or three patients is huge. It may run off the chart, so that the data stay legible."""
    values = [0, *(point.y for point in points)]
    slack = max(max(values) - min(values), 0.1) / 2
    low, high = min(values) - slack, max(values) + slack
    return values + [min(max(end, low), high) for point in points for end in point.interval or ()]


def _ticks(values: Sequence[float], steps: Sequence[int], least_span: float) -> dict[float, str]:
    """Round values that span these and zero, with their labels."""
    low, high = min([0, *values]), max([0, *values])
    wanted = max(high - low, least_span) / 6
    size = 10.0 ** math.floor(math.log10(wanted))
    step = min(s * size * factor for s in steps for factor in (1, 10) if s * size * factor >= wanted)
    first, last = math.floor(low / step + 1e-6), math.ceil(high / step - 1e-6)
    return {n * step: f"{n * step:g}".replace("-", "\N{MINUS SIGN}") for n in range(first, max(last, first + 1) + 1)}


def _scale(ticks: Mapping[float, str], start: float, end: float) -> Callable[[float], float]:
    low, high = min(ticks), max(ticks)
    return lambda value: round(start + (min(max(value, low), high) - low) / ((high - low) or 1) * (end - start), 1)


def _legend(series: Sequence[Series]) -> list[tuple[Series, float, int]]:
    placed, x, y = [], float(_LEFT), _BOTTOM + 54
    for one in series:
        width = 34 + _LETTER * len(one.name)
        if x > _LEFT and x + width > _WIDTH:
            x, y = _LEFT, y + _LEGEND_ROW
        placed.append((one, round(x, 1), y))
        x += width
    return placed
