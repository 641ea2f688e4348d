"""`track-corrections.json`: all that was ever done to one sequence by hand. Nothing is deleted from it.

The classes here belong to the file, as those of `schema.py` do. docs/files.md says what each key means.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, FiniteFloat, PositiveInt, model_validator

from rsa.formats.files import json_bytes, write_bytes
from rsa.formats.stored.corrections import read_log
from rsa.pipeline.sequence.corrections import Covered, FrameCorrection, FrameKind, Sighting
from rsa.pipeline.sequence.records import pose_of

FRAME_CORRECTIONS_FILE, FRAME_CORRECTIONS_VERSION = "track-corrections.json", 1

_NEEDS = {
    "set_pose": ("implant", "cage_from_model"),
    "pin_bead": ("bead", "view", "point_px"),
    "hide_bead": ("bead", "view"),
}


@dataclass(frozen=True)
class Undoing:
    """When a correction was taken back, by whom and why."""

    time: str
    by: str
    reason: str


@dataclass(frozen=True)
class LoggedFrames:
    """A correction, with the hash of the frames that it was made on, and by role those of the files it rests on."""

    correction: FrameCorrection
    images: str
    made_under: Mapping[str, str]
    undone: Undoing | None = None


def _rigid(numbers: tuple[float, ...]) -> tuple[float, ...]:
    """Refuse numbers that are not a rigid transform's matrix, row by row."""
    pose_of(numbers)
    return numbers


_Pixel = tuple[FiniteFloat, FiniteFloat]


class _Stored(BaseModel):
    model_config = ConfigDict(defer_build=True)


class _StoredRow(_Stored):
    frame: PositiveInt
    implant: str | None = None
    bead: str | None = None
    warnings: tuple[str, ...]
    numbers: tuple[FiniteFloat, ...]

    @model_validator(mode="after")
    def _has_its_numbers(self) -> Self:
        if self.bead is None:
            _rigid(self.numbers)
        elif len(self.numbers) != 3:
            raise ValueError("a bead has three coordinates")
        return self


class _StoredSighting(_Stored):
    frame: PositiveInt
    view: Literal[1, 2]
    point_px: _Pixel


class _StoredUndoing(_Stored):
    time: str
    by: str
    reason: str


class _StoredEntry(_Stored):
    kind: Literal["set_pose", "pin_bead", "hide_bead", "accept", "exclude"]
    first: PositiveInt
    last: PositiveInt
    implant: str | None = None
    bead: str | None = None
    reason: str = Field(min_length=1)
    by: str
    time: str
    undone: _StoredUndoing | None = None
    view: Literal[1, 2] | None = None
    point_px: _Pixel | None = None
    cage_from_model: Annotated[tuple[FiniteFloat, ...], AfterValidator(_rigid)] | None = None
    known_by: _StoredSighting | None = None
    images: str
    made_under: dict[str, str] = {}
    covered: tuple[_StoredRow, ...] = ()

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if lacking := [key for key in _NEEDS.get(self.kind, ()) if getattr(self, key) is None]:
            raise ValueError(f"{self.kind} needs {lacking[0]}")
        if self.last < self.first:
            raise ValueError("the last frame is before the first")
        return self


def read_frame_corrections(folder: Path) -> list[LoggedFrames]:
    """Read a sequence's whole log, undone entries included. It is empty if there is no file."""
    path = folder / FRAME_CORRECTIONS_FILE
    return read_log(path, FRAME_CORRECTIONS_VERSION, lambda entry: _logged(_StoredEntry.model_validate(entry)))


def write_frame_corrections(folder: Path, log: Sequence[LoggedFrames]) -> None:
    """Replace a sequence's log. Each entry is one line."""
    lines = []
    for entry in log:
        keys = asdict(entry)
        stored = _StoredEntry.model_validate(keys | keys["correction"] | {"kind": entry.correction.kind.value})
        lines.append(json_bytes(stored.model_dump(exclude_defaults=True), None))
    content = b'{"format_version": %d, "corrections": [\n%b\n]}\n' % (FRAME_CORRECTIONS_VERSION, b",\n".join(lines))
    write_bytes(folder / FRAME_CORRECTIONS_FILE, content)


def _logged(stored: _StoredEntry) -> LoggedFrames:
    """Make an entry of the log from its stored keys."""
    correction = FrameCorrection(
        kind=FrameKind(stored.kind),
        first=stored.first,
        last=stored.last,
        reason=stored.reason,
        by=stored.by,
        time=stored.time,
        implant=stored.implant,
        bead=stored.bead,
        view=stored.view,
        point_px=stored.point_px,
        cage_from_model=stored.cage_from_model,
        known_by=Sighting(**vars(stored.known_by)) if stored.known_by else None,
        covered=tuple(Covered(**vars(row)) for row in stored.covered),
    )
    undone = Undoing(**vars(stored.undone)) if stored.undone else None
    return LoggedFrames(correction, stored.images, stored.made_under, undone)
