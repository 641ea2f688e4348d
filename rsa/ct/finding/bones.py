"""Which of the bones around a joint is an implant's own."""

from collections.abc import Sequence

import numpy as np
import scipy

from rsa.core.arrays import Floats, Mask, lengths
from rsa.ct.finding.component import Component
from rsa.ct.finding.skeleton import GLARE_MM, LEAST_BONE_MM3, Skeleton
from rsa.ct.records import Region
from rsa.ct.regions import dilated, distances_mm, marked, numbered, positions_mm, size_mm3, thinned, where

REACH_MM = 90.0  # chosen: of bone from its implant; further away it bends more than it helps
# Chosen from anatomy.
_BED_MM, _BELOW_HEAD_MM, _PELVIS_GAP_MM = 7.0, 45.0, 35.0
_NEAR_MM, _RIVAL_SHARE, _IN_LINE_SHARE = 15.0, 0.4, 0.6
_OUTLINE_POINTS, _FEW_POINTS = 1500, 300  # numerical


def bone_at_knee(skeleton: Skeleton, own: Region, others: Sequence[Region], is_above: bool) -> Region:
    """The largest bone above a femoral component or below a tray, and what lies between the two."""
    heights_mm = positions_mm(own)[:, 2]

    def is_beyond(at_mm: Floats) -> Mask:
        return np.asarray(at_mm[:, 2] > heights_mm.min() if is_above else at_mm[:, 2] < heights_mm.max())

    parts = [where(part, is_beyond) for part in _nearer_to(skeleton, own, others)]
    parts = sorted((part for part in parts if part.inside.any()), key=size_mm3, reverse=True)
    return _with_those_in_line(skeleton, own, parts)


def bone_around(skeleton: Skeleton, own: Region, others: Sequence[Region]) -> tuple[Region, bool]:
    """The bone that has most around an implant of any kind, and whether another has nearly as much."""
    own_mm = thinned(positions_mm(own), _OUTLINE_POINTS)
    parts = _nearer_to(skeleton, own, others)
    near = np.array([np.count_nonzero(distances_mm(positions_mm(part), own_mm) < _NEAR_MM) for part in parts])
    ranked = [parts[index] for index in np.argsort(-near, kind="stable") if near[index]]
    bone = _with_those_in_line(skeleton, own, ranked)
    left_out = [count for part, count in zip(parts, near, strict=True) if not bone.holds(positions_mm(part)).any()]
    return bone, bool(ranked) and max(left_out, default=0) > _RIVAL_SHARE * near.max()


def femur_and_pelvis(skeleton: Skeleton, components: dict[str, Component]) -> tuple[Region, Region]:
    """A hip's two bones, each grown from where its implant is fixed. One whose implant is missing is empty."""
    head, stem, cup = components["head"].sphere, components.get("stem"), components.get("cup")
    assert head
    lattice = skeleton.lattice
    deep = [where(stem.solid, lambda at_mm: lengths(at_mm - head.centre_mm) > _BELOW_HEAD_MM)] if stem else []
    shaft = marked(deep, lattice).inside
    loose = marked([one.measured for one in components.values()], lattice).inside & ~shaft
    bone, seeds = skeleton.solid & ~dilated(loose, lattice.steps_mm, GLARE_MM), np.zeros(lattice.shape, np.int32)
    if cup and cup.sphere and cup.pole is not None:
        shell, pole = cup.sphere, cup.pole
        bone = where(skeleton.region(bone), lambda at_mm: lengths(at_mm - shell.centre_mm) > shell.radius_mm).inside
        bed = skeleton.region(bone & dilated(marked([cup.solid], lattice).inside, lattice.steps_mm, _BED_MM))
        seeds[where(bed, lambda at_mm: (at_mm - shell.centre_mm) @ pole > shell.radius_mm / 3).inside] = 2
    seeds[shaft & bone] = 1
    basins = skeleton.basins(seeds, bone)
    femur, pelvis = skeleton.region(basins == 1), skeleton.region(basins == 2)
    if stem:
        stem_mm = thinned(positions_mm(stem.solid), _FEW_POINTS)
        femur = where(femur, lambda at_mm: distances_mm(at_mm, stem_mm) < REACH_MM / 2)
    unclaimed = numbered(scipy.ndimage.label(bone & (basins == 0))[0], lattice, LEAST_BONE_MM3)
    # Streaks may have cut a piece off, such as the ischium.
    of_pelvis = [one for one in unclaimed if _gap_mm(one, pelvis) < _PELVIS_GAP_MM and _gap_mm(one, femur) > _BED_MM]
    pelvis = where(marked([pelvis, *of_pelvis], lattice), lambda at_mm: lengths(at_mm - head.centre_mm) < REACH_MM)
    return skeleton.without_glare([femur]), skeleton.without_glare([pelvis])


def _nearer_to(skeleton: Skeleton, own: Region, others: Sequence[Region]) -> list[Region]:
    """Of each piece of bone, what is within reach of an implant and nearer to it than to the others."""
    own_mm, *others_mm = (thinned(positions_mm(metal), _FEW_POINTS) for metal in (own, *others))

    def is_nearer(at_mm: Floats) -> Mask:
        limits_mm = [np.full(len(at_mm), REACH_MM), *(distances_mm(at_mm, other_mm) for other_mm in others_mm)]
        return np.asarray(distances_mm(at_mm, own_mm) < np.min(limits_mm, axis=0))

    parts = (where(skeleton.without_glare([piece]), is_nearer) for piece in skeleton.pieces)
    return [part for part in parts if part.inside.any()]


def _with_those_in_line(skeleton: Skeleton, own: Region, parts: Sequence[Region]) -> Region:
    """The first of some pieces of bone, with those that lie between it and an implant. Streaks may have parted them."""
    if not parts:
        return skeleton.without_glare([])
    both_mm = np.vstack([thinned(positions_mm(region), _OUTLINE_POINTS) for region in (own, parts[0])])
    planes = scipy.spatial.ConvexHull(both_mm, qhull_options="QJ").equations

    def is_in_line(part: Region) -> bool:
        heights_mm = thinned(positions_mm(part), _FEW_POINTS) @ planes[:, :3].T + planes[:, 3]
        return bool(np.mean(heights_mm.max(1) < 0) > _IN_LINE_SHARE)

    return skeleton.without_glare([parts[0], *filter(is_in_line, parts[1:])])


def _gap_mm(piece: Region, bone: Region) -> float:
    """The least distance between two regions, which is infinite if the second is empty."""
    return float(distances_mm(thinned(positions_mm(piece), _OUTLINE_POINTS), positions_mm(bone)).min())
