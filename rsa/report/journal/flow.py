"""The flow of patients and examinations through a trial, as far as the study table knows it."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from rsa.report.journal.lettering import COLUMN_MM, LINE_MM, wrapped
from rsa.report.journal.numbers import named
from rsa.report.rendering import counted, in_a_row
from rsa.trial.courses import alphabetical
from rsa.trial.follow_up import Attendance
from rsa.trial.summary import Trial

_MOST_GROUPS = 4  # side by side, which fill a page's width
_PADDING_MM, _GAP_MM, _ARROW_MM, _EDGE_MM = 1.4, 3.0, 4.0, 0.5

# By outcome. An implant that was revised may have been examined all the same.
_OF_EXAMINED = {
    "measured": "measured",
    "review": "awaiting review",
    "failed": "not measurable",
    "excluded": "excluded",
    "revised": "seen after revision",
}
_OF_ABSENT = {"missed": "missed the visit", "revised": "revised earlier", "not due": "not yet due"}
OTHERWISE = "listed otherwise"

Place = tuple[float, float]  # in mm from the top left
_Words = tuple[str, ...]  # of a box, whose first line is its heading


@dataclass(frozen=True)
class Line:
    """A line of text, centred on a place of its baseline."""

    text: str
    place: Place
    bold: bool


@dataclass(frozen=True)
class Box:
    """A box with its text. All are in mm."""

    left: float
    top: float
    width: float
    height: float
    lines: Sequence[Line]


@dataclass(frozen=True)
class Flow:
    """A diagram that is laid out. Each of `arrows` is a path that ends downwards, on top of a box."""

    implants: Sequence[str]
    size_mm: tuple[float, float]
    boxes: Sequence[Box]
    arrows: Sequence[Sequence[Place]]

    @property
    def lists_otherwise(self) -> bool:
        """Whether some patients have a visit under another name, which the caption must then explain."""
        return any(OTHERWISE in line.text for box in self.boxes for line in box.lines)


def flows(trial: Trial) -> list[Flow]:
    """Lay out a diagram for each implant. Implants of the same patients whose counts are all the same share one."""
    examined = {
        (row.patient, row.implant, row.visit) for o in trial.pooled for row in (*o.rows_since_baseline, *o.rows)
    }
    examined |= {(o.patient, implant, o.visits[0].name) for o in trial.pooled for implant in o.implants}
    by_implant: dict[str, list[Attendance]] = defaultdict(list)
    for one in trial.attendances:
        by_implant[one.implant].append(one)
    alike: dict[tuple[frozenset[str], tuple[tuple[_Words, ...], ...]], list[str]] = defaultdict(list)
    for implant, own in sorted(by_implant.items()):
        visits = _visits(own)
        by_group = [[one for one in own if one.group == group] for group in alphabetical({one.group for one in own})]
        columns = tuple(_column(of_group, visits, examined) for of_group in by_group)
        alike[frozenset(one.patient for one in own), columns].append(implant)

    found = []
    for (patients, columns), implants in alike.items():
        for first in range(0, len(columns), _MOST_GROUPS):
            shown = columns[first : first + _MOST_GROUPS]
            head = [f"{counted(len(patients), 'patient')} in the study", in_a_row(implants)]
            if len(shown) < len(columns):
                head.append(f"Shown here: {len(shown)} of the {len(columns)} groups")
            found.append(_laid_out(implants, tuple(head), shown))
    return found


def _visits(attendances: Sequence[Attendance]) -> list[str]:
    """List an implant's visits, each before the one that it first precedes in a patient."""
    by_patient: dict[str, list[str]] = defaultdict(list)
    for one in attendances:
        if one.is_in_curve:
            by_patient[one.patient].append(one.visit)
    names: list[str] = []
    for own in by_patient.values():
        place = len(names)
        for name in reversed(own):
            if name not in names:
                names.insert(place, name)
            place = names.index(name)
    return names


def _column(
    own: Sequence[Attendance], visits: Sequence[str], examined: set[tuple[str, str, str]]
) -> tuple[_Words, ...]:
    """Word one group's boxes: its patients, each visit, and the sum of its examinations."""
    patients = len({one.patient for one in own})
    seen: dict[str, Counter[str]] = defaultdict(Counter)
    absent: dict[str, Counter[str]] = defaultdict(Counter)
    for one in own:
        if one.is_in_curve:
            (seen if (one.patient, one.implant, one.visit) in examined else absent)[one.visit][one.outcome] += 1
    boxes: list[_Words] = [(named(own[0].group), counted(patients, "patient"))]
    boxes += [_of_visit(visit, patients, seen[visit], absent[visit]) for visit in visits]

    loaded = sum(bool(one.load_of) for one in own)
    doubles = sum(not one.is_in_curve for one in own) - loaded
    usual = sum(counts.total() for counts in seen.values())
    parts = ((usual, "at the visits above"), (doubles, "repeated for precision"), (loaded, "under load"))
    details = [f"{count} {words}" for count, words in parts if count] if doubles or loaded else []
    return (*boxes, (counted(usual + doubles + loaded, "examination"), *details))


def _of_visit(visit: str, patients: int, seen: Counter[str], absent: Counter[str]) -> _Words:
    """Word a visit's box. Every patient of the group is in one of the lines under its heading."""
    lines = [f"{seen[fate]} {words}" for fate, words in _OF_EXAMINED.items() if seen[fate]]
    lines += [f"{absent[fate]} {words}" for fate, words in _OF_ABSENT.items() if absent[fate]]
    if others := patients - seen.total() - absent.total():
        lines.append(f"{others} {OTHERWISE}")
    return (f"{visit}: {seen.total()} examined", *lines)


def _laid_out(implants: Sequence[str], head: _Words, columns: Sequence[Sequence[_Words]]) -> Flow:
    """Place the groups side by side under the heading, with the boxes of each visit level."""
    width = COLUMN_MM * max(1, len(columns) / 2)
    inner = width - 2 * _EDGE_MM
    box_width = min((inner - _GAP_MM * (len(columns) - 1)) / len(columns), 60)
    middles = [width / 2 + (place - (len(columns) - 1) / 2) * (box_width + _GAP_MM) for place in range(len(columns))]
    boxes = _row([head], [width / 2], 60, _EDGE_MM)
    bottom, arrows = boxes[0].top + boxes[0].height, list[Sequence[Place]]()
    for depth, words in enumerate(zip(*columns, strict=True)):
        top = bottom + _ARROW_MM * (1 if depth else 1.5)
        for x in middles:
            fork = [(width / 2, bottom), (width / 2, top - _ARROW_MM), (x, top - _ARROW_MM)]
            arrows.append([(x, bottom), (x, top)] if depth else [*fork, (x, top)])
        boxes += _row(words, middles, box_width, top)
        bottom = top + boxes[-1].height
    return Flow(implants, (width, bottom + _EDGE_MM), boxes, arrows)


def _row(texts: Sequence[_Words], middles: Sequence[float], width: float, top: float) -> list[Box]:
    """Make boxes of one height, each with its text wrapped."""
    room = width - 2 * _PADDING_MM
    rows = [
        [(line, not place) for place, text in enumerate(words) for line in wrapped(text, room, bold=not place)]
        for words in texts
    ]
    height = 2 * _PADDING_MM + LINE_MM * max(map(len, rows))
    boxes = []
    for own, x in zip(rows, middles, strict=True):
        lines = [Line(text, (x, top + _PADDING_MM + (n + 0.75) * LINE_MM), bold) for n, (text, bold) in enumerate(own)]
        boxes.append(Box(x - width / 2, top, width, height, lines))
    return boxes
