"""A cage's certificate as makers print it: for each plane a heading, and below it the markers' coordinates."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from rsa.calibration.cage import CageMarker
from rsa.core.errors import InputError

_NUMBER = r"[+\-\N{MINUS SIGN}]?(?:\d+(?:[.,]\d*)?|[.,]\d+)"
_CONSTANT = re.compile(rf"\b([xyz])\s*[=:]\s*({_NUMBER})")
_NUMBERED_VIEW = re.compile(r"\b(?:view|focus|foci|tube|film|image|cassette|detector)\s*#?\s*([12])\b")
_NAMED_VIEWS = {1: r"\b(left|front|frontal|ap)\b", 2: r"\b(right|lateral)\b"}
_AXIS = re.compile(r"([xyz])(?:[\s_]*[(\[]?\s*(?:mm|cm|m|in|um)\s*[)\]]?)?")
_UNIT_ALONE = re.compile(r"[(\[]?(mm|cm|in|um)[)\]]?")


@dataclass
class _Block:
    role: Literal["fiducial", "control"]
    view: int | None
    constants: dict[str, float]
    columns: list[str] = field(default_factory=list)
    markers: list[CageMarker] = field(default_factory=list)


def has_blocks(lines: Iterable[str]) -> bool:
    """Whether some line is a plane's heading."""
    return any(_heading(line) for line in lines)


def read_blocks(lines: Sequence[str]) -> list[CageMarker]:
    """In the certificate's own unit. A line that could be a marker is read, or refused by its number."""
    blocks: list[_Block] = []
    block: _Block | None = None
    for number, line in enumerate(lines, start=1):
        cells = _cells(line)
        try:
            if heading := _heading(line):
                blocks.append(block := heading)
            elif sum(bool(re.fullmatch(_NUMBER, cell)) for cell in cells) >= 2 and (blocks or len(cells) <= 4):
                if block is None:
                    raise InputError("these numbers stand under no heading that says fiducial or control.")
                block.markers.append(_marker(block, cells))
            elif block and not block.markers and len(axes := [c for c in cells if _AXIS.fullmatch(c.lower())]) >= 2:
                block.columns = [cell[0].lower() if cell in axes else "" for cell in cells]
            elif block and not block.markers:
                block.constants |= _constants(line.lower())
            elif (
                block and len(cells) >= 3 and sum(any(map(str.isdigit, cell)) for cell in cells) >= len(cells) - 1 >= 2
            ):
                raise InputError(f"{line.strip()!r} is not a marker's name and its coordinates.")
            elif cells and not _is_header(cells):
                block = None  # whatever follows is of another kind
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
    return _named_apart(blocks)


def _is_header(cells: Sequence[str]) -> bool:
    """It is printed again on each page."""
    return sum(bool(_AXIS.fullmatch(cell.lower())) for cell in cells) >= 2


def _cells(line: str) -> list[str]:
    """Commas part the cells, unless something else does and they are decimal marks."""
    line = re.sub(r"\s+[(\[](mm|cm|in|um)[)\]]", "", line.strip())
    if re.search(r"[;\t|]", line):
        cells = re.split(r"[;\t|]", line)
    else:
        cells = (
            re.split(r",?\s+", line) if re.search(r"\s", line) and "," not in line.split()[0][:-1] else line.split(",")
        )
    return [cell.strip(' "') for cell in cells if cell.strip(' "') and not _UNIT_ALONE.fullmatch(cell.strip())]


def _heading(line: str) -> _Block | None:
    text = line.lower()
    roles = {word for word in ("fiducial", "control") if word in text}
    plain = _NUMBERED_VIEW.sub("", _CONSTANT.sub("", text))
    if len(roles) != 1 or sum(bool(re.fullmatch(_NUMBER, cell)) for cell in _cells(plain)) >= 2:
        return None
    views = {int(view) for view in _NUMBERED_VIEW.findall(text)}
    views = views or {view for view, words in _NAMED_VIEWS.items() if re.search(words, text)}
    views = views or {int(view) for view in re.findall(r"(?:fiducials?|controls?|markers)\s+([12])\b", text)}
    is_shared = len(views) != 1 or bool(re.search(r"\bboth\b|[12]\s*(and|&|\+)\s*[12]\b", text))
    return _Block(
        "fiducial" if "fiducial" in roles else "control", None if is_shared else views.pop(), _constants(text)
    )


def _constants(text: str) -> dict[str, float]:
    return {axis: _value(number) for axis, number in _CONSTANT.findall(text)}


def _value(number: str) -> float:
    return float(number.replace(",", ".").replace("\N{MINUS SIGN}", "-"))


def _marker(block: _Block, cells: Sequence[str]) -> CageMarker:
    """Without a header, the cells are the name and then the coordinates that the heading does not give."""
    columns = block.columns or ["", *(axis for axis in "xyz" if axis not in block.constants or len(cells) == 4)]
    if columns[0] and len(cells) == len(columns) + 1:  # the names' column has no title
        columns = ["", *columns]
    elif not columns[1] and len(cells) < len(columns):  # or one of several words
        columns = columns[len(columns) - len(cells) :]
    given = {axis: cell for axis, cell in zip(columns, cells, strict=False) if axis}
    if len(cells) != len(columns) or {*given, *block.constants} != set("xyz"):
        raise InputError(f"there are {len(cells)} cells, which are not a marker's name and its x, y and z.")
    if bad := [cell for cell in given.values() if not re.fullmatch(_NUMBER, cell)]:
        raise InputError(f"{bad[0]!r} is not a plain number.")
    x, y, z = (_value(given[axis]) if axis in given else block.constants[axis] for axis in "xyz")
    name = str(len(block.markers) + 1) if columns[0] else cells[0]
    if any(other.id == name for other in block.markers):
        raise InputError(f"the name {name!r} is used twice in this plane.")
    return CageMarker(name, block.role, block.view, (x, y, z))


def _named_apart(blocks: Sequence[_Block]) -> list[CageMarker]:
    """Makers often count each plane's markers from 1. The names then say which plane is meant, as `F1-7` does."""
    markers = [marker for block in blocks for marker in block.markers]
    if max(Counter(marker.id for marker in markers).values(), default=1) > 1:
        markers = [replace(m, id=f"{m.role[0].upper()}{m.view or ''}-{m.id}") for m in markers]
    if twice := [name for name, count in Counter(marker.id for marker in markers).items() if count > 1]:
        raise InputError(f"two planes have the marker {twice[0]}. Say in their headings which view each is for.")
    return markers
