"""Each body's line in the table of a scan's bodies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rsa.core.body_name import bone_of
from rsa.core.findings import Status, status_of
from rsa.ct.records import BONE, Registered, ScanBody
from rsa.report.scans.marks import body_colours

_MM3_PER_CM3 = 1000


@dataclass(frozen=True, eq=False)
class BodyRow:
    """A body as the baseline has it, and in a follow-up also as it was registered."""

    name: str
    colour: str
    status: Status
    volume_cm3: float | None
    registered: Registered | None

    @property
    def worst_mm(self) -> float | None:
        """The greatest of its parts' misses."""
        misses_mm = self.registered.part_misses_mm if self.registered else np.empty(0)
        return float(np.nanmax(misses_mm)) if np.isfinite(misses_mm).any() else None


def body_rows(bodies: Sequence[ScanBody], registered: Sequence[Registered]) -> list[BodyRow]:
    """List the bodies. In a follow-up, the status is that of the registration alone.

    A body that is itself bone lacks no bone of its own, so that one is left out unless it was labelled.
    """
    needless = {str(bone_of(body.name)) for body in bodies if body.kind == BONE}
    colours, by_name = body_colours(bodies), {one.name: one for one in registered}
    rows = []
    for body in (one for one in bodies if one.region or one.name not in needless):
        own, region = by_name.get(body.name), body.region
        volume_cm3 = int(np.count_nonzero(region.inside)) * region.lattice.voxel_mm3 / _MM3_PER_CM3 if region else None
        rows.append(BodyRow(body.name, colours[body.name], status_of((own or body).findings), volume_cm3, own))
    return rows
