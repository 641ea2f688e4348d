"""What is asked of a scan, and what is found in it."""

from dataclasses import dataclass, field

import numpy as np

from rsa.core.arrays import Floats, Mask
from rsa.core.axes import Side
from rsa.core.findings import Finding
from rsa.geometry.rigid import Rigid
from rsa.imaging.volume import Lattice
from rsa.shapes.mesh import Mesh
from rsa.shapes.symmetry import Symmetry

BONE = "bone"  # the kind of a body that is no metal


@dataclass(frozen=True)
class Wanted:
    """An implant to find, with its bone. `kind` is one of `KINDS`.

    With `is_shape`, its translation is that of its head's or its shell's centre, and not of its centre of volume.
    """

    name: str
    kind: str
    side: Side
    is_shape: bool = False


@dataclass(frozen=True)
class ScanLabel:
    """The bone or metal within a ball of the baseline, or without a radius the whole piece at a point.

    A body that has labels is made of those alone. A label of the body `ignore` takes its voxels from every body.
    """

    body: str
    centre_mm: tuple[float, float, float]
    radius_mm: float | None = None


@dataclass(frozen=True, eq=False)
class Region:
    """The voxels of a body, on a lattice of their own."""

    inside: Mask
    patient_from_voxel: Floats

    @property
    def lattice(self) -> Lattice:
        """Where the voxels lie."""
        return Lattice(self.inside.shape, self.patient_from_voxel)

    def holds(self, positions_mm: Floats) -> Mask:
        """Which positions (..., 3) lie in the body."""
        indices = np.rint(self.lattice.indices(positions_mm)).astype(int)
        within = np.asarray(((indices >= 0) & (indices < self.inside.shape)).all(-1))
        held: Mask = within & self.inside[tuple(np.moveaxis(indices * within[..., None], -1, 0))]
        return held


@dataclass(frozen=True, eq=False)
class Sphere:
    """A hip's head, or the outside of a cup's shell."""

    centre_mm: Floats
    radius_mm: float


@dataclass(frozen=True, eq=False, kw_only=True)
class ScanBody:
    """A body as it lies in the baseline. One that was not found has only a name, a kind and an error.

    `kind` is one of `KINDS`, or `BONE`. The `centre_mm` of its `surface` is the point whose translation is reported.
    `symmetry` has the turns that no scan shows. `sphere` is that of a cup, of a head, or of the head that a stem bears.
    A cup's `pole` is the unit vector from its opening to its dome. `side_shown` is `left` or `right` where the
    anatomy around an implant tells.
    """

    name: str
    kind: str
    findings: tuple[Finding, ...] = ()
    region: Region | None = None
    surface: Mesh | None = None
    symmetry: Symmetry | None = None
    sphere: Sphere | None = None
    pole: Floats | None = None
    side_shown: str | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Registered:
    """A body's motion from the baseline to another scan. One that failed has only a name and an error.

    The 6x6 covariance is along the baseline's axes: a shift in mm, and then a turn in radians about `pivot_mm`.
    A round body is given the spin of its bone. `correlation` tells how alike the aligned scans are in the body.
    The body is also fitted in parts. `part_centres_mm` (n, 3) are where those lie in the baseline, `part_misses_mm`
    (n,) how far each is from following the whole, and `mean_error_mm` the RMS of that.
    """

    name: str
    findings: tuple[Finding, ...] = ()
    followup_from_baseline: Rigid | None = None
    covariance: Floats | None = None
    pivot_mm: Floats | None = None
    correlation: float | None = None
    mean_error_mm: float | None = None
    part_centres_mm: Floats = field(default_factory=lambda: np.empty((0, 3)))
    part_misses_mm: Floats = field(default_factory=lambda: np.empty(0))
