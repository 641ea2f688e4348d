"""What part of a joint an implant is."""

import re
from functools import lru_cache

import numpy as np

from rsa.core.arrays import Floats, lengths
from rsa.shapes.elementary import Elementary
from rsa.shapes.shape import Shape
from rsa.shapes.symmetry import surface_points_mm

KINDS = ("stem", "head", "cup", "tibial", "femoral", "other")

# The first that a name holds counts, so that a tibial stem is tibial and a femoral head a head.
_WORDS = {
    "tibial": "tibia|tray|baseplate",
    "head": "head",
    "stem": "(?<!sy)stem",
    "cup": "cup|acetab|shell|socket",
    "femoral": "fem[ou]r",
}
# Chosen from the sizes of implants, with a wide margin.
_LEAST_STEM_MM, _WIDEST_SHAFT_MM = 85.0, 16.0  # a length, and a radius
LEAST_NECK_OFFSET_MM = 14.0  # an offset stem of a knee has up to about 8
_CUP_WIDTHS_MM, _CUP_DEPTHS = (36.0, 80.0), (0.35, 0.65)  # the depth as a share of the width


def kind_of(name: str, model: Shape | None, stated: str | None = None) -> str:
    """By an elementary shape, else as stated, else by the name, else by the mesh."""
    if isinstance(model, Elementary):
        return model.kind
    if stated:
        return stated
    named = next((kind for kind, words in _WORDS.items() if re.search(words, name, re.IGNORECASE)), "other")
    if model and named == "stem" and re.search(_WORDS["femoral"], name, re.IGNORECASE):
        named = "femoral"  # a knee's may have a stem
    if model is None or named not in ("femoral", "other"):  # a hip's stem too may be called femoral
        return named
    return _kind_of_mesh(model) or named


def neck_offset_mm(points_mm: Floats, up: Floats) -> Floats | None:
    """From the line of the lower half to the top, square to that line. None unless that half is as slim as a shaft."""
    heights_mm = points_mm @ up
    shares = (heights_mm - heights_mm.min()) / np.ptp(heights_mm)
    shaft_mm = points_mm[shares < 0.5] - (middle_mm := points_mm[shares < 0.5].mean(0))
    axis = np.linalg.svd(shaft_mm, full_matrices=False)[2][0]
    neck_mm: Floats = points_mm[shares > 0.9].mean(0) - middle_mm
    is_slim = np.ptp(heights_mm) > _LEAST_STEM_MM and lengths(np.cross(shaft_mm, axis)).max() < _WIDEST_SHAFT_MM
    return neck_mm - axis * (neck_mm @ axis) if is_slim else None


@lru_cache(maxsize=8)
def _kind_of_mesh(model: Shape) -> str | None:
    points_mm, round_axes = surface_points_mm(model.triangles, np.random.default_rng(0)), model.symmetry.axes
    if len(round_axes) == 1:
        width_mm = 2 * lengths(np.cross(points_mm, round_axes[0])).max()
        is_cup = _CUP_DEPTHS[0] < np.ptp(points_mm @ round_axes[0]) / width_mm < _CUP_DEPTHS[1]
        return "cup" if is_cup and _CUP_WIDTHS_MM[0] < width_mm < _CUP_WIDTHS_MM[1] else None
    necks_mm = (neck_offset_mm(points_mm, sign * model.triangles.principal_axes[-1]) for sign in (1, -1))
    # A knee's stemmed component has no neck, but a wide end that may lie as far aside.
    is_slender = np.ptp(points_mm @ model.triangles.principal_axes[0]) < 2.5 * _WIDEST_SHAFT_MM
    return "stem" if is_slender and any(n is not None and lengths(n) > LEAST_NECK_OFFSET_MM for n in necks_mm) else None
