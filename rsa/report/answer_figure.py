"""The figure that a report opens with: the groups' patients and means, and beside them the differences."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from rsa.formats.layout import FIGURES
from rsa.report.charts import Strip, StripPanel, Strips, Svg, value_axis
from rsa.report.curves import Figure, group_colours
from rsa.report.journal.numbers import estimate, named
from rsa.report.rendering import MEASURE_NAMES, Interval, digits_of, for_sides, render
from rsa.trial.answer import Answer
from rsa.trial.summary import Trial

# In pixels.
_WIDTH, _MARGIN, _GAP = 1200, 24, 72
_TOP, _LEAST_HEIGHT, _LEAST_ROW, _UNDER_AXIS = 34, 220, 70, 52
_FONT, _LEAST_FONT = 16, 11

_LETTER = 0.58  # a letter's width, as a share of the font's size
_LONGEST_NAME = 26  # letters: two such names and their numbers fit a row in the smallest font


@dataclass(frozen=True)
class _Panel:
    """One half of the figure: a row for each group or difference, above one horizontal axis."""

    left: float
    right: float
    ticks: Mapping[float, str]
    x_of: Callable[[float], float]
    row_height: float

    def middle(self, row: int) -> float:
        """Return the height of a row's marks, which lie under its name."""
        return round(_TOP + (row + 0.5) * self.row_height + 12, 1)

    def font_for(self, text: str) -> int:
        """Return the size of font at which a row's text fits."""
        return max(_LEAST_FONT, min(_FONT, int((self.right - self.left) / (_LETTER * len(text)))))


def answer_figure(trial: Trial, answer: Answer) -> Figure | None:
    """Draw the answer, unless no patient has a value."""
    values = [value for group in answer.groups for value in group.values.values()]
    if not values:
        return None
    values += [group.mean for group in answer.groups if group.mean is not None]
    if not answer.differences:
        values += _known([limit for one in answer.groups for limit in (one.summary.ci_low, one.summary.ci_high)])
    differences = _known([x for one in answer.differences for x in (one.difference, one.ci_low, one.ci_high)])
    height = max(_LEAST_HEIGHT, _LEAST_ROW * max(len(answer.groups), len(answer.differences)))

    def panel(left: float, right: float, shown: Sequence[float], rows: int) -> _Panel:
        return _Panel(left, right, *value_axis(shown, left, right), height / rows)

    first, last = _MARGIN, _WIDTH - _MARGIN
    of_groups = panel(first, (_WIDTH - _GAP) / 2 if differences else last, values, len(answer.groups))
    of_differences = panel((_WIDTH + _GAP) / 2, last, differences, len(answer.differences)) if differences else None
    label = for_sides(MEASURE_NAMES[answer.primary.measure][1], (row.side for row in trial.rows))
    colours = group_colours(trial)
    svg = render(
        "answer.svg",
        answer=answer,
        label=label,
        shortened=_shortened,
        colours=colours,
        of_groups=of_groups,
        of_differences=of_differences,
        size=(_WIDTH, _TOP + height + _UNDER_AXIS),
        top=_TOP,
        bottom=_TOP + height,
    )
    subject = "joint space" if answer.primary.implant == "joint_space" else answer.primary.implant
    shows = Strips(
        f"{subject} at {answer.primary.visit}",
        StripPanel(label, of_groups.ticks, _group_strips(answer, colours)),
        _difference_panel(answer, label, of_differences.ticks) if of_differences else None,
        answer.adjusted_for,
    )
    return Figure(answer.primary.implant, f"{FIGURES}/primary.svg", Svg.of(svg, shows))


def _group_strips(answer: Answer, colours: Mapping[str, str]) -> list[Strip]:
    """Return a row for each group. Its values are sorted, so that their order tells no patient."""
    strips = []
    for group in answer.groups:
        mean = estimate(group.mean, None, digits_of(answer.primary.measure))
        numbers = "no result" if group.mean is None else f"{mean}, n = {group.summary.n}"
        interval = None if answer.differences else _limits(group.summary)
        values = sorted(group.values.values())
        strips.append(Strip(named(group.name), numbers, group.mean, interval, values, colours[group.name]))
    return strips


def _difference_panel(answer: Answer, label: str, ticks: Mapping[float, str]) -> StripPanel:
    """Return a row for each difference."""
    strips = []
    for one in answer.differences:
        numbers = estimate(one.difference, one, digits_of(one.measure))
        strips.append(
            Strip(f"{named(one.group)} minus {named(one.reference_group)}", numbers, one.difference, _limits(one))
        )
    what = "Adjusted difference" if answer.adjusted_for else "Difference"
    return StripPanel(f"{what} in {label if label[:2].isupper() else label[0].lower() + label[1:]}", ticks, strips)


def _limits(interval: Interval) -> tuple[float, float] | None:
    return None if interval.ci_low is None or interval.ci_high is None else (interval.ci_low, interval.ci_high)


def _shortened(name: str) -> str:
    """Cut the middle out of a long name, since groups often differ only at one end."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"


def _known(values: Sequence[float | None]) -> list[float]:
    return [value for value in values if value is not None]
