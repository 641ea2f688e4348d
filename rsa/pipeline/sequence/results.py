"""What a sequence gives. Each row is small, and holds no image and no contour."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from rsa.core.arrays import Floats, ReadOnly
from rsa.core.findings import Finding, Status, status_of
from rsa.core.reprs import block, codes
from rsa.geometry.camera import Camera
from rsa.geometry.rigid import Rigid
from rsa.shapes.shape import Shape
from rsa.tracking.records import BeadBody, BeadPath


@dataclass(frozen=True, eq=False)
class FramePose(ReadOnly):
    """One implant in one frame, which counts from 1. The numbers are those of an `ImplantFit`.

    `time_s` counts from the first frame, and is None unless the headers give it.
    """

    frame: int
    implant: str
    findings: tuple[Finding, ...]
    cage_from_model: Rigid | None = None
    covariance: Floats | None = None
    support: float | None = None
    contour_rms_mm: float | None = None
    smooth_cage_from_model: Rigid | None = None
    time_s: float | None = None

    @property
    def status(self) -> Status:
        """`ok`, `review` or `failed`, by the worst of the findings."""
        return status_of(self.findings)


@dataclass(frozen=True, eq=False)
class FrameMotion:
    """One implant against another in one frame. The mappings are by column, and lack what was not measured."""

    frame: int
    implant: str
    relative_to: str
    findings: tuple[Finding, ...]
    measures: Mapping[str, float] = field(default_factory=dict)
    sds: Mapping[str, float] = field(default_factory=dict)
    smooth_measures: Mapping[str, float] = field(default_factory=dict)

    @property
    def status(self) -> Status:
        """`ok`, `review` or `failed`, by the worst of the findings."""
        return status_of(self.findings)


@dataclass(frozen=True, eq=False)
class Track:
    """The poses of implants, and of bones with beads, through a sequence.

    Attributes
    ----------
    poses : tuple
        One row for each frame and each model or body, failed ones included:
        `frame` (from 1), `implant`, `status`, `findings`,
        `cage_from_model`, `covariance`, `support`, `contour_rms_mm`, `smooth_cage_from_model` and `time_s`.
    motions : tuple
        One row for each frame and each implant but the reference: `frame`, `implant`, `relative_to`, `status`,
        `findings`, and by the columns of `motion.csv` its `measures`, `sds` and `smooth_measures`.
    findings : tuple of Finding
        What holds for the whole sequence. Its warnings and errors stand in the rows too.
    models : mapping of str to Shape
        The models that were followed. Of a folder, this is the one that was chosen.
    cameras : tuple of Camera
        One for each view; none if the cage was not found.
    beads : tuple
        One path for each bead: `name`, `body`, `status(frame)`, and with a row for each frame `positions_mm`, `sds_mm`,
        `crossing_errors_mm`, `points_px` and `views`.
    bodies : mapping of str to bodies of beads
        Each has its `beads`, their `places_mm` in its own frame, `precision_mm` and `condition_number`.
    times_s : tuple
        Each frame's time since the first, or None for each if the times are not known.
    """

    poses: tuple[FramePose, ...]
    motions: tuple[FrameMotion, ...]
    findings: tuple[Finding, ...]
    models: Mapping[str, Shape]
    cameras: tuple[Camera, ...]
    beads: tuple[BeadPath, ...] = ()
    bodies: Mapping[str, BeadBody] = field(default_factory=dict)
    times_s: tuple[float | None, ...] = ()

    def counts(self, implant: str) -> dict[Status, int]:
        """In how many frames an implant has each status.

        Parameters
        ----------
        implant : str
            Its name.

        Returns
        -------
        dict of Status to int
        """
        statuses = [row.status for row in self.poses if row.implant == implant]
        return {status: statuses.count(status) for status in Status}

    def __repr__(self) -> str:
        counts = {name: self.counts(name) for name in shapes_of(self)}
        lines = [
            f"{name!r}: " + ", ".join(f"{n} {status}" for status, n in own.items()) for name, own in counts.items()
        ]
        return block(f"Track of {frames_of(self)} frames", *lines, codes(self.findings))


def shapes_of(track: Track) -> dict[str, Shape]:
    """All that has a pose, in the order of each frame's rows: the models, and then the bodies of beads."""
    return {**track.models, **{name: body.shape for name, body in track.bodies.items()}}


def frames_of(track: Track) -> int:
    """How many frames a track has."""
    return len(track.times_s) or track.poses[-1].frame
