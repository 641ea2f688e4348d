"""Charts as SVG. Each line and point says what it is under the pointer, and they take milliseconds to make."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from rsa.report.rendering import render

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")

_DASHES = ("none", "6 3", "2 2", "7 2 2 2", "11 3")  # of the bold curves in turn, for a page that is printed in grey

_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 440, 58, 424, 30, 240
_WIDE_LEFT = 72  # differences have more decimals
_DODGE, _LETTER, _LEGEND_ROW = 5, 6.6, 17

_Ticks = Mapping[float, str]  # the labels, by their values


@dataclass(frozen=True)
class Point:
    """A point of a chart. A `doubtful` one is drawn hollow, and `note` is shown under the pointer."""

    x: float
    y: float
    note: str = ""
    interval: tuple[float, float] | None = None
    doubtful: bool = False


@dataclass(frozen=True)
class Series:
    """A curve. A `faint` one is background: it has no markers and is not in the legend."""

    name: str
    colour: str
    points: Sequence[Point]
    faint: bool = False


@dataclass(frozen=True)
class Abscissa:
    """A horizontal axis. Without `ticks`, round numbers are chosen."""

    label: str
    ticks: _Ticks = field(default_factory=dict)


@dataclass(frozen=True)
class Curves:
    """What a line chart shows, with the ticks of both its axes."""

    title: str
    label: str
    abscissa: Abscissa
    y_ticks: _Ticks
    series: Sequence[Series]


@dataclass(frozen=True)
class Strip:
    """One row above a horizontal axis: an estimate with its interval, and any single values behind it."""

    name: str
    numbers: str
    estimate: float | None
    interval: tuple[float, float] | None
    values: Sequence[float] = ()
    colour: str = "#000000"


@dataclass(frozen=True)
class StripPanel:
    """Rows that share one horizontal axis."""

    label: str
    ticks: _Ticks
    strips: Sequence[Strip]


@dataclass(frozen=True)
class Strips:
    """What the figure of the primary outcome shows: the groups, and any differences between them."""

    title: str
    groups: StripPanel
    differences: StripPanel | None
    adjusted_for: Sequence[str] = ()


class Svg(str):
    """An SVG document that knows what it shows, so that the same can be drawn for a journal."""

    shows: Curves | Strips

    @classmethod
    def of(cls, text: str, shows: Curves | Strips) -> Self:
        """The document, with what it shows."""
        svg = cls(text)
        svg.shows = shows
        return svg


def line_chart(title: str, label: str, abscissa: Abscissa, series: Sequence[Series]) -> Svg:
    """Draw curves with their intervals as an SVG document. `label` names the vertical axis."""
    points = [point for curve in series for point in curve.points]
    x_ticks = abscissa.ticks or _ticks([point.x for point in points], (1, 2, 3, 6), least_span=1)
    y_ticks = _ticks(_shown_values(points, any(curve.faint for curve in series)), (1, 2, 5), least_span=0.1)
    bold = [curve for curve in series if not curve.faint]
    dodged = [(curve, _DODGE * min(1, 4 / len(bold)) * (i - (len(bold) - 1) / 2)) for i, curve in enumerate(bold)]
    abscissa = Abscissa(abscissa.label, x_ticks)
    axes = _axes(title, label, abscissa, y_ticks, bold)
    text = render("chart.svg", faint=[curve for curve in series if curve.faint], bold=dodged, **axes)
    return Svg.of(text, Curves(title, label, abscissa, y_ticks, tuple(series)))


def scatter_chart(title: str, label: str, x_label: str, points: Sequence[Point], levels: Sequence[float]) -> str:
    """Draw points as an SVG document, with a solid line at the first of the levels and dashed ones at the others."""
    x_ticks = _ticks([point.x for point in points], (1, 2, 5), least_span=0.1)
    y_ticks = _ticks([*(point.y for point in points), *levels[1:]], (1, 2, 5), least_span=0.01)
    axes = _axes(title, label, Abscissa(x_label, x_ticks), y_ticks, left=_WIDE_LEFT)
    return render("scatter.svg", points=points, levels=levels, colours=COLOURS, **axes)


def value_axis(values: Sequence[float], start: float, end: float) -> tuple[_Ticks, Callable[[float], float]]:
    """Return round ticks that span these values and zero, and the function that places a value between two pixels."""
    ticks = _ticks(values, (1, 2, 5), least_span=0.1)
    return ticks, _scale(ticks, start, end)


def _axes(
    title: str, label: str, abscissa: Abscissa, y_ticks: _Ticks, named: Sequence[Series] = (), left: int = _LEFT
) -> dict[str, Any]:
    """Return what `axes.svg` needs, which every chart extends. The `named` series make the legend."""
    legend = _legend(named)
    x_of, y_of = _scale(abscissa.ticks, left + 14, _RIGHT - 14), _scale(y_ticks, _BOTTOM, _TOP)
    size = _WIDTH, legend[-1][2] + 10 if legend else _BOTTOM + 44
    texts = {"title": title, "label": label, "abscissa": abscissa, "y_ticks": y_ticks, "legend": legend}
    return texts | {"box": (left, _TOP, _RIGHT, _BOTTOM), "size": size, "x_of": x_of, "y_of": y_of, "dashes": _DASHES}


def _shown_values(points: Sequence[Point], has_patients: bool) -> list[float]:
    """Return the values that the vertical axis must span.

    The interval of two or three patients is huge. It may run off the chart, so that the data stay legible. Without
    single patients' curves the values lie close together, and ordinary intervals need more room beyond them.
    """
    values = [0, *(point.y for point in points)]
    slack = max(max(values) - min(values), 0.1) / 2
    ends = [end for point in points for end in point.interval or ()]
    if not has_patients and all(min(values) - 3 * slack <= end <= max(values) + 3 * slack for end in ends):
        return values + ends
    low, high = min(values) - slack, max(values) + slack
    return values + [min(max(end, low), high) for end in ends]


def _ticks(values: Sequence[float], steps: Sequence[int], least_span: float) -> dict[float, str]:
    """Choose round values that span these and zero, with their labels."""
    low, high = min([0, *values]), max([0, *values])
    wanted = max(high - low, least_span) / 6
    size = 10.0 ** math.floor(math.log10(wanted))
    step = min(s * size * factor for s in steps for factor in (1, 10) if s * size * factor >= wanted)
    first, last = math.floor(low / step + 1e-6), math.ceil(high / step - 1e-6)
    return {n * step: f"{n * step:g}".replace("-", "\N{MINUS SIGN}") for n in range(first, max(last, first + 1) + 1)}


def _scale(values: Collection[float], start: float, end: float) -> Callable[[float], float]:
    """Return the function that maps the range of the values onto a range of pixels, and clips to it."""
    low, high = min(values), max(values)
    return lambda value: round(start + (min(max(value, low), high) - low) / ((high - low) or 1) * (end - start), 1)


def _legend(series: Sequence[Series]) -> list[tuple[Series, float, int]]:
    """Give each series its place (x, y) in the legend's rows."""
    placed = []
    x, y = float(_LEFT), _BOTTOM + 54
    for curve in series:
        width = 34 + _LETTER * len(curve.name)
        if x > _LEFT and x + width > _WIDTH:
            x, y = _LEFT, y + _LEGEND_ROW
        placed.append((curve, round(x, 1), y))
        x += width
    return placed
