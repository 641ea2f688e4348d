"""Figures as PDF and TIFF files. This alone of the reports needs matplotlib, and is imported only when it is used."""

import io
import threading
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import cycle
from typing import Any

import cv2
import matplotlib
import matplotlib.style
import numpy as np
import tifffile
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon, Rectangle

from rsa.report.charts import Curves, Series, StripPanel, Strips
from rsa.report.journal.flow import Flow
from rsa.report.journal.lettering import COLUMN_MM, LARGE_PT, LINE_MM, SMALL_PT, width_mm, wrapped
from rsa.report.journal.numbers import number

VERSION = matplotlib.__version__
DPI = 600

_MM_PER_INCH = 25.4
_FONT_FILES = ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf")  # which come with matplotlib, and so are the same everywhere
_STYLE = {
    "font.family": "DejaVu Sans",
    "font.size": SMALL_PT,
    "axes.labelsize": LARGE_PT,
    "axes.titlesize": LARGE_PT,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "text.parse_math": False,  # a `$` in a group's name is a dollar
    "text.hinting": "no_hinting",  # so that the TIFF's text is as wide as the PDF's
    "pdf.fonttype": 42,  # TrueType. Journals refuse the default, Type 3
}
# Their counts have no common factor, so no two of 35 groups look alike in grey.
_MARKERS = "os^Dv<P"
_DASHES = ("-", (0, (4, 1.6)), (0, (1, 1.2)), (0, (5, 1.4, 1, 1.4)), (0, (8, 2)))
_PLOT_MM, _ROOM_MM = 62.0, 66.0  # a chart's height without its legend, and the least width of its axes
_LONGEST_TICK_MM = 28.0
_DODGE, _MARGIN = 0.016, 0.05  # between two groups' markers, and at each end, as shares of the axis
_DARKER = 0.75  # the lighter of the report's colours would be pale in grey
_ONE_AT_A_TIME = threading.Lock()  # matplotlib's settings are the whole process's


def drawn(shows: Curves | Strips | Flow, stamp: str) -> tuple[bytes, bytes]:
    """Return a figure as a PDF and as a TIFF file. Their only metadata is the `stamp`."""
    with _ONE_AT_A_TIME, matplotlib.style.context(["default", _STYLE]):
        figure = figure_of(shows)
        return _pdf(figure, stamp), _tiff(figure, stamp)


def unprintable(texts: Iterable[str]) -> str:
    """Return the letters that the font lacks, and those that run from right to left, which could come out reversed."""
    letters = {letter for text in texts for letter in text if not letter.isspace()}
    reversible = {letter for letter in letters if unicodedata.bidirectional(letter) in ("R", "AL")}
    return "".join(sorted((letters - _letters_of_font()) | reversible))


def figure_of(shows: Curves | Strips | Flow) -> Figure:
    """Draw a figure at its size in print."""
    if isinstance(shows, Flow):
        return _flow(shows)
    return _curves(shows) if isinstance(shows, Curves) else _strips(shows)


@cache
def _letters_of_font() -> frozenset[str]:
    """Return the letters that both the plain and the bold font have."""
    plain, bold = (FT2Font(f"{matplotlib.get_data_path()}/fonts/ttf/{name}").get_charmap() for name in _FONT_FILES)
    return frozenset(map(chr, plain.keys() & bold.keys()))


def _pdf(figure: Figure, stamp: str) -> bytes:
    """Save a figure without the date, so that the same figure gives the same bytes."""
    file = io.BytesIO()
    FigureCanvasPdf(figure).print_pdf(file, metadata={"Creator": stamp, "CreationDate": None})  # type: ignore[no-untyped-call]
    return file.getvalue()


def _tiff(figure: Figure, stamp: str) -> bytes:
    """Save a figure with LZW compression and without transparency, as journals ask."""
    figure.set_dpi(DPI)
    pixels, (width, height) = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    picture = cv2.cvtColor(np.frombuffer(pixels, np.uint8).reshape(height, width, 4), cv2.COLOR_RGBA2RGB)
    file, resolution = io.BytesIO(), (DPI, DPI)
    tifffile.imwrite(file, picture, compression="lzw", resolution=resolution, software=stamp, metadata=None)
    return file.getvalue()


def _sheet(width: float, height: float, **options: Any) -> Figure:
    """Make an empty figure of a size in mm."""
    return Figure((width / _MM_PER_INCH, height / _MM_PER_INCH), **options)


def _fitted(text: str, room_mm: float, size_pt: float = SMALL_PT, bold: bool = False) -> str:
    return "\n".join(wrapped(text, room_mm, size_pt, bold))


