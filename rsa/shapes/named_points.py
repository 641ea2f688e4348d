"""The points that papers name on a tray or a stem, found on its model.

`limb_axes` has the medial, proximal and anterior directions as rows, in the model's frame. A model's own axes take
their place where its shape tells them, so that one model has the same points however the limb lay.
"""

import numpy as np

from rsa.core.arrays import Floats, unit
from rsa.shapes.shape import Shape
from rsa.shapes.tray import tray_axes

NAMES_BY_KIND = {
    "tibial": ("medial", "lateral", "anterior", "posterior", "tip"),
    "stem": ("head", "shoulder", "tip"),
}

_EDGE_MM = 0.5  # chosen: the vertices that fall so little short of the furthest are on the same edge
_ACROSS_COSINE = 0.7  # physics: nearer to the limb's width than to its depth


def tray_points_mm(tray: Shape, limb_axes: Floats) -> dict[str, Floats]:
    """A tray's four edges and the tip of its keel."""
    medial, up, forwards = limb_axes
    own = tray_axes(tray.triangles)
    is_total = own is not None and abs(own.across @ medial) > _ACROSS_COSINE  # a large half tray is deeper than wide
    if own and is_total:
        medial = _pointing_like(own.across, medial)
        up = unit(up - medial * (up @ medial)) if own.up is None else _pointing_like(own.up, up)
        forwards = _pointing_like(np.cross(medial, up), forwards)
    axes = np.array([medial, up, forwards])
    vertices_mm = tray.triangles.vertices_mm @ axes.T
    ways = {"medial": (0, 1), "lateral": (0, -1), "anterior": (2, 1), "posterior": (2, -1), "tip": (1, -1)}
    points_mm = {name: _furthest_mm(vertices_mm, axis, sign) for name, (axis, sign) in ways.items()}
    # The back has two lobes, and either may be the longer. On the midline every design has the same point.
    for name in ("anterior", "posterior"):
        points_mm[name][0] = (points_mm["medial"][0] + points_mm["lateral"][0]) / 2
    # A tray for one condyle has a straight side, of which either end may reach further.
    for name in () if is_total else ("medial", "lateral"):
        points_mm[name][2] = (points_mm["anterior"][2] + points_mm["posterior"][2]) / 2
    return {name: point_mm @ axes for name, point_mm in points_mm.items()}


def stem_points_mm(stem: Shape, limb_axes: Floats) -> dict[str, Floats]:
    """A stem's shoulder and tip. An elementary shape has no tip unless the images showed one."""
    if not stem.is_true_surface:
        return stem.shaft_ends_mm
    up, medial = stem.stem_axes or limb_axes[[1, 0]]
    medial = unit(medial - up * (medial @ up))
    vertices_mm = stem.triangles.vertices_mm
    lateral_half_mm = vertices_mm[(vertices_mm - stem.centre_mm) @ medial <= 0]  # which leaves out the neck
    forwards = np.cross(medial, up)
    along_shaft = np.array([medial, up, forwards])
    across_neck = np.array([unit(up - medial), unit(up + medial), forwards])
    return {
        "shoulder": _furthest_mm(lateral_half_mm @ across_neck.T, 0, 1) @ across_neck,
        "tip": _furthest_mm(vertices_mm @ along_shaft.T, 1, -1) @ along_shaft,
    }


def _pointing_like(axis: Floats, direction: Floats) -> Floats:
    """The axis or its opposite, whichever is nearer to a direction."""
    return axis if axis @ direction >= 0 else -axis


def _furthest_mm(vertices_mm: Floats, axis: int, sign: int) -> Floats:
    """The middle of the edge that reaches furthest along an axis. It does not depend on how dense the mesh is."""
    reaches_mm = sign * vertices_mm[:, axis]
    edge_mm = vertices_mm[reaches_mm >= reaches_mm.max() - _EDGE_MM]
    middle_mm: Floats = (edge_mm.min(0) + edge_mm.max(0)) / 2
    middle_mm[axis] = sign * reaches_mm.max()
    return middle_mm
