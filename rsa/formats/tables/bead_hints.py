"""The tables that say more of a sequence's beads: labels, and anatomical axes."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.errors import InputError
from rsa.formats.files import PathLike
from rsa.formats.tables.labels import read_labels
from rsa.formats.tables.table import Row, each_row, read_table
from rsa.tracking.axes import LANDMARKS, BodyAxes
from rsa.tracking.grouping import LEAST_BEADS
from rsa.tracking.naming import FrameLabel

_BEAD = "bead"


def read_frame_labels(path: PathLike, frames: int, models: Collection[str]) -> list[FrameLabel]:
    """Read a labels table whose clicks are in the first frame, or in the one that a column `frame` gives."""
    labels, rows = read_labels(path, models), read_table(Path(path), ("body", "image", "x", "y"))
    for label, row in zip(labels, rows, strict=True):
        if label.body in models:
            raise row.error(f"'{label.body}' is a model's name. Give the beads another, such as '{label.body}-bone'.")
    return list(map(FrameLabel, labels, each_row(rows, lambda row: _frame(row, frames))))


def read_body_axes(path: PathLike, frames: int, known: Collection[str] = ()) -> dict[str, BodyAxes]:
    """Read a table of `body, point, x, y, z`. Names that differ only in case are one, spelled as in `known`."""
    spellings, rows_of = {name.casefold(): name for name in known}, defaultdict[str, list[Row]](list)
    rows = read_table(Path(path), ("body", "point"))
    for row, name in zip(rows, each_row(rows, lambda row: str(row.text("body"))), strict=True):
        rows_of[spellings.setdefault(name.casefold(), name)].append(row)
    return {name: _axes(name, own, frames) for name, own in rows_of.items()}


def _axes(name: str, rows: Sequence[Row], frames: int) -> BodyAxes:
    """One body's rows."""
    points = each_row(rows, _point)
    beads_mm = np.reshape([place for kind, place in points if kind == _BEAD], (-1, 3))
    kinds = sorted(kind for kind, _ in points if kind != _BEAD)
    if kinds != sorted(LANDMARKS) and (kinds or not len(beads_mm)):
        cause = f"'{name}' needs each of {', '.join(LANDMARKS)} once, and has {', '.join(kinds)}."
    elif 0 < len(beads_mm) < LEAST_BEADS:
        cause = f"'{name}' needs three beads or more, and has {len(beads_mm)}."
    elif len(given := {_frame(row, frames) for row in rows if row.optional("frame")}) > 1:
        cause = f"the points of '{name}' must all be of one frame."
    else:
        return BodyAxes({kind: place for kind, place in points if kind != _BEAD}, beads_mm, min(given, default=1))
    raise InputError(f"{rows[0].path}: {cause}")


def _point(row: Row) -> tuple[str, str | Floats]:
    """What a row is, and its coordinates or the name of the bead that it stands at."""
    kind, bead = row.text("point").casefold(), row.optional("bead")
    if kind not in (*LANDMARKS, _BEAD):
        raise row.error(f"'point' is {row.cells['point']!r}; it must be {', '.join(LANDMARKS)} or {_BEAD}.")
    if kind == _BEAD or not bead:
        return kind, np.array([row.number(axis) for axis in "xyz"])
    if any(map(row.optional, "xyz")):
        raise row.error("give a point either by a bead's name or by x, y and z, and not by both.")
    return kind, bead.upper()


def _frame(row: Row, frames: int) -> int:
    """A row's frame, which is the first unless it gives one."""
    frame = row.number("frame") if row.optional("frame") else 1.0
    if not (frame.is_integer() and 1 <= frame <= frames):
        raise row.error(f"'frame' is {row.cells['frame']!r}; it must be a whole number from 1 to {frames}.")
    return int(frame)