def _curves(chart: Curves) -> Figure:
    """Draw patients as thin lines, and each group's means with a marker and a dash of its own."""
    bold = [curve for curve in chart.series if not curve.faint]
    title = _fitted(chart.title, _ROOM_MM, LARGE_PT, bold=True)
    names = [_fitted(curve.name, _ROOM_MM) for curve in bold]
    widest_mm = max((width_mm(name) for name in names), default=0) + 14  # with its sample of the line
    columns = max(1, min(len(names), int(COLUMN_MM / widest_mm)))
    legend_lines = -(-len(names) // columns) + sum(name.count("\n") for name in names)
    # A last tick that lies far beyond the last visit would leave much of a small figure empty.
    first, last = min(chart.abscissa.ticks), max(point.x for curve in chart.series for point in curve.points)
    span = (last - first) or 1
    x_ticks = {x: text for x, text in chart.abscissa.ticks.items() if x <= last + _MARGIN * span}
    ticks, slant = _tick_labels(x_ticks)
    ticks_mm = 0.72 * min(max(map(width_mm, ticks)), _LONGEST_TICK_MM) if slant else 0
    height_mm = _PLOT_MM + ticks_mm + 1.25 * LINE_MM * (legend_lines + title.count("\n"))

    figure = _sheet(COLUMN_MM, height_mm, layout="constrained")
    axes = figure.add_subplot()
    axes.set(title=title, xlabel=_fitted(chart.abscissa.label, _ROOM_MM, LARGE_PT))
    axes.set_ylabel(_fitted(chart.label, _PLOT_MM - 8, LARGE_PT))
    axes.set_xticks(list(x_ticks), ticks, **slant)
    axes.set_yticks(list(chart.y_ticks), _with_equal_decimals(chart.y_ticks))
    axes.set(xlim=(first - _MARGIN * span, last + _MARGIN * span), ylim=(min(chart.y_ticks), max(chart.y_ticks)))
    axes.axhline(0, color="0.45", linewidth=0.5, zorder=1.5)

    looks = _looks(bold)
    dashes = {curve.colour: look["linestyle"] for curve, look in zip(bold, looks, strict=True)}
    _patients(axes, [curve for curve in chart.series if curve.faint], dashes)
    step = _DODGE * span * min(1, 4 / max(len(bold), 1))
    shifts = [step * (place - (len(bold) - 1) / 2) for place in range(len(bold))]
    lines = [_means(axes, curve, shift, look) for curve, shift, look in zip(bold, shifts, looks, strict=True)]
    if lines:
        figure.legend(lines, names, loc="outside lower center", ncols=columns, frameon=False, handlelength=3.6)
    return _settled(figure)


def _tick_labels(ticks: Mapping[float, str]) -> tuple[list[str], dict[str, Any]]:
    """Return the horizontal axis's labels, and how to slant them if they would collide."""
    labels = [_fitted(label, _LONGEST_TICK_MM) for label in ticks.values()]
    if max(map(width_mm, labels)) <= _ROOM_MM / len(labels):
        return labels, {}
    return labels, {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}


def _with_equal_decimals(ticks: Mapping[float, str]) -> list[str]:
    """Write `1` as `1.0` beside `0.5`, as journals do."""
    decimals = max(len(text.partition(".")[2]) for text in ticks.values())
    return [number(value, decimals) for value in ticks]


def _looks(bold: Sequence[Series]) -> list[dict[str, Any]]:
    """Give each bold curve its marker and dashes. Every second marker is hollow."""
    inks = [tuple(_DARKER * part for part in to_rgb(curve.colour)) for curve in bold]
    return [
        {"color": ink, "marker": marker, "linestyle": dashes, "markerfacecolor": face or ink}
        for ink, marker, dashes, face in zip(inks, cycle(_MARKERS), cycle(_DASHES), cycle(("", "white")))
    ]


def _patients(axes: Axes, curves: Sequence[Series], dashes: Mapping[str, Any]) -> None:
    """Draw patients in a tint of their group's colour, with its dashes. Some journals refuse transparency."""
    strength = min(0.45, 3 / (len(curves) + 1) ** 0.5)
    for colour in dict.fromkeys(curve.colour for curve in curves):
        paths = [[(point.x, point.y) for point in curve.points] for curve in curves if curve.colour == colour]
        style = {"colors": [_tint(colour, strength)], "linestyles": [dashes.get(colour, "-")]}
        axes.add_collection(LineCollection(paths, linewidths=0.5, zorder=1, **style), autolim=False)


def _means(axes: Axes, curve: Series, shift: float, look: Mapping[str, Any]) -> Line2D:
    """Draw a group's means with their intervals. A limit that is off the chart has no cap."""
    for point in curve.points:
        if point.interval:
            bar = {"marker": "_", "markersize": 3.5, "markeredgewidth": 0.8, "linewidth": 0.8}
            low, high = axes.get_ylim()
            ends = [min(max(end, low), high) for end in point.interval]
            caps = [place for place, end in enumerate(point.interval) if low <= end <= high]
            axes.plot([point.x + shift] * 2, ends, color=look["color"], markevery=caps, clip_on=False, **bar)  # type: ignore[arg-type]
    xs, ys = [point.x + shift for point in curve.points], [point.y for point in curve.points]
    (line,) = axes.plot(xs, ys, linewidth=1.3, markersize=4, markeredgewidth=0.9, zorder=3, clip_on=False, **look)
    return line


def _tint(colour: str, strength: float) -> tuple[float, ...]:
    return tuple(1 - strength * (1 - np.array(to_rgb(colour))))


def _strips(chart: Strips) -> Figure:
    """Draw the groups, and under them the differences."""
    panels = [chart.groups, *([chart.differences] if chart.differences else [])]
    room_mm = COLUMN_MM - 10
    title = _fitted(chart.title, room_mm, LARGE_PT, bold=True)
    texts = [[_fitted(f"{one.name}: {one.numbers}", room_mm) for one in panel.strips] for panel in panels]
    rows_mm = [9.5 + LINE_MM * (1 + max(text.count("\n") for text in own)) for own in texts]
    heights_mm = [row_mm * len(own) for row_mm, own in zip(rows_mm, texts, strict=True)]
    around_mm = 14 * len(panels) + 1.25 * LINE_MM * (1 + title.count("\n"))
    figure = _sheet(COLUMN_MM, sum(heights_mm) + around_mm, layout="constrained")
    grid = figure.add_gridspec(len(panels), height_ratios=heights_mm)
    for place, panel in enumerate(panels):
        axes = figure.add_subplot(grid[place])
        axes.set(title="" if place else title, xlabel=_fitted(panel.label, room_mm, LARGE_PT))
        _panel(axes, panel, texts[place], rows_mm[place])
    return _settled(figure)


def _panel(axes: Axes, panel: StripPanel, texts: Sequence[str], row_mm: float) -> None:
    """Draw each row under its text. The vertical axis is in mm, downwards."""
    first, last = min(panel.ticks), max(panel.ticks)
    margin = 0.03 * (last - first)
    axes.set_xticks(list(panel.ticks), _with_equal_decimals(panel.ticks))
    axes.set(xlim=(first - margin, last + margin), ylim=(row_mm * len(texts), 0), yticks=[])
    axes.spines["left"].set_visible(False)
    for row, (strip, text) in enumerate(zip(panel.strips, texts, strict=True)):
        y = (row + 1) * row_mm - 4
        axes.text(first - margin, y - 3.3, text, va="bottom")
        axes.plot([0, 0], [y - 3, y + 3], color="0.3", linewidth=0.6, linestyle=(0, (3, 2)))
        spread = [y + offset for offset, _ in zip(cycle((-0.7, 0.7, -2, 2, 0)), strip.values)]
        dots = {"markerfacecolor": _tint(strip.colour, 0.35), "markeredgewidth": 0.5, "markersize": 3}
        axes.plot(strip.values, spread, "o", color=strip.colour, **dots)  # type: ignore[arg-type]
        if strip.interval:
            axes.plot(strip.interval, [y, y], "k|-", linewidth=1, markersize=5)
        if strip.estimate is not None:
            axes.plot(strip.estimate, y, "kD" if strip.values else "ks", markersize=5.5, markeredgecolor="white")


def _settled(figure: Figure) -> Figure:
    """Lay a figure out once, so that both its files show the same."""
    FigureCanvasAgg(figure)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine("none")
    return figure


def _flow(flow: Flow) -> Figure:
    """Draw a flow diagram as it was laid out."""
    width, height = flow.size_mm
    figure = _sheet(width, height)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
    axes.set_axis_off()
    for box in flow.boxes:
        axes.add_patch(Rectangle((box.left, box.top), box.width, box.height, fill=False, linewidth=0.6))
        for line in box.lines:
            axes.text(*line.place, line.text, ha="center", weight="bold" if line.bold else "normal")
    for *path, (x, y) in flow.arrows:
        axes.plot(*zip(*path, (x, y - 1), strict=True), color="black", linewidth=0.6)
        axes.add_patch(Polygon([(x, y), (x - 0.7, y - 1.6), (x + 0.7, y - 1.6)], color="black", linewidth=0))
    return figure
