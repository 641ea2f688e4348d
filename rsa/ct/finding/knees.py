"""A knee's metal, divided into the tibial and the femoral component."""

from collections.abc import Sequence

import numpy as np

from rsa.core.arrays import Floats
from rsa.ct.finding.component import Component
from rsa.ct.records import Region
from rsa.ct.regions import cropped, depths_mm, grown, marked, numbered, pieces, positions_mm, size_mm3

# Chosen from the sizes of implants.
_LEAST_COMPONENT_MM3, _LEAST_SHARE = 1500.0, 0.12  # and of the largest piece; less is a screw or a patella's button
_ABOVE_MM = 12.0  # the least height of a femoral component's centre over a tray's
_TALLEST_MM = 75.0  # of one component without a long stem
_BRIDGES_MM = (1.5, 2.5)  # half the thickness of the streaks that may join two components
_PARTNER_SHARE = 0.35  # of the wider component's footprint
_STEM_FROM_MM, _WIDEST_STEM_MM = {"tibial": 36.0, "femoral": 80.0}, 36.0
_STREAK_MM = 5.0  # the widest gap that a dark streak leaves in a component
_TILE_MM, _SLAB_MM = 2.0, 5.0
_CLEAR_SKEW = 0.15  # of the metal's heights: a tray trails off downwards in its keel, a femoral component upwards
# Chosen from anatomy: where below the tray the fibula stands free, and how far from the tibia it can be.
_FIBULA_DEPTHS_MM, _FIBULA_APART_MM, _LEAST_FIBULA_MM3 = (35.0, 85.0), 50.0, 1200.0


def knee_components(metal: Region) -> dict[str, Component]:
    """The `tibial` and the `femoral` component, as far as they are there."""
    parts = _large(pieces(metal, _LEAST_COMPONENT_MM3))
    if not parts:
        return {}
    for bridge_mm in _BRIDGES_MM:
        if not _is_stacked(parts) and np.ptp(_heights_mm(parts[0])) > _TALLEST_MM:
            parts = split if _is_stacked(split := _split(parts[0], bridge_mm)) else parts
    if not _is_stacked(parts):
        return _lone(parts[0])
    widest = sorted(parts, key=_footprint_mm2, reverse=True)
    partner = next((part for part in widest[1:] if _is_stacked([widest[0], part])), None)
    if not partner or _footprint_mm2(partner) < _PARTNER_SHARE * _footprint_mm2(widest[0]):
        return _lone(widest[0])
    tray, femoral = sorted((widest[0], partner), key=lambda part: _heights_mm(part).mean())
    rest = [part for part in parts if part not in (tray, femoral)]
    return {"tibial": _whole(tray, rest, metal, "tibial"), "femoral": _whole(femoral, rest, metal, "femoral")}


def side_of_knee(tray: Region, tibia: Region, bones: Sequence[Region]) -> str | None:
    """`left` or `right`, if one of the other bones is a fibula that lies clearly to one side of the tibia."""
    tibia_mm, top_mm = positions_mm(tibia), _heights_mm(tray).max()

    def at_neck_mm(points_mm: Floats) -> Floats:
        depths = top_mm - points_mm[:, 2]
        return points_mm.compress((depths > _FIBULA_DEPTHS_MM[0]) & (depths < _FIBULA_DEPTHS_MM[1]), axis=0)

    if not len(shaft_mm := at_neck_mm(tibia_mm)):
        return None
    for bone in bones:
        neck_mm = at_neck_mm(positions_mm(bone))
        if len(neck_mm) * bone.lattice.voxel_mm3 < _LEAST_FIBULA_MM3 or tibia.holds(neck_mm).any():
            continue
        leftwards, backwards, _ = neck_mm.mean(0) - shaft_mm.mean(0)
        if np.hypot(leftwards, backwards) < _FIBULA_APART_MM:
            return None if abs(leftwards) < abs(backwards) / 2 else "left" if leftwards > 0 else "right"
    return None


def _large(parts: list[Region]) -> list[Region]:
    return [part for part in parts if size_mm3(part) > _LEAST_SHARE * size_mm3(parts[0])]


def _heights_mm(part: Region) -> Floats:
    return positions_mm(part)[:, 2]


def _is_stacked(parts: list[Region]) -> bool:
    """Whether one of the parts lies well above another."""
    return bool(parts) and bool(np.ptp([_heights_mm(part).mean() for part in parts]) > _ABOVE_MM)


def _split(part: Region, bridge_mm: float) -> list[Region]:
    """The pieces that a part falls into when its thin bridges are cut."""
    from skimage.segmentation import watershed

    room = cropped(part, 1)
    depths = depths_mm(room)
    seeds = np.zeros(room.inside.shape, np.int32)
    for number, core in enumerate(_large(pieces(Region(depths > bridge_mm, room.patient_from_voxel))), 1):
        seeds[marked([core], room.lattice).inside] = number
    return _large(numbered(watershed(-depths, seeds, mask=room.inside), room.lattice, _LEAST_COMPONENT_MM3))


def _footprint_mm2(part: Region) -> float:
    """The area that a part covers, seen along the limb. A plate or a nail covers far less than a component."""
    return len(np.unique(positions_mm(part)[:, :2] // _TILE_MM @ [1, 1j])) * _TILE_MM**2


def _whole(main: Region, rest: list[Region], metal: Region, kind: str) -> Component:
    """A component with any pieces that dark streaks have parted from it, and without other metal at its level."""
    alike = [part for part in rest if not _is_stacked([main, part])]
    around = grown(main, _STREAK_MM)
    own = [part for part in alike if around.holds(positions_mm(part)).any()]
    whole = cropped(marked([main, *own], metal.lattice))
    if any(_footprint_mm2(part) > _PARTNER_SHARE * _footprint_mm2(main) for part in alike if part not in own):
        return Component(whole, whole, doubt=f"More than one piece of metal could be the {kind} component.")
    return Component(whole, whole, doubt=_doubt_of_shape(whole, kind))


def _doubt_of_shape(part: Region, kind: str) -> str:
    """Why a part seems to hold other metal too. Far from the joint a component has at most a stem."""
    points_mm = positions_mm(part)
    heights_mm = points_mm[:, 2]
    from_joint_mm = heights_mm.max() - heights_mm if kind == "tibial" else heights_mm - heights_mm.min()
    slabs = (from_joint_mm - _STEM_FROM_MM[kind]) // _SLAB_MM
    widths_mm = [np.ptp(points_mm[slabs == slab, :2], axis=0).max() for slab in np.unique(slabs[slabs >= 0])]
    is_wide = max(widths_mm, default=0) > _WIDEST_STEM_MM
    return f"Other metal, such as a plate or a screw, seems to touch the {kind} component." if is_wide else ""


def _lone(part: Region) -> dict[str, Component]:
    """A knee's only component, whose partner is of plastic or outside the scan."""
    heights_mm = _heights_mm(part)
    skew = np.mean(((heights_mm - heights_mm.mean()) / max(heights_mm.std(), 1e-6)) ** 3)
    if abs(skew) > _CLEAR_SKEW and np.ptp(heights_mm) < _TALLEST_MM:
        return {"femoral" if skew > 0 else "tibial": Component(part, part)}
    doubt = "The knee has only one piece of metal, which may be either component or both."
    return dict.fromkeys(("tibial", "femoral"), Component(part, part, doubt=doubt))
