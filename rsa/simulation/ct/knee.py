"""A total knee replacement at life size. The origin is the middle of the tray's underside."""

import numpy as np

from rsa.core.arrays import Floats
from rsa.simulation.body.solids import union
from rsa.simulation.ct.fields import Box, Points, along, both, either, ellipse, ellipsoid, loft, profile, rod
from rsa.simulation.ct.parts import COBALT_CHROME_HU, POLYETHYLENE_HU, TITANIUM_HU, Bone, Component, Joint

_AXIS_MM = 39.0  # the height of the axis of flexion
_TIBIA_MM = ((0, 0, 0, 38, 25), (-10, 0, 0, 36, 24), (-25, 0, -2, 27, 21), (-45, 0, -5, 18, 17), (-75, 0, -6, 13, 13))
_FEMUR_MM = ((20, 0, 0, 35, 27), (40, 0, 0, 39, 28), (55, 0, -1, 33, 23), (70, -1, -4, 24, 18), (100, -4, -6, 16, 15))


def _tibia(points: Points) -> Floats:
    """The plateau and the shaft, with the tuberosity and the crest below it."""
    tuberosity = ellipsoid(points, (-4, -21, -30), (10, 7, 17))
    crest = rod(points, (-3, -18, -45), (0, -17, -130), (6, 5))
    return union(loft(points, _TIBIA_MM), either(tuberosity, crest), fillet_mm=5)


def _fibula(points: Points) -> Floats:
    """The head behind the lateral plateau, and the shaft."""
    shaft = rod(points, (-33, 17, -30), (-28, 14, -130), (6.5, 6))
    return union(ellipsoid(points, (-35, 18, -25), (11, 10, 13)), shaft, fillet_mm=5)


def _plateau(points: Points) -> Floats:
    """The outline of the tray and its insert, with a notch for the cruciate ligament."""
    return both(ellipse(points.x, points.y, 36, 23.5), -ellipse(points.x, points.y - 24, 8, 10))


def _tray(points: Points) -> Floats:
    """A plate on a keel, which is a post with two fins that sweep back."""
    x, y, z = points
    post = rod(points, (0, -4, 0), (0, -4, -34), (7, 5.5))
    fins = both(np.abs(y + 4 - 0.35 * np.abs(x)) * 0.94 - 1.5, (np.abs(x) - 23 - 0.6 * z) * 0.86, -z - 28)
    return both(either(both(_plateau(points), -z), post, fins), z - 4)


def _condyles(points: Points) -> Floats:
    """The femoral component's bearing surface, which is also curved from side to side."""
    x, y, z = points
    height_mm = profile(z, (_AXIS_MM - 0.01, _AXIS_MM), (26, 46))
    distance_mm: Floats = ellipse(y, z - _AXIS_MM, 31, height_mm) + 0.008 * (np.abs(x) - 21) ** 2
    return distance_mm


def _insert(points: Points) -> Floats:
    """The polyethylene between the components."""
    return both(_plateau(points), np.abs(points.z - 10) - 6, -_condyles(points))


def _saw_cuts(points: Points) -> Floats:
    """What the five cuts leave of the femur's end."""
    _, y, z = points
    return both(22 - z, np.abs(y) - 22, (np.abs(y) - z + 10) * 0.707)


def _notch(points: Points) -> Floats:
    """The gap between the condyles."""
    return ellipse(points.x, points.y - 22, 9, 30)


def _femoral_component(points: Points) -> Floats:
    """Two condyles, a flange in front that leans laterally, and two pegs."""
    x, y, z = points
    sides = np.abs(x + profile(z, (45, 66), (0, 3))) - profile(z, (40, 56, 66), (34, 28, 16))
    top = z - profile(y, (-5, 5), (66, 55))
    shell = both(_condyles(points), -_saw_cuts(points), top, -_notch(points), sides)
    pegs = both(ellipse(np.abs(x) - 21, y, 3.5, 3.5), np.abs(z - 28) - 8)
    return either(shell, pegs)


def _femur(points: Points) -> Floats:
    """The condyles and the shaft."""
    return both(loft(points, _FEMUR_MM), -both(_notch(points), points.z - 48))


KNEE = Joint(
    implants=("tibial", "femoral"),
    bones=(
        Bone(
            "tibial-bone",
            Box((-43, -34, -125), (43, 30, 4)),
            _tibia,
            heights_mm=(-80, -45, -15),
            cortex_mm=(5, 3, 1.3),
            kept=lambda points: along(points, (0, 0, 1)),
            implant=_tray,
        ),
        Bone("fibula", Box((-50, 3, -125), (-17, 33, -8)), _fibula, heights_mm=(-55, -30), cortex_mm=(3, 1.2)),
        Bone(
            "femoral-bone",
            Box((-44, -28, 18), (44, 28, 140)),
            _femur,
            heights_mm=(50, 75, 110),
            cortex_mm=(1.3, 2.5, 5),
            kept=_saw_cuts,
            implant=_femoral_component,
        ),
        Bone(
            "patella",
            Box((-28, -58, 27), (24, -30, 77)),
            lambda points: ellipsoid(points, (-2, -44, 52), (21, 9, 20)),
            heights_mm=(0,),
            cortex_mm=(1.5,),
        ),
    ),
    components=(
        Component("tibial", Box((-39, -27, 1), (39, 27, 19)), _insert, POLYETHYLENE_HU),
        Component("tibial", Box((-39, -27, -43), (39, 27, 7)), _tray, TITANIUM_HU),
        Component("femoral", Box((-37, -34, 10), (37, 34, 69)), _femoral_component, COBALT_CHROME_HU),
    ),
    flesh=lambda points: ellipse(points.x + 3, points.y + 5, 56, 57),
    landmarks_mm={
        "tibial": ((0, -4, -20), (22, 0, 2), (-22, 0, 2), (0, -4, -32)),
        "tibial-bone": ((0, -5, -55), (18, -10, -12), (-18, -10, -12), (10.5, -6, -72)),
        "femoral": ((21, 0, 17), (-21, 0, 17), (0, -25, 42), (21, 26, 40)),
        "femoral-bone": ((0, -4, 70), (20, 0, 48), (-20, 0, 48), (-3, -6, 85)),
        "fibula": ((-35, 18, -25), (-31, 16, -65)),
        "patella": ((-2, -44, 52), (8, -44, 52)),
    },
    pivot_mm=(0, 0, _AXIS_MM),
    midline_mm=70,
    field=Box((-65, -67, -80), (59, 57, 95)),
)
