"""The knee that is filmed: its bodies, and where they are at any moment.

Each body's own frame is that of the straight limb, with x to the patient's left, y up and z forwards.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from rsa.core.arrays import Floats
from rsa.geometry.rigid import Rigid
from rsa.simulation.body.implant_shapes import FLEXION_AXIS_MM, TIBIAL_TRAY
from rsa.simulation.body.solids import Surface
from rsa.simulation.dynamic.settings import MotionSetup
from rsa.simulation.settings import Side

TIBIA, FEMUR, IMPLANT = "tibia", "femur", "implant"

_BEND_DEG = 50.0
_LOADING = (0.3, 0.7)  # the shares of the bend between which the load comes on
_MIDDLE_MM = (0.0, 8.0, 0.0)  # of the knee, which stands where the beams cross
_COARSE_TRAY = replace(TIBIAL_TRAY, low_mm=(-40, -49, -28), high_mm=(42, 4, 30), step_mm=2.0)


@dataclass(frozen=True)
class Lump:
    """An ellipsoid of tissue in a right limb, and what it adds to the attenuation."""

    body: str
    centre_mm: tuple[float, float, float]
    radii_mm: tuple[float, float, float]
    per_mm: float


# Ellipsoids are far quicker to project than meshes. One that takes attenuation away is a shaft's marrow.
LUMPS = (
    Lump(TIBIA, (-2, -70, -4), (52, 130, 54), 0.011),
    Lump(FEMUR, (-2, 95, 0), (56, 125, 56), 0.011),
    Lump(TIBIA, (0, -22, 0), (37, 19, 26), 0.008),
    Lump(TIBIA, (1, -100, 3), (19, 92, 18), 0.022),
    Lump(TIBIA, (1, -104, 3), (14, 84, 13), -0.02),
    Lump(TIBIA, (-34, -95, -16), (8, 70, 8), 0.018),
    Lump(FEMUR, (19, 37, -3), (18, 25, 28), 0.008),
    Lump(FEMUR, (-18, 37, -3), (18, 25, 28), 0.008),
    Lump(FEMUR, (-4, 130, 3), (20, 95, 19), 0.022),
    Lump(FEMUR, (-4, 134, 3), (15, 86, 14), -0.02),
    Lump(FEMUR, (-3, 48, 40), (20, 19, 8), 0.012),
)


def leftwards(side: Side) -> Floats:
    """The factors that take a point of a right limb to this side's."""
    return np.array([1.0 if side == "right" else -1.0, 1.0, 1.0])


@cache
def tray(side: Side) -> Surface:
    """The tray's mesh. It is coarse, so that a frame is quick to draw, and it is the tray's true shape."""
    right = _COARSE_TRAY.surface
    return Surface(right.vertices_mm * leftwards(side), right.faces if side == "right" else right.faces[:, ::-1])


def bend_at(setup: MotionSetup, time_s: float) -> float:
    """How far the knee is bent, from 0 to 1."""
    return float(1 - np.cos(np.pi * time_s * setup.speed_deg_s / _BEND_DEG)) / 2


def flexion_deg(bend: float) -> float:
    """The angle between the bones."""
    return 5 + _BEND_DEG * bend


def shift_mm(setup: MotionSetup, bend: float) -> Floats:
    """The implant's displacement in the tibia: medial, proximal and anterior."""
    load = float(np.clip((bend - _LOADING[0]) / (_LOADING[1] - _LOADING[0]), 0, 1))
    return np.multiply(setup.shift_mm, load**2 * (3 - 2 * load))


def cage_from_bodies(setup: MotionSetup, bend: float) -> dict[str, Rigid]:
    """Each body's pose. The shin leans forwards and turns as the knee bends, and the femur rolls back on it."""
    tibia = Rigid.from_motion(
        np.add((-3 + 6 * bend, 3 - 7 * bend, -5 + 12 * bend), np.negative(_MIDDLE_MM)),
        (2 + 14 * bend, -9 + 20 * bend, 3 - 4 * bend),
        _MIDDLE_MM,
    )
    tibia_from_femur = Rigid.from_motion((0, 0, -5 * bend), (-flexion_deg(bend), 0, 0), FLEXION_AXIS_MM)
    poses = {TIBIA: tibia, FEMUR: tibia @ tibia_from_femur}
    if setup.implant != "none":
        poses[IMPLANT] = tibia @ Rigid.from_motion(shift_mm(setup, bend))
    signs = leftwards(setup.side)
    return {
        body: Rigid(pose.rotation * np.outer(signs, signs), pose.translation_mm * signs) for body, pose in poses.items()
    }
