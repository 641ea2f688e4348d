"""Which limb an implant is in, as far as its shape and its pose tell."""

import re
from dataclasses import dataclass

import numpy as np

from rsa.core.arrays import Floats, lengths, unit
from rsa.core.axes import Side
from rsa.shapes.landmarks import LEAST_NECK_OFFSET_MM, neck_offset_mm
from rsa.shapes.shape import Shape
from rsa.shapes.symmetry import mirror_normal, surface_points_mm

# Chosen from the sizes of implants, with a wide margin.
_KNEE_WIDTHS_MM = (50.0, 100.0)  # a component for one condyle is narrower
_LEAST_UNLIKE, _LEAST_OFF_CENTRE = 0.06, 0.04  # of a tray's depth, and of a femoral component's width
_SQUARELY, _INCLINED = 0.8, 0.3  # a cosine, and a sine
_PLATE_SHARE, _PLATE_MM = 0.7, 8.0  # so much of a tray's surface lies within so thin a slab


@dataclass(frozen=True)
class Handedness:
    """One piece of evidence of an implant's side.

    `sign` puts it in words. It is not `sure` where a design could be the other way round. It is `of_another` where it
    is about another implant in the same images, which may show both of a patient's hips.
    """

    side: Side
    sign: str
    sure: bool = True
    of_another: bool = False


def handedness(model: Shape, anatomy_from_model: Floats) -> Handedness | None:
    """The side that a model's shape tells, once it is turned so that x points left, y up and z forwards."""
    if len(model.symmetry.axes):
        return None
    points_mm = surface_points_mm(model.triangles, np.random.default_rng(0)) @ anatomy_from_model.T
    if found := _of_stem(points_mm):
        return found
    across = anatomy_from_model @ mirror_normal(model.triangles)
    if abs(across[0]) < _SQUARELY:
        return None
    # In the component's own frame, so that the limb's turn does not pass for a lopsided shape.
    across *= np.sign(across[0])
    front = unit(np.cross(across, (0, 1, 0)))
    points_mm = points_mm @ np.array([across, np.cross(front, across), front]).T
    points_mm -= (points_mm.min(0) + points_mm.max(0)) / 2
    if not _KNEE_WIDTHS_MM[0] < np.ptp(points_mm[:, 0]) < _KNEE_WIDTHS_MM[1]:
        return None
    return _of_tray(points_mm) if _is_a_tray(points_mm) else _of_femoral(points_mm)


def of_cup(cup: Shape, anatomy_from_model: Floats) -> Handedness | None:
    """The side that a cup's model tells, once it is turned."""
    return of_pole(anatomy_from_model @ cup.cup_pole)


def of_pole(pole: Floats) -> Handedness | None:
    """A cup opens away from the middle of the body, and downwards. Its pole is given to the left, up and forwards."""
    medial, proximal, _ = pole
    return Handedness(_side(medial), "the cup's opening") if abs(medial) > _INCLINED and proximal > 0 else None


def of_neck(neck_mm: Floats) -> Handedness | None:
    """A stem's neck leaves its shaft towards the middle of the body. It is given to the left, up and forwards."""
    if abs(neck_mm[0]) > max(LEAST_NECK_OFFSET_MM, _SQUARELY * lengths(neck_mm)):
        return Handedness(_side(neck_mm[0]), "the stem's neck")
    return None


def side_in_name(file: str) -> list[Handedness]:
    """What the name of a mesh's file says, if anything. L and R are no sign, since L is also a size."""
    words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", file)} & {"left", "right"}
    if len(words) != 1:
        return []
    return [Handedness("left" if "left" in words else "right", "the name of the mesh's file")]


def _side(medial_x: float) -> Side:
    """The side of a limb whose medial direction has this x."""
    return "right" if medial_x > 0 else "left"


def _of_stem(points_mm: Floats) -> Handedness | None:
    """The side of a surface that has a stem's neck."""
    neck_mm = neck_offset_mm(points_mm, np.eye(3)[1])
    return None if neck_mm is None else of_neck(neck_mm)


def _is_a_tray(points_mm: Floats) -> bool:
    """Whether the parts out to both sides are mostly one level plate."""
    outer_mm = points_mm[np.abs(points_mm[:, 0]) > 0.25 * np.ptp(points_mm[:, 0]), 1:]
    slope, level = np.polyfit(outer_mm[:, 1], outer_mm[:, 0], 1)
    heights_mm = outer_mm[:, 0] - level - slope * outer_mm[:, 1]
    return bool(np.mean(np.abs(heights_mm - np.median(heights_mm)) < _PLATE_MM / 2) > _PLATE_SHARE)


def _of_tray(points_mm: Floats) -> Handedness | None:
    """The medial plateau of a tibia is the deeper from front to back, and so is that of a handed tray."""
    across = points_mm[:, 0] / np.ptp(points_mm[:, 0])
    unlike = np.log(np.ptp(points_mm[across > 0.2, 2]) / np.ptp(points_mm[across < -0.2, 2]))
    return Handedness(_side(unlike), "the tray's deeper medial half") if abs(unlike) > _LEAST_UNLIKE else None


def _of_femoral(points_mm: Floats) -> Handedness | None:
    """The flange for the patella usually peaks laterally."""
    shares = points_mm / np.ptp(points_mm, axis=0)
    peak = shares[(shares[:, 1] > 0.38) & (shares[:, 2] > 0.15)]
    if len(peak) and abs(across := peak[:, 0].mean()) > _LEAST_OFF_CENTRE:
        return Handedness(_side(-across), "the femoral component's flange", sure=False)
    return None
