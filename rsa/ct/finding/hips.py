"""A hip's metal, divided into the head, the stem and the cup without its screws."""

import numpy as np

from rsa.core.arrays import Floats, lengths, unit
from rsa.ct.finding.component import Component
from rsa.ct.finding.spheres import find_shell
from rsa.ct.records import Region, Sphere
from rsa.ct.regions import cropped, distances_mm, marked, pieces, positions_mm, size_mm3, where
from rsa.geometry.directions import frames_along
from rsa.imaging.volume import Volume

# Chosen from the sizes of implants.
_SKIN_MM = 1.2  # metal so little outside a fitted sphere is still that part's
_LIP_MM = 2.0
_LEAST_STEM_MM3, _LEAST_SCREW_MM3 = 1000.0, 15.0
_SCREW_HEAD_MM = 7.5  # from where a screw leaves the shell
_SECTORS, _RIM_ROUNDS = 36, 4  # numerical


def hip_components(volume: Volume, metal: Region, head: Sphere) -> dict[str, Component]:
    """The `head`, and the `stem` and the `cup` if they are there."""
    everywhere = Region(np.ones_like(metal.inside), metal.patient_from_voxel)
    ball = cropped(where(everywhere, lambda at_mm: lengths(at_mm - head.centre_mm) < head.radius_mm))
    collar = where(metal, lambda at_mm: lengths(at_mm - head.centre_mm) < head.radius_mm + _SKIN_MM)
    rest = where(metal, lambda at_mm: lengths(at_mm - head.centre_mm) >= head.radius_mm + _SKIN_MM)
    components = {"head": Component(ball, ball, head)}
    shell = find_shell(volume, head)
    if shell and (cup := _cup(rest, shell)):
        components["cup"] = cup
        rest = where(rest, lambda at_mm: ~cup.solid.holds(at_mm))
    for piece in pieces(rest, _LEAST_STEM_MM3):
        if lengths(positions_mm(piece) - head.centre_mm).min() < head.radius_mm + 3 * _SKIN_MM:
            components["stem"] = Component(piece, cropped(marked([piece, collar, ball], metal.lattice)), head)
            break
    return components


def side_of_hip(components: dict[str, Component]) -> str | None:
    """`left` or `right`, if the stem lies clearly to one side of its head."""
    stem = components.get("stem")
    if not stem or not stem.sphere:
        return None
    leftwards, backwards, _ = positions_mm(stem.solid).mean(0) - stem.sphere.centre_mm
    if abs(leftwards) < max(abs(backwards), stem.sphere.radius_mm):
        return None
    return "left" if leftwards > 0 else "right"


def _cup(metal: Region, shell: Sphere) -> Component | None:
    """The metal within a shell's sphere, on the dome's side of its opening. Screws stay with the bone."""

    def heights_mm(at_mm: Floats) -> Floats:
        return lengths(at_mm - shell.centre_mm) - shell.radius_mm

    layer = pieces(where(metal, lambda at_mm: heights_mm(at_mm) < _SKIN_MM))
    if not layer:
        return None
    pole, opening_mm = _opening(positions_mm(layer[0]) - shell.centre_mm)
    solid = cropped(where(layer[0], lambda at_mm: (at_mm - shell.centre_mm) @ pole > opening_mm - _LIP_MM))
    outside = where(metal, lambda at_mm: (heights_mm(at_mm) >= _SKIN_MM) & (heights_mm(at_mm) < 4 * _SKIN_MM))
    outside = where(outside, lambda at_mm: (at_mm - shell.centre_mm) @ pole > opening_mm)
    screws_mm = np.reshape([positions_mm(piece).mean(0) for piece in pieces(outside, _LEAST_SCREW_MM3)], (-1, 3))
    exits_mm = shell.centre_mm + shell.radius_mm * unit(screws_mm - shell.centre_mm)
    measured = where(solid, lambda at_mm: distances_mm(at_mm, exits_mm) > _SCREW_HEAD_MM) if len(exits_mm) else solid
    return Component(solid, measured, shell, pole) if size_mm3(measured) else None


def _opening(offsets_mm: Floats) -> tuple[Floats, float]:
    """The pole, and the opening's height along it: the plane through the lowest voxel of each sector of the rim."""
    pole, height_mm = unit(offsets_mm.mean(0)), 0.0
    for _ in range(_RIM_ROUNDS):
        frame = frames_along(pole[None])[0]
        local_mm = offsets_mm @ frame.T
        sectors = (np.arctan2(local_mm[:, 1], local_mm[:, 0]) / (2 * np.pi) * _SECTORS // 1).astype(int)
        lowest_first = np.argsort(local_mm[:, 2], kind="stable")
        rim_mm = local_mm[lowest_first[np.unique(sectors[lowest_first], return_index=True)[1]]]
        rows, kept = np.column_stack([rim_mm[:, :2], np.ones(len(rim_mm))]), np.ones(len(rim_mm), bool)
        for _ in range(_RIM_ROUNDS):  # trimmed, since a neck may touch the rim
            plane = np.linalg.lstsq(rows[kept], rim_mm[kept, 2])[0]
            misses_mm = np.abs(rows @ plane - rim_mm[:, 2])
            kept = misses_mm <= np.quantile(misses_mm, 0.75)
        pole, height_mm = unit(np.array([-plane[0], -plane[1], 1]) @ frame), float(plane[2])
    return pole, height_mm
