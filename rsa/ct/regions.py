"""Operations on regions of voxels, in millimetres whatever the lattice."""

from collections.abc import Callable, Iterable

import numpy as np
import scipy

from rsa.core.arrays import Floats, Ints, Mask
from rsa.ct.records import Region
from rsa.imaging.volume import Lattice

_PROBES = 500  # numerical


def positions_mm(region: Region) -> Floats:
    """The centres of a region's voxels, (n, 3)."""
    return region.lattice.positions_mm(np.argwhere(region.inside))


def size_mm3(region: Region) -> float:
    """A region's volume."""
    return np.count_nonzero(region.inside) * region.lattice.voxel_mm3


def cropped(region: Region, margin: int = 0) -> Region:
    """The same voxels in their smallest box, with a margin of empty ones. An empty region stays as it is."""
    if not region.inside.any():
        return region
    (box,) = scipy.ndimage.find_objects(region.inside.view(np.uint8))
    return _part(np.pad(region.inside[box], margin), region.lattice, [side.start - margin for side in box])


def pieces(region: Region, least_mm3: float = 0.0) -> list[Region]:
    """The connected pieces of at least a volume, the largest first."""
    return numbered(scipy.ndimage.label(region.inside)[0], region.lattice, least_mm3)


def numbered(numbers: Ints, lattice: Lattice, least_mm3: float = 0.0) -> list[Region]:
    """A region for each number above 0 that fills at least a volume, the largest first."""
    sizes_mm3 = np.bincount(numbers[numbers > 0])[1:] * lattice.voxel_mm3
    boxes = scipy.ndimage.find_objects(numbers)
    kept = [index for index in np.argsort(-sizes_mm3, kind="stable") if sizes_mm3[index] > least_mm3]
    return [_part(numbers[boxes[i]] == i + 1, lattice, [side.start for side in boxes[i]]) for i in kept]


def where(region: Region, is_kept: Callable[[Floats], Mask]) -> Region:
    """The voxels of a region whose positions (n, 3) pass a test."""
    inside = region.inside.copy()
    inside[region.inside] = is_kept(positions_mm(region))
    return Region(inside, region.patient_from_voxel)


def held_by(regions: Iterable[Region], points_mm: Floats) -> Mask:
    """Which points lie in any of the regions."""
    held = np.zeros(len(points_mm), bool)
    for region in regions:
        corners_mm, reach_mm = region.lattice.corners_mm, region.lattice.steps_mm.max()
        near = ((points_mm > corners_mm.min(0) - reach_mm) & (points_mm < corners_mm.max(0) + reach_mm)).all(1)
        held[near] |= region.holds(points_mm[near])
    return held


def share_within(region: Region, other: Region) -> float:
    """The share of a region, which must not be empty, that lies in another."""
    return float(other.holds(thinned(positions_mm(region), _PROBES)).mean())


def marked(regions: Iterable[Region], lattice: Lattice) -> Region:
    """The voxels of a lattice that hold the centre of any voxel of the regions, which must be no coarser."""
    inside = np.zeros(lattice.shape, bool)
    for region in regions:
        indices = np.rint(lattice.indices(positions_mm(region))).astype(int)
        inside[tuple(indices[((indices >= 0) & (indices < lattice.shape)).all(1)].T)] = True
    return Region(inside, lattice.patient_from_voxel)


def dilated(inside: Mask, steps_mm: Floats, reach_mm: float) -> Mask:
    """The voxels whose centres lie within a reach of a true one's. Each plane of the ball is one filter of OpenCV's."""
    import cv2

    reaches = np.floor(reach_mm / steps_mm + 1e-6).astype(int)
    rows_mm, columns_mm = (np.arange(-n, n + 1) * step for n, step in zip(reaches[1:], steps_mm[1:], strict=True))
    padded = np.pad(inside, ((0, 0), (0, reaches[1]), (0, 0))).view(np.uint8)  # so the slices stack as one image
    out = np.zeros_like(inside)
    for apart in range(min(reaches[0], len(inside) - 1) + 1):
        disc = rows_mm[:, None] ** 2 + columns_mm**2 + (apart * steps_mm[0]) ** 2 <= reach_mm**2 + 1e-5
        grown = cv2.dilate(padded.reshape(-1, padded.shape[2]), disc.view(np.uint8)).reshape(padded.shape)
        slices = grown[:, : inside.shape[1]].view(bool)
        out[apart:] |= slices[: len(out) - apart]
        out[: len(out) - apart] |= slices[apart:]
    return out


def grown(region: Region, reach_mm: float) -> Region:
    """The region with all that lies within a reach of it, on a lattice that is large enough."""
    steps_mm = region.lattice.steps_mm
    room = cropped(region, int(reach_mm / steps_mm.min()) + 1)
    return Region(dilated(room.inside, steps_mm, reach_mm), room.patient_from_voxel)


def depths_mm(region: Region) -> Floats:
    """Each voxel's distance from the nearest one outside the region. Beyond the lattice, the region goes on."""
    depths: Floats = scipy.ndimage.distance_transform_edt(region.inside, sampling=region.lattice.steps_mm)
    return depths


def distances_mm(points_mm: Floats, to_mm: Floats, limit_mm: float = np.inf) -> Floats:
    """Each point's distance from the nearest of some others, or infinity beyond a limit."""
    return np.asarray(scipy.spatial.KDTree(to_mm).query(points_mm, distance_upper_bound=limit_mm)[0])


def thinned(points_mm: Floats, count: int) -> Floats:
    """At most so many of the points, chosen at random but always alike."""
    if len(points_mm) <= count:
        return points_mm
    return points_mm[np.sort(np.random.default_rng(0).choice(len(points_mm), count, replace=False))]


def _part(inside: Mask, lattice: Lattice, start: list[int]) -> Region:
    """A region whose first voxel has these indices in a lattice."""
    patient_from_voxel = lattice.patient_from_voxel.copy()
    patient_from_voxel[:3, 3] = lattice.positions_mm(np.array(start))
    return Region(inside, patient_from_voxel)
