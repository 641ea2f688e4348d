"""What part of a joint an implant is."""

import re
from functools import lru_cache

import numpy as np

from rsa.core.arrays import Floats, lengths
from rsa.shapes.elementary import SHAPE_PREFIX
from rsa.shapes.femoral_cuts import femoral_axes
from rsa.shapes.landmarks import LEAST_NECK_OFFSET_MM, WIDEST_SHAFT_MM, neck_offset_mm
from rsa.shapes.shape import Shape
from rsa.shapes.symmetry import surface_points_mm
from rsa.shapes.tray import tray_axes

KINDS = ("stem", "head", "cup", "tibial", "femoral", "other")

# The first that a name holds counts, so that a tibial stem is tibial and a femoral head a head.
_WORDS = {
    "tibial": "tibia|tray|baseplate",
    "head": "head",
    "stem": "(?<!sy)stem",
    "cup": "cup|acetab|shell|socket",
    "femoral": "fem[ou]r",
}
# These overrule the words above: a glenoid has a baseplate, and a humerus a stem, a head and a tray.
# A single, dual or multi radius is a knee's design.
_OTHER_JOINTS = re.compile(
    "glen[oe]|humer|shoulder|scapul|elbow|ulna|wrist|carp|trapez|thumb|phalan|"
    "(?<!single.)(?<!dual.)(?<!multi.)(?<!multi)radi(?:us|al)|"
    "ankle|talus|talar|tarsal|vertebr|spin(?:e|al)|lumbar",
    re.IGNORECASE,
)
_NO_COMPONENT = re.compile("patell|fractur|fragment|osteotom", re.IGNORECASE)
_PLASTIC = re.compile("insert|liner|inlay|all.?poly|polyethylene", re.IGNORECASE)
_IN_WORDS = {
    "stem": "a hip's stem",
    "head": "a hip's head",
    "cup": "a hip's cup",
    "tibial": "a tibial component",
    "femoral": "a knee's femoral component",
}
_HIP_FEMUR = {"stem", "head"}  # either may be measured by the other's model, and either may be called femoral
# Chosen from the sizes of implants, with a wide margin.
_CUP_WIDTHS_MM, _CUP_DEPTHS = (36.0, 80.0), (0.35, 0.65)  # the depth as a share of the width
_HEAD_RADII_MM, _LEAST_HEAD_DEPTH, _ON_SPHERE_MM = (10.0, 32.0), 0.72, 0.2


def kind_of(name: str, model: Shape | None, stated: str | None = None) -> str:
    """One of `KINDS`: an elementary shape's own, or else the stated one, or else what the name or the mesh tells."""
    if model and model.kind:
        return model.kind
    if stated:
        return stated
    named = _kind_in_name(name)
    if model is None or is_of_no_hip_or_knee(name):
        return named
    if named == "stem" and re.search(_WORDS["femoral"], name, re.IGNORECASE):
        named = "femoral"  # a knee's may have a stem
    if named not in ("femoral", "other"):  # a hip's stem too may be called femoral
        return named
    return _kind_of_mesh(model) or named


def is_of_another_joint(name: str) -> bool:
    """Whether a name speaks of a joint that is neither a hip nor a knee."""
    return bool(_OTHER_JOINTS.search(name))


def is_of_no_hip_or_knee(name: str) -> bool:
    """Whether a name rules out all of `KINDS` but `other`."""
    return is_of_another_joint(name) or bool(_NO_COMPONENT.search(name))


def is_of_plastic(name: str) -> bool:
    """Whether a name speaks of a part that is usually not of metal."""
    return bool(_PLASTIC.search(name))


def kind_contradicted(name: str, model: Shape, stated: str | None = None) -> str:
    """A message if the model is clearly another part than the stated kind, or else the name, says. Else it is empty."""
    said = stated or _kind_in_name(name)
    if said == "other":
        return ""
    meant = {said} | (_HIP_FEMUR if said in _HIP_FEMUR else set())
    if not stated and said != "tibial" and re.search(_WORDS["femoral"], name, re.IGNORECASE):
        meant |= {"femoral", *_HIP_FEMUR}
    shown = model.kind or _kind_of_mesh(model)
    # The search for saw cuts is slow, and can only tell against a name that is not femoral.
    if shown is None and "femoral" not in meant and femoral_axes(model.triangles) is not None:
        shown = "femoral"
    if shown is None or shown in meant:
        return ""
    what = f"is {SHAPE_PREFIX}{shown}" if model.kind else f"has the shape of {_IN_WORDS[shown]}"
    return (
        f"By its {'kind' if stated else 'name'}, '{name}' is {_IN_WORDS[said]}, but its model {what}. "
        "The results would be another part's. Give it its own model, or mend its name or its kind."
    )


def _kind_in_name(name: str) -> str:
    """The kind that the words in an implant's name speak of."""
    named = (kind for kind, words in _WORDS.items() if re.search(words, name, re.IGNORECASE))
    return "other" if is_of_no_hip_or_knee(name) else next(named, "other")


@lru_cache(maxsize=8)
def _kind_of_mesh(model: Shape) -> str | None:
    """The kind that a mesh's proportions show, if they show one. A knee's femoral component is not looked for."""
    points_mm, round_axes = surface_points_mm(model.triangles, np.random.default_rng(0)), model.symmetry.axes
    if len(round_axes):
        width_mm = 2 * lengths(np.cross(points_mm, round_axes[0])).max()
        depth = np.ptp(points_mm @ round_axes[0]) / width_mm
        if _CUP_DEPTHS[0] < depth < _CUP_DEPTHS[1] and _CUP_WIDTHS_MM[0] < width_mm < _CUP_WIDTHS_MM[1]:
            return "cup"
        return "head" if depth > _LEAST_HEAD_DEPTH and _is_a_ball(model, points_mm + model.centre_mm) else None
    if tray_axes(model.triangles):
        return "tibial"
    necks_mm = (neck_offset_mm(points_mm, sign * model.triangles.principal_axes[-1]) for sign in (1, -1))
    # A knee's stemmed component has no neck, but a wide end that may lie as far aside.
    is_slender = np.ptp(points_mm @ model.triangles.principal_axes[0]) < 2.5 * WIDEST_SHAFT_MM
    return "stem" if is_slender and any(n is not None and lengths(n) > LEAST_NECK_OFFSET_MM for n in necks_mm) else None


def _is_a_ball(model: Shape, points_mm: Floats) -> bool:
    """Whether most of the surface lies on one sphere of a head's size."""
    centre_mm, radius_mm = model.head_sphere
    miss_mm = np.median(np.abs(lengths(points_mm - centre_mm) - radius_mm))
    return bool(_HEAD_RADII_MM[0] < radius_mm < _HEAD_RADII_MM[1] and miss_mm < _ON_SPHERE_MM)
