"""Signs that a cage's coordinates were typed wrongly."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from rsa.calibration.cage import CageMarker
from rsa.core.arrays import Floats, lengths

_OFF_PLANE_MM, _SAME_PLACE_MM, _FAR_OUT = 0.3, 2.0, 3.0  # chosen: plates are flatter, and markers further apart
_LEAST_FOR_A_PLANE = 6  # chosen


def suspected_typos(markers: Sequence[CageMarker]) -> dict[str, str]:
    """Say what is odd about each doubtful marker, by its id. A small slip within a plane shows only in a picture."""
    planes = defaultdict(list)
    for marker in markers:
        planes[marker.role, marker.view].append(marker)
    return {marker.id: why for plane in planes.values() for marker, why in _of_plane(plane)}


def _of_plane(markers: Sequence[CageMarker]) -> Iterator[tuple[CageMarker, str]]:
    """Yield the odd ones among markers of one role and view, each with what is odd about it."""
    points_mm = np.array([marker.position_mm for marker in markers])
    apart_mm = lengths(points_mm[:, None] - points_mm) + np.diag(np.full(len(markers), np.inf))
    for marker, to_others_mm in zip(markers, apart_mm, strict=True):
        if to_others_mm.min() < _SAME_PLACE_MM:
            yield marker, f"lies where {markers[to_others_mm.argmin()].id} does"
    if len(markers) < _LEAST_FOR_A_PLANE or markers[0].role == "object":
        return
    for marker, nearest_mm, off_mm in zip(markers, apart_mm.min(1), _off_plane_mm(points_mm), strict=True):
        if nearest_mm > _FAR_OUT * np.median(apart_mm.min(1)):
            yield marker, f"lies {nearest_mm:.0f} mm from its nearest neighbour"
        elif off_mm > _OFF_PLANE_MM:
            yield marker, f"lies {off_mm:.1f} mm out of the plane of the others"


def _off_plane_mm(points_mm: Floats) -> Floats:
    """Return each point's distance from the plane that most of them lie in, which RANSAC finds.

    All are zero if there is no such plane, since controls need not lie in one.
    """
    first, second, third = points_mm[np.random.default_rng(0).integers(len(points_mm), size=(3, 100))]
    normals = np.cross(second - first, third - first)
    wide = lengths(normals) > 0.2 * lengths(normals).max()
    off_mm = np.abs(((points_mm[:, None] - first[wide]) * normals[wide]).sum(-1)) / lengths(normals[wide])
    best_mm: Floats = min(off_mm.T, key=lambda row: float(np.percentile(row, 75)), default=np.zeros(len(points_mm)))
    return best_mm if np.percentile(best_mm, 75) < _OFF_PLANE_MM else np.zeros_like(best_mm)
