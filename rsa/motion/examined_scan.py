"""What an examination keeps of its CT scan. It holds no voxel's value."""

from dataclasses import dataclass

from rsa.ct.records import Registered, ScanBody, Wanted
from rsa.imaging.scan import Acquisition


@dataclass(frozen=True, eq=False, kw_only=True)
class ExaminedScan:
    """How a scan was made, and what was measured in it.

    A baseline has the implants that were `wanted`, and the `bodies` that were found for those and for the labels.
    A follow-up has each of the baseline's bodies `registered` to it.
    """

    acquisition: Acquisition
    wanted: tuple[Wanted, ...] = ()
    bodies: tuple[ScanBody, ...] = ()
    registered: tuple[Registered, ...] = ()

    def body(self, name: str) -> ScanBody | None:
        """The baseline's body of this name, which may be one that was not found."""
        return next((body for body in self.bodies if body.name == name), None)

    def registration(self, name: str) -> Registered | None:
        """The motion of a body to this follow-up, which may be one that has failed."""
        return next((one for one in self.registered if one.name == name), None)

    def is_shape(self, name: str) -> bool:
        """Whether an implant is followed at the centre of its head or its shell."""
        return any(one.is_shape for one in self.wanted if one.name == name)

    def __repr__(self) -> str:
        what, listed = ("registered", self.registered) if self.registered else ("bodies", self.bodies)
        return f"<CT scan, {what}: {', '.join(one.name for one in listed) or 'none'}>"
