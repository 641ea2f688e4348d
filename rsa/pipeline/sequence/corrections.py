"""What a person can change in a sequence. Each correction is an input to `track_sequence`."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.pipeline.sequence.records import Numbers


class FrameKind(StrEnum):
    """The names are stored, and never change."""

    SET_POSE = "set_pose"
    PIN_BEAD = "pin_bead"
    HIDE_BEAD = "hide_bead"
    ACCEPT = "accept"
    EXCLUDE = "exclude"


@dataclass(frozen=True)
class Covered:
    """One row as it was when it was accepted: the marks of its warnings, and its pose or its bead's position."""

    frame: int
    implant: str | None
    bead: str | None
    warnings: tuple[str, ...]
    numbers: Numbers


@dataclass(frozen=True)
class Sighting:
    """A pixel at which a bead was seen. It tells whether a later run means the same bead or body by a name."""

    frame: int
    view: int
    point_px: tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class FrameCorrection:
    """A change to the frames from `first` to `last`. Frames and views count from 1.

    It is about an `implant`, which may be a body of beads, or about a `bead`, or with neither about everything.
    `set_aside` says why it cannot be applied to the present inputs, and is empty if it can.
    """

    kind: FrameKind
    first: int
    last: int
    reason: str
    by: str
    time: str
    implant: str | None = None
    bead: str | None = None
    view: int | None = None
    point_px: tuple[float, float] | None = None
    cage_from_model: Numbers | None = None
    known_by: Sighting | None = None
    covered: tuple[Covered, ...] = ()
    set_aside: str = ""

    @property
    def frames(self) -> range:
        """The numbers of its frames."""
        return range(self.first, self.last + 1)

    @property
    def words(self) -> str:
        """What was done, as the start of a sentence."""
        where = f"frame {self.first}" if self.first == self.last else f"frames {self.first} to {self.last}"
        subject = f"bead {self.bead}" if self.bead else f"'{self.implant}'" if self.implant else "everything"
        return {
            FrameKind.SET_POSE: f"Placed {subject} in {where}",
            FrameKind.PIN_BEAD: f"Pointed at {subject} in view {self.view} of {where}",
            FrameKind.HIDE_BEAD: f"Marked {subject} as unseen in view {self.view} of {where}",
            FrameKind.ACCEPT: f"Accepted {subject} in {where}",
            FrameKind.EXCLUDE: f"Excluded {subject} in {where}",
        }[self.kind]

    @property
    def signature(self) -> str:
        """Why it was made, by whom and on which day."""
        return f"{self.reason} ({self.by}, {self.time[:10]})"

    def finding(self, implant: str | None) -> Finding:
        """The record of it, for a row that it has changed."""
        return Finding(Code.CORRECTED, Severity.INFO, f"{self.words}: {self.signature}", implant)


def applied(corrections: Iterable[FrameCorrection], *kinds: FrameKind) -> list[FrameCorrection]:
    """The corrections of these kinds that are not set aside, in their order."""
    return [correction for correction in corrections if correction.kind in kinds and not correction.set_aside]
