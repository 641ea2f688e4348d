"""Which bodies are looked at together, where they lie, and which one a follow-up is aligned on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.body_name import BodyName, bone_of, head_name
from rsa.ct.records import Region, Registered, ScanBody
from rsa.imaging.volume import Volume
from rsa.report.scans.planes import bounds_mm

# Chosen by eye.
_MARGIN_MM = 25.0  # around an implant, to show the bone that holds it
_MOST_SAMPLES = 200_000


@dataclass(frozen=True, eq=False)
class Cube:
    """A cube of the baseline that is worth looking at."""

    centre_mm: Floats
    side_mm: float


@dataclass(frozen=True, eq=False)
class Subject:
    """An implant or a labelled body, first among its `bodies`, with its bone and any head."""

    bodies: tuple[ScanBody, ...]

    @property
    def name(self) -> str:
        """The name of the body that it is about."""
        return self.bodies[0].name

    def aligned_on(self, registered: Sequence[Registered]) -> Registered | None:
        """The motion of its bone, or failing that of any of its bodies."""
        moved = {one.name: one for one in registered if one.followup_from_baseline is not None}
        names = str(bone_of(self.name)), *(body.name for body in self.bodies)
        return next((moved[name] for name in names if name in moved), None)

    def field(self, baseline: Volume) -> Cube:
        """The cube around the first of its bodies that was found, or else the whole scan."""
        fields = (field_of(body.region) for body in self.bodies if body.region is not None)
        return next(filter(None, fields), None) or whole_field(baseline)


def subjects_of(bodies: Sequence[ScanBody]) -> list[Subject]:
    """Group the bodies, in their order. A bone or a head stands alone only where its implant is no body."""
    names = {body.name for body in bodies}
    stems = {head_name(name): name for name in names}
    groups: dict[str, list[ScanBody]] = {}
    for body in bodies:
        implant = stems.get(body.name) or BodyName.parse(body.name).implant
        group = groups.setdefault(implant if implant in names else body.name, [])
        group.insert(0 if body.name == implant else len(group), body)
    return [Subject(tuple(group)) for group in groups.values()]


def field_of(region: Region) -> Cube | None:
    """The cube around a body, with a margin, about its centre of volume. An empty body has none."""
    step = max(round((np.count_nonzero(region.inside) / _MOST_SAMPLES) ** (1 / 3)), 1)
    positions_mm = region.lattice.positions_mm(np.argwhere(region.inside[::step, ::step, ::step]) * step)
    if not len(positions_mm):
        return None
    centre_mm = positions_mm.mean(0)
    return Cube(centre_mm, 2 * (float(np.abs(positions_mm - centre_mm).max()) + _MARGIN_MM))


def whole_field(volume: Volume) -> Cube:
    """The cube that holds a whole scan."""
    least_mm, most_mm = bounds_mm(volume.lattice)
    return Cube((least_mm + most_mm) / 2, float((most_mm - least_mm).max()))
