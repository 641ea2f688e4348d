"""A total hip replacement at life size. The origin is the centre of the head, and of the unworn cup."""

import math
from functools import cache

import numpy as np

from rsa.core.arrays import Floats
from rsa.simulation.body.solids import union
from rsa.simulation.ct.fields import Box, Points, along, ball, both, either, ellipse, ellipsoid, loft, rod
from rsa.simulation.ct.parts import ALUMINA_HU, COBALT_CHROME_HU, POLYETHYLENE_HU, TITANIUM_HU, Bone, Component, Joint

HEAD_RADIUS_MM = 16.0
CUP_RADIUS_MM = 27.0
_SHELL_MM = 4.0
_INCLINATION_RAD, _ANTEVERSION_RAD = math.radians(42), math.radians(18)
POLE = (  # from the cup's opening to its dome
    math.sin(_INCLINATION_RAD) * math.cos(_ANTEVERSION_RAD),
    math.sin(_ANTEVERSION_RAD),
    math.cos(_INCLINATION_RAD) * math.cos(_ANTEVERSION_RAD),
)
_NECK_MM = (-34.0, 6.5, -34.0)  # where the neck's axis ends in the stem
_STEM_MM = ((-30, -38, 7, 13, 7), (-45, -37, 7.5, 15, 7.5), (-75, -41, 8, 8.5, 6), (-145, -42, 8, 4.5, 4.5))
_FEMUR_MM = ((-25, -42, 8, 24, 16), (-48, -39, 8, 25, 18), (-72, -41, 8, 19, 16), (-105, -42, 8, 15, 14))
_ILIUM_MM = ((20, 3, 2, 23, 28), (48, 3, 6, 13, 29), (68, -1, 10, 8, 42), (100, -8, 12, 6, 52))


def _stem(points: Points) -> Floats:
    """A tapered wedge, and a neck that ends inside the head."""
    wedge = both(loft(points, _STEM_MM), points.z + 27, -145 - points.z, 37 - along(points, _NECK_MM))
    return union(wedge, rod(points, (-1.5, 0.3, -1.5), _NECK_MM, (5.5, 7)), fillet_mm=3)


def _head(points: Points) -> Floats:
    """A ball with a flat where the neck enters it."""
    return both(ball(points, HEAD_RADIUS_MM), along(points, _NECK_MM) - 13)


def _hemisphere(points: Points, inner_mm: float, outer_mm: float) -> Floats:
    """Half of a hollow ball, open as the cup is."""
    from_centre_mm = ball(points, 1) + 1
    return both(from_centre_mm - outer_mm, inner_mm - from_centre_mm, -along(points, POLE))


def _shell(points: Points) -> Floats:
    """The cup's metal."""
    return _hemisphere(points, CUP_RADIUS_MM - _SHELL_MM, CUP_RADIUS_MM)


def _liner(points: Points) -> Floats:
    """The polyethylene between the shell and the head."""
    return _hemisphere(points, HEAD_RADIUS_MM, CUP_RADIUS_MM - _SHELL_MM)


def _screws(points: Points) -> Floats:
    """Two screws from the shell up into the ilium."""
    return either(rod(points, (3, 1, 27), (6, 2, 50), (3.2, 3)), rod(points, (7, 14, 22), (12, 25, 40), (3.2, 3)))


def _femur(points: Points) -> Floats:
    """The shaft and both trochanters."""
    greater, lesser = ellipsoid(points, (-58, 12, -26), (14, 17, 24)), ellipsoid(points, (-27, 20, -68), (9, 8, 11))
    return union(both(loft(points, _FEMUR_MM), points.z + 24), either(greater, lesser), fillet_mm=6)


def _below_neck_cut(points: Points) -> Floats:
    """What is left when the neck is sawn off. The greater trochanter is spared."""
    return either(41 - along(points, _NECK_MM), points.x + 48)


def _pelvis(points: Points) -> Floats:
    """Half a pelvis: the acetabulum, the ilium's wing, and the ring of the ischium and the pubis."""
    x, y, z = points
    ilium = both(loft(Points(x - 0.3 * y, y, z), _ILIUM_MM), 15 - z)
    ischium = rod(points, (10, 20, -12), (22, 32, -60), (15, 12))
    pubis = rod(points, (18, -18, 0), (77, -36, -22), (11, 9))
    ramus = rod(points, (24, 30, -63), (78, -32, -36), (8, 6))
    return union(ellipsoid(points, (3, 1, 3), (33, 35, 35)), either(ilium, ischium, pubis, ramus), fillet_mm=7)


def _around_socket(points: Points) -> Floats:
    """What the reamer leaves: nothing inside the cup, or in front of its opening."""
    return -either(ball(points, CUP_RADIUS_MM), both(along(points, POLE), ball(points, 41)))


_BONES = (
    Bone(
        "cup-bone",
        Box((-36, -50, -77), (90, 68, 95)),
        _pelvis,
        heights_mm=(0, 50),
        cortex_mm=(1.5, 2.2),
        kept=_around_socket,
        implant=_shell,
    ),
    Bone(
        "stem-bone",
        Box((-77, -15, -205), (-9, 34, 3)),
        _femur,
        heights_mm=(-110, -65, -35),
        cortex_mm=(6, 3.5, 1.4),
        kept=_below_neck_cut,
        implant=_stem,
    ),
)
_CUP_BOX, _HEAD_BOX = Box((-30, -30, -24), (30, 30, 30)), Box((-19, -19, -19), (19, 19, 19))
_LINER, _SHELL = Component("cup", _CUP_BOX, _liner, POLYETHYLENE_HU), Component("cup", _CUP_BOX, _shell, TITANIUM_HU)
_SCREWS = Component("cup-bone", Box((-3, -5, 16), (18, 31, 56)), _screws, TITANIUM_HU)
_METAL_HEAD, _CERAMIC_HEAD = (Component("stem", _HEAD_BOX, _head, hu) for hu in (COBALT_CHROME_HU, ALUMINA_HU))
_STEM = Component("stem", Box((-55, -8, -148), (7, 18, 7)), _stem, TITANIUM_HU)


@cache
def hip(ceramic_head: bool, screws: bool) -> Joint:
    """The hip with a head of cobalt-chrome or alumina. Screws stay with the pelvis when the cup moves."""
    head = _CERAMIC_HEAD if ceramic_head else _METAL_HEAD
    return Joint(
        implants=("cup", "stem"),
        bones=_BONES,
        components=(_LINER, *([_SCREWS] if screws else []), _SHELL, head, _STEM),
        flesh=lambda points: ellipse(np.minimum(points.x - 20, 0), points.y - 18, 115, 85),
        landmarks_mm={
            "cup": ((25 * POLE[0], 25 * POLE[1], 25 * POLE[2]), (0, 0, 25), (25, 0, 0), (0, 24, 7)),
            "cup-bone": ((-4, -10, 40), (18, 28, -45), (42, -25, -9), (4, 14, 56)),
            "stem": ((-20, 4, -20), (-38, 7, -45), (-41, 8, -90), (-42, 8, -135)),
            "stem-bone": ((-61, 13, -22), (-27, 20, -68), (-53.5, 8, -120), (-30.5, 8, -150)),
        },
        pivot_mm=(0, 0, 0),
        midline_mm=88,
        field=Box((-88, -58, -165), (52, 62, 65)),
    )
