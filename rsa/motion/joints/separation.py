"""Where a hip's head is in its cup. A cup's spin is unseen, so only what no spin changes is given."""

import numpy as np

from rsa.core.arrays import Floats, lengths
from rsa.geometry.rigid import Rigid
from rsa.shapes.shape import Shape

SEPARATION = ("separation_mm", "separation_axial_mm", "separation_radial_mm")


def separation_of(head: Shape, cup: Shape, cup_from_head: Rigid) -> dict[str, float]:
    """The head's centre from the shell's: in all, along the cup's axis and out of its opening, and across that."""
    apart_mm = cup_from_head.apply(_sphere_centre_mm(head)) - _sphere_centre_mm(cup)
    distances_mm = lengths(apart_mm), -apart_mm @ cup.cup_pole, lengths(np.cross(apart_mm, cup.cup_pole))
    return dict(zip(SEPARATION, map(float, distances_mm), strict=True))


def _sphere_centre_mm(shape: Shape) -> Floats:
    """An elementary shape is placed by the centre of its sphere, and a mesh has one fitted."""
    return shape.head_sphere[0] if shape.is_true_surface else shape.centre_mm
