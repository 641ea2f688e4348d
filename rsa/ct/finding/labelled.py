"""The voxels that a person's labels stand for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rsa.core.arrays import Floats, Mask, lengths
from rsa.ct.finding.bones import REACH_MM
from rsa.ct.finding.joints import Joint
from rsa.ct.finding.metal import metal_around
from rsa.ct.finding.skeleton import Skeleton
from rsa.ct.records import Region, ScanLabel
from rsa.ct.regions import cropped, held_by, marked, pieces, positions_mm, where
from rsa.imaging.volume import Volume

_MISS_MM = 5.0  # chosen: by so much a click may miss its piece


@dataclass(frozen=True, eq=False)
class Labelled:
    """The voxels of some labels, whether they are metal, and the labels at which there was nothing."""

    region: Region
    is_metal: bool
    unused: tuple[ScanLabel, ...]


def labelled(volume: Volume, joints: Sequence[Joint], labels: Sequence[ScanLabel], is_metal: bool | None) -> Labelled:
    """One body. Unless `is_metal` says, it is of metal if the first label's centre lies in metal."""
    if is_metal is None:
        centre_mm = np.array([labels[0].centre_mm])
        is_metal = bool(metal_around(volume, centre_mm).holds(centre_mm)[0])
    corners_mm = np.array(
        [np.add(one.centre_mm, sign * (one.radius_mm or REACH_MM)) for one in labels for sign in (-1, 1)]
    )
    if is_metal:
        whole = metal_around(volume, corners_mm)
        parts = [_ball(whole, one) if one.radius_mm else _metal_at(one, whole, joints) for one in labels]
        region = cropped(marked(filter(None, parts), whole.lattice))
    else:
        skeleton = Skeleton.around(volume, corners_mm, 2 * _MISS_MM, is_pointed_at=True)
        # Only what is dense, since the cortex of a skull or a pelvis also encloses soft tissue.
        parts = [
            _ball(skeleton.region(skeleton.dense), one) if one.radius_mm else _nearest(one, skeleton.pieces)
            for one in labels
        ]
        region = skeleton.without_glare(list(filter(None, parts)))
    return Labelled(region, is_metal, tuple(one for one, part in zip(labels, parts, strict=True) if not part))


def without(region: Region, ignored: Sequence[tuple[ScanLabel, Region | None]]) -> Region:
    """A body without the balls and the pieces that are labelled `ignore`."""

    def is_kept(at_mm: Floats) -> Mask:
        kept = ~held_by((piece for _, piece in ignored if piece), at_mm)
        for label, _ in ignored:
            kept &= _apart_mm(at_mm, label) >= (label.radius_mm or 0)
        return kept

    return where(region, is_kept) if ignored else region


def _apart_mm(at_mm: Floats, label: ScanLabel) -> Floats:
    return lengths(at_mm - label.centre_mm)


def _ball(region: Region, label: ScanLabel) -> Region | None:
    """A region's voxels within a label's radius, if it has any."""
    within = where(region, lambda at_mm: _apart_mm(at_mm, label) <= (label.radius_mm or 0))
    return within if within.inside.any() else None


def _metal_at(label: ScanLabel, metal: Region, joints: Sequence[Joint]) -> Region | None:
    """The component at a label, which leaves out the screws that touch it, or else the connected metal."""
    components = [one.measured for joint in joints for kind, one in joint.components.items() if kind != "head"]
    at_point = [one for one in components if one.holds(np.array([label.centre_mm]))[0]]
    return at_point[0] if at_point else _nearest(label, pieces(metal))


def _nearest(label: ScanLabel, regions: Sequence[Region]) -> Region | None:
    """The region at a label's centre, or just beside it."""
    gaps_mm = [_apart_mm(positions_mm(region), label).min() for region in regions]
    return regions[int(np.argmin(gaps_mm))] if regions and min(gaps_mm) < _MISS_MM else None
