"""What following beads through a sequence takes and gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rsa.core.arrays import Floats, Ints, ReadOnly
from rsa.core.findings import Finding, Status, status_of
from rsa.shapes.mesh import Mesh
from rsa.shapes.symmetry import Symmetry


class BeadShape(Mesh):
    """Stands in for a model. Its vertices are a body's beads, and its centre is the body's origin."""

    @classmethod
    def of(cls, places_mm: Floats) -> "BeadShape":
        """The shape of beads at these places."""
        fan = [(0, bead - 1, bead) for bead in range(2, len(places_mm))]
        return cls(places_mm, np.array(fan), np.zeros(3))

    @cached_property
    def symmetry(self) -> Symmetry:
        return Symmetry(self.centre_mm, np.empty((0, 3)))


@dataclass(frozen=True)
class Pin:
    """A person's word that a bead's shadow is near this pixel of the stored image. `frame` and `view` count from 1.

    Without a pixel, it says that the bead cannot be seen there.
    """

    frame: int
    bead: str
    view: int
    point_px: tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class BeadPath(ReadOnly):
    """One bead through all the frames. Each array has a row for each frame, with NaN for what was not measured.

    `body` is None for a bead that is rigid with no others. `points_px` is (frames, views, 2), in the stored images.
    `findings` has those of each frame in which there are any, by the frame's number from 1.
    """

    name: str
    body: str | None
    positions_mm: Floats
    sds_mm: Floats
    crossing_errors_mm: Floats
    points_px: Floats
    radius_px: float
    findings: Mapping[int, tuple[Finding, ...]]

    @property
    def views(self) -> Ints:
        """How many views show the bead in each frame."""
        counts: Ints = np.isfinite(self.points_px[..., 0]).sum(1)
        return counts

    def status(self, frame: int) -> Status:
        """`ok`, `review` or `failed` in a frame, which counts from 1."""
        return status_of(self.findings.get(frame, ()))


@dataclass(frozen=True, eq=False)
class BeadBody(ReadOnly):
    """Beads that move as one. `places_mm` are theirs in the body's own frame, in the order of `beads`.

    `shape` stands in for a model: its vertices are the beads, and its centre is the point whose motion is reported.
    `axes` says in words what the body's frame is. `precision_mm` is the mean standard deviation of the distances
    between its beads, in the frames in which both views show them.
    """

    beads: tuple[str, ...]
    places_mm: Floats
    shape: Mesh
    axes: str
    precision_mm: float
    condition_number: float
    is_anatomical: bool = False
