"""One implant's metal, as the search of a joint gives it."""

from dataclasses import dataclass

from rsa.core.arrays import Floats
from rsa.ct.records import Region, Sphere


@dataclass(frozen=True, eq=False)
class Component:
    """`solid` is the part itself, and `measured` what is registered of it, such as a stem together with its head.

    `doubt` says why it may be another part.
    """

    solid: Region
    measured: Region
    sphere: Sphere | None = None
    pole: Floats | None = None
    doubt: str = ""
