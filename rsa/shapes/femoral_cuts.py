"""A femoral component's own axes, from the flats that lie on the femur's saw cuts."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import permutations

import numpy as np

from rsa.core.arrays import Floats, lengths, read_only, unit
from rsa.shapes.symmetry import mirror_normal
from rsa.shapes.triangles import Triangles

_FLAT_COSINE, _MOST_FLATS, _TRIED = np.cos(np.radians(1.5)), 12, 200  # numerical
# Chosen from the shapes of implants, with a wide margin.
_SQUARE_SINE, _OPPOSITE_COSINE = np.sin(np.radians(17.0)), np.cos(np.radians(20.0))
_LEAST_FLAT_MM2, _LEAST_BOX_MM = 100.0, 25.0


@dataclass(frozen=True, eq=False)
class _Flat:
    normal: Floats
    middle_mm: Floats
    area_mm2: float


@lru_cache(maxsize=8)
def femoral_axes(mesh: Triangles) -> Floats | None:
    """Columns to the patient's left, up and forwards, or None if the mesh has no such cuts.

    The front and the back cut face each other, and the distal cut is the floor between them. Up is its normal, and
    the front is the side on which the component reaches higher.
    """
    flats = _inward_flats(mesh)
    boxes = [
        (floor, front, back)
        for floor, front, back in permutations(flats, 3)
        if front.normal @ back.normal < -_OPPOSITE_COSINE
        and (front.middle_mm - back.middle_mm) @ back.normal > _LEAST_BOX_MM
        and all(abs(wall.normal @ floor.normal) < _SQUARE_SINE for wall in (front, back))
        and all((wall.middle_mm - floor.middle_mm) @ floor.normal > 0 for wall in (front, back))
    ]
    if not boxes:
        return None
    floor, front, back = max(boxes, key=lambda box: float(np.prod([flat.area_mm2 for flat in box])))
    up, along = floor.normal, back.normal - front.normal
    forwards = unit(along - up * (along @ up))
    top_mm = mesh.vertices_mm[np.argmax(mesh.vertices_mm @ up)]
    forwards = forwards * np.sign((top_mm - (front.middle_mm + back.middle_mm) / 2) @ forwards)
    return read_only(np.column_stack([np.cross(up, forwards), up, forwards]))


def _inward_flats(mesh: Triangles) -> list[_Flat]:
    """The largest sets of parallel faces that look towards the component's middle, and to neither of its sides."""
    corners_mm = mesh.vertices_mm[mesh.faces]
    spans = np.cross(corners_mm[:, 1] - corners_mm[:, 0], corners_mm[:, 2] - corners_mm[:, 0])
    middles_mm, areas_mm2 = corners_mm.mean(1), lengths(spans) / 2
    offsets_mm = middles_mm - np.average(middles_mm, axis=0, weights=areas_mm2)
    normals = spans / np.maximum(2 * areas_mm2, 1e-12)[:, None] * np.sign((spans * offsets_mm).sum())  # outwards
    left = ((normals * offsets_mm).sum(1) < 0) & (np.abs(normals @ mirror_normal(mesh)) < _SQUARE_SINE)
    normals, middles_mm, areas_mm2 = normals[left], middles_mm[left], areas_mm2[left]
    flats: list[_Flat] = []
    while len(flats) < _MOST_FLATS and areas_mm2.sum() > _LEAST_FLAT_MM2:
        tried = np.searchsorted(np.cumsum(areas_mm2), (np.arange(_TRIED) + 0.5) / _TRIED * areas_mm2.sum())
        own = max((normals @ normals[face] > _FLAT_COSINE for face in np.unique(tried)), key=areas_mm2.__matmul__)
        if (area_mm2 := float(areas_mm2 @ own)) < _LEAST_FLAT_MM2:
            break
        flats.append(_Flat(unit(areas_mm2[own] @ normals[own]), areas_mm2[own] @ middles_mm[own] / area_mm2, area_mm2))
        normals, middles_mm, areas_mm2 = normals[~own], middles_mm[~own], areas_mm2[~own]
    return flats
