"""What migration, wear and joint space ask of whatever has measured a body's motion."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from rsa.core.arrays import Floats
from rsa.core.body_name import BodyName
from rsa.core.findings import Finding
from rsa.markers.pairing import PatientMarker
from rsa.motion.bodies.account import Account
from rsa.motion.bodies.body import Body
from rsa.motion.extent import BodyGeometry
from rsa.motion.relative import Motion
from rsa.shapes.symmetry import Symmetry

SPIN_IN_BONE_DEG = 1.0  # chosen: how far a round part may have spun in its bone


@dataclass(frozen=True)
class BodyQuality:
    """The measures of quality that a row reports for one body. A source leaves out those that it does not have."""

    beads: int | None = None
    mean_error_mm: float | None = None
    condition_number: float | None = None
    shape_deviation_mm: float | None = None


@dataclass(frozen=True, eq=False)
class UsedBeads:
    """The beads that a motion rests on, for the pages that show them and let a person choose others.

    `motion_with` measures again with another set of beads. `unsettled` are beads of the baseline that may be this
    body's too, though no label or follow-up tells.
    """

    name: BodyName
    body: Body
    account: Account
    motion_with: Callable[[Body], "BodyMotion"]
    unsettled: Sequence[PatientMarker] = ()


@dataclass(frozen=True, eq=False)
class BodyMotion:
    """One body's motion between two visits, with its covariance, its quality and the findings that arose.

    A round body has a `symmetry`, as it lies where the motion starts. Its spin is assumed, to within `spin_sd_deg`.
    """

    motion: Motion
    quality: BodyQuality = BodyQuality()
    findings: tuple[Finding, ...] = ()
    symmetry: Symmetry | None = None
    spin_sd_deg: float = 0.0
    beads: UsedBeads | None = None

    @property
    def as_reference(self) -> Motion:
        """The motion for measuring another body against, which the doubt about an assumed spin then affects."""
        return self.motion.with_unseen_spin(self.symmetry, self.spin_sd_deg) if self.symmetry else self.motion


class MotionSource(Protocol):
    """Whatever has measured one body of one patient. Follow-ups are known by their index.

    Both methods raise MeasurementError if they cannot measure, and the row then fails with that reason.
    """

    def geometry(self, visit: int) -> BodyGeometry:
        """The body at the baseline, as far as it is known for a result at this follow-up."""

    def motion(self, visit: int, since: int | None = None, pivot_mm: Floats | None = None) -> BodyMotion:
        """The motion to a follow-up from the baseline, or from the follow-up `since`.

        The result will be read near `pivot_mm`. A source may still give its covariance about any point.
        """
